"""What is drawn is right: fields, scales, boxes, differences and the network. None of this needs OpenGL."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import feosc
from feosc.errors import InputError
from feosc.results.wavefield import Snapshot, snapshot_file, write_index
from feosc.viz.content import compared, space_time
from feosc.viz.network import draw_network
from feosc.viz.panels import Panels
from feosc.viz.results import result_content


def copied(result, tmp_path):
    return feosc.open_result(shutil.copytree(result.folder, tmp_path / "copy"))


def test_p_and_s_parts_of_a_linear_flow(plate, tmp_path):
    copy = copied(plate, tmp_path)
    file = copy.folder / snapshot_file(1, 0, 1)
    arrays = Snapshot.read(file).arrays
    x, _, z = arrays["points"].T
    velocity = np.column_stack([2 * x + 3 * z, 0 * x, 7 * x + 5 * z]).astype(np.float32)
    Snapshot({**arrays, "velocity": velocity}).write(file)
    content = result_content(copy)
    assert content.read(1, "divergence") == pytest.approx(2 + 5, rel=1e-4)
    assert content.read(1, "curl") == pytest.approx(3 - 7, rel=1e-4)
    assert content.read(1, "speed") == pytest.approx(np.hypot(velocity[:, 0], velocity[:, 2]))
    assert content.grid.n_points == (6 * 4 + 1) * (3 * 4 + 1), "every node of the spectral elements is drawn"


def test_a_box_round_everything_holds_the_whole_energy(plate):
    session = feosc.view(plate, show=False, box=[[0, 1000], [-500, 0]], time=0.1)
    row = np.abs(plate.energies["time"] - 0.1).argmin()
    assert session.box_energy()["kinetic"] == pytest.approx(plate.energies["kinetic"][row], rel=1e-5)
    assert session.box_energy()["potential"] == pytest.approx(plate.energies["potential"][row], rel=1e-5)
    subspace = plate.summary["subspaces"][0]
    assert session.set(box=subspace["box"]).box_energy()["kinetic"] == pytest.approx(
        plate.energies[subspace["name"]][row], rel=1e-5
    )


def test_signed_scales_are_centred_and_steady(plate):
    panels = Panels([result_content(plate)])
    scales = [panels.colour_scale(0, replace(panels.initial_settings(), snapshot=index)) for index in range(5)]
    assert len({(scale.low, scale.high) for scale in scales}) == 1
    assert scales[0].low == -scales[0].high
    assert 0.1 < scales[0].high < 1, "the pulse starts at 1 m/s and spreads"


def test_snapshots_are_read_only_when_shown(rod, plate, monkeypatch):
    read, snapshot = [], feosc.Result.snapshot
    monkeypatch.setattr(feosc.Result, "snapshot", lambda self, index: read.append(index) or snapshot(self, index))
    feosc.view(rod, show=False)
    assert len(read) == 1


def test_the_difference_is_taken_at_shared_times_across_meshes(plate, lossless):
    first, second, gap = compared(result_content(plate), result_content(lossless))
    assert second.times == pytest.approx(first.times)
    assert np.abs(gap.read(0, "velocity_z")).max() < 0.05, "both start from one pulse"
    corner = np.flatnonzero((first.grid.points == 0).all(axis=1))
    twin = np.flatnonzero((second.grid.points == 0).all(axis=1))
    expected = plate.snapshot(4)["velocity"][corner, 2] - lossless.snapshot(8)["velocity"][twin, 2]
    assert gap.read(4, "velocity_z")[corner] == pytest.approx(expected, rel=1e-4)


def test_the_space_time_picture_is_dalembert(rod):
    content = space_time(result_content(rod), 0.3)
    x, _, t = content.grid.points.T
    exact = sum(np.exp(-((x - 500 + sign * 1000 * t) ** 2) / (2 * 40**2)) for sign in (-1, 1)) / 2
    assert content.read(0, "velocity_y") == pytest.approx(exact, abs=2e-3)


def test_parts_written_by_several_processes_show_no_seam(plate, tmp_path):
    copy = copied(plate, tmp_path)
    whole = copy.snapshot(4)
    for part, cells in enumerate(np.array_split(np.arange(whole.n_cells), 2)):
        whole.extract_cells(cells).save(copy.folder / snapshot_file(0, part, 2))
    write_index(copy.folder, [0.2], 2)
    content = result_content(feosc.Result(copy.folder, copy.summary | {"ranks": 2}))
    assert len(np.unique(content.grid.cell_connectivity)) == whole.n_points < content.grid.n_points
    assert content.energies(0)[0].sum() >= plate.energies["kinetic"][-1] * (1 - 1e-5)


def test_a_drawing_has_every_mass_spring_lever_and_ground_link():
    connectors = [
        feosc.Connector((0, 1), spring=2),
        feosc.Connector({0: 1, 1: 1, 2: -2}, spring=3),
        feosc.Connector(2, dashpot=1),
    ]
    network = feosc.connect([1, 1, 1], connectors)
    masses, hubs = np.array([[0.0, 0], [2, 0], [1, 2]]), np.array([[1.0, 0], [1, 1], [1, 2]])
    drawing = draw_network(network.topology, network.stiffness.sum(axis=0), masses, hubs)
    assert drawing.stiffness == pytest.approx([np.nan] * 3 + [2, 3, 3, 3, np.nan], nan_ok=True)
    spring, ground = (drawing.cells.get_cell(index).points for index in (3, 7))
    assert spring[[0, -1]].tolist() == [[0, 0, 0], [2, 0, 0]]
    assert ground[0].tolist() == [1, 0, 2]
    assert ground[1, 2] > 2


def test_a_network_that_was_not_saved_is_built_again(plate, tmp_path):
    copy = copied(plate, tmp_path)
    (copy.folder / "network.npz").unlink()
    saved, rebuilt = (result_content(each).read(0, "network") for each in (plate, copy))
    assert rebuilt == pytest.approx(saved, nan_ok=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"field": "velocity_y"}, "choose from velocity_z"),
        ({"style": "slices"}, "flat, warped"),
        ({"time": 3}, "from 0 to 0.2 s"),
        ({"box": [0, 1]}, "each of 2 axes"),
        ({"limit": -1}, "above 0"),
        ({"feild": "speed"}, "did you mean 'field'"),
        ({"size": (10**6, 10**6)}, "pixels"),
    ],
)
def test_bad_options(plate, options, cause):
    with pytest.raises(InputError, match=cause):
        feosc.view(plate, show=False, **options)


def test_bad_targets(plate, rod, rod_case, tmp_path):
    broken = copied(plate, tmp_path)
    (broken.folder / snapshot_file(4, 0, 1)).write_bytes(b"<VTKFile")
    for target, compare, cause in (
        (tmp_path / "none", None, "no such"),
        (tmp_path, None, "is not a result"),
        (plate, rod, "2-D and rod is 1-D"),
        (rod, rod_case, "run the case first"),
        (broken, None, "snapshot 4 is damaged"),
    ):
        with pytest.raises(InputError, match=cause):
            feosc.view(target, compare=compare, show=False)
