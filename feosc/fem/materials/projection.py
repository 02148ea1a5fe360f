"""Materials whose grids are in latitude and longitude."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from feosc.arrays import FloatArray
from feosc.case import Field, Material
from feosc.earth import Grid
from feosc.errors import located
from feosc.readers.geographic_grids import read_geographic_model
from feosc.survey import GeographicFrame


@dataclass(frozen=True, eq=False)
class ProjectedGrids:
    """Projects geographic grids over a mesh's `bounds` (d, 2), each once however many realisations use it."""

    frame: GeographicFrame | None
    bounds: FloatArray
    _grids: dict[Field, Grid | None] = field(default_factory=dict)

    def within(self, materials: Sequence[Material]) -> list[Material]:
        """The materials, with a grid in metres in place of each file in degrees."""
        projected = []
        for index, material in enumerate(materials):
            grids = {}
            for name, value in vars(material).items():
                with located(f"material: entry {index + 1}: {name}"):
                    if isinstance(value, Field) and (grid := self._grid(value)):
                        grids[name] = grid
            projected.append(replace(material, **grids) if grids else material)  # type: ignore[arg-type]
        return projected

    def _grid(self, given: Field) -> Grid | None:
        if self.frame is None or given.file is None or given.box is not None:
            return None
        if given not in self._grids:
            self._grids[given] = read_geographic_model(
                given.file, self.frame, self.bounds, variable=given.variable, scale=given.scale, extend=given.extend
            )
        return self._grids[given]
