"""The ground surface: the top of the solid, whether air or water lies on it."""

from dataclasses import dataclass

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray
from feosc.errors import InputError
from feosc.fem.elements.facets import Facets
from feosc.fem.elements.reference import Element
from feosc.fem.elements.space import Space


@dataclass(frozen=True, eq=False)
class Ground:
    """The n points of the ground surface that lie on one process's cells.

    Attributes:
        nodes: (n,) the node that each point shows.
        positions: (n, d).
        cells: (c, k) the points at the corners of the segments, triangles or quadrilaterals that tile the surface.
    """

    nodes: IntArray
    positions: FloatArray
    cells: IntArray

    @classmethod
    def of(cls, space: Space, facets: Facets, fluid: BoolArray, owned: BoolArray) -> "Ground":
        """From the masks (cells,) of the fluid's cells and of the process's own."""
        drawn = space.unwrapped or space  # periodic sides are drawn apart
        chosen = ground_facets(facets, fluid)
        chosen = chosen[owned[facets.cells[chosen]]]
        tiles = [np.zeros((0, facets.corners.shape[1]), dtype=int)]
        for block, places in drawn.holding(facets.cells[chosen]):
            sides = facets.sides[chosen[places]]
            for side in np.unique(sides).tolist():
                corners = _tiles(block.element, side)
                tiles.append(block.nodes[sides == side][:, corners].reshape(-1, corners.shape[1]))
        corner_nodes = np.concatenate(tiles)
        points = np.unique(corner_nodes)
        nodes = points if space.wrapping is None else space.wrapping[points]
        return cls(nodes, drawn.positions[points], np.searchsorted(points, corner_nodes))


def ground_facets(facets: Facets, fluid: BoolArray) -> IntArray:
    """The solid's facets that lie on the mesh's top, or face up into a fluid. A model without any is refused."""
    if facets.mesh.dimension == 1:
        raise InputError("output: peaks are maps, which need two or three dimensions; use a [[receiver]]")
    in_solid = ~fluid[facets.cells]
    top = facets.named("zmax")
    wet = np.flatnonzero(in_solid & (facets.neighbours >= 0) & fluid[facets.neighbours])
    chosen = np.union1d(top[in_solid[top]], wet[facets.face_up(wet)])
    if not len(chosen):
        raise InputError("output: peaks are mapped on the top of a solid, and this model has none; use a [[receiver]]")
    return chosen


def _tiles(element: Element, side: int) -> IntArray:
    """(t, k) the element's nodes at the corners of those facets of its subcells that lie in one of its sides."""
    on_side, _ = element.facet(side)
    corners = element.subcells[:, np.array(element.shape.facets)]
    return np.asarray(corners[np.isin(corners, on_side).all(axis=2)])
