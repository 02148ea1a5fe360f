"""Models from SEG-Y and tomography files, and wavelets from seismic records."""

import numpy as np
import pytest

from feosc.case.wavelets import wavelet
from feosc.errors import InputError
from feosc.readers.grids import read_grid


@pytest.mark.parametrize("shape", [(3, 5), (3, 4, 5)])
def test_a_segy_model_has_its_first_sample_on_top(tmp_path, shape):
    segyio = pytest.importorskip("segyio")
    slopes = np.array([100, 10, 1][-len(shape) :])
    file = tmp_path / "vp.sgy"
    segyio.tools.from_array(str(file), np.float32(1500 + np.tensordot(slopes, np.indices(shape), 1)))
    box = [[0, count - 1] for count in shape[:-1]]
    points = np.random.default_rng(0).uniform(0, 2, (9, len(shape)))
    expected = 1500 + points @ slopes
    points[:, -1] *= -1
    np.testing.assert_allclose(read_grid(file, box=[*box, [0, -4]])(points), expected)
    with pytest.raises(InputError, match="top first"):
        read_grid(file, box=[*box, [-4, 0]])
    file.write_bytes(file.read_bytes()[:-7])
    with pytest.raises(InputError, match="not a whole SEG-Y file"):
        read_grid(file, box=[*box, [0, -4]])


@pytest.mark.parametrize("kind", ["SAC", "MSEED", "TSPAIR", "SLIST"])
def test_a_record_is_a_wavelet(tmp_path, kind):
    obspy = pytest.importorskip("obspy")
    times = np.arange(100) / 50
    obspy.Trace(np.sin(times), {"delta": 0.02}).write(str(tmp_path / "record"), format=kind)
    np.testing.assert_allclose(wavelet({"file": tmp_path / "record"})(times), np.sin(times), atol=1e-6)


def test_a_record_of_several_traces_is_refused(tmp_path):
    pytest.importorskip("obspy").read().write(tmp_path / "three.mseed", format="MSEED")
    with pytest.raises(InputError, match="holds 3 traces"):
        wavelet({"file": tmp_path / "three.mseed"})


@pytest.mark.parametrize("shape", [(3, 4), (3, 4, 2)])
@pytest.mark.parametrize("step", [10, -10])
def test_a_tomography_file_gives_each_column(tmp_path, shape, step):
    slopes = np.array([1, 2, 3][: len(shape)])
    places = step * np.array([index[::-1] for index in np.ndindex(shape[::-1])])
    header = [[*places[0], *places[-1]], [f"{step}.d0"] * len(shape), shape, [0] * 6]
    rows = [[*place, 3000 + place @ slopes, 1500, 2000] for place in places]
    lines = [" ".join(map(str, row)) for row in header + rows]
    file = tmp_path / "tomography_model.xyz"
    file.write_text("\n".join(["# a model", *lines]))
    points = np.random.default_rng(0).uniform(0, 1, (9, len(shape))) * step
    np.testing.assert_allclose(read_grid(file, variable="vp")(points), 3000 + points @ slopes)
    np.testing.assert_allclose(read_grid(file, variable="rho")(points), 2000)
    file.write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="header promises"):
        read_grid(file, variable="vp")
