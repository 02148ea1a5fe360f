"""Layers that thin to nothing."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import feosc


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("top", [0, -20])
def test_a_wedge_has_its_volume_and_leaves_no_crack(dimension, top):
    def base(x, y=0):
        return top - np.maximum(x - 40, 0) / 2

    box = [*[[0, 100], [0, 1]][: dimension - 1], [-100, 0]]
    names = ["cover", "wedge", "rock"] if top else ["wedge", "rock"]
    mesh = feosc.layered_mesh(box, [*[5, 2][: dimension - 1], 12], [top, base] if top else [base], names=names)
    cells = mesh.blocks[0].nodes
    volumes = np.linalg.det(mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]]) / math.factorial(dimension)
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(100 * 100)
    assert volumes[mesh.regions["wedge"]].sum() == pytest.approx(60 * 30 / 2)
    uses = Counter(facet for cell in cells.tolist() for facet in combinations(sorted(cell), dimension))
    sides = [tuple(sorted(facet)) for side in mesh.boundaries.values() for facet in side.tolist()]
    assert sorted(sides) == sorted(facet for facet, count in uses.items() if count == 1)


def test_quadrilaterals_cannot_pinch_out():
    with pytest.raises(feosc.InputError, match="pinches out"):
        feosc.layered_mesh([[0, 100], [-100, 0]], [4, 4], [lambda x: -x / 2], element="quad")
