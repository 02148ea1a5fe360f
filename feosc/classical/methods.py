"""Choosing the classical method for a model, and planning its run."""

from collections.abc import Mapping
from typing import Any

from feosc.classical.integrator import Integrator
from feosc.classical.propagation import Propagation
from feosc.errors import InputError, warn
from feosc.fem import Model
from feosc.fem.sampling import Sampling
from feosc.parallel import Processes

# Quadrature points up to which the propagator is done before the kernels would have been loaded.
_SMALL_STEADY, _SMALL_CHANGING = 5_000, 500


def choose_method(model: Model) -> str:
    """Whether "leapfrog" or "taylor" solves the model: the case's own choice, or else the quicker one that can."""
    solver = model.case.solver
    if model.relaxation.viscous and solver.method == "leapfrog":
        raise InputError('solver: a rheology with a dashpot needs method = "taylor"')
    if model.case.has_pml and (model.relaxation.viscous or solver.method == "taylor"):
        cause = "a rheology with a dashpot" if model.relaxation.viscous else 'method = "taylor"'
        raise InputError(f'boundary: a PML needs leapfrog, which {cause} rules out; use "absorbing" and a [[sponge]]')
    method = _natural_method(model) if solver.method == "auto" else solver.method
    if method == "taylor" and solver.time_step:
        warn("time_step has no effect: this model is solved by the propagator, which chooses its own steps")
    return method


def _natural_method(model: Model) -> str:
    solver = model.case.solver
    if model.relaxation.viscous:
        return "taylor"
    if solver.time_step or solver.threads or solver.precision == "single" or model.case.receivers:
        return "leapfrog"
    if model.case.has_pml or model.case.output.peaks:
        return "leapfrog"
    changing = any(member.medium.changing for member in model.members)
    return "taylor" if model.n_points <= (_SMALL_CHANGING if changing else _SMALL_STEADY) else "leapfrog"


def plan_integrator(
    sampling: Sampling, processes: Processes, processes_on_machine: int = 1, settings: Mapping[str, Any] | None = None
) -> Integrator:
    """The run of the sampled model, which has one shot and one realisation.

    Args:
        processes: that share the mesh. Only leapfrog takes more than one.
        processes_on_machine: that share this computer's cores and memory.
        settings: those of an earlier run that is to be resumed.
    """
    if choose_method(sampling.model) == "taylor":
        return Propagation(sampling)
    from feosc.classical.leapfrog import Leapfrog  # this loads Numba

    return Leapfrog(sampling, processes, processes_on_machine, settings or {})
