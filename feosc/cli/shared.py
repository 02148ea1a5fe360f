"""What several commands have in common."""

import argparse
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from feosc.results import Result

_MOST_DRAWN_BYTES = 200_000_000  # of one snapshot, which is about two million nodes


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backend", choices=("classical", "emulator", "aer"), help="in place of the case's own")


def draw(result: "Result", compare: "Result | None" = None, time: float | None = None) -> None:
    """Add the picture to a result. The numbers stand whether or not it can be drawn."""
    from feosc.results.contents import PICTURE
    from feosc.results.wavefield import read_index

    if not (snapshots := list(read_index(result.folder).values())):
        return
    if sum(file.stat().st_size for file in snapshots[-1]) > _MOST_DRAWN_BYTES:
        print("the wavefield is large, so no picture was drawn; `feosc render` draws one", file=sys.stderr)
        return
    from feosc.viz import NoOpenGLError, render

    try:
        render(result, result.folder / PICTURE, compare=compare, time=time)
    except NoOpenGLError as error:
        print(f"warning: the numbers are saved, but there is no picture: {error}", file=sys.stderr)
    else:
        print(f"{'picture':<13}{result.folder / PICTURE}")
