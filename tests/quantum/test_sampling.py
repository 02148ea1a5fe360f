"""Circuits that are run by Qiskit alone decode to the energies and probes that are found without them."""

import json

import numpy as np
import pytest
from qiskit import transpile
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from quantum.samples import integrate, pair, random_state

from feosc.errors import InputError
from feosc.network import Connector, Drive, Ensemble, Problem, connect
from feosc.quantum import Measurements, Options, solve

MASS = connect([2.0], [Connector(0, spring=3.0, dashpot=0.5)])
PROBES = {"velocity": MASS.stack(masses=[-1.0]), "mixed": MASS.stack([1.0], [[0.5]])}
STRUCK = Problem(MASS, 1.0, initial=MASS.energy_state(velocity=[1.0]), probes=PROBES)
DRIVEN = Problem(MASS, 1.0, initial=STRUCK.start, drives=[Drive(MASS.stack([1.0]), np.cos)], probes=PROBES)
TROTTER = Options(algorithm="trotter", time_step=0.25, shots=400, seed=0)


def expected_counts(circuit, shots=10**12):
    """The counts in proportion to their probabilities, by following each outcome of each measurement on the way."""
    lost = circuit.num_clbits - circuit.num_qubits
    states = np.arange(1 << circuit.num_qubits)
    branches = {"": Statevector.from_int(0, len(states)).data}
    pending = circuit.copy_empty_like()
    pending.global_phase = 0
    for instruction in circuit.data[: -circuit.num_qubits]:
        if instruction.name not in ("measure", "reset"):
            pending.append(instruction)
            continue
        branches = {record: Statevector(state).evolve(pending).data for record, state in branches.items()}
        pending.clear()
        bit = 1 << circuit.find_bit(instruction.qubits[0]).index
        if instruction.name == "reset":
            branches = {key: state[states ^ bit] if key[0] == "1" else state for key, state in branches.items()}
        else:
            split = {
                f"{n}{key}": state * ((states & bit) == n * bit) for key, state in branches.items() for n in (0, 1)
            }
            branches = {record: state for record, state in split.items() if np.linalg.norm(state) > 1e-9}
    counts = {}
    for record, state in branches.items():
        for outcome, odds in enumerate(Statevector(state).evolve(pending).probabilities()):
            counts[f"{outcome:0{circuit.num_qubits}b} {record:>{lost}}".strip()] = round(shots * odds)
    return counts


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (STRUCK, Options(epsilon=0.05, readout_error=0.4)),
        (Ensemble([STRUCK, Problem(MASS, 1.0, initial=-STRUCK.start / 2)], [1, 2]), Options(readout_error=0.08)),
        (STRUCK, Options(algorithm="walk", time_step=0.5)),
        (DRIVEN, Options(algorithm="walk", time_step=1.0)),
        (STRUCK, Options(algorithm="trotter", time_step=0.25)),
    ],
)
def test_the_exact_frequencies_decode_to_the_emulators_values(problem, options):
    measurements = Measurements(problem, options, times=[0.0, 1.0])
    decoded = measurements.decode([expected_counts(circuit) for circuit in measurements.circuits()])
    emulated = solve(problem, backend="emulator", options=options, times=[0.0, 1.0])
    assert decoded.times == pytest.approx(emulated.times)
    for found, expected in ((decoded.energies, emulated.energies), (decoded.probes, emulated.probes)):
        assert found.keys() == expected.keys()
        for name in expected:
            assert found[name] == pytest.approx(expected[name], abs=1e-7)


def test_a_sampler_meets_the_readout_error_and_its_intervals_hold_the_exact_values():
    problem = Problem(MASS, 0.5, initial=STRUCK.start, probes={"velocity": PROBES["velocity"]})
    solution = solve(problem, backend=StatevectorSampler(seed=0), options=Options(readout_error=0.2))
    (exact,) = integrate(problem)
    low, high = solution.intervals["kinetic"][0]
    assert low <= exact[0] ** 2 / 2 <= high <= low + 2 * 0.2
    low, high = solution.probe_intervals["velocity"][0]
    assert low <= -exact[0] / np.sqrt(2) <= high <= low + 2 * 0.2
    assert (solution.summary["backend"], solution.summary["device"]["noise"]) == ("StatevectorSampler", "none")
    assert solution.state.size == 0


def test_a_backends_result_and_a_samplers_decode_alike():
    measurements = Measurements(STRUCK, TROTTER)
    backend = AerSimulator()
    circuits = transpile(measurements.circuits(structured=True), backend, optimization_level=1)
    from_backend = measurements.decode(backend.run(circuits, shots=400, seed_simulator=1).result())
    from_sampler = measurements.decode(SamplerV2(seed=1).run(circuits, shots=400).result())
    assert from_backend.energies == from_sampler.energies and from_backend.probes == from_sampler.probes
    low, high = from_backend.intervals["total"][0]
    assert low <= solve(STRUCK, backend="emulator", options=TROTTER).energies["total"][0] <= high
    assert from_backend.summary["readout"]["discarded_shots"] == 0


def noise_model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    return model


@pytest.mark.parametrize(
    "make",
    [
        lambda: GenericBackendV2(3, seed=0),
        lambda: AerSimulator(noise_model=noise_model()),
        lambda: SamplerV2(seed=0, options={"backend_options": {"noise_model": noise_model()}}),
        lambda: SamplerV2(seed=0, options={"run_options": {"noise_model": noise_model()}}),
    ],
)
def test_a_noisy_run_says_what_made_it_and_what_its_intervals_leave_out(make):
    backend = make()
    summary = solve(Problem(MASS, 1.0, initial=STRUCK.start), backend=backend, options=TROTTER).summary
    assert getattr(backend, "name", "SamplerV2") in summary["backend"]
    assert "simulated" in summary["device"]["noise"]
    assert summary["device"]["two_qubit_gates"] >= summary["gates"]["cx"] - 1
    readout = summary["readout"]
    assert "do not cover a device's noise" in readout["intervals"] and "discarded" in readout["error_mitigation"]
    assert 0 < readout["discarded_shots"] < readout["shots"] == 400
    assert json.loads(json.dumps(summary)) == summary


def test_aers_fusion_is_off_for_the_job_and_the_sampler_is_left_as_it_was():
    class Watched(SamplerV2):
        def run(self, *arguments, **keywords):
            self.seen = dict(self.options.run_options)
            return super().run(*arguments, **keywords)

    sampler = Watched(seed=0)
    solve(Problem(MASS, 0.25, initial=STRUCK.start), backend=sampler, options=TROTTER)
    assert (sampler.seen, sampler.options.run_options) == ({"fusion_enable": False}, {})


def test_a_one_hot_shot_with_a_wrong_number_of_ones_is_discarded():
    measurements = Measurements(Problem(MASS, 0.25, initial=STRUCK.start), TROTTER)
    counts = {"001 0": 5, "010 0": 3, "000 1": 2, "011 0": 7, "000 0": 7, "001 1": 7}
    solution = measurements.decode([counts])
    assert (solution.energies["kinetic"][0], solution.energies["potential"][0]) == pytest.approx((0.5, 0.3))
    assert solution.summary["readout"]["discarded_shots"] == 21


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ([], "1 circuits, and results for 0"),
        ([{"01": 1}], "4 binary digits"),
        ([{"001 0": 0.5}], "whole numbers"),
        ([{}], "no shot"),
        ([{"011 0": 3}], "all its 3 shots had an error"),
        ([3], "expected counts"),
        (3, "expected the result"),
    ],
)
def test_counts_that_do_not_fit_are_refused(results, cause):
    with pytest.raises(InputError, match=cause):
        Measurements(Problem(MASS, 0.25, initial=STRUCK.start), TROTTER).decode(results)


@pytest.mark.parametrize(
    ("backend", "more", "cause"),
    [
        (object(), {}, "BackendV2"),
        (StatevectorSampler(), {"options": TROTTER}, "in the middle"),
        (StatevectorSampler(), {"options": Options(readout="amplitude-estimation")}, "use the readout 'sampling'"),
        (StatevectorSampler(), {"options": Options(algorithm="lchs-nodes")}, "in one circuit"),
        (StatevectorSampler(), {"on_state": print}, "on_state"),
        (GenericBackendV2(2), {"options": TROTTER}, "cannot be compiled"),
    ],
)
def test_what_a_qiskit_backend_cannot_do_is_named(backend, more, cause):
    with pytest.raises(InputError, match=cause):
        solve(Problem(pair(), 0.25, initial=random_state(pair(), 0)), backend=backend, **more)
