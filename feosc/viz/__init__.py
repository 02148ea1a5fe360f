"""Sessions, pictures, films and pages of results and cases."""

from feosc.viz.opengl import NoOpenGLError
from feosc.viz.output import render
from feosc.viz.session import Session, view

__all__ = ["NoOpenGLError", "Session", "render", "view"]
