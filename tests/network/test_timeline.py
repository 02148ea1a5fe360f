"""Jumps and corners are found from a function's values alone."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from feosc.case.wavelets import Function
from feosc.fem.sources.wavelets import integral
from feosc.timeline import scan

TIMES = st.floats(0.01, 0.99) | st.sampled_from([0.25, 0.5, 0.75])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(TIMES, TIMES, st.floats(-3, 4))
def test_a_jump_and_a_corner_are_found_on_a_smooth_background(jump, corner, digits):
    duration = 10.0**digits

    def function(times):
        x = times / duration
        return (np.sin(9 * x) + 0.01 * (times > jump * duration) + 0.1 * abs(x - corner))[None]

    timeline = scan(function, duration, 200)
    assert timeline.resolved and len(timeline.edges) < 20
    assert {jump * duration, np.nextafter(jump * duration, np.inf)} <= set(timeline.breaks)
    assert abs(timeline.breaks / duration - corner).min() < 1e-9


def test_the_integral_of_a_brief_pulse_is_not_smeared():
    pulse = Function(lambda times: 1.0 * ((times > 0.31234) & (times < 0.31241)))
    times = np.array([0.0, 0.3, 0.31237, 0.5, 1.0])
    assert np.allclose(integral(pulse, 1.0)(times), np.clip(times - 0.31234, 0, 7e-5), rtol=0, atol=1e-14)


def test_noise_is_not_resolved():
    random = np.random.default_rng(0)
    assert not scan(lambda times: random.normal(size=(1, len(times))), 1.0, 100).resolved
