"""The tables that say where and how a case is solved, and what is written."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from feosc.case import schema
from feosc.case.schema import Box, Table, choice, fraction, key, positive, required, several, text, whole
from feosc.errors import InputError, warn
from feosc.mesh import Mesh, box_mesh, convert_mesh, layered_mesh, read_mesh
from feosc.mesh.cracks import describe_cracks
from feosc.mesh.degrees import describe_degrees
from feosc.readers.geographic_grids import read_geographic_heights
from feosc.readers.meshes.formats import is_library_mesh
from feosc.survey import GeographicFrame

BACKENDS = ("classical", "emulator", "aer")
_MOST_CELLS = 10**12  # along one axis


def _table_row(value: Any) -> Any:
    if hasattr(value, "__len__"):
        return several(schema.number)(value)
    return schema.number(value)


def _surface(value: Any) -> Any:
    """A height, a table file, rows of [x, (y,) z], or a function of the horizontal position."""
    if isinstance(value, str | Path):
        return schema.path(value)
    if callable(value):
        return value
    if hasattr(value, "__len__"):
        return several(_table_row, 2)(value)
    return schema.number(value)


def _projected(surface: Any, frame: GeographicFrame | None) -> Any:
    """A surface's file in latitude and longitude as a function of x and y, and any other surface as it is."""
    if frame is None or not isinstance(surface, Path):
        return surface
    return read_geographic_heights(surface, frame) or surface


def _count(value: Any) -> Any:
    """The cells along an axis; along z of a layered box, it may be a list with a count for each layer."""
    if isinstance(value, list | tuple):
        return several(whole(1, _MOST_CELLS), 1)(value)
    return whole(1, _MOST_CELLS)(value)


def _mesh(value: Any) -> Mesh:
    if isinstance(value, Mesh):
        return value
    if is_library_mesh(value):
        return convert_mesh(value)
    raise InputError(
        "must be a mesh made in Python, by feosc, scikit-fem, meshio or PyVista; "
        "a case file gives file, or box and cells"
    )


@dataclass(frozen=True, kw_only=True)
class Domain(Table):
    """The `[mesh]` table: a `file`, a `box` of `cells` (layered or not) or a ready `mesh`, and the elements' `order`.

    Attributes:
        file: a mesh file, whose `unit` of length is "m" (the default), "km", "cm", "mm" or "ft".
        box, cells, element: as for `box_mesh`.
        interfaces, topography, names: as for `layered_mesh`.
        mesh: a `Mesh`. One of scikit-fem, meshio or PyVista is converted to that.
        order: by default 4 on lines, quadrilaterals and hexahedra, and 2 where there are triangles or tetrahedra.
    """

    file: Path | str | None = key(schema.path)
    unit: str | None = key(text)
    box: Box | None = key(schema.mesh_box)
    cells: Sequence[Any] | None = key(several(_count, 1, 3))
    element: str | None = key(text)
    interfaces: Sequence[Any] = key(several(_surface), ())
    topography: Any = key(_surface)
    names: Sequence[str] | None = key(several(text))
    mesh: Mesh | None = key(_mesh)
    order: int | None = key(whole(1, 8))

    def _validate(self) -> None:
        if self.mesh is None:
            self._exactly_one("file", "box")
        self._at_most_one("file", "box", "mesh")
        if self.box is None and (self.layered or self._given("cells", "element")):
            raise InputError("cells, element, interfaces, topography and names go with box")
        if self.box is not None and len(self.cells or ()) != len(self.box):
            raise InputError(f"cells must give a count for each of the box's {len(self.box)} axes")
        if self.unit is not None and self.file is None:
            raise InputError("unit goes with file; a box is in metres, and feosc.mesh.convert_mesh scales a mesh")

    @property
    def layered(self) -> bool:
        """Whether the box's cells follow interfaces or topography."""
        return bool(self.interfaces or self._given("topography", "names"))

    def build(self, *, frame: GeographicFrame | None = None) -> Mesh:
        """Read or make the mesh, and warn if it is cracked or looks as if it is in degrees.

        With a `frame`, the files of surfaces may be in latitude and longitude.
        """
        if self.file is not None:
            return read_mesh(self.file, unit=self.unit or "m")
        if self.mesh is not None and (cracks := describe_cracks(self.mesh)):
            warn(cracks)
        mesh = self.mesh or self._box(frame)
        if degrees := describe_degrees(mesh):
            warn(degrees)
        return mesh

    def _box(self, frame: GeographicFrame | None) -> Mesh:
        assert self.box is not None and self.cells is not None
        if self.layered:
            topography, *interfaces = (_projected(each, frame) for each in (self.topography, *self.interfaces))
            return layered_mesh(self.box, self.cells, interfaces, topography, self.names, self.element)
        return box_mesh(self.box, self.cells, self.element)


@dataclass(frozen=True, kw_only=True)
class Sponge(Table):
    """A damping layer `width` metres deep inside some boundaries, which lets `reflection` of the amplitude back.

    That holds for waves of `speed`, in m/s. By default it is that of the fastest wave at each place in the layer.
    """

    boundary: str | Sequence[str] = required(several(text, 1))
    width: float = required(positive)
    reflection: float = key(fraction, 0.01)
    speed: float | None = key(positive)


@dataclass(frozen=True, kw_only=True)
class Pml(Table):
    """Settings for the perfectly matched layer of the sides that are "pml". By default feosc chooses for each side.

    Attributes:
        cells: across the layer. More reflect less.
        multiaxial: the share of the damping that also acts along the side, from 0 to 1. It keeps the layer stable
            beside waveguides and in strong anisotropy, and reflects a little.
    """

    cells: int | None = key(whole(1, 1000))
    multiaxial: float | None = key(schema.bounded("from 0 to 1", lambda share: 0 <= share <= 1))


@dataclass(frozen=True, kw_only=True)
class Solver(Table):
    """The backend and its settings. `time_step` to `threads` are classical; the rest are quantum.

    The quantum `algorithm` "walk" also takes `time_step`, and "lchs-nodes" takes `threads`. `tolerance` also holds
    for a `source_loading` that is "band-limited" or "near-field".
    """

    backend: str = key(choice(*BACKENDS), "classical")
    time_step: float | None = key(positive)
    precision: str = key(choice("single", "double"), "double")
    method: str = key(choice("auto", "leapfrog", "taylor"), "auto")
    tolerance: float = key(fraction, 1e-3)
    threads: int | None = key(whole(1))
    oracles: str = key(choice("auto", "table", "lattice"), "auto")
    source_loading: str | None = key(choice("point", "band-limited", "near-field"))
    epsilon: float = key(fraction, 1e-2)
    encoding: str | None = key(text)
    kernel: str | None = key(text)
    kernel_norm: float | None = key(positive)
    fold_clock: bool | None = key(schema.flag)
    readout: str | None = key(text)
    readout_error: float | None = key(fraction)
    failure_probability: float | None = key(fraction)
    shots: int | None = key(whole(1, 10**18))
    seed: int | None = key(whole(0))
    algorithm: str = key(choice("lchs", "lchs-nodes", "walk"), "lchs")
    time_ordering: str | None = key(text)

    @property
    def one_circuit_a_time(self) -> bool:
        """Whether each output time costs a simulation of its own, as it does for LCHS on Aer."""
        return self.backend == "aer" and self.algorithm != "walk"

    def quantum_options(self) -> dict[str, Any]:
        """The keys from `epsilon` on that were given, for `feosc.quantum.Options`."""
        names = [spec.name for spec in fields(self)]
        return {name: getattr(self, name) for name in self._given(*names[names.index("epsilon") :])}


@dataclass(frozen=True, kw_only=True)
class Output(Table):
    """What a run writes. `samples` and `snapshots` count the times after 0 for energies and for the wavefield.

    `peaks` asks for maps of the ground's peak displacement, velocity and acceleration.
    """

    samples: int | None = key(whole(1, 1_000_000))
    snapshots: int | None = key(whole(0, 100_000))
    sample_interval: float | None = key(positive)
    formats: Sequence[str] = key(several(choice("csv", "sac", "mseed", "segy")), ())
    checkpoint_interval: float = key(schema.bounded("zero or more", lambda seconds: seconds >= 0), 60.0)
    peaks: bool | None = key(schema.flag)
