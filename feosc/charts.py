"""Line charts written straight to a file, with no window and no global state."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feosc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = (".png", ".pdf", ".svg")


def new_chart(panels: int) -> tuple["Figure", list[Any]]:
    """A Matplotlib figure and its row of axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * panels, 3.8), layout="constrained")
    row = list(figure.subplots(1, panels, squeeze=False)[0])
    for axes in row:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def save_chart(figure: "Figure", path: str | PathLike[str]) -> None:
    """Write a figure, and the folders on the way to it."""
    file = Path(path)
    if file.suffix.lower() not in _ENDINGS:
        raise InputError(f"{file}: a plot's name must end in {', '.join(_ENDINGS)}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(file, dpi=110)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None
