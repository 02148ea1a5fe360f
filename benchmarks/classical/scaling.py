"""Memory bandwidth, threads and processes, and large meshes."""

import timeit
from statistics import median

import numpy as np
from common import nanoseconds, row, run_in_subprocess
from numba import njit


@njit
def _triad(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(len(a)):
        a[i] += b[i] * c[i]


def bandwidth() -> float:
    """Bytes a second that one core moves at best in a += b and a += b × c, on arrays of 0.5 GB. No read is wasted."""
    a, b, c = (np.ones(64_000_000) for _ in range(3))
    loops = {3: lambda: np.add(a, b, out=a), 4: lambda: _triad(a, b, c)}
    return max(passes * a.nbytes / min(timeit.repeat(loop, number=1, repeat=6)) for passes, loop in loops.items())


def bytes_moved(dimension: int) -> int:
    """For one cell and step of a general solid, if each table is read once and each state read and written once."""
    modes = dimension * (dimension + 1) // 2
    at_point = 1 + dimension**2 + 2 * 4 + 2 * 3 * modes  # node number, geometry, moduli, memory
    at_node = dimension * (3 + 7)  # the cells read u and update f; the nodes read 1/m and update f, v and u
    return 4 * (5**dimension * at_point + 4**dimension * at_node)


def out_of_cache(repeats: int) -> None:
    peak = bandwidth()
    row("Memory bandwidth of one core", f"{peak / 1e9:.1f} GB/s")
    for cells in ([500, 500], [28, 28, 28]):
        each = median(nanoseconds(run_in_subprocess("elastic", cells, 300, general=True)) for _ in range(repeats))
        rate = bytes_moved(len(cells)) / each
        row(
            f"  {'×'.join(map(str, cells))} cells, every one different",
            f"{each:.0f} ns, {rate:.1f} GB/s, {1e9 * rate / peak:.0%}",
        )


def two_cores(repeats: int) -> None:
    variants = {"one core": {}, "two threads": {"threads": 2}, "two ranks": {"ranks": 2}}
    for cells, steps in (([100, 100], 4000), ([10, 10, 10], 1500)):
        times = np.zeros((2 * repeats - 1, len(variants)))
        for repeat in times:
            for index, keys in enumerate(variants.values()):
                repeat[index] = nanoseconds(run_in_subprocess("elastic", cells, steps, general=False, **keys))
        one_core = np.median(times[:, 0])
        _, threads, ranks = np.median(times[:, :1] / times, axis=0)
        size = "×".join(map(str, cells))
        row(f"{size} cells: one core, two threads, two ranks", f"{one_core:.0f} ns, {threads:.2f} ×, {ranks:.2f} ×")


def large() -> None:
    figures = []
    for cells in ([25, 20, 20], [50, 50, 40]):
        summary = run_in_subprocess("elastic", cells, 60, general=True, pictures=True)
        setup = summary["seconds"]["setup"]
        step = 1e-9 * nanoseconds(summary) * summary["cells"]
        peak = summary["peak"] / 1e9
        figures.append((setup, step, peak))
        row(
            f"{summary['cells']:,} hexahedra, every one different, with snapshots",
            f"set-up {setup:.1f} s, {step:.3f} s a step, {peak:.2f} GB",
        )
    smaller, larger = figures
    row("  their ratios", ", ".join(f"{ratio:.1f}" for ratio in np.divide(larger, smaller)))
