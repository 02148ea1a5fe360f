"""The registers of the element encoding, and where each cell, node and quadrature point lies in them.

A *site* is one value of the `local` and `cell` registers together. It holds a cell's copy of one of its nodes before
the reference element acts, and one of the cell's quadrature points afterwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from feosc.arrays import IntArray
from feosc.network.factored import BoxGrid, CellGroup, FactoredNetwork, ReferenceElement
from feosc.quantum.circuit import Controls, Layout, Qubits, bits_for, holding

# The body register is idle until the last stage, and until then it keeps apart what the three stages have discarded.
_LEAST_BODY_BITS = 2


def local_bits(element: ReferenceElement) -> int:
    """The qubits that number a cell's nodes, and then its points."""
    if element.line_derivative is None:
        return bits_for(max(element.gradients.shape[:2]))
    return element.dimension * bits_for(len(element.line_derivative))


def line_codes(count: int) -> IntArray:
    """The value that stands for each node of a line. Its two ends differ in the lowest bit alone.

    >>> line_codes(4)
    array([0, 2, 3, 1])
    """
    return np.array([0, *range(2, count), 1])


def local_codes(element: ReferenceElement, count: int) -> IntArray:
    """The value of the local register for each of a cell's `count` nodes or points."""
    if element.line_derivative is None:
        return np.arange(count)
    size = len(element.line_derivative)
    along_axes = line_codes(size)[np.indices((size,) * element.dimension).reshape(element.dimension, -1)]
    return np.asarray(1 << bits_for(size) * np.arange(element.dimension)) @ along_axes


def block_sizes(copies: IntArray) -> IntArray:
    """The sites that the gather sets aside for things with these numbers of copies: a power of two, or none for one."""
    return np.where(copies > 1, 1 << np.ceil(np.log2(np.maximum(copies, 1))).astype(int), 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class ElementRegisters:
    """The qubits of each register. One that a network does not need is empty.

    Attributes:
        local: a node or a point of a cell. On a line, quadrilateral or hexahedron it has a part for each axis.
        cell: on a box, `simplex` and then `bricks`. On any other mesh, a cell's rank and then its `shape`.
        component, axis: a field's component, and the axis along which it is differentiated. Then together a mode.
        body: the Maxwell body.
        fluid: 1 in the fluid, if there is a solid too.
        link: 1 on the way between a fluid's node and the solid or an absorbing boundary.
        side: for LCHS, 0 on the masses and 1 on the bodies.
        places: (cells,) the value of `cell` for each cell of the mesh.
    """

    named: Mapping[str, Qubits]
    local: Qubits
    cell: Qubits
    simplex: Qubits
    bricks: Sequence[Qubits]
    shape: Qubits
    component: Qubits
    axis: Qubits
    body: Qubits
    fluid: Qubits
    link: Qubits
    side: Qubits
    spare: int
    elements: Sequence[ReferenceElement]
    places: IntArray

    @classmethod
    def of(
        cls, factored: FactoredNetwork, grid: BoxGrid | None, *, bodies: int, link: bool, side: bool
    ) -> "ElementRegisters":
        """For cells that are numbered by their coordinates in a `grid`, or with None by rank."""
        groups = [*factored.solid, *factored.fluid]
        elements = list(dict.fromkeys(group.element for group in groups))
        layout = Layout()
        local = layout.add("local", max(map(local_bits, elements)))
        simplex: Qubits = ()
        shape: Qubits = ()
        bricks = []
        if grid is None:
            places, rank_bits = _places_by_rank(groups, elements, len(local))
            cell = layout.add("cell", rank_bits)
            shape = layout.add("shape", bits_for(len(elements)))
            cell += shape
        else:
            places, bits = _places_in_box(grid)
            simplex = layout.add("simplex", bits[0])
            bricks = [layout.add(f"cell_{axis}", size) for axis, size in enumerate(bits[1:])]
            cell = sum(bricks, simplex)
        components = factored.solid[0].modes.shape[1] if factored.solid else 1
        return cls(
            local=local,
            cell=cell,
            simplex=simplex,
            bricks=bricks,
            shape=shape,
            component=layout.add("component", bits_for(components)),
            axis=layout.add("axis", bits_for(elements[0].dimension)),
            body=layout.add("body", max(bits_for(bodies), _LEAST_BODY_BITS)),
            fluid=layout.add("fluid", int(bool(factored.solid and factored.fluid))),
            link=layout.add("link", int(link)),
            side=layout.add("side", int(side)),
            spare=layout.add("spare", 1)[0],
            named=layout.registers,
            elements=elements,
            places=places,
        )

    @property
    def site(self) -> Qubits:
        """The local and cell registers, which are the lowest qubits."""
        return (*self.local, *self.cell)

    @property
    def system(self) -> Qubits:
        """All the qubits that tell the masses apart, or the bodies."""
        return (*self.site, *self.component, *self.axis, *self.body, *self.fluid, *self.link)

    def node_sites(self, group: CellGroup) -> IntArray:
        """(c, n) the site of each cell's copy of each of its nodes."""
        return self._sites(group, group.nodes.shape[1])

    def point_sites(self, group: CellGroup) -> IntArray:
        """(c, q) the site of each quadrature point."""
        return self._sites(group, len(group.element.quadrature_weights))

    def of_shape(self, element: ReferenceElement) -> Controls:
        """The condition that a cell has this element."""
        return holding(self.shape, self.elements.index(element))

    def _sites(self, group: CellGroup, count: int) -> IntArray:
        return np.asarray(self.places[group.cells, None] << len(self.local) | local_codes(group.element, count))


def placed(register: Qubits, values: IntArray | int) -> IntArray:
    """The basis states in which a register of consecutive qubits holds these values, and every other qubit 0."""
    return np.asarray(values) << register[0] if register else np.zeros_like(values)


def _places_by_rank(
    groups: Sequence[CellGroup], elements: Sequence[ReferenceElement], local: int
) -> tuple[IntArray, int]:
    """Each cell's value of the cell register, and the qubits of its rank among the cells of its shape."""
    alike = [np.sort(np.concatenate([g.cells for g in groups if g.element is element])) for element in elements]
    shared_sites = block_sizes(np.bincount(np.concatenate([group.nodes.ravel() for group in groups]))).sum()
    # If no node is shared, one more cell gives the unused states in which the dashpots' empty bodies are kept.
    most_cells = max(map(len, alike))
    if shared_sites == 0:
        most_cells += 1
    rank_bits = max(bits_for(most_cells), bits_for(shared_sites) - local - bits_for(len(elements)))
    places = np.empty(sum(map(len, alike)), dtype=np.int64)
    for shape, cells in enumerate(alike):
        places[cells] = shape << rank_bits | np.arange(len(cells))
    return places, rank_bits


def _places_in_box(grid: BoxGrid) -> tuple[IntArray, list[int]]:
    """Each cell's value of the cell register, and the qubits for the simplex and for each axis."""
    cells_in_brick = len(grid.node_positions)
    # The nodes on a far side go to the brick beyond it. For whole bricks that may wrap round to the first one.
    beyond = 1 if cells_in_brick > 1 else 0
    bits = [bits_for(cells_in_brick), *(bits_for(count + beyond) for count in grid.counts)]
    *bricks, simplices = np.indices((*grid.counts, cells_in_brick)).reshape(len(bits), -1)
    return (1 << np.cumsum([0, *bits[:-1]])) @ np.array([simplices, *bricks]), bits
