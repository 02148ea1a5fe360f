"""Placing sources and receivers: their cells, and the basis functions there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.case import Receiver, Source
from feosc.errors import InputError, located, warn
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.locate import Locations, cells_around, surface_heights
from feosc.fem.elements.mapping import in_words, longest_edges
from feosc.fem.elements.space import Space
from feosc.fem.materials.medium import Medium, PointMaterial
from feosc.fem.selection import require_axes
from feosc.fem.surfaces import heights_of
from feosc.mesh import AXES

JUST_OUTSIDE = 1e-3  # of a cell; a point typed with a few digits may miss a sloping surface by this much
_ABOVE_TOPOGRAPHY = 0.25  # of a cell, by which a hill may rise above the straight facets that stand for it
_ON_SEA_FLOOR = 0.02  # of a cell; a point this close to the fluid's edge is taken to be on it
_NEAR_SEA_FLOOR = 0.1  # of a cell; one this close may have been meant to be


def place(
    facets: Facets, fluid: BoolArray, items: Sequence[Source | Receiver], labels: Sequence[str], *, exact: bool = False
) -> tuple[FloatArray, Locations]:
    """The positions (p, d) of single sources or receivers, and the cells that hold them.

    A point that narrowly misses the topography is put on it, with a warning. So is one that misses the sea floor,
    unless `exact`. The mask `fluid` (cells,) marks the sea.
    """
    mesh = facets.mesh
    positions = _positions(facets, fluid, items, labels)
    around = cells_around(mesh, positions)
    outside = np.flatnonzero(around.least_outside(len(items)) > JUST_OUTSIDE)
    if len(outside):
        positions[outside] = _lowered(facets, positions[outside], [labels[index] for index in outside.tolist()])
        around = cells_around(mesh, positions)
    holds = around.nearest(np.full(len(items), JUST_OUTSIDE))
    if not exact and fluid.any() and not fluid.all():
        holds |= _across_sea_floor(around, holds, fluid[around.cells], items, labels)
    return positions, around.part(holds)


def _lowered(facets: Facets, positions: FloatArray, labels: Sequence[str]) -> FloatArray:
    """Positions outside the mesh, moved down onto its topography. Any that is not just above that is refused."""
    mesh = facets.mesh
    tops = surface_heights(facets, positions[:, :-1])
    gaps = positions[:, -1] - tops
    lowered = np.column_stack([positions[:, :-1], np.where(np.isfinite(tops), tops, positions[:, -1])])
    allowed = np.zeros(len(positions))
    if facets.has_topography:
        below = cells_around(mesh, lowered)
        below = below.part(below.nearest(np.full(len(positions), JUST_OUTSIDE)))
        np.maximum.at(allowed, below.points, _ABOVE_TOPOGRAPHY * longest_edges(mesh)[below.cells])
    refused = np.flatnonzero((gaps <= 0) | (gaps > allowed))
    if len(refused):
        first = refused[0]
        spans = zip(AXES[mesh.dimension], mesh.bounds, strict=True)
        extent = ", ".join(f"{axis} {low:g} to {high:g}" for axis, (low, high) in spans)
        message = f"{labels[first]}: the position {in_words(positions[first])} is outside the mesh ({extent} m)"
        if mesh.dimension > 1 and 0 < gaps[first] < np.inf:
            message += f"; it is {gaps[first]:.3g} m above the top, where depth = 0 would put it"
        raise InputError(message)
    highest = int(gaps.argmax())
    warn(
        f"{labels[highest]} is {gaps[highest]:.2g} m above the mesh's topography and was lowered onto it"
        f"{_and_more(len(gaps))}; give depth = 0 for a point on the surface"
    )
    return lowered


def _across_sea_floor(
    around: Locations, holds: BoolArray, in_fluid: BoolArray, items: Sequence[Source | Receiver], labels: Sequence[str]
) -> BoolArray:
    """(h,) mask of further pairs, for the points that belong on the sea floor and narrowly miss their side of it.

    Pressure belongs to the fluid, and motion to the solid. `holds` and `in_fluid` are masks of the pairs.
    """
    asked = [item.kind if isinstance(item, Source) else item.quantity for item in items]
    wants_fluid = np.array([each == "pressure" for each in asked], dtype=bool)
    on_wanted_side = in_fluid == wants_fluid[around.points]
    wanted = replace(around, outside=np.where(on_wanted_side, around.outside, np.inf))
    misses = wanted.least_outside(len(items))
    misses[around.points[holds & on_wanted_side]] = 0
    # A receiver that names no quantity records what suits the side that it is on.
    moved = (misses > 0) & (misses <= _ON_SEA_FLOOR) & np.array([each is not None for each in asked], dtype=bool)
    left = (misses > 0) & (misses <= _NEAR_SEA_FLOOR) & ~moved
    for chosen, outcome in (
        (moved, "is taken to be on the sea floor"),
        (left, "stays there, although it may be meant for the sea floor"),
    ):
        if chosen.any():
            index = int(np.argmax(np.where(chosen, misses, 0)))
            own, other = ("solid", "fluid") if wants_fluid[index] else ("fluid", "solid")
            warn(
                f"{labels[index]} lies in the {own}, {100 * misses[index]:.2g}% of a cell from the {other}, "
                f"and {outcome}{_and_more(int(chosen.sum()))}"
            )
    return wanted.nearest(np.where(moved, _ON_SEA_FLOOR, -1.0))


def _and_more(count: int) -> str:
    return f" (so too {count - 1} more)" if count > 1 else ""


def _positions(
    facets: Facets, fluid: BoolArray, items: Sequence[Source | Receiver], labels: Sequence[str]
) -> FloatArray:
    """(p, d), with each `depth` taken from its `surface`."""
    dimension = facets.mesh.dimension
    positions = np.zeros((len(items), dimension))
    under_surface: dict[str | None, list[int]] = {}
    for index, (item, label) in enumerate(zip(items, labels, strict=True)):
        given = item.position or ()
        with located(label):
            if item.depth is None and item.surface is None:
                require_axes("position", given, dimension)
            else:
                require_axes(f"with {'surface' if item.depth is None else 'depth'}, position", given, dimension - 1)
                under_surface.setdefault(item.surface, []).append(index)
        positions[index, : len(given)] = given
    for surface, chosen in under_surface.items():
        with located(labels[chosen[0]] + (" and others" if len(chosen) > 1 else "")):
            heights = heights_of(surface, facets, fluid, positions[chosen, :-1])
        positions[chosen, -1] = heights - [items[index].depth or 0.0 for index in chosen]
    return positions


def domains(medium: Medium, locations: Locations, count: int) -> tuple[BoolArray, BoolArray]:
    """(p,) masks of the points that touch the solid and of those that touch the fluid."""
    in_fluid = medium.material_map.fluid[locations.cells]
    points = np.arange(count)
    return np.isin(points, locations.points[~in_fluid]), np.isin(points, locations.points[in_fluid])


@dataclass(frozen=True, eq=False)
class PointBasis:
    """The basis functions for h pairs of a point and a cell. A point on an edge takes the mean of its cells.

    Attributes:
        fluid: whether the cells are all fluid. If not, they are all solid.
        points, cells: (h,).
        nodes: (h, n).
        values, gradients: (h, n) and (h, n, d) of the basis, times the cell's share of the point.
        material: the medium there.
    """

    fluid: bool
    points: IntArray
    cells: IntArray
    nodes: IntArray
    values: FloatArray
    gradients: FloatArray
    material: PointMaterial


def point_bases(space: Space, medium: Medium, locations: Locations, in_fluid: BoolArray) -> Iterator[PointBasis]:
    """The basis at the points, each in the fluid or in the solid as the mask `in_fluid` (p,) asks."""
    locations = locations.part(medium.material_map.fluid[locations.cells] == in_fluid[locations.points])
    cell_counts = np.bincount(locations.points, minlength=len(in_fluid))
    for fluid in (False, True):
        in_domain = locations.part(in_fluid[locations.points] == fluid)
        for block, places in space.holding(in_domain.cells):
            points, reference = in_domain.points[places], in_domain.reference[places]
            mapped = block.at(reference[:, None])
            values, reference_gradients = block.element.basis(reference)
            gradients = reference_gradients @ mapped.inverse_jacobians[:, 0]
            shares = 1 / cell_counts[points, None]
            yield PointBasis(
                fluid=fluid,
                points=points,
                cells=block.cells,
                nodes=block.nodes,
                values=values * shares,
                gradients=gradients * shares[..., None],
                material=medium.at(mapped),
            )
