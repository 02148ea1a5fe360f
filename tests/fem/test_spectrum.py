"""What a model takes from a sampled wavelet or a function."""

import warnings

import models
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feosc
from feosc import Gaussian, GaussianDerivative, Ricker, Samples, Step
from feosc.fem.guidance import advise
from feosc.fem.sampling import Sampling
from feosc.fem.sources.spectrum import Spectrum

TIMES = np.arange(0, 30, 0.004)
BROADBAND = 6 * Ricker(0.2, 9)(TIMES) + 0.3 * Ricker(9, 14)(TIMES)


def sampled(values, times=TIMES):
    return Samples(times=list(times), values=list(values))


def rod(wavelet, duration, cells=200, **keys):
    sources = [{"kind": "force", "position": [0.0], "wavelet": wavelet}]
    keys = {"attenuation": {}, "receivers": [{"name": "R", "position": [500.0]}], **keys}
    material = {"density": 2000.0, "vs": 500.0, "qs": 25}
    return feosc.discretise(
        models.case("sh", models.cube(1, cells), 4, [material], sources=sources, duration=duration, **keys)
    )


@given(
    shape=st.sampled_from([Ricker, Gaussian, GaussianDerivative, Step]),
    frequency=st.floats(0.01, 1e4),
    per_period=st.integers(12, 2000),
    periods=st.floats(2.6, 20),
    digits=st.integers(4, 12),
)
def test_a_sampled_pulse_has_the_frequency_of_the_pulse(shape, frequency, per_period, periods, digits):
    times = np.arange(0, periods, 1 / per_period) / frequency
    spectrum = Spectrum.of(sampled(shape(frequency)(times).round(digits), times), duration=1 / frequency)
    assert [spectrum.dominant, spectrum.band.low, spectrum.band.high] == pytest.approx([frequency] * 3, rel=0.05)


def test_a_weak_quick_part_of_a_record_counts_whatever_the_duration():
    short, whole = (rod(sampled(BROADBAND), duration) for duration in (5.0, 30.0))
    assert short.relaxation.summary() == whole.relaxation.summary()
    low, high = whole.relaxation.fit.band
    assert low < 0.05 and high > 2.5 * 9
    assert Sampling(whole).seismogram_times[1] < 1 / (40 * 9)


def test_a_mesh_is_checked_against_the_top_of_the_record():
    with warnings.catch_warnings(action="error"):
        advise(rod(sampled(6 * Ricker(0.2, 9)(TIMES)), 30.0, cells=10))
    with pytest.warns(feosc.ModelWarning, match="too coarse"):
        advise(rod(sampled(BROADBAND), 30.0, cells=10))


def test_a_kink_does_not_shorten_the_step_beyond_what_the_mesh_carries():
    times = np.linspace(0, 4, 40_001)
    model = rod(sampled(np.interp(times, [0, 1, 2], [0, 1, 0]), times), 4.0, cells=10)
    assert model.band.high > 20
    assert model.timing_frequency == pytest.approx(500 / 100 / 2.5)


def test_a_function_that_the_run_cuts_short_is_named():
    pulse = Ricker(2.0)
    with pytest.warns(feosc.ModelWarning, match="has not come to rest"):
        advise(rod(pulse.__call__, 0.7))
    with warnings.catch_warnings(action="error"):
        advise(rod(pulse.__call__, 2.0))
        advise(rod(pulse.__call__, 0.7, attenuation={"reference_frequency": 2.0}))


@pytest.mark.parametrize("wavelet", [Ricker(2.0), sampled(Ricker(2.0)(TIMES)), lambda t: np.sin(t) ** 2])
def test_a_wavelet_is_delayed_by_each_event_s_time_shift(wavelet, tmp_path):
    components = "".join(f"{name}: 1e20\n" for name in ("Mrr", "Mtt", "Mpp", "Mrt", "Mrp", "Mtp"))
    event = "PDE\nevent name: e\ntime shift: {}\nhalf duration: 0\nlatorUTM: 0\nlongorUTM: 0\ndepth: 1\n" + components
    (tmp_path / "CMTSOLUTION").write_text(event.format(0) + event.format(1.25))
    first, second = feosc.Source(cmtsolution=tmp_path / "CMTSOLUTION", wavelet=wavelet).expanded(3)
    times = np.linspace(0, 3, 50)
    np.testing.assert_allclose(first.wavelet(times), wavelet(times))
    np.testing.assert_allclose(second.wavelet(times + 1.25), wavelet(times), atol=1e-9)
    assert abs(second.wavelet(np.array([0.0, 1.0]))).max() < 1e-6
