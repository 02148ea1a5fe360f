"""The models around the counts: the target's share, the two machines, and the sweep."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import svds

from feosc.case import Case
from feosc.classical import propagate
from feosc.cli import main
from feosc.cost import Cluster, SurfaceCode, estimate_cost, sweep_cost
from feosc.errors import InputError
from feosc.fem import discretise

pytestmark = pytest.mark.filterwarnings("ignore::feosc.errors.ModelWarning")


def square(physics="sh", source=None, *, cells=60, side=3000.0, duration=0.7, **material):
    """A source in the middle of a uniform square."""
    centre, speed = [side / 2, side / 2], {"vp": 2000.0} if physics == "acoustic" else {"vs": 2000.0, "vp": 3500.0}
    wavelet = {"kind": "ricker", "frequency": 4.0}
    return Case.from_dict(
        {
            "physics": physics,
            "duration": duration,
            "mesh": {"box": [[0, side], [0, side]], "cells": [cells, cells], "order": 1},
            "material": [{"density": 2000.0, **speed, **material}],
            "source": [{"position": centre, "wavelet": wavelet, **(source or {"kind": "force"})}],
            "subspace": [{"name": "half", "box": [[0, side], [0, side / 2]]}],
            "receiver": [{"name": "near", "position": [side / 2 + 700, side / 2]}],
            "solver": {"source_loading": "point"},
        }
    )


@pytest.mark.parametrize(
    ("physics", "source"),
    [
        ("sh", {"kind": "force"}),
        ("acoustic", {"kind": "pressure"}),
        ("elastic", {"kind": "force", "direction": [0, 1]}),
        ("elastic", {"kind": "moment", "tensor": [[0, 1], [1, 0]]}),
    ],
)
def test_the_modelled_radiation_is_that_of_a_real_run(physics, source):
    case = square(physics, source, cells=40, side=2000.0, duration=0.55)
    cost, problem = estimate_cost(case, target="total", share=1), discretise(case).problem()
    (state,) = propagate(problem, [case.duration], 1e-6)
    assert 0.5 < cost.share.radiated / (state @ state / cost.plan["reference_norm"] ** 2) < 2


@pytest.mark.parametrize("target", ["half", "near", "total"])
def test_the_modelled_share_is_near_the_solved_one(target):
    share = estimate_cost(square(cells=44, side=2200.0, qs=20.0, duration=1.0), target=target).share
    assert share.basis == "solved"
    assert 0.2 < share.radiated * share.surviving * share.caught / share.value < 5


def test_a_smaller_share_costs_its_inverse_root():
    costs = [estimate_cost(square(cells=8), share=share).relative for share in (1e-4, 1e-8, 1e-12)]
    np.testing.assert_allclose(np.diff(np.log10([cost.preparations for cost in costs])), 2, atol=0.2)
    assert costs[0].certified and costs[0].state_error < 0.1 * 1e-2 / 4
    assert sum(costs[0].error_budget.values()) <= costs[0].error == pytest.approx(0.1 * 1e-4)


def test_the_classical_steps_follow_the_stability_limit_and_the_cone_saves_work():
    case = square("elastic", {"kind": "force", "direction": [0, 1]}, cells=12)
    norm = svds(discretise(case).problem().network.weighted_topology(), 1, return_singular_vectors=False)[0]
    assert estimate_cost(case).classical.steps == pytest.approx(case.duration * norm / 1.8, rel=0.1)
    small, large = (estimate_cost(square(cells=n, side=50.0 * n), target="near") for n in (1000, 8000))
    assert large.classical.core_seconds == pytest.approx(64 * small.classical.core_seconds, rel=0.02)
    assert large.classical.cone_seconds == pytest.approx(small.classical.cone_seconds, rel=0.05)
    # An ellipse with the source and the receiver at its foci.
    half = 2000 * (0.7 + 2 / 4) / 2
    assert small.classical.cone == pytest.approx(np.pi * half * np.sqrt(half**2 - 350**2) / 50_000**2, rel=0.1)


def test_the_code_distance_is_the_least_that_is_safe():
    machine = SurfaceCode(factories=2, reaction_time=1e-9)
    found, tiles = machine.footprint(100, 10**10), 2 * 100 + 2 * 72

    def failure(distance):
        return tiles * 10**10 * 5.5 * distance / 2 * 0.1 * 0.1 ** ((distance + 1) / 2)

    assert failure(found.distance) <= 0.01 < failure(found.distance - 2)
    assert found.physical_qubits == tiles * 2 * (found.distance + 1) ** 2
    assert found.seconds == pytest.approx(1e10 * 5.5 * found.distance * 1e-6 / 2)
    assert replace(machine, physical_error=1e-4).footprint(100, 10**10).distance < found.distance


def test_a_point_of_the_sweep_is_the_cost_of_the_larger_case():
    swept = sweep_cost(square(cells=64, qs=50.0), doublings=2).costs[-1]
    direct = estimate_cost(square(cells=256, side=12000.0, duration=2.8, qs=50.0))
    assert swept.plan["registers"] == direct.plan["registers"] and swept.plan["queries"] == direct.plan["queries"]
    assert swept.evolution.toffoli == pytest.approx(direct.evolution.toffoli, rel=0.01)
    assert swept.share.value == pytest.approx(direct.share.value, rel=0.01)
    assert swept.classical.cone_seconds == pytest.approx(direct.classical.cone_seconds, rel=0.05)


def test_attenuation_removes_the_crossover(tmp_path):
    options = {"doublings": 4, "cluster": Cluster(cores=1, update_time=1e-5), "target": "total", "remesh": False}
    lossless, lossy = (sweep_cost(square(cells=512, side=25600.0, duration=6.0, qs=q), **options) for q in (np.inf, 30))
    assert 1 < lossless.crossover < 16 and lossless.verdict.startswith("Crossover")
    before = int(np.log2(lossless.crossover))
    assert lossless.costs[before].slowdown > 1 > lossless.costs[before + 1].slowdown
    assert lossy.crossover is None and "attenuation" in str(lossy)
    for sweep in (lossless, lossy):
        sweep.plot(tmp_path / "sweep.png")
        assert len(json.loads(json.dumps(sweep.summary(), allow_nan=False))["points"]) == 5


CASE = """
physics = "acoustic"
duration = 0.3
mesh = { box = [[0.0, 1000.0]], cells = [10], order = 2 }
material = [{ density = 1000.0, vp = 1500.0 }]
initial = [{ center = [300.0], width = 150.0 }]
receiver = [{ name = "buoy", position = [700.0] }]
"""


def test_the_command_prints_a_report_and_a_sweep(tmp_path, capsys):
    (case := tmp_path / "case.toml").write_text(CASE)
    assert main(["cost", str(case), "--set", "cycle_time=1e-3", "--set", "cores=1e4"]) == 0
    report = capsys.readouterr().out
    assert all(words in report for words in ("not of order 1", "buoy", "cycle 1000 µs", "10,000", "Toffoli"))
    assert main(["cost", str(case), "--sweep", "2", "-o", str(tmp_path / "sweep.svg")]) == 0
    assert "No crossover" in capsys.readouterr().out and (tmp_path / "sweep.svg").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--target boy", "did you mean 'buoy'"),
        ("--set core=4", "did you mean 'cores'"),
        ("--set cores=many", "needs a number"),
        ("--set physical_error=0.5", "below the threshold"),
        ("--set cycle_time=-1", "positive"),
        ("--share 2", "at most 1"),
        ("--relative-error 0", "relative error"),
        ("--sweep 0", "doublings"),
        ("-o plot.png", "add --sweep"),
    ],
)
def test_misuse_of_the_command_is_explained(arguments, message, tmp_path, capsys):
    (tmp_path / "case.toml").write_text(CASE)
    assert main(["cost", str(tmp_path / "case.toml"), *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_source_outside_a_box_that_is_never_built_is_refused():
    case = square(cells=100_000)
    with pytest.raises(InputError, match="outside the mesh"):
        estimate_cost(replace(case, sources=[replace(case.sources[0], position=[-5.0, 10.0])]))
