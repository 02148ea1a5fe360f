"""The best meshes and the methods side by side, against eigenvalues and against real runs."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.linalg import eigvalsh
from scipy.sparse.linalg import svds

import feosc
from feosc.classical import solve
from feosc.cost import estimate_cost
from feosc.cost.dispersion import phase_error
from feosc.cost.meshing import Mesher
from feosc.cost.pilot import run_pilot
from feosc.oracles.blocks import Blocks

pytestmark = pytest.mark.filterwarnings("ignore::feosc.errors.ModelWarning")
BASIN = [[2400, 4000], [-400, 0]]


def valley(**changes):
    """On a mesh far finer than it needs."""
    keys = {
        "physics": "sh",
        "duration": 5.0,
        "mesh": {"box": [[0, 8000], [-2400, 0]], "cells": [4000, 1200], "order": 1},
        "materials": [{"density": 2600, "vs": 2000, "qs": 200}, {"box": BASIN, "density": 2000, "vs": 900, "qs": 80}],
        "attenuation": {"bodies": 2},
        "boundary": {"default": "absorbing", "zmax": "free"},
        "sources": [{"kind": "force", "position": [1500, -1200], "amplitude": 1e9, "wavelet": feosc.Ricker(1.5)}],
        "subspaces": [{"name": "basin", "box": BASIN, "part": "kinetic"}],
        "receivers": [{"name": "town", "position": [3000, 0]}],
        "solver": {"source_loading": "near-field"},
        "output": {"samples": 1, "snapshots": 0},
    }
    return feosc.Case(**keys | changes)


@cache
def valley_cost():
    return estimate_cost(valley())


@cache
def exact_energy():
    fine = {"box": [[0, 8000], [-2400, 0]], "cells": [30, 12], "order": 6}
    return solve(valley(mesh=fine, solver={})).energies["basin"][-1]


@pytest.mark.parametrize("order", [1, 2, 4, 7])
def test_the_dispersion_is_that_of_a_rods_eigenfrequencies(order):
    cells = 12
    rod = feosc.Case(
        physics="sh",
        duration=1.0,
        mesh={"box": [[0, cells]], "cells": [cells], "order": order},
        materials=[{"density": 1000, "vs": 1}],
        initial=[{"center": [1], "width": 1}],
    )
    weighted = feosc.discretise(rod).problem().network.weighted_topology().toarray()
    mode = 5 * order + (order == 1)  # whose wavenumber is π mode/cells
    frequency = np.sqrt(eigvalsh(weighted.T @ weighted)[mode])
    assert phase_error(order, np.array(frequency)) == pytest.approx(abs(np.pi * mode / cells - frequency), rel=0.05)


def test_a_grid_has_the_size_and_the_highest_frequency_of_its_network():
    rock = {"density": 2600, "vp": 3500, "vs": 2000}
    case = valley(
        physics="elastic",
        mesh={"box": [[0, 4000], [-1600, 0]], "cells": [5, 4], "order": 1},
        materials=[rock, {"box": BASIN, "density": 2000, "vp": 1800, "vs": 900}],
        sources=[{"kind": "force", "direction": [0, 1], "position": [1500, -1200], "wavelet": feosc.Ricker(1.5)}],
    )
    grid = Mesher(Blocks.of(feosc.discretise(case)), case.duration).grid(4, 0.05)
    network = feosc.discretise(replace(case, mesh=grid.domain())).problem().network
    assert grid.entries == pytest.approx(network.size, rel=0.05)
    norm = svds(network.weighted_topology(), 1, return_singular_vectors=False, rng=0)[0]
    assert 0.85 * norm < grid.highest_frequency < 1.02 * norm


def test_the_clusters_best_mesh_answers_the_question_with_far_less_work():
    cost = valley_cost()
    assert cost.classical.core_seconds < cost.classical_on_own_mesh.core_seconds / 100
    found = solve(valley(mesh=cost.classical.mesh.domain(), solver={})).energies["basin"][-1]
    assert found == pytest.approx(exact_energy(), rel=0.1)
    kept = estimate_cost(valley(solver={"source_loading": "point"}), remesh=False, share=1e-6)
    assert kept.classical == cost.classical_on_own_mesh and kept.best.mesh is None


@pytest.mark.parametrize("loading", ["band-limited", "near-field"])
def test_the_priced_walk_is_one_that_runs_and_finds_the_energy(loading, tmp_path):
    (method,) = [each for each in valley_cost().methods if each.loading == loading]
    tolerance = method.estimate.state_error if loading == "near-field" else 0.002
    solver = {"backend": "emulator", "algorithm": "walk", "oracles": "lattice", "source_loading": loading}
    case = valley(mesh=method.mesh.domain(), solver=solver | {"tolerance": tolerance, "epsilon": 0.004}, receivers=[])
    result = feosc.run(case, tmp_path)
    summary, energy = result.summary, result.energies["basin"][-1]
    assert energy == pytest.approx(exact_energy(), rel=0.02)
    # A planned near field holds all that is radiated. Some of the real one has already left through the sides.
    assert 0.5 < method.share / (2 * energy / summary["reference_norm"] ** 2) < 1.3
    assert method.queries == pytest.approx(summary["queries"], rel=0.02)
    for oracle in ("O_scale", "U_element"):
        assert method.evolution.oracle_calls[oracle] == pytest.approx(summary["oracle_calls"][oracle], rel=0.02)
    # The priced circuit also counts its losses, and its window may be the wider.
    assert 0.98 < method.evolution.cx / summary["gates"]["cx"] < 2


def test_each_step_lowers_the_cost_and_the_verdict_is_certified():
    cost = valley_cost()
    assert [each.loading for each in cost.methods] == [*["point"] * 4, "band-limited", "near-field"]
    assert (np.diff([each.seconds for each in cost.methods]) < 0).all()
    assert cost.best is cost.methods[-1] and cost.relative is cost.best.estimate and cost.relative.certified
    assert sum(cost.relative.error_budget.values()) <= cost.relative.error * (1 + 1e-9)
    assert cost.relative.error / cost.share.value == pytest.approx(0.1)
    assert cost.best.preparing.near_field_steps > 0 and "the near field is solved classically" in " ".join(
        str(cost).split()
    )
    assert cost.seismograms.price.seconds > cost.relative.price.seconds
    assert json.loads(json.dumps(cost.summary(), allow_nan=False))["slowdown"] == cost.slowdown


def test_a_near_field_is_priced_only_when_it_is_asked_for():
    cost = estimate_cost(valley(solver={}, receivers=[]), share=1e-6)
    assert cost.best.loading == "band-limited" and not any(each.preparing.near_field_steps for each in cost.methods)


def test_a_pilot_run_of_a_smaller_earth_knows_what_a_basin_traps():
    case = valley(mesh={"box": [[0, 8000], [-2400, 0]], "cells": [10, 6], "order": 1}, solver={})
    scale, energy = run_pilot(Blocks.of(feosc.discretise(case)), case.subspaces[0], most_updates=1e6)
    assert scale < 0.7 and 0.4 < energy / exact_energy() < 2.5


def test_a_sponge_keeps_a_large_box_on_lattice_oracles():
    side = [0, 10_000]
    case = feosc.Case(
        physics="elastic",
        duration=5.0,
        mesh={"box": [side] * 3, "cells": [100] * 3, "order": 3},
        materials=[{"density": 2600, "vp": 3500, "vs": 2000}],
        sponges=[{"boundary": ["xmin", "xmax", "ymin", "ymax", "zmin"], "width": 300}],
        sources=[{"kind": "force", "direction": [0, 0, 1], "position": [5e3] * 3, "wavelet": feosc.Ricker(2.0)}],
        solver={"source_loading": "point"},
    )
    cost = estimate_cost(case, remesh=False)
    assert {each.oracles for each in cost.methods} == {"lattice"} and cost.relative.certified
    assert cost.best.evolution.compiled_toffoli / cost.best.queries < 10_000
