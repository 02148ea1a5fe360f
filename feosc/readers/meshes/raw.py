"""What a file says, before it is checked: every format's reader fills in a `RawMesh`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from feosc.arrays import Array, FloatArray, IntArray
from feosc.axes import position
from feosc.errors import InputError

DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "tetra": 3, "hexahedron": 3}
NODE_COUNTS = {
    "vertex": (1,),
    "line": (2, 3),
    "triangle": (3, 6),
    "quad": (4, 8, 9),
    "tetra": (4, 10),
    "hexahedron": (8, 20, 27),
}
# The numbers of nodes of a Lagrange cell of order 1, 2, 3 and so on.
LAGRANGE_NODE_COUNTS = {
    "line": list(range(2, 12)),
    "triangle": [n * (n + 1) // 2 for n in range(2, 12)],
    "quad": [n**2 for n in range(2, 12)],
    "tetra": [n * (n + 1) * (n + 2) // 6 for n in range(2, 12)],
    "hexahedron": [n**3 for n in range(2, 12)],
}
FACET_KINDS = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}
# meshio keeps these among a mesh's sets and data, and scikit-fem copies them, though they are neither.
BOOKKEEPING = ("gmsh:bounding_entities", "gmsh:dim_tags", "cell_ids")
# The names of coordinates and fields that are angles on the globe.
ANGLE_NAMES = r"(?i)(lon|long|longitude|lat|latitude)([ _(\[]+deg.*)?|.*[ _(\[]deg(rees?)?([ _](east|north))?[)\]]?"
_MOST_CENTRES = 4

TagNames: TypeAlias = Mapping[tuple[int, int], str]  # (dimension, tag) -> name


@dataclass(frozen=True, eq=False)
class ElementBlock:
    """Elements of one kind, of any dimension.

    Attributes:
        kind: a key of `DIMENSIONS`.
        nodes: (elements, n) indices of points, in VTK's order.
        labels: the numbers by which the file knows the elements.
    """

    kind: str
    nodes: IntArray
    labels: IntArray


@dataclass(frozen=True, eq=False)
class NamedSet:
    """A named set of elements or points, or a part of one.

    Attributes:
        tag: the number that the file also knows it by.
        full_name: tells it from another set of the same name, such as `Rock-1.Set-1` from `Soil-1.Set-1`.
        gives_way: whether it leaves its name to such another set, rather than share it.
        implied: whether it only follows from an array of data, so that it is no loss if it cannot be used.
    """

    name: str
    members: IntArray
    tag: int | None = None
    full_name: str | None = None
    gives_way: bool = False
    implied: bool = False


@dataclass(eq=False)
class RawMesh:
    """A mesh file's content. Elements are numbered from 0 through the blocks in order.

    Attributes:
        points: (P, 1 to 3) coordinates.
        element_sets: sets of elements. Their cells make regions and their facets make boundaries.
        node_sets: sets of points, which stand for the facets between them.
        point_fields: name -> (P,) values.
        element_fields: the name, element numbers and values of each part of a field.
        notes: what the reader changed or left out.
        ties: the constraints by which the file joins parts that share no points.
        counted: whether the source says how many cells it has, so that none can be lost unnoticed.
        oriented: whether the source lists all cells in one sense, so that an exception is worth a warning.
        size: the number of elements so far.
    """

    points: FloatArray
    blocks: list[ElementBlock] = field(default_factory=list)
    element_sets: list[NamedSet] = field(default_factory=list)
    node_sets: list[NamedSet] = field(default_factory=list)
    point_fields: dict[str, FloatArray] = field(default_factory=dict)
    element_fields: list[tuple[str, IntArray, FloatArray]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    ties: list[str] = field(default_factory=list)
    counted: bool = True
    oriented: bool = True
    size: int = 0

    def add(self, kind: str, nodes: IntArray, labels: IntArray | None = None) -> IntArray:
        """Add elements, and return their numbers."""
        numbers = np.arange(self.size, self.size + len(nodes))
        if len(nodes):
            self.blocks.append(
                ElementBlock(kind, nodes.astype(np.int64, copy=False), numbers if labels is None else labels)
            )
            self.size += len(nodes)
        return numbers

    def add_facets(self, corners: IntArray) -> IntArray:
        """Add facets given by their corners, and return their numbers."""
        return self.add(FACET_KINDS[corners.shape[1]], corners)

    def add_field(self, name: str, elements: IntArray, values: FloatArray) -> None:
        self.element_fields.append((name, elements, np.asarray(values, dtype=float).reshape(len(elements))))

    def group_by_tag(
        self, elements: IntArray, tags: IntArray, names: TagNames | None = None, array: str = "tag"
    ) -> None:
        """Make one set for each value in `tags`, or one for each dimension of it where the tags have names.

        A set's full name is `array:value`.
        """
        order = np.argsort(tags, kind="stable")
        values, starts = np.unique(tags[order], return_index=True)
        for tag, members in zip(map(int, values), np.split(elements[order], starts[1:]), strict=False):
            if not names:
                self.element_sets.append(NamedSet(str(tag), members, tag, f"{array}:{tag}", gives_way=True))
                continue
            dimensions = self.dimensions_of(members)
            for dimension in np.unique(dimensions).tolist():
                name = names.get((dimension, tag), str(tag))
                own = members[dimensions == dimension]
                self.element_sets.append(NamedSet(name, own, tag, f"{array}:{tag}", gives_way=name == str(tag)))

    def note(self, message: str) -> None:
        """Say, once, what was changed or left out."""
        if message not in self.notes:
            self.notes.append(message)

    def note_unused_points(self) -> None:
        """For a file that ends with its cells, and has no count or end mark: the points of lost cells show a cut."""
        is_unused = np.ones(len(self.points), dtype=bool)
        for block in self.blocks:
            self.require_points(block.kind, block.nodes)
            is_unused[block.nodes] = False
        # Meshers list the centres of arcs first, and no cell uses those.
        if self.blocks and (is_unused[-1] or is_unused.sum() > _MOST_CENTRES):
            self.note(
                f"the file ends in its list of cells, and {is_unused.sum():,} point(s) are in no cell, "
                f"such as {position(self.points[is_unused][-1])}; is it cut short?"
            )

    def note_skipped_labels(self, labels: IntArray) -> None:
        """For a file with no count of its elements: one number that is missing from 1, 2, 3, … shows a lost line."""
        steps = np.diff(np.unique(labels), prepend=0)
        gaps = np.flatnonzero(steps != 1)
        if len(labels) > 2 and len(gaps) == 1 and steps[gaps[0]] == 2:
            self.note(f"the elements are numbered in sequence, but number {gaps[0] + 1} is missing; was a line lost?")

    @property
    def dimension(self) -> int:
        """The highest dimension of any element, which is that of the cells."""
        return max((DIMENSIONS[block.kind] for block in self.blocks), default=0)

    def dimensions_of(self, elements: IntArray) -> IntArray:
        """The dimension of each of these elements."""
        ends = np.cumsum([len(block.nodes) for block in self.blocks])
        dimensions = np.array([DIMENSIONS[block.kind] for block in self.blocks])
        return dimensions[np.searchsorted(ends, elements, side="right")]

    def nodes_of(self, elements: IntArray) -> list[tuple[str, IntArray]]:
        """The kind and the nodes of these elements, block by block."""
        found = []
        first = 0
        for block in self.blocks:
            rows = elements[(elements >= first) & (elements < first + len(block.nodes))] - first
            if len(rows):
                found.append((block.kind, block.nodes[rows]))
            first += len(block.nodes)
        return found

    def require_points(self, kind: str, nodes: IntArray) -> None:
        """Refuse elements that use a point which does not exist."""
        if nodes.min() < 0 or nodes.max() >= len(self.points):
            raise InputError(f"a {kind} uses a point that is not among the mesh's {len(self.points):,}")


class Numbering:
    """Finds things by the numbers that a file gives them, which may have gaps and be in any order."""

    def __init__(self, labels: IntArray, what: str) -> None:
        self._what = what
        self._order = np.argsort(labels, kind="stable")
        self._sorted = labels[self._order].astype(np.int64)
        steps = np.diff(self._sorted)
        if (steps == 0).any():
            raise InputError(f"{what} {self._sorted[steps.argmin()]} is defined twice")
        self._gapless = bool((steps == 1).all())

    def __len__(self) -> int:
        return len(self._sorted)

    def within(self, first: int, last: int, step: int = 1) -> IntArray:
        """The labels that exist in this range."""
        labels = self._sorted[np.searchsorted(self._sorted, first) : np.searchsorted(self._sorted, last, side="right")]
        return labels[(labels - first) % max(step, 1) == 0]

    def __call__(self, wanted: IntArray) -> IntArray:
        """The positions of the `wanted` labels."""
        if len(self._sorted) == 0:
            if wanted.size:
                raise InputError(f"the file defines no {self._what}s")
            return wanted
        places = wanted - self._sorted[0] if self._gapless else np.searchsorted(self._sorted, wanted)
        missing = self._sorted.take(places, mode="clip") != wanted
        if missing.any():
            raise InputError(f"{self._what} {wanted[missing][0]} is used but never defined")
        return self._order[places]


def unsupported(kind: str) -> InputError:
    """The error for cells that feosc has no element for."""
    return InputError(
        f"the mesh has {kind} cells; feosc takes lines, triangles, quadrilaterals, tetrahedra and hexahedra, "
        "straight or of second order. Mesh it again with those only"
    )


def mesh_in_degrees(evidence: str) -> InputError:
    """The error for a mesh whose coordinates are known to be longitudes and latitudes."""
    return InputError(
        f"the mesh's coordinates are degrees, as {evidence}; feosc needs lengths, so project them, for example to UTM"
    )


def components_of(name: str, values: Array) -> dict[str, FloatArray]:
    """A stored field as scalar fields: `name`, or `name.0`, `name.1` and so on if it has several components."""
    columns = np.asarray(values, dtype=float).reshape(len(values), -1).T
    return {name if len(columns) == 1 else f"{name}.{index}": column for index, column in enumerate(columns)}


def checked_indices(members: object, count: int, what: str) -> IntArray:
    """A set's members among `count` things, given as indices or as a mask."""
    values = np.asarray([] if members is None else members).ravel()
    if values.dtype == bool and len(values) == count:
        return np.flatnonzero(values)
    if len(values) and (values.dtype.kind not in "iu" or values.min() < 0 or values.max() >= count):
        raise InputError(f"{what} must list indices from 0 to {count - 1}")
    return values.astype(np.int64)
