"""Telling whether a case is still the one that an unfinished result was started from."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.case import Case
from feosc.case.schema import Table
from feosc.errors import InputError
from feosc.fem import Model
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.materials.material_map import MaterialMap

_FREE_TO_CHANGE = ("solver.threads", "output.checkpoint_interval", "output.formats")


@dataclass(frozen=True)
class InputFiles:
    """The files that were read for a model, as they were when its run began.

    Attributes:
        digests: the SHA-256 of each.
        included: those that no key of the case names, because another file led to them.
    """

    digests: Mapping[Path, str] = field(default_factory=dict)
    included: tuple[Path, ...] = ()

    @classmethod
    def of(cls, case: Case, opened: Iterable[Path]) -> "InputFiles":
        """From the files that the readers opened, without the case file itself."""
        named = [value for _, value in _leaves(case, "") if isinstance(value, Path)]
        included = tuple(file for file in opened if file not in named and file.is_file())
        return cls({file: _digest(file) for file in (*dict.fromkeys(named), *included)}, included)


def identity(model: Model, inputs: InputFiles) -> dict[str, Any]:
    """What a resumed run must agree with.

    Its `keys` are those that differ from their defaults, with files by their content. Its `included` are the name and
    the digest of each file that another one led to. Its `sums` stand for functions, and for meshes that are
    made in Python or that a library reads from several files.
    """
    keys = {}
    for name, value in _leaves(model.case, ""):
        if not name.startswith(_FREE_TO_CHANGE):
            keys[name] = inputs.digests[value] if isinstance(value, Path) else value
    included = [[file.name, inputs.digests[file]] for file in inputs.included]
    mesh, first = model.mesh, model.members[0]
    times = np.linspace(0, model.case.duration, 257)
    wavelets = dict.fromkeys(source.wavelet for source in first.sources if source.wavelet)
    sums = {
        "the mesh": [_sum(mesh.points), *(_sum(block.nodes) for block in mesh.blocks)],
        "the mesh's regions, boundaries or fields": [
            _sum(np.nan_to_num(table[name], posinf=0, neginf=0))
            for table in (mesh.regions, mesh.boundaries, mesh.point_fields, mesh.cell_fields)
            for name in sorted(table)
        ],
        "a wavelet": [_sum(wavelet(times)) for wavelet in wavelets],
        "a material": [
            _sum([first.medium.factors(time) for time in times]),
            *_material_sums(first.medium.material_map),
        ],
    }
    return {"keys": keys, "included": included, "sums": sums}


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
    # A result of release 0.1.0 does not list the included files.
    for earlier, later in zip_longest(stored.get("included", now["included"]), now["included"]):
        if not earlier or not later or earlier[1] != later[1]:
            changed.append(f"the file {(later or earlier)[0]}")
    for name, sums in stored["sums"].items():
        sums_now = now["sums"].get(name, [])
        if len(sums) != len(sums_now) or not np.allclose(sums, sums_now, rtol=1e-10, atol=0):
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
    """The dotted name of each value inside that is not a default, with its path if it is a file, and else its text."""
    if isinstance(value, Table):
        kind = getattr(type(value), "kind", None)
        if kind:
            yield f"{name}.kind", kind
        for spec in fields(value):
            item = getattr(value, spec.name)
            is_default = item is spec.default or (not isinstance(item, Table) and item == spec.default)
            if not is_default:
                yield from _leaves(item, f"{name}.{spec.metadata['spelled'] or spec.name}".lstrip("."))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(item, f"{name}.{key}")
    elif isinstance(value, tuple | list):
        for number, item in enumerate(value, start=1):
            yield from _leaves(item, f"{name}.{number}")
    elif isinstance(value, Path):
        yield name, value
    elif isinstance(value, str | int | float):
        yield name, repr(value)


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else f"cannot be read: {error.strerror}"
        raise InputError(f"{path}: {cause}") from None
