"""Adders, comparators and index oracles, called classically."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from lattice.boxes import applied, box_case

from feosc.case import Domain
from feosc.fem import discretise
from feosc.oracles.lattice import read_lattice
from feosc.oracles.sampled import SampledModel
from feosc.quantum.circuit import Circuit, Gate, count, evaluate, read
from feosc.quantum.encodings.lattice import encode_lattice
from feosc.quantum.encodings.lattice.arithmetic import at_least, between, decrement, dyadic, where
from feosc.quantum.encodings.lattice.partition import Partition, TableAxis
from feosc.quantum.encodings.lattice.stencil import LatticeRegisters, index_oracle

pytestmark = pytest.mark.filterwarnings("ignore::feosc.errors.ModelWarning")


def layout(bits, carrying):
    """A register, a flag after it, and carries after that."""
    return tuple(range(bits)), bits, tuple(range(bits + 1, 2 * bits + 1)) * carrying


@pytest.mark.parametrize(("bits", "carrying"), list(itertools.product([1, 2, 5], [False, True])))
def test_arithmetic_is_right_on_every_input(bits, carrying):
    (register, flag, carries), states = layout(bits, carrying), np.arange(2 << bits)
    values, flip = states % (1 << bits), Gate("x", flag)
    stepped = np.where(states >> bits, (values - 1) % (1 << bits) + (1 << bits), states)
    np.testing.assert_array_equal(evaluate(decrement(register, {flag: 1}, carries), states), stepped)
    for bound in range(-1, (1 << bits) + 2):
        compared = evaluate(at_least(register, bound, flip, carries), states)
        np.testing.assert_array_equal(compared, states ^ (values >= bound) << bits)
    for first, second in itertools.permutations(range(min(1 << bits, 12)), 2):
        exchanged = states ^ np.isin(values, [first, second]) * (first ^ second)
        np.testing.assert_array_equal(evaluate(between(register, first, second, None, carries), states), exchanged)
        matched = evaluate(where({q: first >> q & 1 for q in register}, flip, carries), states)
        np.testing.assert_array_equal(matched, states ^ (values == first) << bits)


def test_arithmetic_is_right_and_linear_on_a_billion_values():
    (register, flag, carries), draw = layout(30, True), random.Random(0)
    adder = decrement(register, {flag: 1}, carries)
    for _ in range(100):
        bound = draw.getrandbits(30) >> (zeros := draw.randrange(30)) << zeros
        comparator = at_least(register, bound, Gate("x", flag), carries)
        for value in (draw.getrandbits(30), bound, (bound - 1) % 2**30):
            assert evaluate(comparator, value) == value | (value >= bound) << 30
            assert evaluate(adder, value | 1 << 30) == (value - 1) % 2**30 | 1 << 30
        assert max(count(Circuit({"all": tuple(range(61))}, op)).toffoli for op in (adder, comparator)) <= 2 * 30


def test_dyadic_blocks_tile_an_interval():
    for low, high in itertools.combinations(range(40), 2):
        blocks = list(dyadic(low, high))
        assert [x for start, bits in blocks for x in range(start, start + (1 << bits))] == list(range(low, high))
        assert all(start % (1 << bits) == 0 for start, bits in blocks)


def test_labels_name_the_zones_and_merge_equal_ones():
    cuts, table = np.array([0, 1, 400, 401, 999_999_999]), np.array([[0.1], [0.5], [0.7], [0.5], [0.1]])
    partition = Partition.of(TableAxis(tuple(range(30)), 10**9, cuts, cuts), table, 0, 1e-13)
    labelling = partition.labelling((30, 31), tuple(range(32, 62)))
    assert len(partition.pieces) == 3
    for site in [*cuts.tolist(), *(cuts[1:] - 1).tolist(), *random.Random(0).sample(range(10**9), 50)]:
        label, kept = divmod(evaluate(labelling, site), 1 << 30)
        assert kept == site
        assert partition.pieces[label].values(table, 0, whole=False) == table[np.searchsorted(cuts, site, "right") - 1]


def stepped_back(registers, state):
    """What the index oracle should do, in plain integers."""
    for axis, site in enumerate(registers.sites):
        on_edge = read(state, registers.axis) == axis and state >> registers.end & 1
        if not state >> registers.side & 1 and (state >> registers.corner[axis] & 1 if registers.corner else on_edge):
            state += (read(state, site) - 1) % (1 << len(site)) - read(state, site) << site[0]
    return state


@pytest.mark.parametrize("physics", ["sh", "acoustic", "elastic"])
@pytest.mark.parametrize("cells", [(40,), (3, 5), (1, 2, 1), (2**30,), (2**15, 2**15), (1024, 1024, 1024)])
def test_the_index_oracle_steps_to_the_link(physics, cells):
    case = box_case(physics, cells, blocks=0, lossy=False, walls=["absorbing"], initial=[])
    registers, draw = LatticeRegisters.of(read_lattice(SampledModel.of(case))), random.Random(1)
    width, oracle = registers.end + 1, index_oracle(registers)
    states = list(range(1 << width)) if width < 15 else [draw.getrandbits(width) for _ in range(300)]
    assert evaluate(oracle, np.array(states, dtype=object)).tolist() == [stepped_back(registers, s) for s in states]


@pytest.mark.parametrize("physics", ["sh", "acoustic", "elastic"])
def test_random_columns_of_h_on_a_billion_cells_are_those_of_a_patch_of_real_elements(physics):
    case = box_case(physics, (1024,) * 3, 7, blocks=1, initial=[], subspace=[])
    lattice, box, draw = read_lattice(SampledModel.of(case)), np.array(case.mesh.box), np.random.default_rng(0)
    oracles, registers, spacing = encode_lattice(lattice), LatticeRegisters.of(lattice), np.ptp(box, axis=1) / 1024
    for _ in range(4):
        # Half the coordinates lie on a face of the block.
        node = np.array([draw.choice([draw.integers(2, 1022), draw.choice(a.cuts[2:-2])]) for a in lattice.axes])
        corners = box[:, :1] + spacing[:, None] * np.add.outer(node, [-2, 2])
        source = replace(case.sources[0], position=corners.mean(axis=1).tolist())
        patch = replace(case, mesh=Domain(box=corners.tolist(), cells=[4] * 3, order=1), boundary={}, sources=[source])
        entries, network = read_lattice(SampledModel.of(patch)).entries(), discretise(patch).problem().network
        column = np.flatnonzero(entries.on_nodes & (entries.sites == 2).all(axis=1))[-1]
        states = registers.states(replace(entries, sites=entries.sites + node - 2)).astype(object)
        found = dict(zip(*applied(oracles.hamiltonian.op, states[[column]], [1.0]), strict=True))
        wanted = network.hamiltonian()[:, [column]].toarray().ravel() / oracles.alpha_h
        assert abs(wanted).max() > 0.005
        np.testing.assert_allclose([found.get(state, 0) for state in states], wanted, atol=1e-10)
