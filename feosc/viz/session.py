"""A session on a result or a case: in a window, in a notebook, or from a script."""

import html
import sys
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeAlias, Unpack

import pyvista

from feosc.arrays import FloatArray, IntArray
from feosc.case import Case
from feosc.errors import InputError
from feosc.results import Result, open_result
from feosc.runner.checks import checked_model
from feosc.viz.cases import case_content
from feosc.viz.content import PanelContent, compared, space_time
from feosc.viz.controls import Controls
from feosc.viz.display import Display
from feosc.viz.page import page
from feosc.viz.panels import Panels
from feosc.viz.results import result_content
from feosc.viz.settings import ViewOptions, ViewSettings

Target: TypeAlias = Result | Case | str | PathLike[str]
_SIZES = range(200, 8001)


def _content(target: Target, field: str | None) -> tuple[PanelContent, float]:
    """What a target shows, and its duration. The first `field` chooses between a result's wavefield and its peaks."""
    if isinstance(target, Result) or (not isinstance(target, Case) and Path(target).is_dir()):
        result = target if isinstance(target, Result) else open_result(target)
        return result_content(result, field), result.summary["case"]["duration"]
    if not isinstance(target, Case) and not Path(target).exists():
        raise InputError(f"{target}: no such result folder or case file")
    with checked_model(target) as model:
        return case_content(model, "case" if isinstance(target, Case) else Path(target).name), model.case.duration


class Session:
    """What `view` returns. A notebook shows it as an interactive page.

    Nothing is drawn until a picture, the plotter or a window is asked for, so the page needs no OpenGL.
    """

    def __init__(
        self,
        target: Target,
        *,
        compare: Target | None = None,
        size: tuple[int, int] | None = None,
        **options: Unpack[ViewOptions],
    ) -> None:
        if size is not None and (len(size) != 2 or not all(side in _SIZES for side in size)):
            raise InputError(f"size must be a width and a height from {_SIZES[0]} to {_SIZES[-1]} pixels, not {size}")
        content, duration = _content(target, options.get("field"))
        contents = [content] if compare is None else compared(content, _content(compare, options.get("field"))[0])
        self._panels = Panels([space_time(each, duration) if each.dimension == 1 else each for each in contents])
        self._settings_without_display = self._panels.changed(self._panels.initial_settings(), options)
        self._size = size
        self._display: Display | None = None
        self._controls: Controls | None = None

    @property
    def fields(self) -> list[str]:
        """The names that `field` may take."""
        return list(self._panels.first.fields)

    @property
    def times(self) -> FloatArray:
        """Of the snapshots, in seconds."""
        return self._panels.first.times

    @property
    def _settings(self) -> ViewSettings:
        return self._display.settings if self._display else self._settings_without_display

    @property
    def options(self) -> ViewOptions:
        """What is shown now. It can be passed on to `view` or `render`."""
        settings = self._settings
        box = None if settings.box is None else settings.box.tolist()
        time, slices = float(self.times[settings.snapshot]), settings.slices.tolist()
        return ViewOptions(
            field=settings.field,
            time=time,
            style=settings.style,
            slices=slices,
            level=settings.level,
            limit=settings.limit,
            box=box,
        )

    def set(self, **options: Unpack[ViewOptions]) -> Self:
        """Change what is shown."""
        settings = self._panels.changed(self._settings, options)
        if self._controls:
            self._controls.show(settings)
        elif self._display:
            self._display.show(settings)
        self._settings_without_display = settings
        return self

    def box_energy(self) -> dict[str, float]:
        """The `kinetic`, `potential` and `dissipated` energy of the nodes in the box, at the time shown."""
        if (box := self._settings.box) is None:
            raise InputError("there is no box; drag one in the window, or give the option box")
        kinetic, potential, dissipated = self._panels.box_energy(0, box, self._settings.snapshot)
        energies = {"kinetic": kinetic, "potential": potential, "dissipated": dissipated}
        return {name: float(value) for name, value in energies.items() if name in self.fields}

    def _drawn(self) -> Display:
        if self._display is None:
            self._display = Display(self._panels, self._settings, self._size, window=False)
        return self._display

    @property
    def plotter(self) -> pyvista.Plotter:
        """PyVista's plotter, to move the camera or add actors. Its active renderer is the first panel."""
        return self._drawn().plotter

    def picture(self) -> IntArray:
        """(height, width, 3) the pixels of what is shown."""
        return self._drawn().picture()

    def html(self) -> str:
        """One self-contained interactive page."""
        return page(self._panels, self._settings)

    def show(self) -> None:
        """Open a window, and return when it is closed. The session keeps the last settings."""
        self.close()
        self._display = Display(self._panels, self._settings, self._size, window=True)
        try:
            self._controls = Controls(self._display)
            self._display.plotter.show(interactive_update=True, auto_close=False)
            self._controls.show(self._settings)
            self._display.render_window.GetInteractor().Start()
        finally:
            self.close()

    def close(self) -> None:
        """Free the window or the off-screen buffers."""
        if self._display:
            self._settings_without_display = self._settings
            self._display.render_window.RemoveObservers("StartEvent")
            self._display.plotter.close()
        self._display = self._controls = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_html_(self) -> str:
        style = "width:100%;height:820px;border:0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.html())}"></iframe>'


def _in_notebook() -> bool:
    shell: Any = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def view(
    target: Target,
    *,
    compare: Target | None = None,
    size: tuple[int, int] | None = None,
    show: bool = True,
    **options: Unpack[ViewOptions],
) -> Session:
    """Show a result, or at a case before it runs.

    This opens a window and waits until it is closed. In Jupyter, the session that it returns appears in the cell.

    Args:
        target: a result or its folder; a case or its file.
        compare: a second result, shown beside the first with their difference.
        size: the width and height in pixels.
        show: if False, no window opens; use the session's `set`, `picture` and `box_energy`.
        options: `field`, `time`, `style`, `slices`, `level`, `limit` and `box`.
    """
    session = Session(target, compare=compare, size=size, **options)
    if show and not _in_notebook():
        session.show()
    return session
