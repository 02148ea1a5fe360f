"""Maps of peaks, against the peaks of seismograms at the same places."""

from dataclasses import replace

import commands
import models
import numpy as np
import pytest

import feosc
from feosc.results.peaks import NAMES

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")
QUANTITIES = {"pgd": "displacement", "pgv": "velocity", "pga": "acceleration"}
PEAKS = "[output]\npeaks = true\nsnapshots = 0\n"


def shaken(physics, mesh, order, frequency, duration, **keys):
    force = {"kind": "force", "position": [300.0] * (mesh.dimension - 1), "depth": 100.0}
    if physics == "elastic":
        force["direction"] = [1.0] * mesh.dimension
    sources = [{**force, "wavelet": feosc.Ricker(frequency)}]
    return models.case(physics, mesh, order, sources=sources, duration=duration, output={"peaks": True}, **keys)


def hills(x):
    return 60 * np.sin(x / 200)


CASES = {
    # Over so many periods, leapfrog's dispersion alone would change the peaks by about a tenth.
    "far": lambda: shaken("elastic", feosc.box_mesh([[0, 8000], [0, 600]], [60, 5]), 4, 6.0, 5.0),
    "hills": lambda: shaken("sh", feosc.layered_mesh([[0, 1000], [-500, 0]], [8, 4], topography=hills), 4, 4.0, 1.0),
    "three dimensions": lambda: shaken("elastic", models.cube(3, 3), 4, 2.0, 1.2),
    "propagator": lambda: shaken("elastic", models.cube(2, 4, "triangle"), 2, 2.0, 1.0, solver={"method": "taylor"}),
}


@pytest.mark.parametrize("name", CASES)
def test_peaks_are_those_of_seismograms(name):
    case = CASES[name]()
    peaks = feosc.classical.solve(case).peaks
    chosen = np.linspace(0, len(peaks["x"]) - 1, 5).astype(int)
    axes = "xz" if case.mesh.mesh.dimension == 2 else "xyz"
    receivers = [
        {"name": f"{short}{index}", "position": [peaks[axis][index] for axis in axes], "quantity": quantity}
        for index in chosen
        for short, quantity in QUANTITIES.items()
    ]
    output = {"sample_interval": 1 / (250 * case.sources[0].wavelet.frequency)}
    traces = feosc.classical.solve(replace(case, receivers=receivers, output=output)).seismograms
    for index in chosen:
        for short in QUANTITIES:
            x, y, z, sh = (traces.get(f"{short}{index}{end}", np.zeros(1)) for end in (".x", ".y", ".z", ""))
            horizontal = np.sqrt(x**2 + y**2 + sh**2)
            for direction, size in {
                "horizontal": horizontal,
                "vertical": abs(z),
                "total": np.hypot(horizontal, z),
            }.items():
                assert peaks[f"{short}_{direction}"][index] == pytest.approx(size.max(), rel=2e-3, abs=0)


@pytest.mark.parametrize("element", ["hexahedron", "tetra"])
def test_the_cells_tile_the_surface(element):
    result = feosc.run(shaken("sh", models.cube(3, 2, element), 2, 1.0, 1.5))
    surface = result.peak_surface()
    assert surface.area == pytest.approx(1e6)
    assert np.allclose(surface.points[:, 2], 1000)
    assert np.array_equal(surface["pgv_total"], result.peaks["pgv_total"])


def test_a_view_shows_the_maps(tmp_path):
    result = feosc.run(commands.write_case(tmp_path, "[output]\npeaks = true\nsnapshots = 1", duration=0.5))
    assert "pga_total" not in feosc.view(result, show=False).fields
    session = feosc.view(result, field="pga_total", show=False)
    assert sorted(session.fields) == sorted(NAMES)
    assert "PGA, total" in session.html()


def test_under_water_the_ground_is_the_sea_floor_and_a_resumed_run_agrees(tmp_path, monkeypatch):
    case = commands.write_case(tmp_path, PEAKS + "checkpoint_interval = 0\n", duration=1.5)
    unbroken = feosc.run(case)
    assert np.allclose(unbroken.peaks["z"], -300)
    floor = np.hypot(unbroken.seismograms["floor1.x"], unbroken.seismograms["floor1.z"])
    assert np.interp(100, unbroken.peaks["x"], unbroken.peaks["pgv_total"]) == pytest.approx(floor.max(), rel=5e-3)

    commands.stop_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        feosc.run(case, tmp_path / "out")
    resumed = feosc.run(case, tmp_path / "out", resume=True)
    for name in NAMES:
        assert np.array_equal(resumed.peaks[name], unbroken.peaks[name])
    assert not feosc.run(commands.write_case(tmp_path, duration=0.1), tmp_path / "out", overwrite=True).peaks


def test_the_propagator_resumes_its_peaks(tmp_path, monkeypatch):
    case = shaken("sh", models.cube(2, 3), 2, 3.0, 1.0, solver={"method": "taylor"})
    unbroken = feosc.run(case).peaks
    commands.stop_after(monkeypatch, 70)
    with pytest.raises(KeyboardInterrupt):
        feosc.run(case, tmp_path)
    assert feosc.run(case, tmp_path, resume=True).peaks["pgd_total"] == pytest.approx(
        unbroken["pgd_total"], rel=1e-9, abs=0
    )


def test_an_ensemble_has_the_mean_of_its_members_peaks(tmp_path):
    members = "[[realization]]\nweight = 3\n[[realization]]\nmaterial = [{ vs = 1700 }]"
    result = feosc.run(commands.write_case(tmp_path, PEAKS + members, duration=0.5))
    first, second = (member.peaks["pga_horizontal"] for member in result.members)
    assert result.peaks["pga_horizontal"] == pytest.approx(0.75 * first + 0.25 * second)


def test_what_has_no_map_says_so():
    water = models.case("acoustic", models.cube(2, 2), 2, [{"density": 1000, "vp": 1500}], output={"peaks": True})
    with pytest.raises(feosc.InputError, match="top of a solid"):
        feosc.check(water)
    with pytest.warns(feosc.ModelWarning, match="quantum backend gives no maps"):
        feosc.check(shaken("sh", models.cube(2, 2), 1, 1.0, 1.5), backend="emulator")
