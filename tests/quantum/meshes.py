"""Small cases of every element, physics and boundary, for the encoding that follows the elements."""

from dataclasses import replace

import models
import numpy as np

import feosc

LOSSY = {**models.ROCK, "prony": models.PRONY}
WATER = {"density": 1000.0, "vp": 1500.0, "vs": 0.0, "prony": {"rates": models.PRONY["rates"], "p": [0.02, 0.01]}}
TILTED = {**LOSSY, "epsilon": 0.2, "delta": 0.1, "gamma": 0.15, "tilt": 30.0}
ABSORBING = {"default": "absorbing", "xmin": "fixed", "xmax": "free"}


def box(counts, element=None):
    return feosc.box_mesh([[0.0, 1000.0]] * len(counts), counts, element)


def jittered(mesh, seed):
    """No cell is a parallelogram, and no side is flat. The cells keep their numbers."""
    return replace(mesh, points=mesh.points + np.random.default_rng(seed).uniform(-50, 50, mesh.points.shape))


def unstructured(mesh, seed):
    return models.scrambled(jittered(mesh, seed), seed)


def under_water(dimension, solid=LOSSY):
    return [solid, {**WATER, "box": [[-99.0, 1099.0]] * (dimension - 1) + [[500.0, 1099.0]]}]


def case(physics, mesh, order, materials=(LOSSY,), boundary=None, **keys):
    """A case whose connectors lie at the quadrature points at every order."""
    solver = {"encoding": "element", **keys.pop("solver", {})}
    boundary = boundary or {"default": "absorbing"}
    return models.case(physics, mesh, order, list(materials), boundary=boundary, solver=solver, **keys)


def network_of(*arguments, **keys):
    return feosc.discretise(case(*arguments, **keys)).problem().network
