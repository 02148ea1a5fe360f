"""Small meshes and cases that several tests share."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

import feosc
from feosc.mesh import CellBlock, Mesh

PRONY = {"rates": [8.0, 60.0], "p": [0.05, 0.06], "s": [0.06, 0.08]}
ROCK = {"density": 2500.0, "vp": 3400.0, "vs": 2000.0}


def case(physics, mesh, order, materials=None, **keys):
    """A case on a ready mesh, by default of lossless rock with a pulse in the middle."""
    if not {"sources", "initial", "shots"} & keys.keys():
        direction = [1.0] * mesh.dimension if physics == "elastic" else None
        keys["initial"] = [
            {"center": mesh.points.mean(axis=0), "width": np.ptp(mesh.points) / 4, "direction": direction}
        ]
    keys = {"duration": 0.1, "attenuation": {"reference_frequency": "unrelaxed"}, **keys}
    return feosc.Case(physics=physics, mesh={"mesh": mesh, "order": order}, materials=materials or [ROCK], **keys)


def cube(dimension, cells, element=None, size=1000.0):
    return feosc.box_mesh([[0.0, size]] * dimension, [cells] * dimension, element)


def warped(mesh, amount=0.04):
    """The mesh with its inner points moved smoothly, so that no cell is a parallelogram."""
    low, span = mesh.bounds[:, 0], np.ptp(mesh.bounds, axis=1)
    unit = (mesh.points - low) / span
    bump = np.sin(np.pi * unit).prod(axis=1, keepdims=True) * np.cos(3 * unit[:, ::-1] + 1)
    return replace(mesh, points=mesh.points + amount * span * bump)


def scrambled(mesh, seed):
    """The same cells, with points and cells renumbered and each cell turned by a random symmetry of its shape."""
    random = np.random.default_rng(seed)
    numbers = random.permutation(len(mesh.points))
    blocks = []
    for block in mesh.blocks:
        turns = np.array(_rotations(block.shape))
        nodes = np.take_along_axis(block.nodes, turns[random.integers(len(turns), size=len(block.nodes))], axis=1)
        blocks.append(CellBlock(block.kind, numbers[random.permutation(nodes)]))
    return Mesh(mesh.points[np.argsort(numbers)], tuple(blocks))


def _rotations(shape):
    corners, dimension = shape.corners, shape.dimension
    if shape.is_simplex:
        orders = map(list, permutations(range(dimension + 1)))
        return [order for order in orders if np.linalg.det(corners[order[1:]] - corners[order[0]]) > 0]
    maps = (
        np.eye(dimension)[list(axes)] * signs
        for axes in permutations(range(dimension))
        for signs in product((1, -1), repeat=dimension)
    )
    images = ((corners - 0.5) @ each + 0.5 for each in maps if np.linalg.det(each) > 0)
    return [[corners.tolist().index(point) for point in image.tolist()] for image in images]


def mixed(cells):
    """A square whose left half is quadrilaterals and whose right half is triangles."""
    mesh = cube(2, cells)
    quads, right = np.split(mesh.blocks[0].nodes, 2)
    triangles = np.vstack([right[:, [0, 1, 2]], right[:, [0, 2, 3]]])
    return Mesh(mesh.points, (CellBlock("quad", quads), CellBlock("triangle", triangles)))


def traces(result):
    """(channels, times)."""
    return np.array(list(result.seismograms.values())[1:])
