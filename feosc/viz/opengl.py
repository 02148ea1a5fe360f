"""Whether this computer can draw. With no OpenGL, VTK ends the whole process, so a child process finds out."""

import ctypes
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache

import pyvista

from feosc.errors import InputError

_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
if window.SupportsOpenGL():
    print(window.GetClassName())
"""


class NoOpenGLError(InputError):
    """Nothing can be drawn, because the computer has no OpenGL. The message says what to install."""


@cache
def _window_class() -> str | None:
    """The kind of render window that works here, if any does."""
    if sys.platform == "linux" and os.environ.get("DISPLAY"):
        # An X server such as Xvfb restarts when its last client leaves, so this process stays one while the child runs.
        with suppress(OSError):
            ctypes.CDLL("libX11.so.6").XOpenDisplay(None)
    for choice in ({}, {_CHOICE: "vtkOSOpenGLRenderWindow"}):
        try:
            probe = subprocess.run(
                [sys.executable, "-P", "-c", _PROBE],
                capture_output=True,
                text=True,
                timeout=120,
                env=os.environ | choice,
            )
        except subprocess.TimeoutExpired:
            continue
        if probe.returncode == 0 and probe.stdout.split():
            return probe.stdout.split()[-1]
    return None


def new_plotter(viewports: int, size: tuple[int, int], *, window: bool) -> pyvista.Plotter:
    """A plotter with a row of viewports, in a window or off screen."""
    kind = _window_class()
    if kind is None:
        raise NoOpenGLError(
            "pictures need OpenGL, and this computer has none. Install a software renderer: `apt install libosmesa6` "
            "on Debian or Ubuntu, `dnf install mesa-libOSMesa` on Fedora, or `conda install -c conda-forge mesalib`. "
            "`feosc render DIR -o page.html` works without it"
        )
    if window and kind in ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow"):
        raise InputError(
            "there is no display with OpenGL to open a window on; `feosc render` writes a picture, a film or an "
            "interactive page without one"
        )
    # Naming the class spares the user VTK's complaints about those that it would try first.
    before = os.environ.get(_CHOICE)
    os.environ[_CHOICE] = kind
    try:
        return pyvista.Plotter(
            shape=(1, viewports),
            window_size=list(size),
            off_screen=not window,
            notebook=False,
            border=False,
            title="feosc",
            theme=pyvista.themes.DocumentTheme(),
        )
    finally:
        if before is None:
            del os.environ[_CHOICE]
        else:
            os.environ[_CHOICE] = before
