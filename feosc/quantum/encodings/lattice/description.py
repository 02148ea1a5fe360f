"""A network on a regular lattice, described in far fewer numbers than it has masses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from feosc.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Axis:
    """The sites 0 … `cells` along one direction, which fall into zones. Within a zone the tables are smooth.

    Attributes:
        cells: along this direction.
        spacing: between sites, in metres.
        cuts: the first site of each zone, ascending from 0.
        samples: the sites at which the tables are given, ascending, with at least one in each zone.
    """

    cells: int
    spacing: float
    cuts: IntArray
    samples: IntArray

    def stretched(self, factor: int) -> "Axis":
        """`factor` times as many cells. Zones of one site, which are boundaries and interfaces, stay so."""
        widths = np.diff(self.cuts, append=self.cells + 1)
        wide = widths > 1 if widths.max() > 1 else np.arange(len(widths)) == 1
        wide_widths = np.where(wide, widths, 0)
        added = np.cumsum(wide_widths) * (factor - 1) * self.cells // wide_widths.sum()
        grown = widths + np.diff(added, prepend=0)
        cuts = np.cumsum(grown) - grown
        zones = np.searchsorted(self.cuts, self.samples, side="right") - 1
        within = (self.samples - self.cuts[zones]) * (grown[zones] - 1) // np.maximum(widths[zones] - 1, 1)
        return Axis(self.cells * factor, self.spacing, cuts, cuts[zones] + within)


@dataclass(frozen=True, eq=False)
class Entries:
    """Where k entries of ψ lie.

    Attributes:
        on_nodes: (k,) whether each belongs to a node or to a link.
        sites: (k, D) of the node, of the edge's first node, or of the cell's first node.
        corners: (k, D) 0 or 1, for links at a cell's corners; otherwise 0.
        kinds: (k,) a node's component, an edge's axis or a corner's mode. −1 marks an entry that is always zero.
        bodies: (k,) 0 for a mass.
    """

    on_nodes: BoolArray
    sites: IntArray
    corners: IntArray
    kinds: IntArray
    bodies: IntArray

    def part(self, chosen: IntArray | BoolArray) -> "Entries":
        """Those that are `chosen`, by index or by mask."""
        return Entries(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Load:
    """A vector to prepare.

    Attributes:
        find: gives its entries that are not zero, and their values.
        window: (D, 2) for a vector on nodes, the first and last site of a box that it fills. Such a vector is found
            only when its circuit is built. Without a window it is a few scattered entries.
    """

    find: Callable[[], tuple[Entries, FloatArray]]
    window: IntArray | None = None


@dataclass(frozen=True, eq=False)
class Zone:
    """A subspace.

    Attributes:
        box: (D, 2) in which it lies, in cells from the first site.
        masses, connectors: whether it holds each.
    """

    box: FloatArray
    masses: bool
    connectors: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Lattice:
    """Nodes at the sites of a box, and links between them. One of the two holds the masses, the other the connectors.

    Without `modes`, link j of a site is the edge to the next site along axis j, whose arms are +1 at its first node
    and −1 at its second. If `transposed`, the arms are the opposite, and a link D, if there is one, is an outlet with
    the arm +1 on its own node. With `modes`, each corner of each cell has a link Σ modes[m, i, j] ∂u_i/∂x_j for each
    m, with differences along the edges that meet there.

    A table has an axis for the samples of each `Axis`; then, for links with modes, one of length 2 for each direction
    of the corner; then one for the kinds. It holds NaN wherever its value cannot matter.

    Attributes:
        axes: one for each direction.
        transposed: the masses are the links and the connectors the nodes, as in a fluid.
        modes: (modes, components, D), orthonormal.
        masses: infinite where nothing moves.
        damping: the rate in 1/s at which ground dashpots slow each mass.
        stiffness, rates: with a last axis for the bodies.
        signs: −1 on the connectors whose arms are reversed, and 1 elsewhere.
        noise: relative differences in the tables up to this are rounding.
        entries: gives the place of each entry of the whole network's ψ. Not called for counting.
        loads: ψ(0) if it is not zero, then the pattern of χ for each wavelet.
        zones: the subspaces, by name.
    """

    axes: Sequence[Axis]
    transposed: bool = False
    modes: FloatArray | None = None
    masses: FloatArray
    damping: FloatArray
    stiffness: FloatArray
    rates: FloatArray
    signs: FloatArray
    noise: float = 1e-13
    entries: Callable[[], Entries]
    loads: Sequence[Load] = ()
    zones: Mapping[str, Zone] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        """D."""
        return len(self.axes)

    def stretched(self, factor: int) -> "Lattice":
        """The same medium and subspaces, `factor` times as large in cells of the same size. It is for counting."""
        zones = {name: replace(zone, box=factor * zone.box) for name, zone in self.zones.items()}
        return replace(self, axes=[axis.stretched(factor) for axis in self.axes], zones=zones)

    def shares(self, axis: int) -> FloatArray:
        """The part of a cell's length that belongs to each sample of an axis: ½ at the ends, shaped to broadcast."""
        own = self.axes[axis]
        shape = [-1 if other == axis else 1 for other in range(self.dimension)]
        return np.where(own.samples % own.cells, 1.0, 0.5).reshape(shape)
