from dataclasses import replace

import models
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import feosc
from feosc.fem.elements.mapping import CellPoints

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is too coarse")
BAND = {"band": [1, 20], "tolerance": 0.004, "reference_frequency": 5.0}


def moduli(material, frequency, mesh=None, attenuation=BAND):
    """The points, and the complex P-wave and shear moduli at each cell's middle."""
    model = feosc.discretise(models.case("elastic", mesh or models.cube(3, 2), 1, [material], attenuation=attenuation))
    sites = CellPoints(model.mesh, 0, np.arange(model.mesh.n_cells), np.full((1, 3), 0.5))
    s, rates = 2j * np.pi * frequency, model.relaxation.rates
    responses = np.array([1, *(s / (s + rates)), s])[: model.relaxation.width]
    bulk, shear = (model.members[0].medium.at(sites).moduli[:, 0] @ responses / [3, 2]).T
    return sites.positions[:, 0], bulk + 4 / 3 * shear, shear


def speed(modulus, density=2500):
    return 1 / np.sqrt(density / modulus).real


@settings(max_examples=6)
@given(st.floats(10, 200), st.floats(1, 2), st.floats(1, 20))
def test_q_holds_over_the_band_and_velocities_at_the_reference_frequency(qs, ratio, frequency):
    rock = {**models.ROCK, "qp": ratio * qs, "qs": qs}
    for modulus, q in zip(moduli(rock, frequency)[1:], (ratio * qs, qs), strict=True):
        np.testing.assert_allclose(modulus.real / modulus.imag, q, rtol=0.004)
    np.testing.assert_allclose(speed(np.array(moduli(rock, 5.0)[1:])).T, [[3400, 2000]] * 8, rtol=1e-10)


def test_qkappa_is_the_q_of_the_three_dimensional_bulk_modulus():
    _, p, shear = moduli({**models.ROCK, "qkappa": 90, "qmu": 15}, 5.0)
    bulk = p - 4 / 3 * shear
    np.testing.assert_allclose([bulk.real / bulk.imag, shear.real / shear.imag], [[90] * 8, [15] * 8], rtol=0.004)
    np.testing.assert_allclose(speed(p), 3400, rtol=1e-10)


def test_negative_bulk_loss_is_clamped_when_slight_and_refused_when_gross():
    with pytest.warns(feosc.ModelWarning, match="clamped"):
        _, p, shear = moduli({**models.ROCK, "qp": 46, "qs": 20}, 5.0)
    np.testing.assert_allclose((p - 4 / 3 * shear).imag / abs(p), 0, atol=1e-14)
    np.testing.assert_allclose(speed(p), 3400, rtol=1e-10)
    with pytest.raises(feosc.InputError, match=r"the largest valid qp is 43\.35"):
        moduli({**models.ROCK, "qp": 200, "qs": 20}, 5.0)


def test_functions_grids_tables_and_mesh_fields_give_the_same_earth(tmp_path):
    mesh = models.cube(3, 3)
    heights = np.linspace(0, 1000, 5)
    np.save(tmp_path / "vs.npy", np.broadcast_to(2000 - heights / 2, (2, 2, 5)))
    (tmp_path / "layers.csv").write_text(
        "depth (m),vp (m/s),vs (m/s),density (kg/m3)\n0,3400,1500,2500\n1000,3400,2000,2500\n"
    )
    stored = replace(
        mesh, point_fields={"beta": 2 - mesh.points[:, 2] / 2000}, cell_fields={"vs": 2000 - mesh.centres()[:, 2] / 2}
    )
    for keys in (
        {"vs": lambda x, y, z: 2000 - z / 2},
        {"vs": lambda x, y, z: 2000 - max(z, 0) / 2},
        {"vs": {"file": tmp_path / "vs.npy", "box": [[0, 1000]] * 3}},
        {"vs": {"field": "beta", "scale": 1000}},
        {"vs": {"field": "vs"}},
        {"vs": None, "table": tmp_path / "layers.csv", "surface": 1000},
    ):
        points, _, shear = moduli({**models.ROCK, "qs": lambda x, y, z: 10 + x / 5, **keys}, 5.0, stored)
        np.testing.assert_allclose(speed(shear), 2000 - points[:, 2] / 2, rtol=1e-9)
        np.testing.assert_allclose(shear.real / shear.imag, 10 + points[:, 0] / 5, rtol=0.004)


def test_a_named_rheology_scales_the_materials_moduli():
    _, p, shear = moduli({**models.ROCK, "rheology": {"kind": "kelvin_voigt", "time": 0.002}}, 5.0, attenuation={})
    np.testing.assert_allclose(shear, 2500 * 2000**2 * (1 + 0.02j * np.pi))
    np.testing.assert_allclose(p, 2500 * 3400**2 * (1 + 0.02j * np.pi))


def test_q_may_follow_a_power_law():
    _, _, shear = moduli({**models.ROCK, "qs": 40}, 15.0, attenuation={**BAND, "exponent": 0.4})
    np.testing.assert_allclose(shear.real / shear.imag, 40 * 3**0.4, rtol=0.004)
