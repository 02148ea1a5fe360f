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

from feosc.arrays import FloatArray
from feosc.axes import SPACE_AXES
from feosc.errors import InputError
from feosc.viz.charts import shortened
from feosc.viz.colours import BOX_COLOUR
from feosc.viz.display import Display
from feosc.viz.layout import FOOTER, HEADER, SIDEBAR, Rect
from feosc.viz.overlay import Overlay
from feosc.viz.settings import STYLES, ViewSettings

_ACCENT, _ROW = "#0072b2", 21
_FRAME_MILLISECONDS = 80
_FLAT_HELP = "drag: box   shift-drag: move   wheel: zoom"
_SOLID_HELP = "drag: turn   shift-drag: move   wheel: zoom"
_CONTRAST_KEYS = {"plus": 0.5, "equal": 0.5, "KP_Add": 0.5, "minus": 2, "KP_Subtract": 2}  # factors on the colour scale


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
    """Turns a window's events into new settings."""

    def __init__(self, display: Display) -> None:
        self.display = display
        self.playing = False
        self._interactor: Any = display.render_window.GetInteractor()
        self._held_slider: Control | None = None
        self._drag: tuple[int, FloatArray] | None = None  # the panel, and the band's two corners on the overlay
        self._handles: vtkBoxWidget2 | None = None
        self._timer: int | None = None
        self._error = ""
        self._panning = vtkInteractorStyleImage()
        self._turning = vtkInteractorStyleTrackballCamera()
        display.extras = lambda overlay: list(self._artists(overlay))
        assert display.plotter.iren is not None
        display.plotter.iren.clear_key_event_callbacks()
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

    def show(self, settings: ViewSettings) -> None:
        """Render new settings. If they cannot be drawn, the last ones stay and the reason is shown."""
        before = self.display.settings
        self._error = ""
        try:
            self.display.show(settings)
        except InputError as error:
            self._error = str(error)
            self.display.show(before)
        self.follow()
        self.display.render_window.Render()

    def follow(self) -> None:
        """Give the mouse the moves that suit the style, and a 3-D box its handles."""
        settings = self.display.settings
        self._interactor.SetInteractorStyle(self._panning if settings.style == "flat" else self._turning)
        if settings.box is None and self._handles is not None:
            self._handles.Off()
            self._handles = None
        elif settings.box is not None and self.display.panels.first.dimension == 3:
            self._handles = self._handles or self._box_widget()
            self._handles.GetRepresentation().PlaceWidget(settings.box.ravel().tolist())

    def _box_widget(self) -> vtkBoxWidget2:
        widget, box = vtkBoxWidget2(), vtkBoxRepresentation()
        box.SetPlaceFactor(1.0)
        box.OutlineCursorWiresOff()
        for appearance in (box.GetHandleProperty(), box.GetOutlineProperty()):
            appearance.SetColor(*pyvista.Color(BOX_COLOUR).float_rgb)
        widget.SetRepresentation(box)
        widget.SetInteractor(self._interactor)
        widget.SetDefaultRenderer(self.display.scenes[0].renderer)
        widget.RotationEnabledOff()
        widget.AddObserver(
            vtkCommand.EndInteractionEvent, lambda *_: self._change(box=np.reshape(box.GetBounds(), (3, 2)))
        )
        widget.On()
        return widget

    def _change(self, **changes: Any) -> None:
        self.show(replace(self.display.settings, **changes))

    def all(self) -> list[Control]:
        """The controls that the present settings have."""
        settings, layout, content = self.display.settings, self.display.layout, self.display.panels.first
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

        for name, field in content.fields.items():
            add(name, field.label, choosing(field=name, limit=None), on=name == settings.field)
        height -= _ROW / 2
        if content.dimension > 1:
            for style in STYLES[content.dimension]:
                add(style, style, choosing(style=style), on=style == settings.style)
        if settings.style == "slices":
            for axis, (low, high) in enumerate(content.bounds):
                name, at = "xyz"[axis], settings.slices[axis]
                add(name, f"{name} = {at:.6g} m", partial(self._move_slice, axis), share=(at - low) / (high - low))
        if settings.style == "isosurface":
            add("level", f"level {settings.level:.0%}", self._set_level, share=settings.level)
        if content.energies is not None:
            height -= _ROW / 2
            add("box", "energy in a box", lambda _: self._toggle_box(), on=settings.box is not None)
            controls += self._time_controls()
        return controls

    def _time_controls(self) -> list[Control]:
        """The play button and the slider along the foot of the window."""
        last = len(self.display.panels.first.times) - 1
        elapsed = self.display.settings.snapshot / max(last, 1)
        bar = Rect(SIDEBAR, FOOTER / 2 - 2, self.display.layout.width - SIDEBAR - 30, _ROW)
        button = bar._replace(x=20, width=90)
        return [
            Control("play", "pause" if self.playing else "play", button, lambda _: self._toggle_play(), self.playing),
            Control("time", "", bar, lambda share: self._go(round(share * last)), share=elapsed),
        ]

    def _set_level(self, share: float) -> None:
        self._change(level=max(share, 0.02))

    def _artists(self, overlay: Overlay) -> Iterator[Any]:
        for control in self.all():
            x, y, width, height = control.place
            y += height / 2
            if control.share is None:
                shape = "o"
                if control.name == "play":
                    shape = "s" if control.on else ">"
                fill = _ACCENT if control.on or control.name == "play" else "white"
                yield overlay.line([x + 5, y], marker=shape, ms=7, mfc=fill, mec=_ACCENT)
                yield overlay.text(x + 18, y, control.label, size=9)
            else:
                yield overlay.text(x, y + 15, control.label, size=9)
                yield overlay.line([x, y, x + width, y], color="#cccccc", lw=4, solid_capstyle="round")
                yield overlay.line([x + control.share * width, y], marker="o", ms=10, color=_ACCENT)
        if self._drag is not None:
            (left, low), (right, high) = self._drag[1]
            yield overlay.line([left, low, right, low, right, high, left, high, left, low], color=BOX_COLOUR, lw=1)
        keys = "space: play   ← →: step   ↑ ↓: field   + −: contrast   r: reset view   q: quit"
        mouse = _FLAT_HELP if self.display.settings.style == "flat" else _SOLID_HELP
        words = self._error or f"{mouse}   {keys}"
        yield overlay.text(20, 11, shortened(words, 210), size=8, color="#c00000" if self._error else "#777777")

    def _go(self, index: int) -> None:
        if index != self.display.settings.snapshot:
            self._change(snapshot=index)

    def _move_slice(self, axis: int, share: float) -> None:
        slices = self.display.settings.slices.copy()
        low, high = self.display.panels.first.bounds[axis]
        slices[axis] = low + share * (high - low)
        self._change(slices=slices)

    def _toggle_box(self) -> None:
        content = self.display.panels.first
        middle_half = content.bounds[SPACE_AXES[content.dimension]] @ [[0.75, 0.25], [0.25, 0.75]]
        self._change(box=middle_half if self.display.settings.box is None else None)

    def _toggle_play(self) -> None:
        self.playing = not self.playing
        if self._timer is None:
            self._timer = self._interactor.CreateRepeatingTimer(_FRAME_MILLISECONDS)
        self._change()

    def _tick(self) -> bool:
        if self.playing and self._held_slider is None:
            self._go((self.display.settings.snapshot + 1) % len(self.display.panels.first.times))
        return False

    def _pointer(self) -> FloatArray:
        return np.array(self._interactor.GetEventPosition()) / self.display.layout.zoom

    def _press(self) -> bool:
        pointer, display = self._pointer(), self.display
        for control in self.all():
            if control.place.holds(pointer, margin=0 if control.share is None else 6):
                self._held_slider = control if control.share is not None else None
                self._use(control)
                return True
        viewports = display.layout.viewports
        panel = next((panel for panel, viewport in enumerate(viewports) if viewport.holds(pointer, margin=12)), None)
        if panel is None:
            return True
        if display.settings.style != "flat" or self._interactor.GetShiftKey():
            return False
        if display.panels.first.energies is not None:
            self._drag = panel, np.array([pointer, pointer])
        return True

    def _use(self, control: Control) -> None:
        control.act(float(np.clip((self._pointer()[0] - control.place.x) / control.place.width, 0, 1)))

    def _move(self) -> bool:
        if self._held_slider is not None:
            self._use(self._held_slider)
        elif self._drag is not None:
            self._drag[1][1] = self._pointer()
            self.display.render_window.Render()
        return self._held_slider is not None or self._drag is not None

    def _release(self) -> bool:
        drag = self._drag
        self._drag = None
        self._held_slider = None
        if drag is not None:
            panel, (pressed_at, _) = drag
            corners = np.array([pressed_at, self._pointer()])
            box = np.sort(self.display.in_section(panel, corners).T[SPACE_AXES[self.display.panels.first.dimension]])
            self._change(box=box if np.ptp(corners, axis=0).max() > 4 else None)
        return False

    def _key(self) -> bool:
        key, display = self._interactor.GetKeySym(), self.display
        settings, content = display.settings, display.panels.first
        if key in ("Left", "Right"):
            self._go((settings.snapshot + (1 if key == "Right" else -1)) % len(content.times))
        elif key in ("Up", "Down"):
            names = list(content.fields)
            step = 1 if key == "Down" else -1
            self._change(field=names[(names.index(settings.field) + step) % len(names)], limit=None)
        elif key in _CONTRAST_KEYS and content.fields[settings.field].scale in ("signed", "positive"):
            self._change(limit=display.panels.colour_scale(0, settings).high * _CONTRAST_KEYS[key])
        elif key == "space" and content.energies is not None:
            self._toggle_play()
        elif key == "r":
            display.reset_camera()
            self._change()
        elif key in ("q", "Escape"):
            self._interactor.TerminateApp()
        return True
