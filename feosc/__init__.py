"""Viscoelastic waves as networks of masses, springs and Maxwell bodies, solved classically or by quantum circuits.

Each name is imported when it is first used, so importing feosc loads neither Qiskit, VTK nor Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from feosc.version import __version__

if TYPE_CHECKING:
    from feosc.case import (
        Attenuation,
        Case,
        Domain,
        Draws,
        Field,
        Gaussian,
        GaussianDerivative,
        Geography,
        Initial,
        LowPassStep,
        Material,
        Output,
        Pml,
        Prony,
        Realization,
        Receiver,
        Ricker,
        Samples,
        Shot,
        Solver,
        Source,
        Sponge,
        Step,
        Subspace,
        read_case,
    )
    from feosc.classical import propagate
    from feosc.errors import InputError, ModelWarning
    from feosc.fem import Model, discretise
    from feosc.mesh import Mesh, box_mesh, layered_mesh, read_mesh
    from feosc.network import ChangingNetwork, Connector, Drive, Ensemble, Network, Problem, connect
    from feosc.results import Result, open_result
    from feosc.runner import check, export_circuit, run
    from feosc.viz import render, view

__all__ = [
    "Attenuation",
    "Case",
    "ChangingNetwork",
    "Connector",
    "Domain",
    "Draws",
    "Drive",
    "Ensemble",
    "Field",
    "Gaussian",
    "GaussianDerivative",
    "Geography",
    "Initial",
    "InputError",
    "LowPassStep",
    "Material",
    "Mesh",
    "Model",
    "ModelWarning",
    "Network",
    "Output",
    "Pml",
    "Problem",
    "Prony",
    "Realization",
    "Receiver",
    "Result",
    "Ricker",
    "Samples",
    "Shot",
    "Solver",
    "Source",
    "Sponge",
    "Step",
    "Subspace",
    "__version__",
    "box_mesh",
    "check",
    "connect",
    "discretise",
    "export_circuit",
    "layered_mesh",
    "open_result",
    "propagate",
    "read_case",
    "read_mesh",
    "render",
    "run",
    "view",
]

_HOMES = ("errors", "network", "mesh", "classical", "case", "fem", "results", "runner", "viz")  # lightest first
_SUBPACKAGES = ("bqp", "classical", "cost", "custom", "earth", "locality", "quantum", "rheology", "spectra", "survey")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"feosc.{name}")
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"feosc.{home}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'feosc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
