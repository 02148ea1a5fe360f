"""The keys of a quantum run's summary. Programs that were written against release 0.1.0 read them."""

import json

import numpy as np
import pytest

from feosc import Connector, Network, Problem, connect
from feosc.quantum import Options, describe, solve

OSCILLATOR = Problem(Network([1.0], [[1.0]], [[4.0]], rates=0.5), 1.0, initial=np.array([1.0, 0.0]))
RELEASED = (
    "backend oracles encoding kernel epsilon qubits registers queries oracle_calls gates alpha_h alpha_l nodes "
    "largest_node clock_nodes time_steps members reference_norm normalisation shift error_budget readout"
)
RELEASED_INSIDE = {
    "gates": "cx toffoli rotations",
    "shift": "mean_floor gain",
    "error_budget": "kernel polynomial source_quadrature time_steps oracles total",
    "readout": "method measured error failure_probability shots preparations queries",
}


def test_lchs_keeps_the_released_keys():
    summary = solve(OSCILLATOR, backend="emulator", options=Options(readout="sampling", seed=0)).summary
    assert set(RELEASED.split()) <= summary.keys()
    for name, keys in RELEASED_INSIDE.items():
        assert set(keys.split()) <= summary[name].keys()


@pytest.mark.parametrize("algorithm", ["lchs", "lchs-nodes", "walk"])
def test_a_description_is_the_plan_of_the_run_and_leaves_out_what_is_not_known(algorithm):
    options = Options(algorithm=algorithm)
    described = describe(OSCILLATOR, options)
    solved = solve(OSCILLATOR, backend="emulator", options=options).summary
    assert described.keys() - solved.keys() == {"aer_memory"}
    assert solved.keys() - described.keys() == {"backend", "readout"}
    assert solved["readout"] == {"method": "statevector", "measured": False}
    assert all(solved[name] == described[name] for name in ("qubits", "queries", "gates", "oracle_calls"))
    assert json.loads(json.dumps(solved)) == solved and None not in solved.values()


@pytest.mark.parametrize("algorithm", ["lchs", "lchs-nodes", "walk"])
def test_the_classical_preparation_is_counted_and_grows_as_n(algorithm):
    def work(masses):
        random = np.random.default_rng(0)
        ring = [Connector((j, (j + 1) % masses), spring=random.uniform(1, 2)) for j in range(masses)]
        network = connect(random.uniform(1, 2, masses), ring)
        problem = Problem(network, 1.0, initial=network.energy_state(random.normal(size=masses)))
        return describe(problem, Options(algorithm=algorithm))["classical_preparation"]

    small, large = work(64), work(512)
    assert small["network_entries"] == 64 * (1 + 2 + 3)  # a mass, two arms, and a stiffness, a rate and a viscosity
    for key in ("oracle_table_entries", "state_table_entries"):
        assert small[key] >= 63 and 6 < large[key] / small[key] < 10
