"""A window's buttons, sliders, keys and dragged box."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkInteractionStyle import vtkInteractorStyleImage, vtkInteractorStyleTrackballCamera
from vtkmodules.vtkInteractionWidgets import vtkBoxRepresentation, vtkBoxWidget2

from feosc.arrays import Array
from feosc.axes import SPACE_AXES
from feosc.errors import InputError
from feosc.viz.canvas import Canvas
from feosc.viz.charts import short
from feosc.viz.layout import FOOTER, HEADER, SIDEBAR, Rect
from feosc.viz.look import BOX_COLOUR, STYLES, Look
from feosc.viz.sheet import Sheet

_ACCENT, _ROW = "#0072b2", 21
_FRAME_MILLISECONDS = 80
_HELP = {
    True: "drag: box   shift-drag: move   wheel: zoom",
    False: "drag: turn   shift-drag: move   wheel: zoom",
}


@dataclass(frozen=True)
class Control:
    """A button, or a slider if it has a `share`. `act` takes how far along it the pointer is."""

    name: str
    label: str
    place: Rect
    act: Callable[[float], None]
    on: bool = False
    share: float | None = None


class Controls:
    """Turns a window's events into new looks."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas, self.playing = canvas, False
        self._interactor: Any = canvas.render_window.GetInteractor()
        self._held: Control | None = None
        self._drag: tuple[int, Array] | None = None  # the panel, and the band's two corners on the sheet
        self._handles: vtkBoxWidget2 | None = None
        self._timer: int | None = None
        self._trouble = ""
        self._styles = {True: vtkInteractorStyleImage(), False: vtkInteractorStyleTrackballCamera()}
        canvas.extras = lambda sheet: list(self._artists(sheet))
        assert canvas.plotter.iren is not None
        canvas.plotter.iren.clear_key_event_callbacks()
        for event, handler in {
            "LeftButtonPressEvent": self._press,
            "MouseMoveEvent": self._move,
            "LeftButtonReleaseEvent": self._release,
            "KeyPressEvent": self._key,
            "CharEvent": lambda: True,  # VTK's own letters switch to wire frames and stereo
            "TimerEvent": self._tick,
        }.items():
            self._listen(event, handler)

    def _listen(self, event: str, handler: Callable[[], bool]) -> None:
        """A handler that answers True keeps the event from the camera."""

        def observer(*_: object) -> None:
            self._interactor.GetCommand(tag).SetAbortFlag(handler())

        tag = self._interactor.AddObserver(event, observer, 1.0)

    def show(self, look: Look) -> None:
        """Show a look and render it. One that cannot be drawn leaves the last, and the reason is shown."""
        before, self._trouble = self.canvas.look, ""
        try:
            self.canvas.show(look)
        except InputError as error:
            self._trouble = str(error)
            self.canvas.show(before)
        self.follow()
        self.canvas.render_window.Render()

    def follow(self) -> None:
        """Give the mouse the moves that suit the look, and a 3-D box its handles."""
        look = self.canvas.look
        self._interactor.SetInteractorStyle(self._styles[look.style == "flat"])
        if look.box is None and self._handles is not None:
            self._handles.Off()
            self._handles = None
        elif look.box is not None and self.canvas.panels.first.dimension == 3:
            self._handles = self._handles or self._box_widget()
            self._handles.GetRepresentation().PlaceWidget(look.box.ravel().tolist())

    def _box_widget(self) -> vtkBoxWidget2:
        widget, box = vtkBoxWidget2(), vtkBoxRepresentation()
        box.SetPlaceFactor(1.0)
        box.OutlineCursorWiresOff()
        for paint in (box.GetHandleProperty(), box.GetOutlineProperty()):
            paint.SetColor(*pyvista.Color(BOX_COLOUR).float_rgb)
        widget.SetRepresentation(box)
        widget.SetInteractor(self._interactor)
        widget.SetDefaultRenderer(self.canvas.scenes[0].renderer)
        widget.RotationEnabledOff()
        widget.AddObserver(
            vtkCommand.EndInteractionEvent, lambda *_: self._change(box=np.reshape(box.GetBounds(), (3, 2)))
        )
        widget.On()
        return widget

    def _change(self, **changes: Any) -> None:
        self.show(replace(self.canvas.look, **changes))

    def all(self) -> list[Control]:
        """The controls that the present look has."""
        look, layout, subject = self.canvas.look, self.canvas.layout, self.canvas.panels.first
        controls: list[Control] = []
        height = layout.height - HEADER

        def add(
            name: str, label: str, act: Callable[[float], None], *, on: bool = False, share: float | None = None
        ) -> None:
            nonlocal height
            height -= _ROW if share is None else 1.7 * _ROW
            controls.append(Control(name, label, Rect(20, height, SIDEBAR - 30, _ROW), act, on, share))

        def choosing(**changes: Any) -> Callable[[float], None]:
            return lambda _: self._change(**changes)

        for name, field in subject.fields.items():
            add(name, field.label, choosing(field=name, limit=None), on=name == look.field)
        height -= _ROW / 2
        for style in STYLES[subject.dimension] if subject.dimension > 1 else ():
            add(style, style, choosing(style=style), on=style == look.style)
        for axis, (low, high) in enumerate(subject.bounds if look.style == "slices" else ()):
            label = f"{'xyz'[axis]} = {look.slices[axis]:.6g} m"
            add("xyz"[axis], label, partial(self._move_slice, axis), share=(look.slices[axis] - low) / (high - low))
        if look.style == "isosurface":
            add(
                "level", f"level {look.level:.0%}", lambda share: self._change(level=max(share, 0.02)), share=look.level
            )
        if subject.energies is not None:
            height -= _ROW / 2
            add("box", "energy in a box", lambda _: self._toggle_box(), on=look.box is not None)
            last = len(subject.times) - 1
            bar = Rect(SIDEBAR, FOOTER / 2 - 2, layout.width - SIDEBAR - 30, _ROW)
            controls.append(
                Control(
                    "play",
                    "pause" if self.playing else "play",
                    bar._replace(x=20, width=90),
                    lambda _: self._toggle_play(),
                    self.playing,
                )
            )
            controls.append(
                Control("time", "", bar, lambda share: self._go(round(share * last)), share=look.index / max(last, 1))
            )
        return controls

    def _artists(self, sheet: Sheet) -> Iterator[Any]:
        for control in self.all():
            x, y, width, height = control.place
            y += height / 2
            if control.share is None:
                shape = ("s" if control.on else ">") if control.name == "play" else "o"
                fill = _ACCENT if control.on or control.name == "play" else "white"
                yield sheet.line([x + 5, y], marker=shape, ms=7, mfc=fill, mec=_ACCENT)
                yield sheet.text(x + 18, y, control.label, size=9)
            else:
                yield sheet.text(x, y + 15, control.label, size=9)
                yield sheet.line([x, y, x + width, y], color="#cccccc", lw=4, solid_capstyle="round")
                yield sheet.line([x + control.share * width, y], marker="o", ms=10, color=_ACCENT)
        if self._drag is not None:
            (left, low), (right, high) = self._drag[1]
            yield sheet.line([left, low, right, low, right, high, left, high, left, low], color=BOX_COLOUR, lw=1)
        keys = "space: play   ← →: step   ↑ ↓: field   + −: contrast   r: reset view   q: quit"
        words = self._trouble or f"{_HELP[self.canvas.look.style == 'flat']}   {keys}"
        yield sheet.text(20, 11, short(words, 210), size=8, color="#c00000" if self._trouble else "#777777")

    def _go(self, index: int) -> None:
        if index != self.canvas.look.index:
            self._change(index=index)

    def _move_slice(self, axis: int, share: float) -> None:
        slices, (low, high) = self.canvas.look.slices.copy(), self.canvas.panels.first.bounds[axis]
        slices[axis] = low + share * (high - low)
        self._change(slices=slices)

    def _toggle_box(self) -> None:
        subject = self.canvas.panels.first
        middle_half = subject.bounds[SPACE_AXES[subject.dimension]] @ [[0.75, 0.25], [0.25, 0.75]]
        self._change(box=middle_half if self.canvas.look.box is None else None)

    def _toggle_play(self) -> None:
        self.playing = not self.playing
        if self._timer is None:
            self._timer = self._interactor.CreateRepeatingTimer(_FRAME_MILLISECONDS)
        self._change()

    def _tick(self) -> bool:
        if self.playing and self._held is None:
            self._go((self.canvas.look.index + 1) % len(self.canvas.panels.first.times))
        return False

    def _pointer(self) -> Array:
        return np.array(self._interactor.GetEventPosition()) / self.canvas.layout.zoom

    def _press(self) -> bool:
        pointer, canvas = self._pointer(), self.canvas
        for control in self.all():
            if control.place.holds(pointer, margin=0 if control.share is None else 6):
                self._held = control if control.share is not None else None
                self._use(control)
                return True
        panel = next(
            (panel for panel, viewport in enumerate(canvas.layout.viewports) if viewport.holds(pointer, margin=12)),
            None,
        )
        if panel is None or canvas.look.style != "flat" or self._interactor.GetShiftKey():
            return panel is None
        if canvas.panels.first.energies is not None:
            self._drag = panel, np.array([pointer, pointer])
        return True

    def _use(self, control: Control) -> None:
        control.act(float(np.clip((self._pointer()[0] - control.place.x) / control.place.width, 0, 1)))

    def _move(self) -> bool:
        if self._held is not None:
            self._use(self._held)
        elif self._drag is not None:
            self._drag[1][1] = self._pointer()
            self.canvas.render_window.Render()
        return self._held is not None or self._drag is not None

    def _release(self) -> bool:
        drag, self._drag, self._held = self._drag, None, None
        if drag is not None:
            panel, corners = drag[0], np.array([drag[1][0], self._pointer()])
            box = np.sort(self.canvas.in_section(panel, corners).T[SPACE_AXES[self.canvas.panels.first.dimension]])
            self._change(box=box if np.ptp(corners, axis=0).max() > 4 else None)
        return False

    def _key(self) -> bool:
        key, canvas = self._interactor.GetKeySym(), self.canvas
        look, subject = canvas.look, canvas.panels.first
        if key in ("Left", "Right"):
            self._go((look.index + (1 if key == "Right" else -1)) % len(subject.times))
        elif key in ("Up", "Down"):
            names = list(subject.fields)
            self._change(field=names[(names.index(look.field) + (1 if key == "Down" else -1)) % len(names)], limit=None)
        elif key in ("plus", "equal", "KP_Add", "minus", "KP_Subtract") and subject.fields[look.field].scale in (
            "signed",
            "positive",
        ):
            self._change(limit=canvas.panels.colours(0, look).high * (2 if key in ("minus", "KP_Subtract") else 0.5))
        elif key == "space" and subject.energies is not None:
            self._toggle_play()
        elif key == "r":
            canvas.reset_camera()
            self._change()
        elif key in ("q", "Escape"):
            self._interactor.TerminateApp()
        return True
