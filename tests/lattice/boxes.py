"""Seeded box cases, and a simulator of sparse states that takes circuits of any width."""

import numpy as np

from feosc.case import Case
from feosc.oracles.lattice import read_lattice
from feosc.oracles.sampled import SampledModel
from feosc.quantum.circuit import Diagonal, Gate, Orthogonal, Permutation, leaves, read
from feosc.quantum.encodings.lattice import encode_lattice

_FIXED = {
    "x": [[0, 1], [1, 0]],
    "y": [[0, -1j], [1j, 0]],
    "z": [[1, 0], [0, -1]],
    "h": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
}


def box_case(physics, cells, seed=0, *, blocks=1, walls=("free", "fixed", "absorbing"), lossy=True, **changes):
    """Random blocks, boundaries, sources, pulses and subspaces on cells of random sides near 100 m."""
    random, count = np.random.default_rng(seed), len(cells)
    low = random.uniform(-500, 0, count)
    box = np.column_stack([low, low + np.array(cells) * random.uniform(80, 120, count)])

    def material():
        vs, shares = random.uniform(1000, 2000), random.uniform(0.05, 0.1, 2)
        loss = {"prony": {"rates": [4.0, 20.0], "s": shares.tolist(), "p": shares.tolist()}} if lossy else {}
        return {"density": random.uniform(1800, 2800), "vs": vs, "vp": vs * random.uniform(1.6, 2.2), **loss}

    def point():
        return random.uniform(*box.T).tolist()

    def part():
        """Holds at least one cell's centre."""
        centre = low + (random.integers(cells) + 0.5) * np.ptp(box, axis=1) / cells
        return (
            centre[:, None] + np.ptp(box, axis=1)[:, None] * random.uniform(0.01, 0.45, (count, 2)) * [-1, 1]
        ).tolist()

    aim = {"direction": random.normal(size=count).tolist()} if physics == "elastic" else {}
    kind = {"kind": "pressure" if physics == "acoustic" else "force", **aim}
    sides = [axis + end for axis in {1: "x", 2: "xz", 3: "xyz"}[count] for end in ("min", "max")]
    table = {
        "physics": physics,
        "duration": 0.1,
        "mesh": {"box": box.tolist(), "cells": list(cells), "order": 1},
        "attenuation": {"reference_frequency": "unrelaxed"},
        "material": [material(), *({"box": part(), **material()} for _ in range(blocks))],
        "boundary": {side: str(random.choice(walls)) for side in sides},
        "source": [{**kind, "position": point(), "wavelet": {"kind": "ricker", "frequency": 5.0, "delay": 0.05}}],
        "initial": [{"center": point(), "width": random.uniform(30, 150), **aim}],
        "subspace": [
            {"name": f"{name}_part", "box": part(), "part": name} for name in ("kinetic", "potential", "total")
        ],
    }
    return Case.from_dict(table | changes)


def oracles_of(case, tolerance=0.0):
    return encode_lattice(read_lattice(SampledModel.of(case)), tolerance=tolerance)


def applied(op, states, amplitudes):
    """The basis states and amplitudes after `op`. Beyond 63 qubits, give the states as an array of Python integers."""
    states, amplitudes = np.asarray(states), np.asarray(amplitudes, dtype=complex)
    for leaf, inverse in leaves(op):
        sign, met = -1 if inverse else 1, np.ones(len(states), dtype=bool)
        if isinstance(leaf, Orthogonal | Permutation):
            states, amplitudes = _on_targets(leaf, inverse, states, amplitudes)
            continue
        if isinstance(leaf, Diagonal):
            amplitudes = amplitudes * np.exp(1j * sign * leaf.values[read(states, leaf.selectors).astype(int)])
            continue
        bit = 1 << leaf.target
        if isinstance(leaf, Gate):
            met = states & sum(1 << q for q in leaf.controls) == sum(b << q for q, b in leaf.controls.items())
            if leaf.name == "x":
                states = np.where(met, states ^ bit, states)
                continue
        own, held = states[met], (states[met] & bit > 0).astype(int)
        if isinstance(leaf, Gate) and leaf.name in _FIXED:
            stay, flip = np.array(_FIXED[leaf.name])[[held, 1 - held], held]
        else:
            assert (leaf.name if isinstance(leaf, Gate) else "r" + leaf.axis) == "ry"
            half = (
                sign
                * (leaf.angle if isinstance(leaf, Gate) else leaf.values[read(own, leaf.selectors).astype(int)])
                / 2
            )
            stay, flip = np.cos(half), np.sin(half) * (1 - 2 * held)
        merged, places = np.unique(np.append(own, own ^ bit), return_inverse=True)
        sums = np.zeros(len(merged), dtype=complex)
        np.add.at(sums, places, np.append(stay * amplitudes[met], flip * amplitudes[met]))
        kept = abs(sums) > 1e-15
        states, amplitudes = np.append(states[~met], merged[kept]), np.append(amplitudes[~met], sums[kept])
    return states, amplitudes


def _on_targets(leaf, inverse, states, amplitudes):
    size = 1 << len(leaf.targets)
    matrices = leaf.values if isinstance(leaf, Orthogonal) else np.eye(size)[leaf.values].swapaxes(1, 2)
    matrices = matrices.swapaxes(1, 2) if inverse else matrices
    placed = np.array([sum((value >> p & 1) << q for p, q in enumerate(leaf.targets)) for value in range(size)])
    images = (states & ~placed[-1])[:, None] | placed
    parts = matrices[read(states, leaf.selectors), :, read(states, leaf.targets)] * amplitudes[:, None]
    merged, places = np.unique(images[parts != 0], return_inverse=True)
    sums = np.zeros(len(merged), dtype=complex)
    np.add.at(sums, places, parts[parts != 0])
    return merged, sums


def block_times(oracles, term, indices, vector):
    """alpha × the block of a term × a vector on `indices`, and the norm of what lands elsewhere in the block."""
    states, amplitudes = applied(term.op, indices[vector != 0], vector[vector != 0])
    scratch = set(range(sum(map(len, oracles.registers.values())))) - {*oracles.system, *term.ancillas}
    assert np.linalg.norm(amplitudes[read(states, sorted(scratch)) > 0]) < 1e-12
    in_block = [np.all([states >> q & 1 == bit for q, bit in c.items()], axis=0) for c in oracles.block]
    stray = np.any(in_block, axis=0) & (states >> len(oracles.system) == 0) & ~np.isin(states, indices)
    found = dict(zip(states.tolist(), amplitudes, strict=True))
    return term.alpha * np.array([found.get(index, 0) for index in indices.tolist()]), np.linalg.norm(amplitudes[stray])
