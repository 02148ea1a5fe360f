"""Small runs that the tests look at."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import feosc
from feosc.viz import NoOpenGLError
from feosc.viz.opengl import new_plotter

# Were it ever read as markup, a template or mathematics, this name would log an error or stop the drawing.
AWKWARD = "</script><img src=x onerror=console.error(1)> {{data}} $\\nothing$"


def solved(case, folder, **options):
    with warnings.catch_warnings(action="ignore", category=feosc.ModelWarning):
        return feosc.run(case, folder, **options)


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def opengl():
    try:
        new_plotter(1, (200, 200), window=False).close()
    except NoOpenGLError:
        pytest.skip("this computer has no OpenGL")


@pytest.fixture(scope="session")
def plate_case():
    return feosc.Case(
        physics="elastic",
        duration=0.2,
        mesh=feosc.Domain(box=[[0, 1000], [-500, 0]], cells=[6, 3], order=4),
        materials=[feosc.Material(density=2000, vp=2000, vs=1000, qp=60, qs=30)],
        boundary={"zmin": "fixed", "xmax": "absorbing"},
        initial=[feosc.Initial(center=(400, -250), width=110, direction=(0, 1))],
        receivers=[feosc.Receiver(name=AWKWARD, position=(700, 0))],
        subspaces=[feosc.Subspace(name=AWKWARD, box=[[500, 1000], [-500, 0]], part="kinetic")],
        solver=feosc.Solver(method="taylor"),
        output=feosc.Output(samples=12, snapshots=4),
    )


@pytest.fixture(scope="session")
def plate(plate_case, tmp_path_factory):
    return solved(plate_case, tmp_path_factory.mktemp("runs") / "plate")


@pytest.fixture(scope="session")
def lossless(plate_case, tmp_path_factory):
    """The plate with no loss, on another mesh and with twice the snapshots."""
    changes = {
        "materials": [feosc.Material(density=2000, vp=2000, vs=1000)],
        "mesh": replace(plate_case.mesh, cells=[7, 4]),
        "output": feosc.Output(samples=8, snapshots=8),
    }
    return solved(replace(plate_case, **changes), tmp_path_factory.mktemp("runs") / "lossless")


@pytest.fixture(scope="session")
def hill_case():
    return feosc.Case(
        physics="acoustic",
        duration=0.1,
        mesh=feosc.Domain(
            box=[[0, 600], [0, 500], [-400, 0]], cells=[3, 3, 2], order=3, topography=lambda x, y: 60 * np.sin(x / 200)
        ),
        materials=[feosc.Material(density=1000, vp=1500)],
        initial=[feosc.Initial(center=(300, 250, -200), width=90)],
        solver=feosc.Solver(method="taylor"),
        output=feosc.Output(samples=2, snapshots=2),
    )


@pytest.fixture(scope="session")
def hill(hill_case, tmp_path_factory):
    return solved(hill_case, tmp_path_factory.mktemp("runs") / "hill")


@pytest.fixture(scope="session")
def rod_case():
    return feosc.Case(
        physics="sh",
        duration=0.3,
        mesh=feosc.Domain(box=[[0, 1000]], cells=[20], order=4),
        materials=[feosc.Material(density=2000, vs=1000)],
        initial=[feosc.Initial(center=[500], width=40)],
        subspaces=[feosc.Subspace(name="right", box=[[700, 1000]])],
        solver=feosc.Solver(method="taylor"),
        output=feosc.Output(samples=30, snapshots=30),
    )


@pytest.fixture(scope="session")
def rod(rod_case, tmp_path_factory):
    return solved(rod_case, tmp_path_factory.mktemp("runs") / "rod")
