"""A case before it runs: its mesh, materials, boundaries, sources, receivers, subspaces and network."""

from functools import cache

import numpy as np

from feosc.arrays import FloatArray
from feosc.axes import in_space
from feosc.fem import Model
from feosc.fem.elements.mapping import CellPoints, by_block
from feosc.fem.selection import in_regions
from feosc.viz.content import FieldInfo, Outline, PanelContent, points_in_space, subspace_outline
from feosc.viz.geometry import line_segments, straight_grid
from feosc.viz.network import model_drawing, stiffness_field

_CONDITION_COLOURS = {
    "free": "#0072b2",
    "fixed": "#000000",
    "absorbing": "#d55e00",
    "pml": "#cc79a7",
    "periodic": "#009e73",
}
_PROPERTIES = {
    "vp": FieldInfo("P-wave speed", "m/s", "range", "cells"),
    "vs": FieldInfo("S-wave speed", "m/s", "range", "cells"),
    "density": FieldInfo("density", "kg/m³", "range", "cells"),
    "qp": FieldInfo("Qp", "", "range", "cells"),
    "qs": FieldInfo("Qs", "", "range", "cells"),
    "qkappa": FieldInfo("Qκ", "", "range", "cells"),
    "qmu": FieldInfo("Qμ", "", "range", "cells"),
}


def _properties(model: Model) -> dict[str, FloatArray]:
    """The materials' keys at the middle of each cell; NaN where one is not given or Q is infinite."""
    mesh, earth = model.mesh, model.members[0].medium.material_map
    found: dict[str, FloatArray] = {}
    for index, material in enumerate(earth.materials):
        cells = np.flatnonzero(earth.material_numbers == index)
        for block, own in by_block(mesh, cells):
            middle = mesh.blocks[block].shape.corners.mean(axis=0, keepdims=True)
            for name, values in material.at(CellPoints(mesh, block, cells[own], middle)).items():
                column = found.setdefault(name, np.full(mesh.n_cells, np.nan))
                column[cells[own]] = np.where(np.isfinite(values), values, np.nan)[:, 0]
    return {name: found[name] for name in _PROPERTIES if name in found and np.isfinite(found[name]).any()}


def _boundaries(model: Model) -> list[Outline]:
    """The edges of the facets under each condition."""
    mesh, parts = model.mesh, model.members[0]
    outlines = []
    for condition, facets in parts.boundary_facets.items():
        ends = []
        for block, own in by_block(mesh, parts.facets.cells[facets]):
            rows = mesh.blocks[block].nodes[parts.facets.cells[facets[own]] - mesh.offsets[block]]
            sides = np.array(mesh.blocks[block].shape.facets)[parts.facets.sides[facets[own]]]
            corners = np.take_along_axis(rows, sides, axis=1)
            ends.append(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).ravel())
        if ends:
            lines = line_segments(in_space(mesh.points[np.concatenate(ends)]))
            width = 1.2 if mesh.dimension == 3 else 5.0
            outlines.append(Outline(lines, _CONDITION_COLOURS[condition], f"{condition} boundary", width))
    return outlines


def case_content(model: Model, title: str) -> PanelContent:
    """Of an ensemble, the first realisation is shown; of several shots, the sources of them all."""
    case, mesh, parts, grid = model.case, model.mesh, model.members[0], straight_grid(model.mesh)
    values = {"material": parts.medium.material_map.material_numbers.astype(float), **_properties(model)}
    names = [
        ", ".join(map(str, np.ravel(material.region or ()))) or f"material {index + 1}"
        for index, material in enumerate(parts.medium.materials)
    ]
    fields = {"material": FieldInfo("material", "", "names", "cells", tuple(names))}
    fields |= {name: kind for name, kind in _PROPERTIES.items() if name in values}

    drawing = cache(lambda: model_drawing(model))
    outlines = _boundaries(model)
    for index, subspace in enumerate(case.subspaces):
        cells = in_regions(mesh, subspace.region) if subspace.region else None
        outlines.append(subspace_outline(grid, index, subspace.name, cells, subspace.box))
    firings = [each.members[0] for each in model.shots().values()] or [parts]
    sources = [position for firing in firings for position in firing.loads.positions.tolist()]
    return PanelContent(
        title=title,
        origin=f"not yet run: {case.physics} physics, {mesh.n_cells:,} cells of order {model.order}",
        dimension=mesh.dimension,
        grid=grid,
        times=np.zeros(1),
        fields=fields | {"network": stiffness_field(case.physics, mesh.dimension)},
        read=lambda _, name: drawing().stiffness if name == "network" else values[name],
        network=lambda: drawing().cells,
        outlines=outlines,
        sources=points_in_space(sources + [pulse.center for pulse in case.initial], mesh.dimension),
        receivers={
            each.name: points_in_space(each.position, mesh.dimension)[0] for each in firings[0].channels.stations
        },
    )
