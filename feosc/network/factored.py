"""A finite-element network in factored form: a gather, one reference element, and small tables for each point.

The sparse `Network` lists every entry of T₀. Here the same rows are a product, which needs no matrix:

    strain[cell, point, mode] = Σ arms[cell, point, mode, i, a] gradients[point, node, a] field[nodes[cell, node], i]

In a solid the field is the velocity, and each mode at each point is a connector. A fluid is the transpose: the field
is the pressure, and each mode at each point is a mass of flow. What lies at the nodes is in `NodalTables`. Nothing
here knows about meshes or materials.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from feosc.arrays import FloatArray, IntArray
from feosc.network.nodal import Factors, NodalTables


@dataclass(frozen=True, eq=False)
class ReferenceElement:
    """The operator that all cells of one kind share, for n nodes and q quadrature points in d dimensions.

    Attributes:
        gradients: (q, n, d) the derivatives of each basis function along the reference axes.
        quadrature_weights: (q,).
        mass_weights: (n,) the integral of each basis function, which is its share of the lumped mass.
        line_derivative: (order + 1, order + 1) for lines, quadrilaterals and hexahedra, the derivative along one
            axis. Their nodes are also their points, in C order over the axes. None for triangles and tetrahedra.
    """

    gradients: FloatArray
    quadrature_weights: FloatArray
    mass_weights: FloatArray
    line_derivative: FloatArray | None

    @property
    def dimension(self) -> int:
        """d."""
        return int(self.gradients.shape[2])


@dataclass(frozen=True, eq=False)
class PointTables:
    """The geometry and the material at the q quadrature points of c cells.

    Attributes:
        geometry: (c, q, d, d) √det J × ∂ξ_a/∂x_j, where J is the Jacobian of the map from the reference element.
        determinants: (c, q) det J.
        moduli: (c, q, classes, bodies) in Pa, the spring first. A fluid has the one entry 1/ρ.
        mixing: (c, q, modes, modes) in an anisotropic solid, the rows that turn the modes into its Kelvin modes.
    """

    geometry: FloatArray
    determinants: FloatArray
    moduli: FloatArray
    mixing: FloatArray | None


class TableSource(Protocol):
    """Computes the tables of the cells at some places in a group."""

    def __call__(self, places: IntArray, *, affine: bool = False, uniform: bool = False) -> PointTables:
        """With `affine` the geometry, and with `uniform` the material, is taken at the first point alone: q is 1."""


@dataclass(frozen=True, eq=False)
class CellLayout:
    """What decides how the tables of c cells are best stored.

    Attributes:
        affine: whether the geometry is constant within each cell.
        uniform: whether the material is constant within each cell.
        centres: (c, d) where the cells lie, so that neighbours can be stored together.
    """

    affine: bool
    uniform: bool
    centres: FloatArray


@dataclass(frozen=True, eq=False)
class StretchTables:
    """The tables of a `Stretching` for c cells.

    Attributes:
        damping, shift: (c, axes, n) in 1/s.
        fine_rates: (c,) in 1/s, at which the fine modes are damped.
        masses: (c,) the least density × det J in each cell.
    """

    damping: FloatArray
    shift: FloatArray
    fine_rates: FloatArray
    masses: FloatArray


@dataclass(frozen=True, eq=False)
class Stretching:
    """The complex stretch of the cells of a perfectly matched layer (PML), whose nodes are their quadrature points.

    At the angular frequency ω, a derivative along a stretched axis is divided by 1 + damping/(shift + iω). That holds
    for the gradient of the field and for the divergence of the stress.

    At the scale of the cells, discrete P and S waves mix, and some carry energy against their phase. A PML amplifies
    those. So the solid also has dashpots on its element's finest modes, which resolved waves hardly move.

    Attributes:
        axes: how many of the last reference axes are stretched.
        fine_modes: for each line or triangle of which the element is a product, rows (r, its nodes) that pick the
            finest modes. Each is a mode of unit mean square times the nodes' shares. Empty if none is damped.
        tables: gives those of the cells at some places in their group.
    """

    axes: int
    fine_modes: tuple[FloatArray, ...]
    tables: Callable[[IntArray], StretchTables]


@dataclass(frozen=True, eq=False)
class CellGroup:
    """c cells with one reference element, which are all solid or all fluid.

    Attributes:
        cells: (c,) their numbers in the mesh. A cell of a PML has the number of the one that it continues.
        nodes: (c, n) the gather: the number of each of a cell's nodes.
        modes: (modes, components, d). Mode m of a field u is Σ modes[m, i, j] ∂u_i/∂x_j.
        classes: for each mode, which row of the moduli it has.
        tables: gives the tables of the cells at some places in this group. They are computed when asked for, so that
            a large mesh never holds them twice.
        layout: gives the layout of the cells at some places in this group.
        histories: (c,) which of the network's `Factors` multiply each cell's material; 0 for one that is steady.
        anisotropic: whether the tables have a mixing.
        stretching: None unless they are cells of a PML.
    """

    element: ReferenceElement
    cells: IntArray
    nodes: IntArray
    modes: FloatArray
    classes: tuple[int, ...]
    tables: TableSource
    layout: Callable[[IntArray], CellLayout]
    histories: IntArray
    anisotropic: bool
    stretching: Stretching | None = None

    def arms(self, places: IntArray) -> FloatArray:
        """(cells, q, modes, components, d) what each mode takes of each component's reference derivatives."""
        return self.arms_from(self.tables(places))

    def arms_from(self, tables: PointTables) -> FloatArray:
        """The `arms` of cells whose tables are already at hand."""
        inverse_jacobians = tables.geometry / np.sqrt(tables.determinants)[..., None, None]
        arms = np.einsum("mij,cqaj->cqmia", self.modes, inverse_jacobians)
        if tables.mixing is not None:
            arms = np.einsum("cqkm,cqmia->cqkia", tables.mixing, arms)
        return np.asarray(arms)


@dataclass(frozen=True, eq=False)
class BoxGrid:
    """The numbering of a mesh that is a grid of bricks, each of which is one cell or is split into simplices.

    Bricks are in C order over the axes, and cell s of brick b has the number b × (cells in a brick) + s.

    Attributes:
        counts: the bricks along each axis.
        node_positions: (cells in a brick, n, d) where each node lies in its brick, from 0 to 1 along each axis.
    """

    counts: tuple[int, ...]
    node_positions: FloatArray


@dataclass(frozen=True, eq=False)
class MaterialChanges:
    """How the materials change with time.

    Attributes:
        factors: gives the factors at a time from 0 to `duration`.
        breaks: the times between which they are smooth, and swing about once at most.
    """

    factors: Callable[[float], Factors]
    breaks: Sequence[float]
    duration: float


@dataclass(frozen=True, eq=False)
class FactoredNetwork:
    """The cells of the solid and of the fluid, on nodes that they number alike.

    Attributes:
        grid: None unless the mesh is a box, whose gather is then arithmetic.
        components: of the solid's velocity at a node.
        nodal: the solid's masses, the fluid's stiffness, and the boundaries.
        rates: the relaxation rate in 1/s of each Maxwell body, in the order of the moduli after the spring.
        changes: None if the materials are steady.
        without_layer: if there is a PML, the network of the mesh alone, whose nodes come first. A PML is not passive,
            so such a network has no sparse form.
    """

    n_nodes: int
    solid: Sequence[CellGroup]
    fluid: Sequence[CellGroup]
    grid: BoxGrid | None
    components: int
    nodal: NodalTables
    rates: FloatArray
    changes: MaterialChanges | None
    without_layer: "FactoredNetwork | None" = None


@dataclass(frozen=True, eq=False)
class Factorisation:
    """The factored form of a sparse `Network`, and which mass or connector each of its parts is. −1 stands for none.

    Attributes:
        velocities: (nodes, components) the masses of the solid.
        strains: for each group of the solid, (c, q, modes) its connectors.
        signs: for each of those connectors, by its number, −1 if its row of T₀ is reversed and otherwise 1.
        pressures: (nodes,) the connectors of the fluid.
        flows: for each group of the fluid, (c, q, modes) its masses.
        outflows: (nodes,) the masses through which a fluid's absorbing boundary lets waves out.
    """

    factored: FactoredNetwork
    velocities: IntArray
    strains: Sequence[IntArray]
    signs: FloatArray
    pressures: IntArray
    flows: Sequence[IntArray]
    outflows: IntArray
