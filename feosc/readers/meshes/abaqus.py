"""Abaqus input files: flat, as Cubit and Gmsh write them, or with parts and instances, as Abaqus/CAE does."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.errors import InputError, located
from feosc.readers.meshes.abaqus_cards import Card, read_cards
from feosc.readers.meshes.abaqus_elements import FACES, element_labels, element_layout, type_name, why_left_out
from feosc.readers.meshes.abaqus_generators import moved, written_out
from feosc.readers.meshes.curved import in_vtk_order
from feosc.readers.meshes.limits import require_room_to_read
from feosc.readers.meshes.raw import DIMENSIONS, NamedSet, Numbering, RawMesh

_TIES = {
    "TIE": "*TIE",
    "MPC": "*MPC",
    "EQUATION": "*EQUATION",
    "CONTACTPAIR": "*CONTACT PAIR",
    "EMBEDDEDELEMENT": "*EMBEDDED ELEMENT",
}
_BLOCKS = ("PART", "ASSEMBLY", "INSTANCE")
_NO_MEMBERS: IntArray = np.empty(0, dtype=np.int64)


@dataclass(eq=False)
class _Scope:
    """One instance, or the whole model. Each numbers its nodes and elements for itself.

    Attributes:
        name: the instance's, or "" for the whole model.
        numbers: "NSET" or "ELSET" -> finds a label's place, and the raw mesh's number for each place. An element that
            was left out has −1.
        sets: "NSET" or "ELSET", and a name in capitals -> the raw mesh's numbers of its members.
    """

    name: str
    numbers: dict[str, tuple[Numbering, IntArray]] = field(default_factory=dict)
    sets: dict[tuple[str, str], IntArray] = field(default_factory=dict)

    def numbered(self, kind: str, labels: IntArray) -> IntArray:
        find, numbers = self.numbers[kind]
        return numbers[find(labels)]

    def named_set(self, name: str, members: IntArray) -> NamedSet:
        """Abaqus knows an instance's set as `instance.name`, and keeps the plain name for the assembly's own."""
        full_name = f"{self.name}.{name}" if self.name else f"assembly.{name}"
        return NamedSet(name, members, full_name=full_name, gives_way=bool(self.name))


class _Deck:
    """Builds the raw mesh, one scope at a time."""

    def __init__(self) -> None:
        self.raw = RawMesh(np.empty((0, 3)), counted=False)
        self.instances: dict[str, _Scope] = {}
        self.implied: list[NamedSet] = []  # regions named after materials and instances
        self._spellings: dict[str, str] = {}

    def add_scope(self, name: str, cards: list[Card], placement: FloatArray) -> _Scope:
        scope = _Scope(name)
        self._add_nodes(scope, [card for card in cards if card.keyword == "NODE"], placement)
        self._add_elements(scope, [card for card in cards if card.keyword == "ELEMENT"])
        for card in cards:
            if card.keyword in ("NSET", "ELSET"):
                self._define(scope, card.keyword, card, self._set_members(scope, card))
        for card in cards:
            if card.keyword == "SURFACE":
                self._add_surface(scope, card)
            elif card.keyword == "SOLIDSECTION" and "MATERIAL" in card.options:
                material = self._spelled(card.options["MATERIAL"])
                cells = self._find(scope, "ELSET", card.option("ELSET"))
                self.implied.append(NamedSet(material, cells, full_name=f"material:{material}"))
        return scope

    def _spelled(self, name: str) -> str:
        """Names are the same whatever their case, and keep their first spelling."""
        return self._spellings.setdefault(name.upper(), name)

    def _define(self, scope: _Scope, kind: str, card: Card, members: IntArray) -> None:
        """Add to the set that the card names, if any."""
        if name := card.options.get(kind):
            members = members[members >= 0]
            if (kind, name.upper()) in scope.sets:
                scope.sets[kind, name.upper()] = np.union1d(scope.sets[kind, name.upper()], members)
            else:
                scope.sets[kind, name.upper()] = members
            if "INTERNAL" not in card.options and len(members):
                sets = self.raw.node_sets if kind == "NSET" else self.raw.element_sets
                sets.append(scope.named_set(self._spelled(name), members))

    def _add_nodes(self, scope: _Scope, cards: list[Card], placement: FloatArray) -> None:
        first = end = len(self.raw.points)
        labels = [_NO_MEMBERS]
        points: list[FloatArray] = [np.empty((0, 3))]
        for card in cards:
            own_labels, own_points = card.nodes()
            self._define(scope, "NSET", card, end + np.arange(len(own_labels)))
            end += len(own_labels)
            labels.append(own_labels)
            points.append(own_points)
        scope.numbers["NSET"] = Numbering(np.concatenate(labels), "node"), np.arange(first, end)
        self.raw.points = np.vstack([self.raw.points, moved(np.vstack(points), placement)])

    def _add_elements(self, scope: _Scope, cards: list[Card]) -> None:
        labels, numbers = [_NO_MEMBERS], [_NO_MEMBERS]
        for card in cards:
            if what := why_left_out(card):
                labels.append(np.array(element_labels(card), dtype=np.int64))
                numbers.append(np.full(len(labels[-1]), -1))
                self.raw.note(f"the {type_name(card)} elements were left out: they are {what}")
            else:
                kind, count, width = element_layout(card)
                own_labels, nodes = self._records(scope, card, width)
                is_curved_line = kind == "line" and count == 3  # Abaqus lists its middle node second.
                nodes = nodes[:, [0, 2, 1]] if is_curved_line else in_vtk_order(self.raw.points, kind, nodes[:, :count])
                labels.append(own_labels)
                numbers.append(self.raw.add(kind, nodes, own_labels))
            self._define(scope, "ELSET", card, numbers[-1])
        scope.numbers["ELSET"] = Numbering(np.concatenate(labels), "element"), np.concatenate(numbers)
        self.raw.note_skipped_labels(np.concatenate(labels))

    def _records(self, scope: _Scope, card: Card, width: int) -> tuple[IntArray, IntArray]:
        """The labels and the nodes of a card's elements. In an assembly, a node may be written `instance.label`."""
        if self.instances and not scope.name and "." in card.data:
            words = np.array([word for row in card.rows() for word in row]).reshape(-1, width)
            nodes = [[self._find(scope, "NSET", word)[0] for word in row] for row in words[:, 1:]]
            return words[:, 0].astype(np.int64), np.array(nodes)
        rows = card.whole_numbers().reshape(-1, width)
        return rows[:, 0], scope.numbered("NSET", rows[:, 1:])

    def _instance(self, name: str) -> _Scope:
        if name.upper() not in self.instances:
            raise InputError(f"the instance {name!r} is used but never defined")
        return self.instances[name.upper()]

    def _find(self, scope: _Scope, kind: str, word: str) -> IntArray:
        """The members that a word stands for: a label or a set, perhaps after an instance's name and a dot."""
        if (kind, word.upper()) in scope.sets:
            return scope.sets[kind, word.upper()]
        if word.isdigit():
            members = scope.numbered(kind, np.array([int(word)]))
            return members[members >= 0]
        instance, _, rest = word.partition(".")
        if instance.upper() not in self.instances:
            raise InputError(f"the set {word!r} is used but never defined")
        return self._find(self._instance(instance.strip('"')), kind, rest.strip('"'))

    def _set_members(self, scope: _Scope, card: Card) -> IntArray:
        kind = card.keyword
        card.option(kind)
        if "INSTANCE" in card.options:
            scope = self._instance(card.options["INSTANCE"])
        if kind == "NSET" and "ELSET" in card.options:
            cells = self.raw.nodes_of(self._find(scope, "ELSET", card.options["ELSET"]))
            return np.concatenate([_NO_MEMBERS, *(nodes.ravel() for _, nodes in cells)])
        if "GENERATE" in card.options:
            return scope.numbered(kind, self._generated_labels(scope, card))
        if not re.search(r"[^\d,\s]", card.data):
            return scope.numbered(kind, card.whole_numbers())
        words = dict.fromkeys(word for row in card.rows() for word in row)
        return np.unique(np.concatenate([self._find(scope, kind, word) for word in words]))

    def _generated_labels(self, scope: _Scope, card: Card) -> IntArray:
        """The labels that exist in the ranges of a set's card."""
        find, _ = scope.numbers[card.keyword]
        spans = [_NO_MEMBERS]
        for row in card.rows():
            if len(row) not in (2, 3):
                raise ValueError(f"the range {', '.join(row)!r} should be: first, last, step")
            first, last, step = map(int, [*row, "1"][:3])
            spans.append(find.within(first, last, step))
            if card.keyword == "ELSET" and len(spans[-1]) == (last - first) // max(step, 1) > 0:
                self.raw.note(f"one element of the set {card.options['ELSET']!r} is not defined; was a line lost?")
        return np.concatenate(spans)

    def _add_surface(self, scope: _Scope, card: Card) -> None:
        name, form = card.option("NAME"), card.options.get("TYPE", "ELEMENT").upper()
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
                self.raw.node_sets.append(scope.named_set(name, members))
                continue
            for kind, nodes in self.raw.nodes_of(members):
                if side := re.fullmatch(r"[SE](\d)", face):
                    if not 1 <= int(side[1]) <= len(FACES.get(kind, ())):
                        raise InputError(f"the surface {name!r} names the face {face}, which a {kind} does not have")
                    corners = nodes[:, FACES[kind][int(side[1]) - 1]]
                    self.raw.element_sets.append(scope.named_set(name, self.raw.add_facets(corners)))
                elif face and DIMENSIONS[kind] < self.raw.dimension:
                    self.raw.element_sets.append(scope.named_set(name, self.raw.add(kind, nodes)))
                else:  # With no face named, the surface is the elements' free faces.
                    self.raw.node_sets.append(scope.named_set(name, nodes.ravel()))


def _by_scope(cards: Sequence[Card]) -> tuple[dict[str, list[Card]], list[tuple[Card, list[Card]]], list[Card]]:
    """The cards of each part by its name in capitals, those of each instance after its own, and all the others."""
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    outside: list[Card] = []
    current = outside
    unclosed: list[str] = []
    for card in cards:
        if card.keyword in _BLOCKS:
            if unclosed and (unclosed, card.keyword) != (["ASSEMBLY"], "INSTANCE"):
                raise InputError(f"*{unclosed[-1].title()} has no *End {unclosed[-1].title()}; a line is missing")
            unclosed.append(card.keyword)
        if card.keyword == "PART":
            current = parts.setdefault(card.option("NAME").upper(), [])
        elif card.keyword == "INSTANCE":
            if card.option("PART").upper() not in parts:
                raise InputError(f"the part {card.options['PART']!r} is used but never defined")
            current = list(parts[card.options["PART"].upper()])
            instances.append((card, current))
        elif (block := card.keyword.removeprefix("END")) != card.keyword and block in _BLOCKS:
            if not unclosed or unclosed.pop() != block:
                raise InputError(f"*End {block.title()} does not follow its *{block.title()}; a line is missing")
            current = outside
        else:
            current.append(card)
    if unclosed:
        raise InputError(f"the file ends before *End {unclosed[-1].title()}; it is cut short")
    return parts, instances, outside


def read(path: Path) -> RawMesh:
    cards = list(read_cards(path))
    if cards and not cards[-1].keyword:
        raise InputError("the file ends with a lone *; it is cut short")
    parts, instances, outside = _by_scope(cards)
    deck = _Deck()
    raw = deck.raw
    if parts and not instances:
        raw.note("the file has parts and no assembly, so they lie where they were drawn; is it cut short?")
        instances = [(Card("INSTANCE", {"NAME": name}, ""), own) for name, own in parts.items()]
    line_counts = {id(card): card.data.count("\n") for card in cards if card.keyword == "ELEMENT"}
    require_room_to_read(sum(line_counts.get(id(card), 0) for _, own in instances for card in own))
    for card, own in instances:
        name = card.option("NAME")
        with located(f"instance {name}"):
            scope = deck.add_scope(name, written_out(own), card.reals(7))
        deck.instances[name.upper()] = scope
        if len(instances) > 1:
            _, elements = scope.numbers["ELSET"]
            deck.implied.append(NamedSet(name, elements[elements >= 0], full_name=f"instance:{name}"))
    deck.add_scope("", written_out(outside), np.empty((0, 7)))
    _add_implied_sets(raw, deck.implied)
    raw.ties = list(dict.fromkeys(_TIES[card.keyword] for card in cards if card.keyword in _TIES))
    if cards and cards[-1].keyword in ("NODE", "ELEMENT") and not raw.notes:
        raw.note_unused_points()
    return raw


def _add_implied_sets(raw: RawMesh, implied: Sequence[NamedSet]) -> None:
    """Materials and instances name regions too, but leave a name to a set that has it."""
    taken = {named.name for named in implied} & {named.name for named in raw.element_sets}
    raw.element_sets = [replace(named, gives_way=False) if named.name in taken else named for named in raw.element_sets]
    raw.element_sets += [replace(named, gives_way=named.name in taken, implied=True) for named in implied]
