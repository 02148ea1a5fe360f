"""Abaqus input files: flat, as Cubit and Gmsh write them, or with parts and instances, as Abaqus/CAE does."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from feosc.arrays import Array, FloatArray, IntArray
from feosc.errors import InputError, located
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import MAX_FILE_BYTES
from feosc.readers.meshes.raw import DIMENSIONS, NODE_COUNTS, NamedSet, Numbering, RawMesh, unsupported
from feosc.readers.text import decode, file_size, wide_encoding

_KINDS = {(DIMENSIONS[kind], count): kind for kind, counts in NODE_COUNTS.items() for count in counts}
# Dimension -> element types whose first number, after the family's name, counts the nodes.
_FAMILIES = {
    1: re.compile(r"(?:T[23]D|R2D|RB[23]D|DC1D|AC1D)(\d)"),
    2: re.compile(r"(?:CPEG?|CPS|CG?AX|[DA]C2D|[DA]CAX|STRI|D?S|M3D|SFM3D|R3D)(\d)"),
    3: re.compile(r"(?:[DA]?C3D)(\d+)"),
}
_FACES = {
    "line": [[0], [1]],
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quad": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetra": [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    "hexahedron": [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_NO_MEMBERS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class _Card:
    """A keyword line, with its options' names in capitals, and the data lines below it."""

    keyword: str
    options: dict[str, str]
    data: str

    def rows(self) -> list[list[str]]:
        rows = [[word.strip().strip('"') for word in line.split(",")] for line in self.data.splitlines()]
        return [kept for row in rows if (kept := [word for word in row if word])]

    def numbers(self, dtype: type) -> Array:
        return np.fromstring(self.data.replace(",", " ").lower().replace("d", "e").strip(), dtype=dtype, sep=" ")


def _reals(words: list[str]) -> list[float]:
    return [float(word.lower().replace("d", "e")) for word in words]


def _text(path: Path) -> str:
    """The file without its comments, which Abaqus writes in the computer's own code page."""
    file_size(path, MAX_FILE_BYTES)
    data = path.read_bytes()
    if wide_encoding(data):
        data = decode(data).encode()
    return decode(re.sub(rb"(?i)\*\*[^\r\n]*|\*heading[^*]*", b"", data))


def _expanded(path: Path, within: tuple[Path, ...] = ()) -> str:
    """The file's text, with the files that it names by INPUT= put in place."""
    if path.resolve() in within:
        raise InputError(f"{path.name} includes itself")

    def insert(match: re.Match[str]) -> str:
        included = _expanded(path.parent / match[2].strip().strip('"'), (*within, path.resolve()))
        return included if match[1].strip().lower() == "*include" else f"{match[1]}{match[3]}\n{included}"

    keywords = r"(?i)(\*(?:include|node|element)\b[^\n]*?),\s*input\s*=([^,\n]*)([^\n]*)"
    return re.sub(keywords, insert, _text(path))


def _cards(path: Path) -> Iterator[_Card]:
    for chunk in re.split(r"\n[ \t]*\*", "\n" + _expanded(path))[1:]:
        line, _, data = chunk.partition("\n")
        while line.rstrip().endswith(",") and "=" in data.partition("\n")[0]:
            more, _, data = data.partition("\n")
            line += more
        keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', line) or [""]
        pairs = (option.partition("=") for option in options)
        yield _Card(
            " ".join(keyword.upper().split()),
            {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs},
            data,
        )


def _element_type(name: str) -> tuple[str, int]:
    if re.match("MASS|ROTARYI|HEATCAP", name):
        return "vertex", 1
    if beam := re.match(r"B[23]([123])", name):
        return "line", 3 if beam[1] == "2" else 2
    for dimension, family in _FAMILIES.items():
        if (match := family.match(name)) and (dimension, int(match[1])) in _KINDS:
            return _KINDS[dimension, int(match[1])], int(match[1])
    raise unsupported(f"{name} (wedge)" if re.match("C3D(6|15)", name) else name)


@dataclass(eq=False)
class _Scope:
    """One instance, or the whole model. Each numbers its nodes and elements for itself.

    Attributes:
        numbers: "NSET" or "ELSET" -> finds a label's place, and the raw mesh's number of the first.
        sets: "NSET" or "ELSET", and a name in capitals -> the raw mesh's numbers of its members.
    """

    numbers: dict[str, tuple[Numbering, int]] = field(default_factory=dict)
    sets: dict[tuple[str, str], IntArray] = field(default_factory=dict)


class _Deck:
    """Builds the raw mesh, one scope at a time."""

    def __init__(self) -> None:
        self.raw = RawMesh(np.empty((0, 3)))
        self.instances: dict[str, _Scope] = {}
        self.implied: list[NamedSet] = []  # regions named after materials and instances, unless a set has the name
        self._spellings: dict[str, str] = {}

    def add_scope(self, cards: list[_Card], placement: list[list[str]]) -> _Scope:
        scope = _Scope()
        self._add_nodes(scope, [card for card in cards if card.keyword == "NODE"], placement)
        self._add_elements(scope, [card for card in cards if card.keyword == "ELEMENT"])
        for card in cards:
            if card.keyword in ("NSET", "ELSET"):
                self._define(scope, card.keyword, card, self._set_members(scope, card))
        for card in cards:
            if card.keyword == "SURFACE":
                self._add_surface(scope, card)
            elif card.keyword == "SOLID SECTION" and "MATERIAL" in card.options:
                self.implied.append(
                    NamedSet(card.options["MATERIAL"], self._find(scope, "ELSET", card.options["ELSET"]))
                )
        return scope

    def _define(self, scope: _Scope, kind: str, card: _Card, members: IntArray) -> None:
        """Add to the set that the card names, if any. Names are the same whatever their case."""
        if name := card.options.get(kind):
            scope.sets[kind, name.upper()] = np.concatenate(
                [scope.sets.get((kind, name.upper()), _NO_MEMBERS), members]
            )
            if "INTERNAL" not in card.options:
                group = NamedSet(self._spellings.setdefault(name.upper(), name), members)
                sets = self.raw.node_sets if kind == "NSET" else self.raw.element_sets
                sets.append(group)

    def _add_nodes(self, scope: _Scope, cards: list[_Card], placement: list[list[str]]) -> None:
        first, tables = len(self.raw.points), [np.empty((0, 4))]
        for card in cards:
            if not card.data.strip():
                continue
            values = card.numbers(float)
            lines = len(re.findall(r"\S.*", card.data))
            width = len(re.findall(r"[^,\s]+", card.data.lstrip().partition("\n")[0]))
            if len(values) == width * lines:
                rows = values.reshape(lines, width)
            else:  # A line may leave out trailing zeros.
                rows = np.array([[*_reals(row), 0, 0][:4] for row in card.rows()])
            self._define(scope, "NSET", card, first + sum(map(len, tables)) + np.arange(len(rows)))
            tables.append(np.pad(rows, [(0, 0), (0, 2)])[:, :4])
        table = np.vstack(tables)
        scope.numbers["NSET"] = Numbering(table[:, 0].astype(np.int64), "node"), first
        self.raw.points = np.vstack([self.raw.points, _placed(table[:, 1:], placement)])

    def _add_elements(self, scope: _Scope, cards: list[_Card]) -> None:
        first, labels = self.raw.size, [_NO_MEMBERS]
        for card in cards:
            kind, count = _element_type(card.options["TYPE"].upper())
            rows = card.numbers(np.int64).reshape(-1, count + 1)
            nodes = self._numbered(scope, "NSET", rows[:, 1:])
            is_curved_line = kind == "line" and count == 3  # Abaqus lists its middle node second.
            nodes = nodes[:, [0, 2, 1]] if is_curved_line else in_vtk_order(self.raw.points, kind, nodes)
            elements = self.raw.add(kind, nodes, rows[:, 0])
            self._define(scope, "ELSET", card, elements)
            labels.append(rows[:, 0])
        scope.numbers["ELSET"] = Numbering(np.concatenate(labels), "element"), first

    @staticmethod
    def _numbered(scope: _Scope, kind: str, labels: IntArray) -> IntArray:
        find, first = scope.numbers[kind]
        return first + find(labels)

    def _find(self, scope: _Scope, kind: str, word: str) -> IntArray:
        """The members that a word stands for: a label or a set, perhaps after an instance's name and a dot."""
        if (kind, word.upper()) in scope.sets:
            return scope.sets[kind, word.upper()]
        if word.isdigit():
            return self._numbered(scope, kind, np.array([int(word)]))
        instance, _, rest = word.partition(".")
        if instance.upper() not in self.instances:
            raise InputError(f"the set {word!r} is used but never defined")
        return self._find(self.instances[instance.upper()], kind, rest)

    def _set_members(self, scope: _Scope, card: _Card) -> IntArray:
        kind = card.keyword
        if "INSTANCE" in card.options:
            scope = self.instances[card.options["INSTANCE"].upper()]
        if kind == "NSET" and "ELSET" in card.options:
            cells = self.raw.nodes_of(self._find(scope, "ELSET", card.options["ELSET"]))
            return np.concatenate([_NO_MEMBERS, *(nodes.ravel() for _, nodes in cells)])
        if "GENERATE" in card.options:
            find = scope.numbers[kind][0]
            spans = [find.within(*map(int, row[:3])) for row in card.rows()]
            return self._numbered(scope, kind, np.concatenate([_NO_MEMBERS, *spans]))
        if not re.search(r"[^\d,\s]", card.data):
            return self._numbered(scope, kind, card.numbers(np.int64))
        return np.concatenate([self._find(scope, kind, word) for row in card.rows() for word in row])

    def _add_surface(self, scope: _Scope, card: _Card) -> None:
        name, form = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
        if form not in ("ELEMENT", "NODE") or "COMBINE" in card.options:
            self.raw.note(f"the surface {name!r} is not a list of faces or nodes, and was left out")
            return
        faces: dict[str, list[IntArray]] = {}
        for word, *rest in card.rows():
            face = rest[0].upper() if rest else ""
            faces.setdefault(face, []).append(self._find(scope, "NSET" if form == "NODE" else "ELSET", word))
        for face, parts in faces.items():
            members = np.concatenate(parts)
            if form == "NODE":
                self.raw.node_sets.append(NamedSet(name, members))
                continue
            for kind, nodes in self.raw.nodes_of(members):
                if side := re.fullmatch(r"[SE](\d)", face):
                    corners = nodes[:, _FACES[kind][int(side[1]) - 1]]
                    self.raw.element_sets.append(NamedSet(name, self.raw.add_facets(corners)))
                elif face and DIMENSIONS[kind] < self.raw.dimension:
                    self.raw.element_sets.append(NamedSet(name, self.raw.add(kind, nodes)))
                else:  # With no face named, the surface is the elements' free faces.
                    self.raw.node_sets.append(NamedSet(name, nodes.ravel()))


def _placed(points: FloatArray, placement: list[list[str]]) -> FloatArray:
    """An instance's points: moved by its first data line, then turned about the axis on its second."""
    if placement:
        points = points + np.array([*_reals(placement[0]), 0, 0][:3])
    if len(placement) > 1:
        values = np.array(_reals(placement[1]))
        start, axis = values[:3], values[3:6] - values[:3]
        rotation = Rotation.from_rotvec(axis / np.linalg.norm(axis) * values[6], degrees=True)
        points = start + rotation.apply(points - start)
    return points


def read(path: Path) -> RawMesh:
    parts: dict[str, list[_Card]] = {}
    instances: list[tuple[_Card, list[_Card]]] = []
    outside: list[_Card] = []
    current = outside
    for card in _cards(path):
        if card.keyword in _GENERATORS or (card.keyword == "SYSTEM" and card.data.strip()):
            raise InputError(
                f"*{card.keyword} makes or moves nodes or elements; export the mesh with all of them listed"
            )
        if card.keyword == "PART":
            current = parts.setdefault(card.options["NAME"].upper(), [])
        elif card.keyword == "INSTANCE":
            current = list(parts[card.options["PART"].upper()])
            instances.append((card, current))
        elif card.keyword in ("END PART", "END INSTANCE"):
            current = outside
        else:
            current.append(card)

    deck = _Deck()
    if not instances:
        instances = [(_Card("INSTANCE", {"NAME": name}, ""), cards) for name, cards in parts.items()]
    for card, cards in instances:
        name, first = card.options["NAME"], deck.raw.size
        with located(f"instance {name}"):
            scope = deck.add_scope(cards, card.rows())
        deck.instances[name.upper()] = scope
        if len(instances) > 1:
            element_numbering, _ = scope.numbers["ELSET"]
            deck.implied.append(NamedSet(name, first + np.arange(len(element_numbering))))
    deck.add_scope(outside, [])
    names = {group.name for group in deck.raw.element_sets}
    deck.raw.element_sets += [group for group in deck.implied if group.name not in names]
    return deck.raw
