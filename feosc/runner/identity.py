"""Telling whether a case is still the one that an unfinished result was started from."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.case.schema import Table
from feosc.errors import InputError
from feosc.fem import Model
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.materials.material_map import MaterialMap

_FREE_TO_CHANGE = ("solver.threads", "output.checkpoint_interval", "output.formats")


def identity(model: Model) -> dict[str, Any]:
    """Each key that differs from its default, with files by their content; and sums that stand for functions."""
    keys = {name: value for name, value in _leaves(model.case, "") if not name.startswith(_FREE_TO_CHANGE)}
    mesh, first = model.mesh, model.members[0]
    times = np.linspace(0, model.case.duration, 257)
    wavelets = dict.fromkeys(source.wavelet for source in first.sources if source.wavelet)
    sums = {
        "the mesh": [_sum(mesh.points), *(_sum(block.nodes) for block in mesh.blocks)],
        "a wavelet": [_sum(wavelet(times)) for wavelet in wavelets],
        "a material": [
            _sum([first.medium.factors(time) for time in times]),
            *_material_sums(first.medium.material_map),
        ],
    }
    return {"keys": keys, "sums": sums}


def _material_sums(material_map: MaterialMap) -> list[float]:
    """The sum of the cells' material numbers, then of each key of each material at its cells' middles."""
    mesh = material_map.mesh
    sums = [_sum(material_map.material_numbers)]
    for index, sampler in enumerate(material_map.materials):
        cells = np.flatnonzero(material_map.material_numbers == index)
        for block, places in by_block(mesh, cells):
            middle = mesh.blocks[block].shape.corners.mean(axis=0, keepdims=True)
            values = sampler.at(CellPoints(mesh, block, cells[places], middle))
            sums += [_sum(np.nan_to_num(values[name], posinf=0)) for name in sorted(values)]
    return sums


def require_same(stored: Mapping[str, Any], now: Mapping[str, Any], folder: Path) -> None:
    """Refuse to go on with a case that has changed, and say where."""
    keys = sorted({*stored["keys"], *now["keys"]})
    changed = [name for name in keys if stored["keys"].get(name) != now["keys"].get(name)]
    for name, sums in stored["sums"].items():
        if len(sums) != len(now["sums"][name]) or not np.allclose(sums, now["sums"][name], rtol=1e-10, atol=0):
            changed.append(name)
    if changed:
        raise InputError(
            f"{folder}: the case has changed since this run began ({changed[0]}), so its checkpoint cannot be resumed; "
            "undo the change, or give --overwrite to start again"
        )


def _sum(values: ArrayLike) -> float:
    """A weighted sum, which also changes when entries swap places."""
    flat = np.abs(np.ravel(values))
    return float(flat @ (1 + np.arange(len(flat)) % 97 / 97))


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The dotted name and the text of each value inside that is not a default."""
    if isinstance(value, Table):
        kind = getattr(type(value), "kind", None)
        if kind:
            yield f"{name}.kind", kind
        for field in fields(value):
            item = getattr(value, field.name)
            is_default = item is field.default or (not isinstance(item, Table) and item == field.default)
            if not is_default:
                yield from _leaves(item, f"{name}.{field.metadata['spelled'] or field.name}".lstrip("."))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(item, f"{name}.{key}")
    elif isinstance(value, tuple | list):
        for number, item in enumerate(value, start=1):
            yield from _leaves(item, f"{name}.{number}")
    elif isinstance(value, Path):
        with value.open("rb") as file:
            yield name, hashlib.file_digest(file, "sha256").hexdigest()
    elif isinstance(value, str | int | float):
        yield name, repr(value)
