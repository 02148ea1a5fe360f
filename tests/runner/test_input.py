"""Bad input gets one message that names the file, the key and the cause; doubtful input gets a warning."""

import json
import warnings

import commands
import numpy as np
import pytest

import feosc
from feosc.cli import main

CASE = commands.SEA.format(duration=0.8)
PRONY = "prony = { rates = [8, 60], p = [0.05, 0.06], s = [0.06, 0.08] }"


def edited(tmp_path, old, new):
    assert old in CASE
    (tmp_path / "case.toml").write_text(CASE.replace(old, new, 1) if old else CASE + new)
    return tmp_path / "case.toml"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("density = 2500", "densty = 2500", "material: entry 1: unknown key 'densty'; did you mean 'density'?"),
        ("density = 2500", "rho = 2500", "did you mean 'density'?"),
        ("default =", "defalt =", "did you mean 'default'?"),
        (
            "",
            "[[realization]]\n[[realization]]\nmaterial = [{ vs = 0 }]",
            "realization 2: the same cells must be fluid",
        ),
        (
            "",
            "[solver]\ntime_step = 2e-3\n[[realization]]\n[[realization]]\nmaterial = [{ vp = 9000 }]",
            "realization 2: solver",
        ),
        ("duration = 0.8", 'duration = 3000\noutput.formats = ["segy"]', "SEG-Y holds"),
        ("[[receiver]]", "[[receivers]]", "did you mean 'receiver'?"),
        ('"elastic"', '"elastik"', "physics: unknown value 'elastik'; did you mean 'elastic'?"),
        ("duration = 0.8", "duration = -1", "duration: must be positive"),
        ("duration = 0.8", "duration = nan", "duration: must be a finite number"),
        ("duration = 0.8", "duration = 0,8", "write decimals with a point"),
        ("", "[solver]\ntime_step = 1e-9", "the limit is 100,000,000"),
        ("duration = 0.8", "", "the key 'duration' is missing"),
        ("vs = 2000", 'vs = "fast"', "vs: must be a finite number, not 'fast'"),
        ("vs = 2000", "vs = 3000", "vs = 3000 is too large for vp = 3400"),
        ("vs = 2000", "", "needs vs"),
        ("vs = 2000", "vs = 2000\nqs = 30", "give qs or prony, not both"),
        ("vs = 2000", "vs = 2000\ndelta = -0.9", "no positive definite stiffness"),
        ("vs = 2000", 'vs = { file = "absent.npy", box = [[0, 1], [0, 1]] }', "absent.npy"),
        ("s = [0.06, 0.08]", "s = [0.6, 0.8]", "sum to 1.4"),
        ("density = 2500", "box = [[0, 500], [-800, 0]]\ndensity = 2500", "35 cells have no material"),
        ("density = 2500", 'region = "rock"\ndensity = 2500', "unknown region 'rock'"),
        ("zmax =", "zmaks =", "did you mean 'zmax'?"),
        ("[600, -200]", "[600, 200]", "source: entry 1: the position (600, 200) m is outside the mesh"),
        ("[600, -200]", "[600, -500]", "a pressure source must lie in a fluid"),
        ("[600, -200]", "[600, 0, -200]", "position has 3 entries, and needs 2"),
        ("[700, -100]", "[7000, -100]", "receiver 'hydrophone': the position (7000, -100) m is outside"),
        ("[1e6, 0]]", "[2e6, 0]]", "must be symmetric"),
        ('"hydrophone"', '"floor1"', "'floor1' is used 2 times"),
        ('"left"', '"total"', "fixed column"),
        ('"ricker"', '"riker"', "did you mean 'ricker'?"),
        ("cells = [12, 8]", "cells = [12, 8]\norder = 9", "from 1 to 8"),
        ("cells = [12, 8]", 'cells = [12, 8]\nelement = "triangle"\norder = 3', "order 1 or 2"),
        ("cells = [12, 8]", "cells = [200000, 200000]", "40,000,000,000 cells needs about"),
        ("box = [[0, 1200], [-800, 0]]\ncells = [12, 8]", 'file = "absent.msh"', "absent.msh"),
        ("", '[solver]\nbackend = "emulator"\nreadout = "guess"', "guess"),
        ("", "[[realization]]\nmaterial = [{ vss = 1 }]", "did you mean 'vs'?"),
    ],
)
def test_input_errors_exit_with_status_two_and_one_line(tmp_path, capsys, old, new, cause):
    assert main(["run", str(edited(tmp_path, old, new)), "-o", str(tmp_path / "out")]) == 2
    (line,) = [line for line in capsys.readouterr().err.splitlines() if not line.startswith("warning")]
    assert "case.toml" in line
    assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("cells", ["[12, 8]", "[1200, 800]"])
def test_a_circuit_too_large_for_aer_is_refused_with_its_qubits(tmp_path, cells):
    with pytest.raises(feosc.InputError, match=r"\d\d qubits.*emulator"):
        feosc.run(edited(tmp_path, "[12, 8]", cells), backend="aer")


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("frequency = 5", "frequency = 30", "too coarse"),
        ("frequency = 5", "frequency = 5, delay = 0.05", "cut off at t = 0"),
        ("frequency = 5", "frequency = 5, delay = 50", "silent"),
        (PRONY, "qs = 30\n[attenuation]\nband = [20, 200]", "outside the Q band"),
        (PRONY, "qs = 1e6", "almost no effect"),
        ("vs = 0", "vs = 0\nqs = 30", "qs of material 2 has no effect"),
        (
            "",
            "[[material]]\nbox = [[5000, 6000], [0, 1]]\ndensity = 1000\nvp = 1\nvs = 0",
            "material 3 selects no cell",
        ),
        ("[600, -200]", "[600, 0]", "source 1 sends no waves: it lies on a free surface"),
        ("tensor = [[0, 1e6], [1e6, 0]]", "strike = 0\ndip = 90\nrake = 0", "source 2 sends no waves: its tensor"),
        ("[700, -100]", "[700, 0]", "'hydrophone' records only zeros"),
        ("vs = 2000", "vs = 2000\ntilt = 10", "no effect without epsilon"),
        ("", "[[initial]]\ncenter = [9000, 0]\nwidth = 100", "pulse 1 lies outside"),
        ("density = 2500", "density = 2.5", "g/cm³"),
        ("", '[[subspace]]\nname = "void"\nbox = [[5000, 6000], [0, 1]]', "'void' holds no node"),
        ("", "[output]\nsample_interval = 0.1", "aliases"),
    ],
)
def test_what_users_trip_over_is_warned_of_and_kept_in_the_summary(tmp_path, old, new, warning):
    with pytest.warns(feosc.ModelWarning) as caught:
        summary = feosc.run(edited(tmp_path, old, new)).summary
    assert sum(warning in str(each.message) for each in caught) == 1
    assert any(warning in message for message in summary["warnings"])


def test_kilometres_given_as_metres_are_noticed():
    source = feosc.Source(kind="force", position=[5.0], wavelet=feosc.Ricker(1.0, 0.005))
    case = feosc.Case(
        physics="sh",
        duration=0.01,
        mesh={"box": [[0, 10]], "cells": [9]},
        materials=[{"density": 2500, "vs": 3000}],
        sources=[source],
    )
    with pytest.warns(feosc.ModelWarning) as caught:
        feosc.check(case)
    assert any("kilometres" in str(each.message) for each in caught)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_case_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "windows.toml").write_bytes(CASE.replace("\n", "\r\n").encode(encoding))
    assert feosc.read_case(tmp_path / "windows.toml") == feosc.read_case(edited(tmp_path, "", ""))


def test_the_starter_case_checks_cleanly_and_is_never_overwritten(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    said = capsys.readouterr()
    assert not said.err
    assert all(words in said.out for words in ("points per wavelength", "time step", "band", "error", "memory"))
    assert main(["check", str(tmp_path / "case.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cells"] == 1250
    assert main(["init", str(tmp_path)]) == 2


def test_stations_and_earthquakes_from_files_lie_below_the_topography(tmp_path):
    (tmp_path / "STATIONS").write_text("TOP XX 300 200 0 0\nWELL XX 700 900 0 150\n")
    moments = "".join(
        f"M{pair}: {value}\n"
        for pair, value in zip(("rr", "tt", "pp", "rt", "rp", "tp"), (1e20, -1e20, 0, 0, 0, 0), strict=True)
    )
    head = (
        "PDE 2000 1 1\nevent name: test\ntime shift: 0\nhalf duration: 0.3\nlatorUTM: 500\nlongorUTM: 400\ndepth: 0.6\n"
    )
    (tmp_path / "CMTSOLUTION").write_text(head + moments)
    (tmp_path / "pulse.csv").write_text(
        "time;value\n"
        + "".join(f"{t:.3f};{v:.9f}\n".replace(".", ",") for t in np.arange(0, 2, 0.01) for v in [feosc.Ricker(1.5)(t)])
    )
    case = feosc.Case(
        physics="elastic",
        duration=1.5,
        mesh={
            "box": [[0, 1000], [0, 1000], [-1000, 0]],
            "cells": [3, 3, 3],
            "topography": lambda x, y: x / 10 + y / 20,
        },
        materials=[{"density": 2500, "vp": 3400, "vs": 2000}],
        sources=[
            {"cmtsolution": tmp_path / "CMTSOLUTION"},
            {
                "kind": "force",
                "position": [1, 2],
                "depth": 0,
                "direction": [0, 0, 1],
                "wavelet": {"file": tmp_path / "pulse.csv"},
            },
        ],
        receivers=[{"file": tmp_path / "STATIONS"}],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", feosc.ModelWarning)
        summary = feosc.run(case).summary
    np.testing.assert_allclose(
        [each["position"] for each in summary["receivers"]], [[200, 300, 35], [900, 700, -25]], atol=1e-7
    )
    np.testing.assert_allclose(
        [each["position"] for each in summary["sources"]], [[400, 500, -535], [1, 2, 0.2]], atol=1e-7
    )
    assert feosc.discretise(case).frequencies[1] == pytest.approx(1.5, rel=0.1)


def test_a_table_must_be_followed_by_the_mesh_even_in_one_dimension(tmp_path):
    (table := tmp_path / "sea.csv").write_text(
        "depth,vp,vs,density\n0,1500,0,1000\n160,1500,0,1000\n160,3000,1700,2500\n1000,3000,1700,2500\n"
    )
    keys = {
        "physics": "elastic",
        "duration": 0.1,
        "materials": [{"table": table}],
        "initial": [{"center": [-80], "width": 60}],
    }
    with pytest.warns(feosc.ModelWarning) as caught:
        feosc.check(feosc.Case(mesh={"box": [[-1000, 0]], "cells": [10]}, **keys))
    assert any("jumps inside cells at z = -160" in str(each.message) for each in caught)
    assert not feosc.check(feosc.Case(mesh={"box": [[-1000, 0]], "cells": [10], "interfaces": [-160]}, **keys))[
        "warnings"
    ]


@pytest.mark.parametrize("kind", [feosc.Ricker, feosc.Gaussian, feosc.GaussianDerivative, feosc.Step])
@pytest.mark.parametrize("method", ["leapfrog", "taylor"])
def test_a_function_known_only_within_the_duration_acts_as_the_wavelet_that_it_copies(kind, method):
    def function(times):
        assert 0 <= np.min(times) <= np.max(times) <= 0.7
        return kind(8.0)(times)

    rod = {
        "physics": "acoustic",
        "duration": 0.7,
        "mesh": {"box": [[0, 1000]], "cells": [15]},
        "solver": {"method": method},
    }
    rod |= {"materials": [{"density": 1000, "vp": 1500, "qp": 30}], "receivers": [{"name": "R", "position": [700]}]}
    rod |= {"output": {"sample_interval": 0.002, "snapshots": 0}}
    found, wanted = (
        feosc.run(feosc.Case(sources=[{"kind": "pressure", "position": [200], "wavelet": each}], **rod))
        for each in (function, kind(8.0))
    )
    assert found.summary["prony"]["reference_frequency"] == pytest.approx(8, rel=0.03)
    np.testing.assert_allclose(
        found.seismograms["R"], wanted.seismograms["R"], atol=5e-3 * abs(wanted.seismograms["R"]).max()
    )
