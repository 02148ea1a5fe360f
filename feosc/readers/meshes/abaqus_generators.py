"""The keywords of hand-written Abaqus files that make nodes and elements from others.

Each is rewritten as the plain *NODE or *ELEMENT card that it stands for.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from feosc.arrays import FloatArray
from feosc.errors import InputError, located
from feosc.readers.meshes.abaqus_cards import Card, cartesian
from feosc.readers.meshes.abaqus_elements import element_layout, why_left_out

_GENERATORS = ("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_MOST_GENERATED = 5_000_000
_LIST_THEM = "export the mesh with all nodes and elements listed"


def written_out(cards: list[Card]) -> list[Card]:
    """The cards of one part, with no generators among them."""
    if not any(card.keyword in _GENERATORS and (card.data.strip() or card.options) for card in cards):
        return cards
    model = _Model()
    plain: list[Card] = []
    for card in cards:
        with located(f"*{card.keyword}"):
            plain += model.follow(card)
    # A node may be defined again, and then its last place holds.
    lines = (f"{label}, {x!r}, {y!r}, {z!r}\n" for label, (x, y, z) in model.places.items())
    return [Card("NODE", {}, "".join(lines)), *plain]


def moved(points: FloatArray, placement: FloatArray) -> FloatArray:
    """Points moved by the first row of `placement` (rows, 7), then turned about the axis and angle of its second."""
    if len(placement):
        points = points + placement[0, :3]
    if len(placement) > 1 and placement[1, 6]:
        start, axis = placement[1, :3], _unit(placement[1, 3:6] - placement[1, :3])
        points = start + Rotation.from_rotvec(axis * placement[1, 6], degrees=True).apply(points - start)
    return points


def _unit(vector: FloatArray) -> FloatArray:
    if not vector.any():
        raise InputError("the two points that give an axis coincide")
    return vector / np.linalg.norm(vector)


class _Model:
    """The nodes, elements and sets so far, by their labels."""

    def __init__(self) -> None:
        self.places: dict[int, list[float]] = {}
        self._elements: dict[int, tuple[str, list[int]]] = {}  # label -> type and nodes
        self._sets: dict[tuple[str, str], dict[int, None]] = defaultdict(dict)  # in the order of their definition
        self._unsorted: set[str] = set()
        self._origin: FloatArray = np.zeros(3)
        self._axes: FloatArray = np.eye(3)
        self._generated = 0

    def follow(self, card: Card) -> list[Card]:
        """Take in a card, and return those that stand for it, apart from the list of all nodes."""
        match card.keyword:
            case "SYSTEM":
                self._set_system(card.reals(6))
                return []
            case "NODE":
                labels, points = card.nodes()
                return self._add_nodes(
                    zip(labels.tolist(), self._global(points), strict=True), card.options.get("NSET")
                )
            case "NGEN":
                return self._add_nodes(self._line_nodes(card), card.options.get("NSET"))
            case "NFILL":
                return self._add_nodes(self._filled_nodes(card), card.options.get("NSET"))
            case "NCOPY":
                return self._add_nodes(self._copied_nodes(card), card.options.get("NEWSET"))
            case "NMAP":
                raise InputError(f"this keyword is not read; {_LIST_THEM}")
            case "ELGEN":
                return self._add_elements(self._generated_elements(card), card.options.get("ELSET"))
            case "ELCOPY":
                return self._add_elements(self._copied_elements(card), card.options.get("NEWSET"))
            case "ELEMENT":
                self._note_elements(card)
            case "NSET" | "ELSET":
                self._note_set(card)
        return [card]

    def _set_system(self, rows: FloatArray) -> None:
        """The origin, a point on the first axis, and one in the plane of the first two. No rows end the system."""
        self._origin, self._axes = rows[0, :3] if len(rows) else np.zeros(3), np.eye(3)
        if len(rows) > 1:
            first = _unit(rows[0, 3:] - self._origin)
            third = _unit(np.cross(first, rows[1, :3] - self._origin))
        elif len(rows) and rows[0, 3:].any():  # With two points the z axis stays.
            first, third = _unit((rows[0, 3:] - self._origin) * [1, 1, 0]), np.array([0.0, 0, 1])
        else:
            return
        self._axes = np.array([first, np.cross(third, first), third])

    def _global(self, points: FloatArray) -> FloatArray:
        return self._origin + points @ self._axes

    def _count(self, more: float) -> None:
        self._generated += int(more)
        if self._generated > _MOST_GENERATED:
            raise InputError(
                f"it would make {self._generated:,} nodes and elements, and the limit is {_MOST_GENERATED:,}"
            )

    def _place(self, label: int) -> FloatArray:
        if label not in self.places:
            raise InputError(f"node {label} is used but never defined")
        return np.array(self.places[label])

    def _members(self, kind: str, name: str) -> list[int]:
        if name.isdigit():
            return [int(name)]
        if (kind, name.upper()) not in self._sets:
            raise InputError(f"the set {name!r} is used before it is defined")
        members = list(self._sets[kind, name.upper()])
        return members if name.upper() in self._unsorted else sorted(members)

    def _note_set(self, card: Card) -> None:
        kind, name = card.keyword, card.option(card.keyword).upper()
        if "INSTANCE" in card.options or "." in card.data:
            return
        members: list[int] = []
        if kind == "NSET" and "ELSET" in card.options:
            labels = self._members("ELSET", card.options["ELSET"])
            members = [node for label in labels if label in self._elements for node in self._elements[label][1]]
        elif "GENERATE" in card.options:
            existing = self.places if kind == "NSET" else self._elements
            for first, last, step in card.reals(3).astype(int).tolist():
                span = range(first, last + 1, step or 1)
                shorter, longer = (span, existing) if len(span) < len(existing) else (existing, span)
                members += [label for label in shorter if label in longer]
        else:
            members = [label for row in card.rows() for word in row for label in self._members(kind, word)]
        self._sets[kind, name].update(dict.fromkeys(members))
        if "UNSORTED" in card.options:
            self._unsorted.add(name)

    def _note_elements(self, card: Card) -> None:
        if why_left_out(card):
            rows = [row for row in card.rows() if all(map(str.isdigit, row))]
            records = [list(map(int, row)) for row in rows]
        else:
            records = card.whole_numbers().reshape(-1, element_layout(card)[2]).tolist()
        self._elements |= {label: (card.option("TYPE"), nodes) for label, *nodes in records}
        if name := card.options.get("ELSET"):
            self._sets["ELSET", name.upper()].update(dict.fromkeys(record[0] for record in records))

    def _set_card(self, kind: str, name: str | None, labels: list[int]) -> list[Card]:
        if not name:
            return []
        self._sets[kind, name.upper()].update(dict.fromkeys(labels))
        return [Card(kind, {kind: name}, ", ".join(map(str, labels)))]

    def _add_nodes(self, nodes: Iterable[tuple[int, FloatArray]], set_name: str | None) -> list[Card]:
        labels = []
        for label, point in nodes:
            self.places[label] = point.tolist()
            labels.append(label)
        return self._set_card("NSET", set_name, labels)

    def _add_elements(self, elements: Iterable[tuple[int, str, list[int]]], set_name: str | None) -> list[Card]:
        lines, labels = defaultdict(list), []
        for label, type_name, nodes in elements:
            if self._elements.get(label) != (type_name, nodes):
                self._elements[label] = type_name, nodes
                lines[type_name].append(", ".join(map(str, [label, *nodes])) + "\n")
            labels.append(label)
        cards = [Card("ELEMENT", {"TYPE": type_name}, "".join(own)) for type_name, own in lines.items()]
        return cards + self._set_card("ELSET", set_name, labels)

    def _line_nodes(self, card: Card) -> Iterator[tuple[int, FloatArray]]:
        """Evenly along a straight line (the default), a circular arc (LINE=C) or a parabola (LINE=P)."""
        form = card.options.get("LINE", "L").upper()
        for row in card.reals(10):
            first, last, step, extra = map(int, row[:4])
            step = abs(step or 1) * (1 if last > first else -1)
            if first == last or (last - first) % step:
                raise InputError(f"steps of {step} do not lead from node {first} to node {last}")
            self._count((last - first) // step)
            shares = np.linspace(0, 1, (last - first) // step + 1)[:, None]
            start, end = self._place(first), self._place(last)
            points = start + shares * (end - start)
            if form in ("C", "P"):
                given = self._global(cartesian(row[None, 4:7], card.options.get("SYSTEM", "R")))[0]
                third = self._place(extra) if extra else given
                if form == "P":
                    points += 4 * shares * (1 - shares) * (third - (start + end) / 2)
                else:
                    points = third + _arc(start - third, end - third, row[7:] @ self._axes, shares)
            yield from zip(range(first, last + step, step), points, strict=True)

    def _filled_nodes(self, card: Card) -> Iterator[tuple[int, FloatArray]]:
        """Along straight lines from each node of one set to its partner in another. BIAS grades the spacing."""
        if "SINGULAR" in card.options:
            raise InputError(f"SINGULAR is not read; {_LIST_THEM}")
        bias = float(card.options.get("BIAS", 1))
        for first_set, second_set, intervals, *rest in card.fields():
            count, step = int(intervals), int(rest[0] or 1) if rest else 1
            starts, ends = self._members("NSET", first_set), self._members("NSET", second_set)
            self._count(count * len(starts))
            powers = np.arange(count) // (2 if "TWOSTEP" in card.options else 1)
            lengths = np.cumsum([0.0, *bias**-powers])
            shares = lengths[:, None] / lengths[-1]
            for first, last in zip(starts, ends, strict=False):
                points = self._place(first) + shares * (self._place(last) - self._place(first))
                yield from zip([*range(first, first + count * step, step), last], points, strict=True)

    def _copied_nodes(self, card: Card) -> Iterator[tuple[int, FloatArray]]:
        """A set, moved once and then turned once for each copy."""
        if "SHIFT" not in card.options:
            raise InputError(f"only SHIFT is read; {_LIST_THEM}")
        labels = self._members("NSET", card.option("OLDSET"))
        copies, change = int(card.options.get("MULTIPLE", 1)), int(card.option("CHANGENUMBER"))
        self._count(copies * len(labels))
        points = np.array([self._place(label) for label in labels])
        # The line of the shift may be empty, and then the first line is the rotation.
        placement = card.reals(7)
        if len(placement) == 1 and len(card.fields()[0]) == 7:
            placement = np.vstack([np.zeros(7), placement])
        for copy in range(1, copies + 1):
            turned = moved(points, placement * [1, 1, 1, 1, 1, 1, copy])
            yield from zip((label + copy * change for label in labels), turned, strict=True)

    def _element(self, label: int) -> tuple[str, list[int]]:
        if label not in self._elements:
            raise InputError(f"element {label} is used before it is defined")
        return self._elements[label]

    def _generated_elements(self, card: Card) -> Iterator[tuple[int, str, list[int]]]:
        """Rows, columns and layers of a master element. Each has a count, a step in nodes and a step in elements."""
        for row in card.reals(10).astype(np.int64):
            master = int(row[0])
            type_name, nodes = self._element(master)
            counts, node_steps, element_steps = np.where(row[1:] == 0, 1, row[1:]).reshape(3, 3).T.tolist()
            self._count(np.prod(counts, dtype=float))
            for k, j, i in product(*map(range, counts[::-1])):
                shift = i * node_steps[0] + j * node_steps[1] + k * node_steps[2]
                label = master + i * element_steps[0] + j * element_steps[1] + k * element_steps[2]
                yield label, type_name, [node + shift for node in nodes]

    def _copied_elements(self, card: Card) -> Iterator[tuple[int, str, list[int]]]:
        labels = self._members("ELSET", card.option("OLDSET"))
        element_shift, node_shift = int(card.option("ELEMENTSHIFT")), int(card.option("SHIFTNODES"))
        self._count(len(labels))
        if "REFLECT" in card.options:
            raise InputError(f"REFLECT is not read; {_LIST_THEM}")
        for label in labels:
            type_name, nodes = self._element(label)
            yield label + element_shift, type_name, [node + node_shift for node in nodes]


def _arc(start: FloatArray, end: FloatArray, normal: FloatArray, shares: FloatArray) -> FloatArray:
    """Points of an arc about the origin: the shorter one, or the one that is anticlockwise about a given normal."""
    axis = _unit(normal if normal.any() else np.cross(start, end))
    angle = np.arctan2(np.cross(start, end) @ axis, start @ end) % (2 * np.pi) or 2 * np.pi
    growth = 1 + shares * (np.linalg.norm(end) / np.linalg.norm(start) - 1)
    return np.asarray(growth * Rotation.from_rotvec(shares * angle * axis).apply(start))
