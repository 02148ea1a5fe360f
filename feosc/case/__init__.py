"""A case: the tables of a case file as frozen classes, checked when they are made."""

from feosc.case.case import Case, read_case
from feosc.case.geography import Geography
from feosc.case.materials import Attenuation, Draws, Field, Material, Prony, Realization
from feosc.case.receivers import Receiver, Subspace
from feosc.case.settings import Domain, Output, Pml, Solver, Sponge
from feosc.case.shots import Shot
from feosc.case.sources import Initial, Source
from feosc.case.wavelets import Gaussian, GaussianDerivative, LowPassStep, Ricker, Samples, Step

__all__ = [
    "Attenuation",
    "Case",
    "Domain",
    "Draws",
    "Field",
    "Gaussian",
    "GaussianDerivative",
    "Geography",
    "Initial",
    "LowPassStep",
    "Material",
    "Output",
    "Pml",
    "Prony",
    "Realization",
    "Receiver",
    "Ricker",
    "Samples",
    "Shot",
    "Solver",
    "Source",
    "Sponge",
    "Step",
    "Subspace",
    "read_case",
]
