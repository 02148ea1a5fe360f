"""Telling whether a case is still the one that an unfinished result was started from."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from feosc.case.schema import Table
from feosc.errors import InputError
from feosc.fem import Model
from feosc.fem.elements.mapping import CellPoints

_FREE_TO_CHANGE = ("solver.threads", "output.checkpoint_interval", "output.formats")


def identity(model: Model) -> dict[str, Any]:
    """Each key that differs from its default, with files by their content; and sums that stand for functions."""
    keys = {name: value for name, value in _leaves(model.case, "") if not name.startswith(_FREE_TO_CHANGE)}
    mesh, times = model.mesh, np.linspace(0, model.case.duration, 257)
    sums = {"the mesh": [_sum(mesh.points), *(_sum(block.nodes) for block in mesh.blocks)]}
    parts = model.members[0]
    sums["a wavelet"] = [_sum(wavelet(times)) for wavelet in dict.fromkeys(s.wavelet for s in parts.sources) if wavelet]
    sums["a material"] = [
        _sum(np.array([parts.medium.factors(time) for time in times])),
        _sum(parts.medium.material_map.material_numbers),
    ]
    for index, properties in enumerate(parts.medium.material_map.materials):
        for block, (first, last) in enumerate(zip(mesh.offsets, mesh.offsets[1:], strict=False)):
            if len(cells := first + np.flatnonzero(parts.medium.material_map.material_numbers[first:last] == index)):
                values = properties.at(
                    CellPoints(mesh, block, cells, mesh.blocks[block].shape.corners.mean(axis=0)[None])
                )
                sums["a material"] += [_sum(np.nan_to_num(values[name], posinf=0)) for name in sorted(values)]
    return {"keys": keys, "sums": sums}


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


def _sum(values: Any) -> float:
    flat = np.abs(np.ravel(values))
    return float(flat @ (1 + np.arange(len(flat)) % 97 / 97))


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Table):
        if kind := getattr(type(value), "kind", None):
            yield f"{name}.kind", kind
        for spec in fields(value):
            if (item := getattr(value, spec.name)) is not spec.default and (
                isinstance(item, Table) or item != spec.default
            ):
                yield from _leaves(item, f"{name}.{spec.metadata['spelled'] or spec.name}".lstrip("."))
    elif isinstance(value, Mapping | tuple | list):
        for place, item in value.items() if isinstance(value, Mapping) else enumerate(value, start=1):
            yield from _leaves(item, f"{name}.{place}")
    elif isinstance(value, Path):
        with value.open("rb") as file:
            yield name, hashlib.file_digest(file, "sha256").hexdigest()
    elif isinstance(value, str | int | float):
        yield name, repr(value)
