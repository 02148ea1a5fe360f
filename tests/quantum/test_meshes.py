"""Networks that come from finite elements: levers, transposed graphs, absent bodies and absorbing sides."""

import pytest
from quantum.samples import solved_both_ways

import feosc

LOSS = {"rates": [3.0], "p": [0.1]}
MATERIALS = {
    "sh": {"vs": 1.0, "prony": {"rates": [3.0], "s": [0.1]}},
    "acoustic": {"vp": 1.0, "prony": LOSS},
    "elastic": {"vp": 1.7, "vs": 1.0, "prony": {**LOSS, "s": [0.1]}},
}


@pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
@pytest.mark.parametrize("physics", MATERIALS)
def test_each_physics_with_a_sloping_absorbing_side(physics):
    case = feosc.Case(
        physics=physics,
        duration=0.15,
        mesh=feosc.Domain(
            box=[[0, 1], [0, 1]], cells=[1, 2], element="triangle", order=1, topography=lambda x: 1 + 0.3 * x
        ),
        materials=[feosc.Material(density=1.0, **MATERIALS[physics])],
        attenuation=feosc.Attenuation(reference_frequency="unrelaxed"),
        boundary={"zmax": "absorbing", "default" if physics == "acoustic" else "zmin": "fixed"},
        initial=[feosc.Initial(center=[0.3, 1], width=0.5, **({"direction": [1, 1]} if physics == "elastic" else {}))],
    )
    problem = feosc.discretise(case).problem()
    solved_both_ways(problem, next(feosc.propagate(problem, [case.duration])))
