"""Giving up threads while other programs have the cores."""

from collections.abc import Generator, Iterator
from time import perf_counter

from numba import set_num_threads

_TRIAL, _LEAST_STEPS = 0.02, 3  # seconds and steps of each trial
_PATIENCE = 60  # a choice stands for this many times as long as a trial takes


def throttle(threads: int) -> Iterator[None]:
    """Call `next` after each step. It compares `threads` with one thread now and then, and takes the quicker.

    Threads that wait for one another spin, so on a busy machine they can be ten times slower than one. Each share of
    the work is done the same way whichever thread takes it, so the results do not change.
    """
    while threads > 1:
        threaded = yield from _seconds_per_step(threads)
        alone = yield from _seconds_per_step(1)
        set_num_threads(1 if threaded > 1.3 * alone else threads)
        until = perf_counter() + _PATIENCE * max(_TRIAL, _LEAST_STEPS * max(threaded, alone))
        while perf_counter() < until:
            yield
    while True:
        yield


def _seconds_per_step(threads: int) -> Generator[None, None, float]:
    """Time a few steps on this many threads."""
    set_num_threads(threads)
    yield  # this step may compile a kernel or wake the threads
    start, steps = perf_counter(), 0
    while steps < _LEAST_STEPS or perf_counter() < start + _TRIAL:
        yield
        steps += 1
    return (perf_counter() - start) / steps
