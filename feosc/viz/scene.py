"""One panel's VTK actors: the field, in the chosen style, and the lines over it."""

from functools import cached_property
from typing import Any

import numpy as np
import pyvista
from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper

from feosc.arrays import Array, FloatArray
from feosc.viz.colours import BOX_COLOUR, ColourScale
from feosc.viz.content import PanelContent
from feosc.viz.geometry import CELL_IDS, POINT_IDS, bare, box_edges, edges, surface
from feosc.viz.settings import ViewSettings

WARP_HEIGHT = 0.12  # of the section's longer side, at the end of the colour scale
_INK = "#333333"
_MOST_EDGES = 40_000  # cells whose edges can be told apart on a screen


class Scene:
    """Draws one panel in one renderer. Fields are handed to VTK as shares of their colour scale."""

    def __init__(self, renderer: Any, content: PanelContent, stretch: FloatArray) -> None:
        self.renderer = renderer
        self.content = content
        self._stretch = stretch
        self._size = float((np.ptp(content.bounds, axis=1) * stretch).max())
        self._actors: list[vtkActor] = []
        self._zoom = 1.0

    @cached_property
    def _outside(self) -> pyvista.PolyData:
        return surface(self.content.grid)

    @cached_property
    def _edges(self) -> pyvista.PolyData:
        return edges(self._outside)

    @cached_property
    def _top(self) -> pyvista.PolyData:
        """The free surface: the part of the outside that faces up."""
        faces = self._outside.compute_normals(point_normals=False, consistent_normals=False)
        return surface(faces.extract_cells(faces.cell_data["Normals"][:, 2] > 0.2))

    def draw(self, settings: ViewSettings, colours: ColourScale, zoom: float) -> None:
        """Replace what is shown. `zoom` is the number of pixels that lines count as one."""
        for actor in self._actors:
            self.renderer.RemoveActor(actor)
        self._actors = []
        self._zoom = zoom
        shares = colours.shares(self.content.read(settings.snapshot, settings.field))
        on_network = colours.field.on == "network"
        if not on_network:
            if settings.style in ("slices", "isosurface"):
                self._draw_inside(shares, colours, settings)
            else:
                self._draw_outside(shares, colours, settings)
            self._add_lines(self._edges, _INK, 1.2)
        for outline in reversed(self.content.outlines):
            self._add_lines(outline.lines, outline.colour, 1.0 if on_network else outline.width)
        if on_network:
            self._draw_network(shares, colours)
        if settings.box is not None:
            box = np.vstack([settings.box, self.content.bounds[2]]) if self.content.dimension == 1 else settings.box
            self._add_lines(box_edges(box, self.content.bounds), BOX_COLOUR, 2.5)

    def _draw_outside(self, shares: FloatArray, colours: ColourScale, settings: ViewSettings) -> None:
        faces = self._outside.copy(deep=False)
        if colours.field.on == "cells":
            faces.cell_data["shares"] = shares[faces.cell_data[CELL_IDS]]
        else:
            on_faces = shares[faces.point_data[POINT_IDS]]
            faces.point_data["shares"] = on_faces
            if settings.style == "warped":
                heights = np.nan_to_num(2 * on_faces - 1 if colours.field.scale == "signed" else on_faces)
                points: Array = faces.points - np.outer(np.clip(heights, -1.5, 1.5), [0, WARP_HEIGHT * self._size, 0])
                faces.SetPoints(pyvista.vtk_points(points))
        if settings.style != "flat" and colours.field.on == "points":
            faces = faces.compute_normals(
                cell_normals=False, consistent_normals=False, split_vertices=True, feature_angle=60
            )
        appearance = self._add_field(faces, colours, shading=0.0 if settings.style == "flat" else 0.5)
        if colours.field.on == "cells" and faces.n_cells <= _MOST_EDGES:
            appearance.EdgeVisibilityOn()
            appearance.SetEdgeColor(0.45, 0.45, 0.45)

    def _draw_inside(self, shares: FloatArray, colours: ColourScale, settings: ViewSettings) -> None:
        grid = bare(self.content.grid)
        data = grid.cell_data if colours.field.on == "cells" else grid.point_data
        data["shares"] = shares
        if settings.style == "isosurface":
            levels = (
                [(1 - settings.level) / 2, (1 + settings.level) / 2]
                if colours.field.scale == "signed"
                else [settings.level]
            )
            grid = grid.cell_data_to_point_data() if colours.field.on == "cells" else grid
            contour = grid.contour(levels, scalars="shares", compute_normals=True)
            self._add_field(contour, colours, shading=0.7).SetInterpolationToPhong()
        else:
            # A slice exactly on the outside would cut no cell.
            bounds = self.content.bounds
            origin = settings.slices + 1e-5 * (bounds.mean(axis=1) - settings.slices) + 1e-7 * np.ptp(bounds, axis=1)
            for normal in np.eye(3):
                cut = grid.slice(normal, origin=origin)
                if cut.n_cells:
                    self._add_field(cut, colours, shading=0.2)
                    self._add_lines(edges(cut), "#777777", 1.0)
        appearance = self._add(self._top).GetProperty()
        appearance.SetColor(0.62, 0.55, 0.42)
        appearance.SetOpacity(0.16)

    def _draw_network(self, shares: FloatArray, colours: ColourScale) -> None:
        cells = self.content.network()
        masses = pyvista.PolyData(cells.points, verts=cells.verts)
        links = pyvista.PolyData(cells.points, lines=cells.lines)
        masses.cell_data["shares"], links.cell_data["shares"] = np.split(shares, [cells.n_verts])
        dot = float(np.clip(120 / cells.n_verts ** (1 / max(2, self.content.dimension * 0.8)), 2, 12))
        for part in (links, masses):
            appearance = self._add_field(part, colours, shading=0.0)
            appearance.SetPointSize(dot * self._zoom)
            appearance.SetLineWidth(max(1.0, dot / 6) * self._zoom)
            appearance.SetRenderPointsAsSpheres(dot > 4)
            self._bring_forward(self._actors[-1])

    def _bring_forward(self, actor: vtkActor) -> None:
        """In a section, each set of lines lies a little nearer to the camera than the last, and so covers it."""
        if self.content.dimension < 3:
            actor.SetPosition(0, -1e-3 * self._size * len(self._actors), 0)

    def _add(self, data: pyvista.PolyData) -> vtkActor:
        mapper, actor = vtkPolyDataMapper(), vtkActor()
        mapper.SetInputData(data)
        mapper.ScalarVisibilityOff()
        actor.SetMapper(mapper)
        actor.SetScale(*self._stretch)
        self.renderer.AddActor(actor)
        self._actors.append(actor)
        return actor

    def _add_field(self, data: pyvista.PolyData, colours: ColourScale, *, shading: float) -> Any:
        """Add a surface coloured by its shares, and return its VTK property."""
        actor = self._add(data)
        table = pyvista.LookupTable(cmap=colours.map, n_values=colours.map.N)
        table.nan_color = _INK if colours.field.on == "network" else "#dddddd"
        mapper = actor.GetMapper()
        mapper.SetLookupTable(table)
        mapper.SetScalarRange(0, 1)
        mapper.ScalarVisibilityOn()
        mapper.InterpolateScalarsBeforeMappingOn()
        if "shares" in data.cell_data:
            mapper.SetScalarModeToUseCellFieldData()
        else:
            mapper.SetScalarModeToUsePointFieldData()
        mapper.SelectColorArray("shares")
        appearance = actor.GetProperty()
        appearance.SetAmbient(1 - 0.9 * shading)
        appearance.SetDiffuse(shading)
        return appearance

    def _add_lines(self, lines: pyvista.PolyData, colour: str, width: float) -> None:
        actor = self._add(lines)
        self._bring_forward(actor)
        appearance = actor.GetProperty()
        appearance.SetColor(*pyvista.Color(colour).float_rgb)
        appearance.SetLineWidth(width * self._zoom)
        appearance.LightingOff()
