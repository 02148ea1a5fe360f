"""A finite fault as point sub-faults: those of a rectangle, or of an SRF file.

In 2-D a fault is a line source along y. Its sub-faults are those of its section, and areas are per metre along y.
"""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.axes import SPACE_AXES
from feosc.case import Source
from feosc.errors import InputError, warn
from feosc.fem.sources.delays import DELAYS_PER_PERIOD, Impulses
from feosc.machine import require_memory
from feosc.readers.mechanisms import fault_axes
from feosc.readers.srf import Rupture, read_srf
from feosc.survey import GeographicFrame

_SUBFAULTS_PER_PERIOD = 20  # that the rupture crosses in one period of the wavelet
_FEWEST_ALONG_SIDE = 4
_BYTES_PER_SUBFAULT = 3000
_ACROSS_RECTANGLE, _ACROSS_SRF = 1.0, 45.0  # degrees by which the strike may miss a right angle with a 2-D mesh
_SLIP_MISMATCH = 0.05


@dataclass(frozen=True, eq=False)
class Subfaults:
    """n points that each slip in one direction.

    Attributes:
        positions: (n, d).
        potencies: (n, 3, 3) area × the symmetric part of slip ⊗ normal, on x, y and z.
        sizes: (n,) area × slip. Several directions of slip at one place share that of their sum.
        impulses: how the slip of each is spread over time.
        stated_moment: in N·m, if the file gives its own rigidities.
        outline: (corners, d) of a rectangle, from the start of its top edge; in 2-D, its top and its bottom.
    """

    positions: FloatArray
    potencies: FloatArray
    sizes: FloatArray
    impulses: Impulses
    stated_moment: float | None = None
    outline: FloatArray | None = None


def rupture_duration(source: Source, dimension: int) -> float:
    """Seconds from the origin time until the last sub-fault starts to slip, or for an SRF file stops."""
    if source.srf is not None:
        return read_srf(source.srf).duration
    sides = np.array([(source.length or 0.0) * (dimension == 3), source.width])
    nucleation = np.array(source.nucleation or (0.5, 0.5))
    return float(np.linalg.norm(sides * np.maximum(nucleation, 1 - nucleation)) / (source.rupture_speed or np.inf))


def rectangle(source: Source, hypocentre: FloatArray, frame: GeographicFrame | None, frequency: float) -> Subfaults:
    """A rectangle's sub-faults, at the middles of equal parts. With no `slip`, it slips by one metre."""
    assert source.strike is not None and source.dip is not None and source.width and source.rupture_speed
    dimension = len(hypocentre)
    grid_north = float(frame.grid_north(hypocentre[:-1])) if frame else 0.0
    strike = source.strike - grid_north
    if dimension == 2:
        if abs((strike + 90) % 180 - 90) > _ACROSS_RECTANGLE:
            across = grid_north % 180
            raise InputError(f"in 2-D a fault strikes across the mesh, at {across:.4g} or {across + 180:.4g} degrees")
        strike = 180.0 * round(strike / 180)
    elif source.length is None:
        raise InputError("a fault in 3-D needs length")

    patches = np.atleast_2d(source.slip or 1.0)
    if dimension == 2 and patches.shape[1] > 1:
        raise InputError("in 2-D, each row of slip holds one value")
    spacing = source.spacing or source.rupture_speed / (_SUBFAULTS_PER_PERIOD * frequency)
    fewest = 1 if source.spacing else _FEWEST_ALONG_SIDE
    length = source.length if source.length and dimension == 3 else 1.0
    rows = _parts(max(source.width / spacing, fewest), patches.shape[0])
    columns = _parts(max(length / spacing, fewest), patches.shape[1]) if dimension == 3 else 1
    what = f"a fault of {float(rows) * columns:.3g} sub-faults"
    require_memory(float(rows) * columns * _BYTES_PER_SUBFAULT, what, "give it a larger spacing")

    row, column = np.nonzero(patches.repeat(rows // len(patches), 0).repeat(columns // patches.shape[1], 1))
    start_along, start_down = source.nucleation or (0.5, 0.5)
    strike_axis, up_dip, _ = fault_axes(strike, source.dip)
    sides = np.array([length * strike_axis * (dimension == 3), -source.width * up_dip])[:, SPACE_AXES[dimension]]
    fractions = np.column_stack([(column + 0.5) / columns, (row + 0.5) / rows])
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]] if dimension == 3 else [[0, 0], [0, 1]])
    offsets, to_corners = ((each - [start_along, start_down]) @ sides for each in (fractions, corners))
    slips = patches[row * len(patches) // rows, column * patches.shape[1] // columns]
    sizes = slips * source.width * length / (rows * columns)
    onsets = np.linalg.norm(offsets, axis=1) / source.rupture_speed
    return Subfaults(
        positions=hypocentre + offsets,
        potencies=sizes[:, None, None] * _unit_potencies(strike, source.dip, source.rake or 0.0)[0],
        sizes=sizes,
        impulses=Impulses(np.arange(len(sizes)), onsets, np.ones(len(sizes))),
        outline=hypocentre + to_corners,
    )


def _parts(least: float, patches: int) -> int:
    """The fewest equal parts, and at least so many, into which a side with this many patches of slip divides."""
    return patches * int(np.ceil(least / patches - 1e-9))


def _unit_potencies(strike: FloatArray | float, dip: FloatArray | float, rake: FloatArray | float) -> FloatArray:
    """(..., 3, 3, 3) for a unit of slip along the rake, along the rake plus 90°, and of opening."""
    along, up_dip, normal = fault_axes(strike, dip)
    cos, sin = np.cos(np.radians(rake))[..., None], np.sin(np.radians(rake))[..., None]
    directions = np.stack([cos * along + sin * up_dip, cos * up_dip - sin * along, normal], axis=-2)
    products = directions[..., None] * normal[..., None, None, :]
    return np.asarray(products + products.swapaxes(-1, -2)) / 2


def srf_subfaults(source: Source, dimension: int, frame: GeographicFrame, frequency: float) -> Subfaults:
    """An SRF file's sub-faults. Their heights are counted from the source's `surface`."""
    rupture = read_srf(source.srf or "")
    places = frame.to_mesh(rupture.latitudes, rupture.longitudes)
    strikes = rupture.strikes - frame.grid_north(places)
    areas = rupture.areas if dimension == 3 else rupture.areas * _per_metre(rupture, places[:, 1], strikes)
    points, directions = np.nonzero(rupture.slips * areas[:, None])
    slips, totals = rupture.slips[points, directions], np.linalg.norm(rupture.slips, axis=1)
    units = _unit_potencies(strikes, rupture.dips, rupture.rakes)[points, directions]
    stated = float((rupture.rigidities * areas * totals)[points[np.unique(points, return_index=True)[1]]].sum())
    return Subfaults(
        positions=np.column_stack([places[:, : dimension - 1], -rupture.depths])[points],
        potencies=(areas[points] * slips)[:, None, None] * units,
        sizes=areas[points] * slips**2 / totals[points],
        impulses=_srf_impulses(source, rupture, 3 * points + directions, 1 / (DELAYS_PER_PERIOD * frequency)),
        stated_moment=stated if stated > 0 and dimension == 3 else None,
    )


def _per_metre(rupture: Rupture, offsets: FloatArray, strikes: FloatArray) -> FloatArray:
    """(n,) in 1/m, the weights that interpolate between the sub-faults on the two sides of the plane y = 0."""
    across = abs(np.cos(np.radians(strikes)))
    extents = rupture.lengths * np.maximum(across, 1e-9)
    weights = np.maximum(1 - abs(offsets) / extents, 0) / extents * rupture.slips.any(axis=1)
    if not weights.any():
        raise InputError(
            f"the 2-D mesh cuts none of the fault's slip, which is {abs(offsets).min():.0f} m away or more"
        )
    if across[weights > 0].min() < np.cos(np.radians(_ACROSS_SRF)):
        raise InputError("in 2-D a fault strikes across the mesh, and this one more nearly along it; change x_azimuth")
    return np.asarray(weights)


def _srf_impulses(source: Source, rupture: Rupture, histories: IntArray, longest: float) -> Impulses:
    """The slip rates with these flat numbers in `rupture.counts`, as impulses at most `longest` seconds apart."""
    counts = rupture.counts.ravel()
    starts = np.cumsum(counts) - counts
    parts, mismatched = [], []
    for owner, history in enumerate(histories.tolist()):
        point, slip = history // 3, rupture.slips.flat[history]
        rates, interval = rupture.rates[starts[history] : starts[history] + counts[history]], rupture.intervals[point]
        total = rates.sum() * interval
        if total / slip <= 0:
            raise InputError(f"{source.srf}: point {point + 1} slips {slip:g} m, but its rates add up to {total:g} m")
        if abs(total / slip - 1) > _SLIP_MISMATCH:
            mismatched.append(point + 1)
        times = interval * np.arange(len(rates))
        if interval > longest:  # the rate is linear between its samples
            coarse = interval * np.arange(-1, len(rates) + 1)
            times = np.linspace(coarse[0], coarse[-1], (len(rates) + 1) * int(np.ceil(interval / longest)) + 1)
            rates = np.interp(times, coarse, np.pad(rates, 1))
        parts.append((np.full(len(rates), owner), rupture.onsets[point] + times, rates / rates.sum()))
    if mismatched:
        warn(
            f"{source.srf}: at {len(mismatched)} point(s), first at point {mismatched[0]}, the slip rates do not add "
            "up to the slip; they were scaled to it"
        )
    return Impulses(*map(np.concatenate, zip(*parts, strict=True)))
