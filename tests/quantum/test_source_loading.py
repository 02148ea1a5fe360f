"""Band-limited sources and near fields, against point sources on the classical solver."""

from dataclasses import replace

import numpy as np
import pytest

import feosc
from feosc import Case, InputError, Ricker, Step
from feosc.classical import solve

pytestmark = pytest.mark.filterwarnings("ignore::feosc.ModelWarning")
ROCK = {"density": 2500.0, "vp": 3400.0, "vs": 2000.0}


def plane(physics, source, **changes):
    keys = {
        "physics": physics,
        "duration": 1.0,
        "mesh": {"box": [[0, 2400], [-1600, 0]], "cells": [14, 10], "order": 4},
        "materials": [ROCK | {"vs": 0.0, "vp": 2000.0} if physics == "acoustic" else ROCK],
        "sources": [{"position": [850, -790], "wavelet": Ricker(3.5), **source}],
        "receivers": [{"name": "R", "position": [1900, -250]}],
        "output": {"samples": 2, "snapshots": 0, "sample_interval": 0.01},
    }
    return Case(**keys | changes)


def rod(**changes):
    keys = {
        "physics": "sh",
        "duration": 0.75,
        "mesh": {"box": [[0, 1400]], "cells": [3], "order": 7},
        "materials": [{"density": 2500.0, "vs": 2000.0, "qs": 60.0}],
        "attenuation": {"bodies": 1},
        "boundary": {"xmin": "absorbing"},
        "sources": [{"kind": "force", "position": [1050], "amplitude": 1e9, "wavelet": Ricker(4.0, delay=0.27)}],
        "receivers": [{"name": "R", "position": [400]}],
        "output": {"samples": 2, "snapshots": 0, "sample_interval": 0.01},
    }
    return Case(**keys | changes)


def walked(case, folder, loading, backend="emulator", **solver):
    solver = {"backend": backend, "algorithm": "walk", "source_loading": loading, **solver}
    return feosc.run(replace(case, solver=solver), folder / f"{loading}-{backend}")


def misfit(found, wanted):
    names = [name for name in wanted.seismograms if name != "time"]
    ours, theirs = (np.array([each.seismograms[name] for name in names]) for each in (found, wanted))
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize(
    ("physics", "source"),
    [
        ("acoustic", {"kind": "pressure"}),
        ("acoustic", {"kind": "force", "direction": [1, 1]}),
        ("elastic", {"tensor": [[0.5, 1], [1, 0]]}),
    ],
)
def test_a_band_limited_source_sends_the_same_waves_from_a_smaller_load(physics, source, tmp_path):
    case = plane(physics, source)
    point, spread = (walked(case, tmp_path, loading, tolerance=2e-3) for loading in ("point", "band-limited"))
    assert misfit(spread, point) < 0.01
    assert spread.summary["reference_norm"] < 0.6 * point.summary["reference_norm"]
    assert "band-limited" in " ".join(spread.summary["before_the_circuit"])


def test_a_source_with_too_few_nodes_around_it_stays_a_point():
    case = plane("sh", {"kind": "force", "position": [850, 0], "wavelet": Ricker(9.0)})
    spread = replace(case, solver={"source_loading": "band-limited"})
    with pytest.warns(feosc.ModelWarning, match="stays a point"):
        found = feosc.discretise(spread).members[0].loads.forces
    assert (found != feosc.discretise(case).members[0].loads.forces).nnz == 0


def test_a_near_field_is_solved_in_a_part_of_the_mesh_and_the_walk_goes_on_from_it(tmp_path):
    mesh = {"box": [[0, 8000], [-900, 0]], "cells": [30, 3], "order": 4}
    case = plane("elastic", {"tensor": [[0, 1], [1, 0]]}, mesh=mesh, materials=[ROCK | {"qs": 50}], duration=1.2)
    point, near = (walked(case, tmp_path, loading, tolerance=1e-4) for loading in ("point", "near-field"))
    assert misfit(near, point) < 3e-4
    np.testing.assert_allclose(near.energies["total"], point.energies["total"], rtol=2e-4)
    summary = near.summary
    # All that is loaded is wave, so the circuit succeeds as often as energy is left.
    assert 0.7 < 2 * near.energies["total"][-1] / summary["reference_norm"] ** 2 < 1
    (said,) = [line for line in summary["before_the_circuit"] if "near field is solved classically" in line]
    solved = int(said.split(" on ")[1].split()[0].replace(",", ""))
    assert solved < 0.8 * summary["network_size"]


@pytest.mark.parametrize(("loading", "oracles"), [("near-field", "lattice"), ("band-limited", "auto")])
def test_aer_runs_each_loading_and_agrees_with_the_classical_solver(loading, oracles, tmp_path):
    case = rod()
    aer, emulator = (
        walked(case, tmp_path, loading, name, oracles=oracles, epsilon=0.1) for name in ("aer", "emulator")
    )
    assert misfit(aer, emulator) < 1e-9
    assert misfit(aer, solve(case)) < 0.02


def test_shots_measure_a_near_fields_energy(tmp_path):
    solver = {"readout": "phase-estimation", "readout_error": 1e-3, "seed": 1}
    case = rod(receivers=[])
    measured, exact = walked(case, tmp_path / "shots", "near-field", **solver), walked(case, tmp_path, "point")
    assert measured.energies["total"][-1] == pytest.approx(exact.energies["total"][-1], rel=0.01)


@pytest.mark.parametrize(
    ("wavelet", "algorithm", "message"),
    [(Step(4.0), "walk", "sources that end before"), (Ricker(4.0), "lchs", 'goes with algorithm = "walk"')],
)
def test_a_near_field_that_cannot_be_had_is_refused(wavelet, algorithm, message, tmp_path):
    case = rod(sources=[{"kind": "force", "position": [1050], "wavelet": wavelet}])
    with pytest.raises(InputError, match=message):
        walked(case, tmp_path, "near-field", algorithm=algorithm)
