"""What the user chooses to see."""

from dataclasses import dataclass
from typing import TypedDict

from numpy.typing import ArrayLike

from feosc.arrays import FloatArray

STYLES = {1: ("flat",), 2: ("flat", "warped"), 3: ("slices", "isosurface", "surface")}


class ViewOptions(TypedDict, total=False):
    """What to show.

    Attributes:
        field: its name, such as "velocity_z", "pressure", "divergence", "kinetic", "vs" or "network".
        time: in seconds; the nearest snapshot is shown.
        style: "flat" or "warped" in 2-D; "slices", "isosurface" or "surface" in 3-D.
        slices: the x, y and z of the three slices, in metres.
        level: of the isosurface, as a share of the colour scale.
        limit: the end of the colour scale, in the field's unit.
        box: [least, greatest] along each axis, in metres. Its energy is shown.
    """

    field: str | None
    time: float | None
    style: str | None
    slices: ArrayLike | None
    level: float | None
    limit: float | None
    box: ArrayLike | None


@dataclass(frozen=True, eq=False)
class ViewSettings:
    """The checked `ViewOptions`, with the snapshot's number for the time."""

    field: str
    snapshot: int
    style: str
    slices: FloatArray
    level: float = 0.5
    limit: float | None = None
    box: FloatArray | None = None
