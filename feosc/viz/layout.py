"""Where everything lies on the overlay, in units of one pixel of a picture 1,400 wide, from the bottom left."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

WIDTH = 1400
HEADER, SIDEBAR, FOOTER = 64, 190, 56
_SIDE = 400  # the column of charts
_LEFT, _RIGHT, _BELOW, _ABOVE = 72, 114, 54, 30  # round a panel: for its axes, its colour bar and its caption


class Rect(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    def holds(self, place: Iterable[float], margin: float = 0.0) -> bool:
        x, y = place
        return -margin <= x - self.x <= self.width + margin and -margin <= y - self.y <= self.height + margin


@dataclass(frozen=True)
class Layout:
    """The overlay's size and its parts.

    Attributes:
        zoom: pixels for each unit.
        viewports: one for each panel.
        side: the column of charts, or a case's legend.
    """

    zoom: float
    width: float
    height: float
    viewports: list[Rect]
    side: Rect

    def shares(self, rect: Rect) -> tuple[float, float, float, float]:
        """A rectangle in shares of the overlay."""
        return rect.x / self.width, rect.y / self.height, rect.width / self.width, rect.height / self.height


def natural_size(panels: int, aspect: float, charts: int) -> tuple[int, int]:
    """A size in pixels that panels of this width over height fill well. Films need even numbers."""
    room = WIDTH - _SIDE
    stacked = panels * ((room - _LEFT - _RIGHT) / aspect + _BELOW + _ABOVE)
    in_row = (room / panels - _LEFT - _RIGHT) / aspect + _BELOW + _ABOVE
    height = min(max(stacked if aspect > 0.7 else in_row, 215 * charts, 380), 760 if panels == 1 else 980)
    return WIDTH, 2 * round((height + HEADER) / 2)


def arrange(size: tuple[int, int], panels: int, aspect: float, *, fill: bool, controls: bool) -> Layout:
    """Stack the panels or put them in a row, whichever makes them larger. With `fill` they take all their room."""
    zoom = min(size[0] / WIDTH, size[1] / (760 if controls else 440))
    width, height = size[0] / zoom, size[1] / zoom
    left, bottom = (SIDEBAR, FOOTER) if controls else (0, 0)
    room = Rect(left, bottom, width - left - _SIDE, height - bottom - HEADER)

    def inner(columns: int, rows: int) -> tuple[float, float]:
        return max(room.width / columns - _LEFT - _RIGHT, 1), max(room.height / rows - _BELOW - _ABOVE, 1)

    def panel_width(grid: tuple[int, int]) -> float:
        most_width, most_height = inner(*grid)
        return min(most_width, most_height * aspect)

    grids = [(1, panels), (panels, 1)]
    if panels > 1:
        grids.append((2, 2))
    columns, rows = max(grids, key=panel_width)
    most_width, most_height = inner(columns, rows)
    across = most_width if fill else min(most_width, most_height * aspect)
    up = most_height if fill else across / aspect
    viewports = []
    for panel in range(panels):
        row, column = divmod(panel, columns)
        x = room.x + column * room.width / columns + _LEFT + (most_width - across) / 2
        y = room.y + (rows - 1 - row) * room.height / rows + _BELOW + (most_height - up) / 2
        viewports.append(Rect(x, y, across, up))
    return Layout(zoom, width, height, viewports, Rect(width - _SIDE, bottom, _SIDE, room.height))
