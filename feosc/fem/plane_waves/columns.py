"""The layered background, read off the mesh's sides."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError, warn
from feosc.fem.boundaries.sides import facet_areas
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.mapping import CellPoints, by_block, in_words
from feosc.fem.materials.medium import Medium, PointMaterial

_STEP = 0.003  # by which density and speeds change between the strata of a material that varies
_MOST_STRATA = 64  # in one cell
_SAME_MATERIAL = 0.02


@dataclass(frozen=True, eq=False)
class Stratum:
    """A uniform layer, from the height `top` down to the next one. The tables of its `material` are for one point."""

    top: float
    fluid: bool
    material: PointMaterial

    def has_material_of(self, other: "Stratum") -> bool:
        pairs = zip(self.material, other.material, strict=True)
        return self.fluid == other.fluid and all(
            a is None or b is None or np.allclose(a, b, rtol=1e-9) for a, b in pairs
        )


@dataclass(frozen=True, eq=False)
class Column:
    """Strata from the top down, the last of which has no bottom. The top is "free", "fixed" or "open"."""

    strata: list[Stratum]
    top_condition: str

    def places(self, heights: FloatArray) -> IntArray:
        """The number of the stratum at each height."""
        return np.searchsorted([-stratum.top for stratum in self.strata[1:]], -heights)

    def equals(self, other: "Column", slack: float) -> bool:
        return len(self.strata) == len(other.strata) and all(
            abs(a.top - b.top) <= slack and a.has_material_of(b) for a, b in zip(self.strata, other.strata, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Background:
    """One column, or else one at each corner of the mesh's horizontal `extent` (d − 1, 2), which are blended."""

    columns: list[Column]
    extent: FloatArray

    @classmethod
    def of(cls, facets: Facets, conditions: Mapping[str, IntArray], medium: Medium) -> "Background":
        """Read the columns, and warn if the open sides do not all have the same one."""
        mesh = facets.mesh
        extent, slack = mesh.bounds[:-1], 1e-6 * float(np.ptp(mesh.bounds[-1]))
        edges, top_condition = _Edges.of(facets), _top_condition(facets, conditions)
        opened = open_facets(conditions)
        rim = np.intersect1d(facets.corners[opened], facets.corners[np.setdiff1d(facets.outer, opened)])
        columns = []
        for corner in product(*extent):
            top = _top_height(mesh.points[np.unique(facets.corners[facets.outer])], mesh.points[rim], corner, slack)
            columns.append(Column(edges.strata(medium, np.array(corner), top, slack), top_condition))

        advice = "so the sides send some false waves; continue flat layers out to all of them"
        if not all(column.equals(columns[0], slack) for column in columns):
            warn(f"the mesh's sides have different layers or heights; a plane wave is blended between them, {advice}")
            return cls(columns, extent)
        misfit = _first_misfit(facets, opened, medium, columns[0])
        if misfit:
            warn(f"the material at {misfit} is not that of the flat layers which carry a plane wave, {advice}")
        return cls(columns[:1], extent)

    def weights(self, positions: FloatArray) -> FloatArray:
        """(columns, n) the share of each at positions (n, d)."""
        if len(self.columns) == 1:
            return np.ones((1, len(positions)))
        fractions = (positions[:, :-1] - self.extent[:, 0]) / np.ptp(self.extent, axis=1)
        ends = product((False, True), repeat=len(self.extent))
        return np.array([np.where(end, fractions, 1 - fractions).prod(axis=1) for end in ends])


def open_facets(conditions: Mapping[str, IntArray]) -> IntArray:
    """The facets through which waves come and go."""
    return np.concatenate([conditions["absorbing"], conditions["pml"]])


def _top_condition(facets: Facets, conditions: Mapping[str, IntArray]) -> str:
    """That of most of the area that faces up. The bottom must be open."""

    def area(chosen: IntArray, sign: int) -> float:
        return float(np.maximum(sign * facet_areas(facets, chosen)[:, -1], 0).sum())

    if area(open_facets(conditions), -1) < 0.5 * area(facets.outer, -1):
        raise InputError('a plane wave comes from below, so make the bottom of the mesh "absorbing" or "pml"')
    areas = {name: area(conditions[name], 1) for name in ("free", "fixed")} | {"open": area(open_facets(conditions), 1)}
    return max(areas, key=lambda name: areas[name])


def _top_height(outer: FloatArray, rim: FloatArray, corner: tuple[float, ...], slack: float) -> float:
    """The highest of the points that lie nearest to a corner, on the mesh's boundary and where its open sides end."""
    heights = []
    for points in (outer, rim):
        if len(points):
            distances = np.linalg.norm(points[:, :-1] - corner, axis=1)
            heights.append(points[distances <= distances.min() + slack, -1].max())
    return float(max(heights))


@dataclass(frozen=True, eq=False)
class _Edges:
    """e edges of the mesh's outer facets, or in one dimension its cells.

    Attributes:
        cells: (e,).
        reference, positions: (e, 2, d) of each edge's upper and lower end.
    """

    cells: IntArray
    reference: FloatArray
    positions: FloatArray

    @classmethod
    def of(cls, facets: Facets) -> "_Edges":
        mesh, parts = facets.mesh, []
        chosen = facets.outer if mesh.dimension > 1 else np.flatnonzero(facets.sides == 0)
        for index, places in by_block(mesh, facets.cells[chosen]):
            block, cells = mesh.blocks[index], facets.cells[chosen[places]]
            outlines = block.shape.facets if mesh.dimension > 1 else block.shape.edges
            corners = np.array(outlines)[facets.sides[chosen[places]]]
            ends = np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2)
            cells = cells.repeat(corners.shape[1])
            positions = mesh.points[np.take_along_axis(block.corners[cells - mesh.offsets[index]], ends, axis=1)]
            order = np.argsort(-positions[..., -1:], axis=1)
            parts.append(
                (cells, *(np.take_along_axis(each, order, 1) for each in (block.shape.corners[ends], positions)))
            )
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def strata(self, medium: Medium, corner: FloatArray, top: float, slack: float) -> list[Stratum]:
        """Those met on the way down from a height, along the edges that keep nearest to a horizontal position."""
        upper, lower = self.positions[:, 0], self.positions[:, 1]
        strata: list[Stratum] = []
        height = top
        while len(leading_down := np.flatnonzero((upper[:, -1] >= height - slack) & (lower[:, -1] < height - slack))):
            distances = np.linalg.norm(self.positions[leading_down, :, :-1] - corner, axis=2).sum(axis=1)
            edge = leading_down[distances.argmin()]
            for stratum in self._along(medium, edge, height):
                if not strata or not stratum.has_material_of(strata[-1]):
                    strata.append(stratum)
            height = lower[edge, -1]
        return strata

    def _along(self, medium: Medium, edge: int, height: float) -> list[Stratum]:
        """The strata along the part of an edge that lies below a height."""
        material_map, cells = medium.material_map, self.cells[[edge]]
        sampler = material_map.materials[material_map.material_numbers[cells[0]]]
        if sampler.material.changes:
            raise InputError("a plane wave needs steady materials at the mesh's sides")
        upper, lower = self.positions[edge, :, -1]
        block, _ = next(by_block(material_map.mesh, cells))

        def sampled(count: int) -> tuple[FloatArray, PointMaterial]:
            bounds = np.linspace(height, lower, count + 1)
            fractions = (upper - (bounds[1:] + bounds[:-1]) / 2) / (upper - lower)
            reference = self.reference[edge, 0] + np.outer(fractions, np.diff(self.reference[edge], axis=0))
            return bounds, medium.at(CellPoints(material_map.mesh, block, cells, reference))

        _, finest = sampled(_MOST_STRATA)
        values = np.column_stack([finest.density[0], finest.speeds[0]])
        change = (abs(np.diff(values, axis=0)) / np.maximum(values[1:], 1e-300)).sum(axis=0).max()
        bounds, material = sampled(1 if sampler.uniform else int(np.clip(change / _STEP, 2, _MOST_STRATA)))
        return [
            Stratum(
                float(top),
                bool(material_map.fluid[cells[0]]),
                PointMaterial(*(table[0, index] for table in material if table is not None)),
            )
            for index, top in enumerate(bounds[:-1])
        ]


def _first_misfit(facets: Facets, chosen: IntArray, medium: Medium, column: Column) -> str | None:
    """The place of the first of some facets whose density or speeds are not the column's, if there is one."""
    expected = np.array([[stratum.material.density, *stratum.material.speeds] for stratum in column.strata])
    in_fluid = medium.material_map.fluid[facets.cells[chosen]]
    for domain in (chosen[in_fluid], chosen[~in_fluid]):
        for side in facets.nodes_on(domain, order=1):
            middle = side.points.reference.mean(axis=0, keepdims=True)
            points = CellPoints(facets.mesh, side.points.block, side.points.cells, middle)
            material = medium.at(points)
            found = np.column_stack([material.density[:, 0], material.speeds[:, 0]])
            own = expected[column.places(points.inner_positions[:, 0, -1])]
            misfits = (abs(found - own) > _SAME_MATERIAL * own).any(axis=1)
            if misfits.any():
                return in_words(points.positions[misfits.argmax(), 0])
    return None
