"""A result: its fields, read a snapshot at a time, and what is drawn over them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pyvista
import scipy.sparse as sp

from feosc.arrays import FloatArray
from feosc.axes import SPACE_AXES
from feosc.case import Case
from feosc.errors import InputError, located, warn
from feosc.fem import discretise
from feosc.mesh import AXES, box_mesh
from feosc.readers.meshes.vtk import vtk_errors_raised
from feosc.results import Result
from feosc.results.peaks import NAMES, PeakMaps
from feosc.viz.content import FieldInfo, Outline, PanelContent, points_in_space, subspace_outline
from feosc.viz.geometry import bare, first_in_bin, outline, sampled, straight_grid
from feosc.viz.network import NetworkDrawing, draw_network, model_drawing, stiffness_field
from feosc.viz.peaks import with_peaks

_ENERGIES = ("kinetic", "potential", "dissipated")
_BACKENDS = {
    "classical": "classical solver",
    "emulator": "emulator (the circuit's result, computed classically)",
    "aer": "Qiskit Aer (simulated gate-level circuit)",
}
_ALGORITHMS = {"walk": "walk", "lchs-nodes": "LCHS node by node"}


def _backend(summary: dict[str, Any]) -> str:
    """Which backend made a result, in words."""
    parts = [_BACKENDS.get(summary["backend"], str(summary["backend"]))]
    if summary["backend"] == "aer" and "qubits" in summary:
        parts.append(f"{summary['qubits']} qubits")
    if summary.get("algorithm") in _ALGORITHMS:
        parts.append(_ALGORITHMS[summary["algorithm"]])
    if "weights" in summary:
        parts.append(f"mean of {len(summary['weights'])} realisations")
    if summary["status"] != "complete":
        parts.append("unfinished")
    return ", ".join(parts)


def _readout(summary: dict[str, Any], *, has_wavefield: bool) -> str:
    """For a run with shots, which parts of a picture come from them. It follows the backend's name."""
    if summary.get("readout", {}).get("method", "statevector") == "statevector":
        return ""
    charts = "; charts from emulated shots" if summary["backend"] == "emulator" else "; charts from measured shots"
    return f"{charts}, wavefield from the state vector" if has_wavefield else charts


def _fields(physics: str, dimension: int) -> dict[str, FieldInfo]:
    """The fields that this physics has; the first is shown first."""
    fields = {"pressure": FieldInfo("pressure", "Pa", "signed")} if physics == "acoustic" else {}
    components = "y" if physics == "sh" else AXES[dimension][::-1]
    for axis in components:
        fields[f"velocity_{axis}"] = FieldInfo(f"velocity, {axis}", "m/s", "signed")
    fields["speed"] = FieldInfo("velocity, magnitude", "m/s", "positive")
    if physics != "sh":
        fields["pressure"] = FieldInfo("pressure", "Pa", "signed")
        fields["divergence"] = FieldInfo("P part: div v", "1/s", "signed")
    if physics == "elastic" and dimension == 2:
        fields["curl"] = FieldInfo("S part: (curl v)·y", "1/s", "signed")
    elif physics == "sh" or (physics == "elastic" and dimension == 3):
        fields["curl"] = FieldInfo("S part: |curl v|", "1/s", "positive")
    fields |= {name: FieldInfo(f"{name} energy", "J/m³", "positive") for name in _ENERGIES}
    return fields | {
        "network": stiffness_field(physics, dimension),
        "network_energy": FieldInfo("network: energy", "J/m³", "positive", "network"),
    }


@dataclass(frozen=True, eq=False)
class _Wavefield:
    """A result's snapshots. Only the last two that were read stay in memory."""

    result: Result

    @cached_property
    def snapshot(self) -> Any:
        return lru_cache(maxsize=2)(self._load)

    def _load(self, index: int) -> pyvista.UnstructuredGrid:
        try:
            with vtk_errors_raised():
                return self.result.snapshot(index)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.result.folder}: snapshot {index} is damaged ({error})") from None

    @cached_property
    def last(self) -> pyvista.UnstructuredGrid:
        return self.snapshot(len(self.result.snapshot_times) - 1)

    @cached_property
    def grid(self) -> pyvista.UnstructuredGrid:
        """The cells, joined across the seams between the parts that several processes wrote."""
        last = self.last
        if self.result.summary.get("ranks", 1) == 1:
            return bare(last)
        # The odd offset keeps round coordinates away from the edges of the bins.
        bins = np.floor(last.points / (1e-8 * last.length) + 0.3183)
        connectivity = first_in_bin(bins)[np.array(last.cell_connectivity, dtype=np.int64)]
        offsets = pyvista.convert_array(last.GetCells().GetOffsetsArray())
        cells = np.insert(connectivity, offsets[:-1], np.diff(offsets))
        return pyvista.UnstructuredGrid(cells, last.celltypes, last.points)

    @cached_property
    def drawing(self) -> NetworkDrawing:
        """From the saved network or, for a solver that never builds one, from the case."""
        file = self.result.folder / "network.npz"
        if not file.is_file():
            with located(f"{self.result.folder}: holds no network, and its case cannot be built again"):
                model = discretise(Case.from_dict(self.result.summary["case"]))
            return model_drawing(model)
        try:
            with np.load(file) as saved:
                masses, connectors = saved["mass_positions"], saved["connector_positions"]
                topology = sp.csr_array(
                    (saved["arms"], (saved["rows"], saved["columns"])), (len(connectors), len(masses))
                )
                stiffness = saved["stiffness"].sum(axis=0)
        except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
            raise InputError(f"{file}: is damaged ({error})") from None
        return draw_network(topology, stiffness, masses, connectors)

    def read(self, index: int, name: str) -> FloatArray:
        if name == "network":
            return self.drawing.stiffness
        data = self.snapshot(index).point_data
        if name == "network_energy":
            at = pyvista.PolyData(self.drawing.places)
            kinetic, potential = sampled(self.grid, [data["kinetic"], data["potential"]], at)
            return np.where(np.arange(len(kinetic)) < self.drawing.cells.n_verts, kinetic, potential)
        if name in data:
            return np.array(data[name])
        if name == "speed":
            return np.linalg.norm(data["velocity"], axis=1)
        if name.startswith("velocity"):
            return np.array(data["velocity"][:, "xyz".index(name[-1])])
        return self._derivative(data["velocity"], name)

    def _derivative(self, velocity: FloatArray, name: str) -> FloatArray:
        """The "divergence" or the "curl", taken at the middle of each cell and averaged at the nodes."""
        moving = bare(self.grid)
        moving.point_data["velocity"] = velocity
        slopes = moving.compute_derivative(
            "velocity", gradient=False, faster=True, divergence=name == "divergence", vorticity=name == "curl"
        )
        if name == "divergence":
            return np.array(slopes["divergence"])
        in_plane = self.result.summary["dimension"] == 2 and self.result.summary["case"]["physics"] == "elastic"
        return np.array(slopes["vorticity"][:, 1]) if in_plane else np.linalg.norm(slopes["vorticity"], axis=1)

    def energies(self, index: int) -> FloatArray:
        data = self.snapshot(index).point_data
        return np.array([data[name] for name in _ENERGIES], dtype=float) * np.asarray(data["volume"])


def result_content(result: Result, field: str | None = None) -> PanelContent:
    """The wavefield; or the maps of peaks, if `field` is one or there is no snapshot. Of several shots, the first."""
    title = result.folder.name
    if result.shots:
        name, result = next(iter(result.shots.items()))
        warn(f"showing the shot {name!r}; each shot's result is a folder in {result.folder.parent}")
        title = f"{title}, shot {name}"
    if not result.energies:
        raise InputError(f"{result.folder}: the run has not yet written anything to show")
    summary, dimension = result.summary, result.summary["dimension"]
    # With no snapshot there are still the charts, and the sources and receivers in the model's box.
    empty = PanelContent(
        title=title,
        origin=_backend(summary) + _readout(summary, has_wavefield=len(result.snapshot_times) > 0),
        dimension=dimension,
        grid=straight_grid(box_mesh(summary["bounds"], 1)),
        times=result.energies["time"][-1:],
        fields={"bounds": FieldInfo("the model's bounds", "", "names", "cells", ("no snapshot was saved",))},
        read=lambda *_: np.zeros(1),
        network=pyvista.PolyData,
        sources=points_in_space([source["position"] for source in summary["sources"]], dimension),
        receivers={each["name"]: points_in_space(each["position"], dimension)[0] for each in summary["receivers"]},
        result=result,
    )
    if field in NAMES or not len(result.snapshot_times):
        if peaks := PeakMaps.read(result.folder):
            return with_peaks(empty, peaks)
        if field in NAMES:
            raise InputError(f"{result.folder}: has no map of {field}; a classical run with [output] peaks = true has")
    if len(result.snapshot_times):
        return _with_wavefield(empty, result)
    return replace(empty, origin=f"{empty.origin}; no snapshot was saved")


def _with_wavefield(content: PanelContent, result: Result) -> PanelContent:
    wavefield, summary = _Wavefield(result), result.summary
    grid, labels = wavefield.grid, wavefield.last.cell_data
    fields = _fields(summary["case"]["physics"], content.dimension)
    # A run with few samples cannot sum its losses over time, and writes zeros that would mislead.
    if summary["prony"]["rates"] and not wavefield.last.point_data["dissipated"].any():
        del fields["dissipated"]
    outlines = []
    for index, subspace in enumerate(summary["subspaces"]):
        cells = labels[f"subspace_{index}"] > 0 if "region" in subspace else None
        outlines.append(subspace_outline(grid, index, subspace["name"], cells, subspace.get("box")))
    for material in np.unique(labels["material"])[1:]:
        outlines.append(Outline(outline(grid, labels["material"] == material), "#555555", width=1.0))
    return replace(
        content,
        grid=grid,
        times=result.snapshot_times,
        fields=fields,
        read=wavefield.read,
        network=lambda: wavefield.drawing.cells,
        outlines=outlines,
        energies=wavefield.energies,
        nodes=np.array(grid.points[:, SPACE_AXES[content.dimension]]),
    )
