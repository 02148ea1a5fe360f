"""Kernels, polynomials and clocks keep their promises, and planning scales."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from feosc.errors import InputError
from feosc.quantum import Options, count
from feosc.quantum.algorithms.lchs import assemble
from feosc.quantum.algorithms.planning import Clock, Scales, Series, fitted, low_somma, make_plan
from feosc.quantum.algorithms.qsp import Qubitisation
from feosc.quantum.backends.aer import Simulator
from feosc.quantum.circuit import Chain, Circuit, Gate
from feosc.quantum.encodings import Oracles, Term


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(0.01, 30), st.integers(1, 8), st.sampled_from([fitted, low_somma]))
def test_the_certificate_holds_when_h_and_l_do_not_commute(seed, extent, digits, make):
    random, kernel = np.random.default_rng(seed), make(extent, 10.0**-digits)
    mixing = random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3))
    hamiltonian, dissipator = (mixing + mixing.conj().T) * 10 ** random.uniform(-1, 1), np.diag([0, extent / 3, extent])
    nodes, weights = kernel.in_register()
    found = np.tensordot(weights, expm(-1j * (hamiltonian + nodes[:, None, None] * dissipator)), 1)
    assert np.linalg.norm(found - expm(-1j * hamiltonian - dissipator), 2) <= kernel.error <= 10.0**-digits
    assert abs(weights).sum() == pytest.approx(kernel.norm)
    bits = np.arange(len(nodes) // 2)[:, None] >> np.arange(len(kernel.strides)) & 1
    assert np.allclose(nodes[0] + bits @ kernel.strides, nodes[: len(bits)])


def test_fitting_saves_nodes_and_reach_and_trades_them_for_norm():
    kernel, theorem, light = fitted(19.0, 1e-3), low_somma(19.0, 1e-3), fitted(19.0, 1e-3, 1.5)
    assert kernel.count <= 32 < 200 < theorem.count and kernel.reach < 3.6 < 17 < theorem.reach
    assert (kernel.norm, light.norm) == pytest.approx((3, 1.5), rel=0.01) and light.reach > kernel.reach


@pytest.mark.parametrize("decaying", [False, True])
@pytest.mark.parametrize(("tau", "error"), [(0.0, 1e-3), (0.7, 1e-12), (12.0, 1e-3), (150.0, 1e-9)])
def test_qsp_applies_the_series_in_one_query_a_degree(decaying, tau, error):
    series, x = Series(decaying), -0.93
    degree, scale = series.degree(tau, error), 1 / (1 + 2 * error)
    term = Term(1.0, Gate("ry", 0, angle=np.arccos(x)), Gate("z", 0), (0,))
    qubitisation = Qubitisation({"U": term}, (), [{}], 1)
    op = qubitisation.polynomial(
        degree, lambda: series.angles(np.array([tau]), degree, scale), (), oscillating=not decaying
    )
    circuit = Circuit({"all": (0, 1)}, op)
    found = Simulator(2).run(circuit)[0] / scale
    assert abs(found - np.polynomial.chebyshev.chebval(x, series.coefficients(np.array([tau]), degree)[0])) < 1e-12
    assert abs(found - np.exp(-tau * (1 + x) if decaying else -1j * tau * x)) <= error
    assert count(circuit).queries.get("U", 0) == degree


@pytest.mark.parametrize(("panels", "order"), [(1, 16), (4, 8), (64, 2)])
def test_the_clock_integrates_a_wavelet_with_a_corner_within_its_bound(panels, order):
    clock = Clock(np.linspace(0, 2, panels + 1), order, [lambda t: abs(t - 0.7) - 0.2], 512 // panels)
    times, bound = (np.arange(200_000) + 0.5) * 1e-5, clock.survey(5.0, 3.0)[2][0]
    for rate in (5j, 3 - 5j, 0):
        exact = 1e-5 * (abs(times - 0.7) - 0.2) @ np.exp(-rate * (2 - times))
        assert abs(clock.weights[0] @ np.exp(-rate * (2 - clock.times)) - exact) <= bound < 1e-3


def test_ten_million_queries_are_planned_and_counted_without_tables():
    scales = {"duration": 10.0, "initial": 0.0, "wavelets": [lambda t: np.exp(-((t - 2) ** 2)) * np.sin(40 * t)]}
    oracles = Oracles(
        name="lattice",
        registers={"site": (0,), "flag": (1,)},
        system=(0,),
        indices=lambda: pytest.fail("the indices were read"),
        hamiltonian=Term(1e6, Chain(), Gate("y", 0)),
        dissipator=Term(200.0, Gate("h", 1), Gate("z", 1), (1,)),
        loaders=[Chain()],
    )
    plan = make_plan(Scales.of(oracles, **scales), Options(epsilon=1e-3))
    assert 1e7 < count(assemble(plan, oracles).circuit).queries["U_H"] == plan.queries < 1.01e7
    assert plan.budget["total"] <= 1e-3 and plan.normalisation == pytest.approx(3, rel=0.01)


def test_a_short_wavelet_in_a_long_run_is_weighed_rightly():
    scales = Scales(alpha_h=1e3, alpha_l=0.0, duration=1e3, initial=0.0, wavelets=[lambda t: np.exp(-((t / 0.1) ** 2))])
    assert scales.reference == pytest.approx(0.05 * np.sqrt(np.pi))
    assert make_plan(scales).normalisation == pytest.approx(1, rel=0.01)


def test_an_oracles_own_error_is_in_the_budget():
    plan = make_plan(Scales(alpha_h=3.0, alpha_l=1.0, duration=2.0, oracle_error=2e-3))
    assert plan.budget["oracles"] == 4e-3 and plan.budget["total"] <= 1e-2
    with pytest.raises(InputError, match=r"oracles.*leaves no room"):
        make_plan(Scales(alpha_h=3.0, alpha_l=1.0, duration=2.0, oracle_error=1e-2))


def test_planning_counting_and_emulating_need_no_qiskit():
    script = "import sys, feosc.quantum, feosc.quantum.backends.emulator; sys.exit('qiskit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
