"""Points and gridded materials beside the sea floor, the topography and other interfaces."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feosc
from feosc.earth import Grid

WATER, GROUND = {"density": 1020.0, "vp": 1500.0, "vs": 0.0}, {"density": 2000.0, "vp": 2600.0, "vs": 1100.0}
BOX = [[0, 1000], [-600, 0]]
WAVELET = feosc.Ricker(3.0)


def sea_floor(x):
    return -250 + 0.08 * x


def sea(materials=None, floor=sea_floor, names=("sea", "bed"), **keys):
    mesh = {"box": BOX, "cells": [10, [3, 4]], "interfaces": [floor], "names": names}
    materials = materials or [GROUND, {**WATER, "region": "sea"}]
    keys = {"sources": [{"kind": "pressure", "position": [300, -50], "wavelet": WAVELET}], **keys}
    return feosc.discretise(feosc.Case(physics="elastic", duration=1, mesh=mesh, materials=materials, **keys)).members[
        0
    ]


def receiver(height, quantity):
    return sea(receivers=[{"name": "R", "position": [430, sea_floor(430) + height], "quantity": quantity}]).channels


@pytest.mark.parametrize(("height", "quantity"), [(0.004, "velocity"), (0.5, "velocity"), (-0.3, "pressure")])
def test_a_receiver_that_just_misses_the_sea_floor_is_put_on_it(height, quantity):
    with warnings.catch_warnings(action="error"):
        wanted = receiver(0, quantity)
    with pytest.warns(feosc.ModelWarning, match="taken to be on the sea floor"):
        found = receiver(height, quantity)
    for name in ("on_velocity", "on_pressure"):
        np.testing.assert_allclose(getattr(found, name).toarray(), getattr(wanted, name).toarray(), atol=0.1)


@pytest.mark.parametrize(("height", "quantity"), [(4.0, "velocity"), (0.004, None)])
def test_a_receiver_near_the_sea_floor_stays_in_the_water_with_a_warning(height, quantity):
    with pytest.warns(feosc.ModelWarning, match="lies in the fluid.*stays there"):
        channels = receiver(height, quantity)
    assert channels.on_pressure.nnz and not channels.on_velocity.nnz


@pytest.mark.parametrize(("height", "quantity"), [(20.0, "velocity"), (0.5, "pressure"), (-0.5, "velocity"), (0, None)])
def test_a_receiver_on_its_own_side_gets_no_warning(height, quantity):
    with warnings.catch_warnings(action="error"):
        channels = receiver(height, quantity)
    assert bool(channels.on_pressure.nnz) == (height > 0)


def test_an_earthquake_a_hair_above_the_sea_floor_acts_on_the_ground():
    source = {"strike": 0, "dip": 45, "rake": 90, "position": [430, sea_floor(430) + 0.3], "wavelet": WAVELET}
    with pytest.warns(feosc.ModelWarning, match="taken to be on the sea floor"):
        assert sea(sources=[source]).loads.forces.nnz


def hill(topography, position):
    case = feosc.Case(
        physics="sh",
        duration=1,
        mesh={"box": BOX, "cells": [10, 6], "topography": topography},
        materials=[GROUND],
        sources=[{"kind": "force", "position": [300, -300], "wavelet": WAVELET}],
        receivers=[{"name": "true", "position": position}, {"name": "top", "position": position[:1], "depth": 0}],
    )
    return feosc.discretise(case).members[0].channels


def test_a_station_on_a_hill_that_the_facets_cut_off_is_lowered():
    with pytest.warns(feosc.ModelWarning, match=r"'true' is 3.* m above the mesh's topography"):
        channels = hill(lambda x: 120 * np.sin(x / 200), [350, 120 * np.sin(350 / 200)])
    np.testing.assert_allclose(*channels.on_velocity.toarray(), atol=1e-9)


@pytest.mark.parametrize(("topography", "height"), [(None, 5.0), (lambda x: 0.1 * x, 100.0)])
def test_a_station_above_level_ground_or_far_above_a_hill_is_refused(topography, height):
    with pytest.raises(feosc.InputError, match=r"outside the mesh.*above the top"):
        hill(topography, [350, height])


def gridded(laws, spacing, shift=0.0):
    axes = [np.arange(low - spacing + shift, high + 2 * spacing, spacing) for low, high in BOX]
    x, z = np.meshgrid(*axes, indexing="ij")
    return {name: Grid(axes, law(x, z)) for name, law in laws.items()}


def material_errors(discretisation, materials):
    """The largest relative error of the density and of each speed, against a model of the exact materials."""
    wanted, errors = sea(materials), []
    for fluid in (False, True):
        (block,) = wanted.space.within(wanted.medium.material_map.fluid == fluid)
        found, exact = (each.medium.at(block.at(block.element.nodes)) for each in (discretisation, wanted))
        errors += [abs(found.density / exact.density - 1).max(), (abs(found.speeds - exact.speeds) / 1100).max()]
    return max(errors)


@given(spacing=st.floats(3, 20), shift=st.floats(0, 1), offset=st.floats(-0.4, 0.4), named=st.booleans())
def test_a_gridded_sea_floor_stays_sharp(spacing, shift, offset, named):
    """The grid's floor may be off by part of a spacing, and the mesh need not name its sides."""
    ground = {name: lambda x, z, value=value: value * (1 - 2e-4 * z) for name, value in GROUND.items()}
    laws = {
        name: lambda x, z, name=name: np.where(z > sea_floor(x) + offset * spacing, WATER[name], ground[name](x, z))
        for name in GROUND
    }
    materials = [gridded(laws, spacing, shift * spacing)]
    with warnings.catch_warnings(action="error"):
        model = sea(materials)
        if not named:
            mesh = feosc.Mesh(model.mesh.points, model.mesh.blocks)
            case = feosc.Case(**{**vars(model.case), "mesh": {"mesh": mesh}})
            model = feosc.discretise(case).members[0]
    assert material_errors(model, [ground, {**WATER, "region": "sea"}]) < 0.02


@pytest.mark.parametrize("law", [lambda x, z: 2000 - 3 * z, lambda x, z: 2000 - 3 * np.maximum(z, -240)])
def test_a_grid_without_a_step_is_interpolated_as_it_is(law):
    keys = gridded({"vp": law}, 40.0)
    model = sea(
        [{**GROUND, **keys}], sources=[{"kind": "force", "position": [3, -5], "direction": [0, 1], "wavelet": WAVELET}]
    )
    (block,) = model.space.blocks
    points = block.at(block.element.nodes)
    wanted = keys["vp"](points.inner_positions.reshape(-1, 2))
    np.testing.assert_array_equal(model.medium.at(points).speeds[..., 0].ravel(), wanted)


def test_straight_facets_may_cut_the_corners_of_a_finely_gridded_sea_floor():
    def curved(x):
        return -250 + 60 * np.sin(x / 150)

    laws = {name: lambda x, z, name=name: np.where(z > curved(x), WATER[name], GROUND[name]) for name in GROUND}
    with warnings.catch_warnings(action="error"):
        model = sea([gridded(laws, 2.0)], curved)
    for fluid, material in ((True, WATER), (False, GROUND)):
        (block,) = model.space.within(model.medium.material_map.fluid == fluid)
        speeds = model.medium.at(block.at(block.element.nodes)).speeds
        assert np.allclose(speeds, [material["vp"], material["vs"]])


def test_a_layer_of_one_sample_is_not_taken_for_its_neighbour():
    keys = gridded({"vp": lambda x, z: np.select([z > -195, z > -205], [2000.0, 2600.0], 4000.0)}, 10.0)
    mesh = {"box": BOX, "cells": [5, [2, 1, 2]], "interfaces": [-195, -205], "names": ["top", "thin", "base"]}
    pulse = {"center": [0, 0], "width": 200}
    case = feosc.Case(physics="acoustic", duration=1, mesh=mesh, materials=[{**WATER, **keys}], initial=[pulse])
    model = feosc.discretise(case).members[0]
    (block,) = model.space.within(np.isin(np.arange(model.mesh.n_cells), model.mesh.regions["thin"]))
    points = block.at(block.element.nodes)
    wanted = keys["vp"](points.inner_positions.reshape(-1, 2))
    np.testing.assert_array_equal(model.medium.at(points).speeds[..., 0].ravel(), wanted)
