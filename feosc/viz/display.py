"""The PyVista plotter: a scene for each panel under one camera, and the overlay on top."""

from collections.abc import Callable
from itertools import product
from typing import Any, cast

import numpy as np
import pyvista
from vtkmodules.vtkRenderingCore import vtkActor2D, vtkImageMapper, vtkRenderer

from feosc.arrays import FloatArray, IntArray
from feosc.viz.charts import chart_style
from feosc.viz.layout import Layout, arrange, natural_size
from feosc.viz.opengl import new_plotter
from feosc.viz.overlay import Overlay, chart_count
from feosc.viz.panels import Panels
from feosc.viz.scene import WARP_HEIGHT, Scene
from feosc.viz.settings import ViewSettings

# Style -> where the camera stands, seen from the middle, and which way is up.
_VIEWS = {"flat": ((0, -1, 0), (0, 0, 1)), "warped": ((0.18, -0.75, -1), (0, -1, 0))}
_SOLID_VIEW = ((0.75, -1.3, 0.72), (0, 0, 1))
_WINDOW_SIZE = (1400, 780)


class Display:
    """Shows the panels, in a window or off screen.

    Attributes:
        plotter: its first renderer is the white background, and the others are the panels.
        extras: makes the artists of a window's controls for the overlay.
    """

    def __init__(self, panels: Panels, settings: ViewSettings, size: tuple[int, int] | None, *, window: bool) -> None:
        self.panels = panels
        self.settings = settings
        self._window = window
        natural = natural_size(len(panels.contents), self._aspect(), chart_count(panels, settings))
        default_size = _WINDOW_SIZE if window else natural
        self.plotter = new_plotter(len(panels.contents) + 1, size or default_size, window=window)
        self.extras: Callable[[Overlay], list[Any]] = lambda _: []
        background, *renderers = self.plotter.renderers
        background.SetViewport(0, 0, 1, 1)
        background.InteractiveOff()
        self.scenes = [Scene(*pair, panels.stretch) for pair in zip(renderers, panels.contents, strict=True)]
        self.plotter.subplot(0, 1)
        self.camera = renderers[0].camera
        for renderer in renderers:
            renderer.camera = self.camera
            renderer.camera_set = True  # or PyVista would choose a view of its own

        self.render_window = cast(Any, self.plotter.render_window)
        self._image = self._add_image_layer()
        self._layout_key: tuple[Any, ...] = ()
        self._camera_key: tuple[Any, ...] = ()
        self.show(settings)
        self.render_window.AddObserver("StartEvent", lambda *_: self._before_rendering())

    def _add_image_layer(self) -> vtkImageMapper:
        """Put a layer above the scenes, and return what takes its image."""
        image = vtkImageMapper()
        image.SetColorWindow(255)
        image.SetColorLevel(127.5)
        actor = vtkActor2D()
        actor.SetMapper(image)
        top = vtkRenderer()
        top.AddViewProp(actor)
        top.InteractiveOff()
        top.SetLayer(self.render_window.GetNumberOfLayers())
        self.render_window.SetNumberOfLayers(top.GetLayer() + 1)
        self.render_window.AddRenderer(top)
        return image

    def _aspect(self) -> float:
        width, _, height = np.ptp(self.panels.first.bounds, axis=1) * self.panels.stretch
        return float(width / height) if self.settings.style == "flat" else 1.35

    def show(self, settings: ViewSettings) -> None:
        """Put new settings into the scenes. They appear at the next rendering."""
        self.settings = settings
        self._lay_out()
        for panel, scene in enumerate(self.scenes):
            scene.draw(settings, self.panels.colour_scale(panel, settings), self.layout.zoom)
        camera_key = (_VIEWS.get(settings.style), self._on_network)
        if camera_key != self._camera_key:
            self._camera_key = camera_key
            self.reset_camera()

    @property
    def _on_network(self) -> bool:
        return self.panels.first.fields[self.settings.field].on == "network"

    def _lay_out(self) -> None:
        """Draw the overlay again if anything that it shows, or the window's size, has changed."""
        settings, size = self.settings, tuple(self.render_window.GetSize())
        key = (
            size,
            settings.field,
            settings.style,
            settings.limit,
            None if settings.box is None else settings.box.tobytes(),
        )
        if key == self._layout_key:
            return
        self.layout: Layout = arrange(
            size, len(self.scenes), self._aspect(), fill=settings.style != "flat", controls=self._window
        )
        for scene, viewport in zip(self.scenes, self.layout.viewports, strict=True):
            x, y, width, height = self.layout.shares(viewport)
            scene.renderer.SetViewport(x, y, x + width, y + height)
        with chart_style():
            self._overlay = Overlay(self.panels, settings, self.layout)
        self._layout_key = key

    def reset_camera(self) -> None:
        """Frame the whole model, in the style's own view."""
        bounds = self.panels.first.bounds * self.panels.stretch[:, None]
        size, middle = np.ptp(bounds, axis=1).max(), bounds.mean(axis=1)
        direction, up = _VIEWS.get(self.settings.style, _SOLID_VIEW)
        camera = self.camera
        camera.SetParallelProjection(self.settings.style == "flat")
        camera.SetFocalPoint(*middle)
        camera.SetPosition(*(middle + 3 * size * np.array(direction) / np.linalg.norm(direction)))
        camera.SetViewUp(*up)
        # The margin keeps lines on the rim whole, and has room for a network's links to ground.
        camera.SetParallelScale(np.ptp(bounds[2]) / 2 * (1.16 if self._on_network else 1.012))
        camera.SetViewAngle(25)
        camera.SetClippingRange(size, 5 * size)
        if self.settings.style != "flat":
            box = self.panels.first.bounds.copy()
            if self.settings.style == "warped":
                box[1] += WARP_HEIGHT * size * np.array([-1, 0.5])
            viewport = self.layout.viewports[0]
            half = np.array([viewport.width, viewport.height]) / 2
            reach = np.abs(self.project(0, np.array(list(product(*box)))) - viewport[:2] - half) / half
            camera.Zoom(0.97 / reach.max())

    def _matrix(self, panel: int) -> FloatArray:
        """From metres to the viewport's square [−1, 1]²."""
        viewport = self.layout.viewports[panel]
        matrix = self.camera.GetCompositeProjectionTransformMatrix(viewport.width / viewport.height, -1, 1)
        return pyvista.array_from_vtkmatrix(matrix) * [*self.panels.stretch, 1]

    def project(self, panel: int, points: FloatArray) -> FloatArray:
        """(n, 2) where points (n, 3) of a panel lie on the overlay."""
        viewport = self.layout.viewports[panel]
        seen = np.column_stack([points, np.ones(len(points))]) @ self._matrix(panel).T
        return viewport[:2] + (seen[:, :2] / np.maximum(seen[:, 3:], 1e-30) + 1) / 2 * viewport[2:]

    def in_section(self, panel: int, places: FloatArray) -> FloatArray:
        """(n, 3) the points of a flat panel that lie under places (n, 2) on the overlay."""
        bounds = self.panels.first.bounds
        low, high = self.project(panel, bounds.T)
        shares = (places - low) / (high - low)
        return bounds[:, 0] + np.insert(shares, 1, 0, axis=1) * np.ptp(bounds, axis=1)

    def _before_rendering(self) -> None:
        """The axes follow the camera, so the overlay is finished for each frame."""
        self._lay_out()
        visible = self.panels.first.bounds
        if self.settings.style == "flat":
            x, y, width, height = self.layout.viewports[0]
            corners = self.in_section(0, np.array([[x, y], [x + width, y + height]]))
            visible = np.clip(corners.T, visible[:, :1], visible[:, 1:])
        for scene in self.scenes:
            scene.renderer.ResetCameraClippingRange()
        with chart_style():
            pixels = self._overlay.picture(self.settings, self.project, visible, self.extras(self._overlay))
        image = pyvista.ImageData(dimensions=(pixels.shape[1], pixels.shape[0], 1))
        image.point_data["overlay"] = pixels[::-1].reshape(-1, 4)
        self._image.SetInputData(image)

    def picture(self) -> IntArray:
        """(height, width, 3) what is shown."""
        # VTK would only print an error raised while it renders.
        self._before_rendering()
        self.plotter.render()
        return np.array(self.plotter.screenshot(return_img=True))
