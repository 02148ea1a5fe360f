"""A whole case, and the case file that holds one."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from feosc.case import schema
from feosc.case.geography import Geography
from feosc.case.materials import Attenuation, Draws, Material, Realization
from feosc.case.receivers import Receiver, Subspace
from feosc.case.schema import Table, choice, key, required, several
from feosc.case.settings import Domain, Output, Pml, Solver, Sponge
from feosc.case.shots import Shot, single_shots
from feosc.case.sources import Initial, Source
from feosc.errors import InputError, located
from feosc.mesh import Mesh, convert_mesh
from feosc.readers.meshes.formats import is_library_mesh
from feosc.readers.text import read_text
from feosc.survey import GeographicFrame

FORMAT_VERSION = 1
BOUNDARY_CONDITIONS = ("free", "fixed", "absorbing", "pml", "periodic")
_DEEPEST = 20  # no key of a case lies half as deep
_LONG_DOTTED_KEY = re.compile(
    rf"""(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{5 * _DEEPEST}}}""", re.MULTILINE
)


def _domain(value: Any) -> Domain:
    if isinstance(value, Mesh):
        return Domain(mesh=value)
    if is_library_mesh(value):
        return Domain(mesh=convert_mesh(value))
    return Domain.from_dict(value)


def _boundary(value: Any) -> dict[str, str]:
    conditions = {}
    for name, condition in schema.mapping(value).items():
        with located(name):
            conditions[str(name)] = choice(*BOUNDARY_CONDITIONS)(condition)
    return conditions


@dataclass(frozen=True, kw_only=True)
class Case(Table):
    """A model and what to compute from it. The fields are the case file's keys, with its lists in the plural.

    Attributes:
        physics: "sh", "acoustic" or "elastic".
        duration: in seconds.
        mesh: a `Domain`, a `Mesh`, or a mesh of scikit-fem, meshio or PyVista.
        materials: a later one replaces an earlier one where both apply.
        boundary: a boundary's name, or "default" -> "free", "fixed", "absorbing", "pml" or "periodic".
        sources: fire together, and in every one of the `shots`.
        shots: each is a run of its own. A line of shots is listed one by one.
        initial: pulses that are there at time 0.
        realizations, draws: other possible materials, listed or drawn at random, which make the case an ensemble.
        geography: where the mesh lies on the earth.
    """

    format_version: int = key(schema.whole(1, FORMAT_VERSION), FORMAT_VERSION)
    physics: str = required(choice("sh", "acoustic", "elastic"))
    duration: float = required(schema.positive)
    mesh: Domain = required(_domain)
    materials: Sequence[Material] = key(several(Material.from_dict), (), spelled="material")
    attenuation: Attenuation = key(Attenuation.from_dict, Attenuation())
    boundary: Mapping[str, str] | None = key(_boundary)
    sponges: Sequence[Sponge] = key(several(Sponge.from_dict), (), spelled="sponge")
    sources: Sequence[Source] = key(several(Source.from_dict), (), spelled="source")
    shots: Sequence[Shot] = key(single_shots, (), spelled="shot")
    initial: Sequence[Initial] = key(several(Initial.from_dict), ())
    receivers: Sequence[Receiver] = key(several(Receiver.from_dict), (), spelled="receiver")
    subspaces: Sequence[Subspace] = key(several(Subspace.from_dict), (), spelled="subspace")
    realizations: Sequence[Realization] = key(several(Realization.from_dict), (), spelled="realization")
    draws: Draws | None = key(Draws.from_dict)
    solver: Solver = key(Solver.from_dict, Solver())
    output: Output = key(Output.from_dict, Output())
    pml: Pml = key(Pml.from_dict, Pml())
    geography: Geography | None = key(Geography.from_dict)

    def _validate(self) -> None:
        if not self.materials:
            raise InputError("material: the case needs at least one [[material]]")
        if not (self.sources or self.shots or self.initial):
            raise InputError("nothing moves: give a [[source]], a [[shot]] or an [[initial]] pulse")
        if self.realizations and self.draws:
            raise InputError("give [[realization]] or [draws], not both")
        require_distinct("subspace", (subspace.name for subspace in self.subspaces))
        require_distinct("shot", (shot.name for shot in self.shots))
        self._require_valid_realisations()

    def _require_valid_realisations(self) -> None:
        """Applying a realisation makes new materials, which check their own keys."""
        self.ensemble()

    @property
    def has_pml(self) -> bool:
        """Whether any side has a perfectly matched layer."""
        return "pml" in (self.boundary or {}).values()

    @property
    def frame(self) -> GeographicFrame | None:
        """What converts between degrees and the mesh's metres, if the case has a `geography`."""
        return self.geography.frame if self.geography else None

    def ensemble(self) -> list[tuple[float, tuple[Material, ...]]]:
        """The weight and the materials of each realisation; empty for a case with one earth."""
        members = []
        with located("draws" if self.draws else "realization"):
            realizations = self.draws.realizations() if self.draws else self.realizations
            for index, realization in enumerate(realizations):
                with located(f"entry {index + 1}"):
                    members.append((realization.weight, realization.applied_to(self.materials)))
        return members

    def firing(self, shot: Shot) -> "Case":
        """The case of one shot: its sources and receivers, after any that all shots share."""
        sources, receivers = (*self.sources, *shot.sources), (*self.receivers, *shot.receivers)
        return replace(self, sources=sources, receivers=receivers, shots=())


def require_distinct(what: str, names: Iterable[str]) -> None:
    """Refuse a name that is used twice."""
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{what}: the name {name!r} is used {count} times; names must differ")


def read_case(path: str | PathLike[str]) -> Case:
    """Read a case file. Paths in it are relative to the file."""
    file = Path(path)
    source = read_text(file)
    with located(file), schema.paths_from(file.parent):
        return Case.from_dict(_parsed(source))


def _parsed(source: str) -> dict[str, Any]:
    """The tables of a case file. TOML's parser takes a time that grows as the square of a dotted key's length."""
    too_deep = InputError(f"lists or tables are nested more than {_DEEPEST} deep")
    if _LONG_DOTTED_KEY.search(source):
        raise too_deep
    try:
        tables = tomllib.loads(source)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}{_hint(source, str(error))}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError("a whole number has thousands of digits") from None
    level: list[Any] = [tables]
    for _ in range(_DEEPEST):
        level = [inner for outer in level for inner in _inside(outer) if isinstance(inner, dict | list)]
    if level:
        raise too_deep
    return tables


def _inside(outer: dict[str, Any] | list[Any]) -> Iterable[Any]:
    return outer.values() if isinstance(outer, dict) else outer


def _hint(source: str, message: str) -> str:
    """The line that TOML stumbled over, and the likely cause."""
    place = re.search(r"line (\d+)", message)
    lines = source.split("\n")
    line = lines[int(place[1]) - 1].strip() if place else ""
    causes = {
        r"=\s*-?\d+,\d": "write decimals with a point",
        "\xa0": "replace the no-break space with a plain one",
        "[“”‘’]": "use straight quotes",
        r'"[^"]*\\': "write paths with / or in single quotes",
        r"^[^=\[#]+$": "start a title or a comment with #",
    }
    cause = next((f"; {advice}" for pattern, advice in causes.items() if re.search(pattern, line)), "")
    return f" in {line[:80]!r}{cause}" if line else ""
