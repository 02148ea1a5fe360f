"""The scene as the page holds it: one compressed buffer of arrays, and a description that points into it."""

import base64
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyvista
from numpy.typing import ArrayLike

from feosc.arrays import FloatArray, IntArray
from feosc.axes import SPACE_AXES
from feosc.errors import InputError
from feosc.viz.colours import BOX_COLOUR, ColourScale
from feosc.viz.content import PanelContent
from feosc.viz.geometry import CELL_IDS, POINT_IDS, edges, first_in_bin, sampled, surface
from feosc.viz.panels import DIFFERENCE_PANEL, ENERGY_UNITS, Panels
from feosc.viz.settings import STYLES, ViewSettings

LEVELS = 126  # steps of a colour scale; the next number marks a missing value
_MOST_VALUES = 9_000_000  # over all fields and snapshots, before compression
_MOST_VERTICES, _LATTICE_POINTS, _ENERGY_BINS = 40_000, 30_000, 600
_MOST_NETWORK_NODES, _MOST_EDGES, _FRAMES = 3000, 30_000, (6, 61)


class _Buffer:
    """Arrays laid end to end. One that is added twice is stored once."""

    def __init__(self) -> None:
        self._offsets: dict[bytes, int] = {}
        self._size = 0

    def add(self, values: ArrayLike, kind: str) -> dict[str, Any]:
        """Store an array as "u1", "u4" or "f4", and return how to find it."""
        array = np.ascontiguousarray(values, dtype="<" + kind)
        data = array.tobytes() + bytes(-array.nbytes % 4)
        if data not in self._offsets:
            self._offsets[data] = self._size
            self._size += len(data)
        return {"kind": kind, "offset": self._offsets[data], "length": array.size}

    def encoded(self) -> str:
        return base64.b64encode(zlib.compress(b"".join(self._offsets))).decode()


@dataclass(frozen=True, eq=False)
class _Exterior:
    """Triangles of a grid's outside, and for each vertex the point or cell of the grid whose value it takes."""

    points: FloatArray
    triangles: IntArray
    owners: IntArray
    thinned: bool

    @classmethod
    def of(cls, content: PanelContent, stretch: FloatArray, on_cells: bool) -> "_Exterior":
        faces = surface(content.grid).triangulate()
        triangles = faces.faces.reshape(-1, 4)[:, 1:]
        points = np.array(faces.points)
        cells = np.array(faces.cell_data[CELL_IDS])
        thinned = len(points) > _MOST_VERTICES
        if thinned:  # The vertices in each small cube fall together, and the triangles that flatten are dropped.
            side = np.sqrt(faces.scale(stretch).area / _MOST_VERTICES)
            bins = np.floor((points - points.min(axis=0)) * stretch / side)
            triangles = first_in_bin(bins)[triangles]
            sound = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
            triangles, cells = triangles[sound], cells[sound]
        if on_cells:
            return cls(points[triangles.ravel()], np.arange(triangles.size), cells.repeat(3), thinned)
        used, renumbered = np.unique(triangles, return_inverse=True)
        return cls(points[used], renumbered, np.array(faces.point_data[POINT_IDS])[used], thinned)


def _divisions(extent: FloatArray, count: float) -> IntArray:
    """About `count` boxes in all, each nearly a cube."""
    side = (extent.prod() / count) ** (1 / len(extent))
    most = count ** (1.3 / len(extent))
    return np.clip(np.round(extent / side), 2, most).astype(int)


def _segments(lines: pyvista.PolyData) -> tuple[FloatArray, IntArray]:
    """(n, 2, 3) the straight pieces of some lines, and (n,) the line of each."""
    if not lines.n_lines:
        return np.empty((0, 2, 3)), np.empty(0, dtype=int)
    ids = pyvista.convert_array(lines.GetLines().GetConnectivityArray())
    sizes = np.diff(pyvista.convert_array(lines.GetLines().GetOffsetsArray()))
    owner = np.repeat(np.arange(len(sizes)), sizes)
    starts = np.flatnonzero(owner[1:] == owner[:-1])
    return lines.points[np.column_stack([ids[starts], ids[starts + 1]])], owner[starts]


def _levels(colours: ColourScale, values: FloatArray) -> IntArray:
    shares = colours.shares(values)
    return np.where(np.isfinite(shares), np.round(LEVELS * np.clip(shares, 0, 1)), LEVELS + 1).astype(np.uint8)


def _has_network(panels: Panels, settings: ViewSettings) -> bool:
    """A large network is left out unless it was asked for, and so is one that cannot be built again."""
    content = panels.first
    if "network" not in content.fields:
        return False
    if content.fields[settings.field].on == "network":
        return True
    nodes = len(content.nodes) or content.grid.n_points * 4**content.dimension // 2
    try:
        return nodes <= _MOST_NETWORK_NODES and content.network().n_cells <= _MOST_EDGES
    except InputError:
        return False


class PageData:
    """The panels' data, cut down to a size that a page can carry.

    Attributes:
        reduced: whether snapshots or nodes were left out to keep the page small.
    """

    def __init__(self, panels: Panels, settings: ViewSettings) -> None:
        self._panels = panels
        self._settings = settings
        self._buffer = _Buffer()
        first = panels.first
        network = _has_network(panels, settings)
        self._names = [name for name, field in first.fields.items() if network or field.on != "network"]
        self._on_cells = any(field.on == "cells" for field in first.fields.values())
        self._exteriors = [_Exterior.of(content, panels.stretch, self._on_cells) for content in panels.contents]
        self._lattice = None
        if first.dimension == 3:
            extent = np.ptp(first.bounds, axis=1)
            counts = _divisions(extent, _LATTICE_POINTS)
            self._lattice = pyvista.ImageData(
                dimensions=counts.tolist(), spacing=extent / (counts - 1), origin=first.bounds[:, 0].tolist()
            )
        lattice_points = 0 if self._lattice is None else _LATTICE_POINTS
        values_per_frame = len(self._names) * sum(len(exterior.owners) + lattice_points for exterior in self._exteriors)
        frames = int(np.clip(_MOST_VALUES // values_per_frame, *_FRAMES))
        self._frames = np.arange(0, len(first.times), (len(first.times) - 1) // frames + 1)
        self._frames = np.union1d(self._frames, [settings.snapshot, len(first.times) - 1])
        self.reduced = len(self._frames) < len(first.times) or first.dimension == 3 or self._exteriors[0].thinned

    def _add_points(self, points: FloatArray) -> dict[str, Any]:
        """Coordinates from the middle of the model, which single precision holds even in UTM."""
        return self._buffer.add(points - self._panels.first.bounds.mean(axis=1), "f4")

    def description(self) -> dict[str, Any]:
        """What page.js reads."""
        panels, settings, first = self._panels, self._settings, self._panels.first
        return {
            "dimension": first.dimension,
            "bounds": first.bounds.tolist(),
            "stretch": panels.stretch.tolist(),
            "axes": [{"axis": axis, "title": title, "unit": unit} for axis, (title, unit) in panels.axes.items()],
            "times": first.times[self._frames].tolist(),
            "styles": STYLES[first.dimension],
            "levels": LEVELS,
            "lattice": self._lattice and self._lattice.dimensions,
            "settings": {
                "field": settings.field,
                "frame": int(np.searchsorted(self._frames, settings.snapshot)),
                "style": settings.style,
                "slices": settings.slices.tolist(),
                "level": settings.level,
                "box": None if settings.box is None else settings.box.tolist(),
            },
            "panels": [self._panel(index) for index in range(len(panels.contents))],
            "network": self._network() if "network" in self._names else None,
            "energy": self._energy() if first.energies else None,
            "buffer": self._buffer.encoded(),
        }

    def _panel(self, index: int) -> dict[str, Any]:
        content, exterior = self._panels.contents[index], self._exteriors[index]
        caption = f"{content.title}: {content.origin}"
        if index == DIFFERENCE_PANEL:
            caption = f"{content.origin}, on a scale of its own"
        outside = surface(content.grid)
        lines = [(each.lines, each.colour, each.width) for each in content.outlines]
        lines.append((edges(outside), "#333333", 1.0))
        if self._on_cells and outside.n_cells <= _MOST_EDGES:
            lines.append((outside.extract_all_edges(), "#777777", 0.5))
        return {
            "caption": caption,
            "points": self._add_points(exterior.points),
            "triangles": self._buffer.add(exterior.triangles, "u4"),
            "lines": [
                {"points": self._add_points(_segments(each)[0]), "colour": colour, "width": width}
                for each, colour, width in lines[::-1]
            ],
            "sources": self._add_points(content.sources),
            "receivers": self._add_points(np.reshape(list(content.receivers.values()), (-1, 3))),
            "fields": self._fields(index),
        }

    def _fields(self, index: int) -> dict[str, Any]:
        """Each field's colour scale, and its values in one frame after another."""
        limits = {name: self._settings.limit if name == self._settings.field else None for name in self._names}
        scales = {
            name: self._panels.colour_scale(index, replace(self._settings, field=name, limit=limit))
            for name, limit in limits.items()
        }
        history: dict[str, list[IntArray]] = {name: [] for name in self._names}
        for frame in map(int, self._frames):
            for name, shown in self._frame_values(index, frame).items():
                history[name].append(_levels(scales[name], shown))
        return {
            name: {
                "label": scale.field.label,
                "title": scale.field.title,
                "signed": scale.field.scale == "signed",
                "network": scale.field.on == "network",
                "ticks": scale.field.names or list(scale.ticks().values()),
                "named": bool(scale.field.names),
                "palette": self._buffer.add(scale.map(np.linspace(0, 1, LEVELS + 1), bytes=True), "u1"),
                "frames": len(history[name]),
                "values": self._buffer.add(history[name], "u1"),
            }
            for name, scale in scales.items()
        }

    def _frame_values(self, index: int, frame: int) -> dict[str, FloatArray]:
        """The fields' values at the outside's vertices and then at the lattice; after frame 0, those that change."""
        content, exterior = self._panels.contents[index], self._exteriors[index]

        def changes(name: str) -> bool:
            # A space–time picture and a network's stiffness are the same at every time.
            return name == "network_energy" or (name != "network" and content.dimension > 1)

        values = {name: content.read(frame, name) for name in self._names if frame == 0 or changes(name)}
        on_grid = {name: field for name, field in values.items() if content.fields[name].on != "network"}
        for name, field in on_grid.items():
            values[name] = field[exterior.owners].astype(float)
        if self._lattice is not None:
            inside = sampled(content.grid, list(on_grid.values()), self._lattice, on_cells=self._on_cells)
            for name, inner in zip(on_grid, inside, strict=True):
                values[name] = np.append(values[name], inner)
        return values

    def _network(self) -> dict[str, Any]:
        cells = self._panels.first.network()
        segments, owners = _segments(cells)
        return {
            "dots": self._add_points(cells.points[: cells.n_verts]),
            "segments": self._add_points(segments),
            "owners": self._buffer.add(cells.n_verts + owners, "u4"),
        }

    def _energy(self) -> dict[str, Any]:
        """The kinetic and potential energy in the bins of a coarse lattice, to whose edges a box snaps."""
        content = self._panels.first
        assert content.energies is not None
        axes = SPACE_AXES[content.dimension]
        bounds = content.bounds[axes]
        counts = _divisions(np.ptp(bounds, axis=1), min(_ENERGY_BINS, 100 * content.dimension**3))
        places = np.minimum(((content.nodes - bounds[:, 0]) / np.ptp(bounds, axis=1) * counts).astype(int), counts - 1)
        bins = np.ravel_multi_index(tuple(places.T), tuple(counts))
        sums = [
            [np.bincount(bins, part, counts.prod()) for part in content.energies(int(frame))[:2]]
            for frame in self._frames
        ]
        return {
            "axes": axes,
            "counts": counts.tolist(),
            "sums": self._buffer.add(sums, "f4"),
            "unit": ENERGY_UNITS[content.dimension],
            "colour": BOX_COLOUR,
        }
