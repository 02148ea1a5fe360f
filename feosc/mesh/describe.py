"""A mesh's size, names and quality."""

from typing import Any

import numpy as np

from feosc.arrays import FloatArray
from feosc.mesh.mesh import CellBlock, Mesh
from feosc.mesh.topology import count_pieces
from feosc.mesh.validity import check_points, jacobians, volumes


def _shape_quality(points: FloatArray, block: CellBlock) -> FloatArray:
    """(cells,) the least mean ratio d (det J)^(2/d) / ‖J‖², with J the map from the regular cell (Knupp 2001)."""
    dimension = block.shape.dimension
    # The regular simplex's edges meet at 60°, so their Gram matrix has 1 on its diagonal and ½ elsewhere.
    gram = (np.eye(dimension) + 1) / 2 if block.shape.is_simplex else np.eye(dimension)
    metric = np.linalg.inv(gram)
    size = np.linalg.det(gram) ** (1 / dimension)
    parts = []
    for determinants, jacobian in jacobians(points, block, check_points(block)):
        norms = np.einsum("iacq,ab,ibcq->cq", jacobian, metric, jacobian)
        parts.append((dimension * determinants ** (2 / dimension) / size / norms).min(axis=1))
    return np.concatenate(parts)


def _edge_range(points: FloatArray, block: CellBlock) -> list[float]:
    extremes = []
    for start, end in block.shape.edges:
        lengths = np.linalg.norm(points[block.nodes[:, start]] - points[block.nodes[:, end]], axis=1)
        extremes += [float(lengths.min()), float(lengths.max())]
    return extremes


def describe_mesh(mesh: Mesh) -> dict[str, Any]:
    """What `feosc mesh --json` prints: plain numbers, lists and names.

    `quality.shape` is 1 for a regular cell and falls to 0 as a cell flattens. `pieces` counts the parts that share no
    facet, between which no wave passes.

    >>> from feosc.mesh import box_mesh
    >>> round(describe_mesh(box_mesh([[0, 3], [0, 2]], [3, 2]))["volume"], 9)
    6.0
    """
    sizes = np.concatenate([volumes(mesh.points, block) for block in mesh.blocks])
    quality = np.concatenate([_shape_quality(mesh.points, block) for block in mesh.blocks])
    edges = [length for block in mesh.blocks for length in _edge_range(mesh.points, block)]
    kinds: dict[str, int] = {}
    for block in mesh.blocks:
        kinds[block.kind] = kinds.get(block.kind, 0) + len(block.nodes)
    named = np.zeros(mesh.n_cells, dtype=bool)
    for cells in mesh.regions.values():
        named[cells] = True
    return {
        "dimension": mesh.dimension,
        "points": len(mesh.points),
        "cells": mesh.n_cells,
        "cell_kinds": kinds,
        "curved": any(block.nodes.shape[1] > len(block.shape.corners) for block in mesh.blocks),
        "bounds": mesh.bounds.tolist(),
        "volume": float(sizes.sum()),
        "pieces": count_pieces(mesh.blocks),
        "regions": list(mesh.regions),
        "boundaries": list(mesh.boundaries),
        "region_cells": {name: len(cells) for name, cells in mesh.regions.items()},
        "region_volumes": {name: float(sizes[cells].sum()) for name, cells in mesh.regions.items()},
        "cells_in_no_region": int(np.count_nonzero(~named)),
        "boundary_facets": {name: len(corners) for name, corners in mesh.boundaries.items()},
        "region_tags": dict(mesh.region_tags),
        "boundary_tags": dict(mesh.boundary_tags),
        "point_fields": list(mesh.point_fields),
        "cell_fields": list(mesh.cell_fields),
        "quality": {
            "shortest_edge": min(edges),
            "longest_edge": max(edges),
            "worst_shape": float(quality.min()),
            "median_shape": float(np.median(quality)),
            "worst_position": mesh.centres()[quality.argmin()].tolist(),
        },
    }
