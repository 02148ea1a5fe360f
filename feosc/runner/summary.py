"""A run's summary: the one definition of summary.json, and of what `check` returns."""

from dataclasses import dataclass, fields
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any, Literal

from feosc.classical.integrator import ClassicalPlan
from feosc.errors import kept_warnings
from feosc.fem import Model
from feosc.fem.discretisation import Discretisation
from feosc.fem.guidance import points_per_wavelength
from feosc.fem.sources.spectrum import HIGHEST_PER_DOMINANT
from feosc.results.result import FORMAT_VERSION
from feosc.results.seismic import station_codes
from feosc.runner.migration import begun_with
from feosc.runner.places import event_times, fault_entries, receiver_places, source_places
from feosc.version import __version__

if TYPE_CHECKING:
    from feosc.quantum.summary import CircuitSummary

_MOST_STATION_CODES = 99_999
_BACKGROUND_IS_CLASSICAL = "their field in the flat layers is found classically, and drives the mesh's open sides"


@dataclass(frozen=True, kw_only=True)
class QuantumSummary:
    """What a run on a quantum backend adds.

    Attributes:
        circuit: its keys join the top level. None while LCHS is still running.
        oracles_reason: why these oracles were chosen.
        steps: the output times after time 0, for a run that is solved.
    """

    circuit: "CircuitSummary | None" = None
    oracles_reason: str
    steps: int | None = None

    def as_dict(self) -> dict[str, Any]:
        """Its keys in summary.json."""
        keys = _given(self)
        if self.circuit is None:
            return keys
        return {**keys.pop("circuit").as_dict(), **keys}


@dataclass(frozen=True, kw_only=True)
class BatchSummary:
    """What a result adds that holds one result for each shot, or for each realisation.

    Attributes:
        shot_folders: name -> the folder of that shot's result, inside this one.
        member_folders, weights: of the realisations.
        method: that solved the realisations, once all are complete.
        steps: of all the runs together, once all are complete.
    """

    shot_folders: dict[str, str] | None = None
    member_folders: list[str] | None = None
    weights: list[float] | None = None
    method: str | None = None
    steps: int | None = None


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Each field is a key, and is left out while it is None. The fields of the last three join the top level.

    Attributes:
        status: None for a run that is only described.
        bounds: the least and the greatest coordinate along each axis.
        points_per_wavelength: the fewest anywhere, at the `highest_frequency` in Hz.
        prony: the Q fit, the rates of all Maxwell bodies, and the reference frequency.
        pml: the `normal` of each side that has a PML, and its layer's `cells`, `thickness` and `multiaxial` share.
        geography: the `projection`, its `name`, any origin, and the latitude and longitude of the mesh's `corners`.
        origin_time, start_time: in UTC, of the earthquake and of the run's time 0.
        faults: the `FaultSize` of each.
        plane_waves: on a quantum backend, what was solved classically for them.
        ranks: the processes that shared the run.
        case: with its defaults resolved.
        versions: of feosc and of its libraries.
        begun_with: the earlier release that began the run, and whose model it was finished with.
        identity: what a resumed run must agree with.
        sources: the `kind` and the `position` of each, and what `source_places` adds.
        receivers: the `name`, `position`, `quantity`, `columns` and station `code` of each, and what
            `receiver_places` adds.
        seconds: spent on "setup", "solve" and "output".
        checksums: of a complete result's files, by their places in its folder, for a resumed run to check.
    """

    format_version: int = FORMAT_VERSION
    status: Literal["unfinished", "complete"] | None = None
    backend: str
    dimension: int
    cells: int
    order: int
    bounds: list[list[float]]
    points_per_wavelength: float
    highest_frequency: float
    prony: dict[str, Any]
    subspaces: list[dict[str, Any]]
    ranks: int
    warnings: list[str]
    case: dict[str, Any]
    versions: dict[str, str]
    begun_with: str | None = None
    geography: dict[str, Any] | None = None
    origin_time: str | None = None
    start_time: str | None = None
    faults: list[dict[str, Any]] | None = None
    plane_waves: str | None = None
    pml: list[dict[str, Any]] | None = None
    identity: dict[str, Any] | None = None
    sources: list[dict[str, Any]] | None = None
    receivers: list[dict[str, Any]] | None = None
    seconds: dict[str, float] | None = None
    checksums: dict[str, str] | None = None
    classical: ClassicalPlan | None = None
    quantum: QuantumSummary | None = None
    batch: BatchSummary | None = None

    def as_dict(self) -> dict[str, Any]:
        """The content of summary.json."""
        keys = _given(self)
        if self.classical:
            keys |= _given(keys.pop("classical"))
        if self.batch:
            keys |= _given(keys.pop("batch"))
        if self.quantum:
            for name, value in keys.pop("quantum").as_dict().items():
                keys.setdefault(name, value)
        return keys


def summarise(model: Model, *, ranks: int = 1, identity: dict[str, Any] | None = None) -> Summary:
    """What is known of a run before a method has planned it."""
    relaxation = model.relaxation
    prony = relaxation.summary()
    case = model.case.to_dict()
    case["mesh"]["order"] = model.order
    case["attenuation"]["reference_frequency"] = prony["reference_frequency"]
    if relaxation.fit:
        case["attenuation"]["band"] = list(relaxation.fit.band)
    origin_time, start_time = event_times(model.members[0].sources)
    return Summary(
        backend=model.case.solver.backend,
        dimension=model.mesh.dimension,
        cells=model.mesh.n_cells,
        order=model.order,
        bounds=model.mesh.bounds.tolist(),
        points_per_wavelength=float(points_per_wavelength(model).min()),
        highest_frequency=HIGHEST_PER_DOMINANT * model.band.high,
        prony=prony,
        subspaces=[subspace.to_dict() for subspace in model.case.subspaces],
        ranks=ranks,
        warnings=kept_warnings(),
        case=case,
        versions=_versions(),
        begun_with=begun_with(model),
        identity=identity,
        geography=model.case.geography.summary(model.mesh.bounds) if model.case.geography else None,
        origin_time=origin_time,
        start_time=start_time,
        faults=fault_entries(model.members[0]) or None,
        plane_waves=_BACKGROUND_IS_CLASSICAL if _has_quantum_plane_wave(model) else None,
        pml=design.summary() if (design := model.members[0].layer_design) else None,
    )


def _has_quantum_plane_wave(model: Model) -> bool:
    sources = model.case.sources
    return model.case.solver.backend != "classical" and any(source.kind == "plane_wave" for source in sources)


def source_entries(discretisation: Discretisation) -> list[dict[str, Any]]:
    """A summary's `sources`."""
    placed = zip(
        discretisation.sources, discretisation.loads.positions.tolist(), source_places(discretisation), strict=True
    )
    return [{"kind": source.kind, "position": position, **place} for source, position, place in placed]


def receiver_entries(discretisation: Discretisation) -> list[dict[str, Any]]:
    """A summary's `receivers`."""
    stations = discretisation.channels.stations
    codes = station_codes([station.name for station in stations[:_MOST_STATION_CODES]])
    placed = zip(stations, receiver_places(discretisation), strict=True)
    return [{**vars(station), "code": codes.get(station.name), **place} for station, place in placed]


def _given(record: Any) -> dict[str, Any]:
    """A dataclass's fields that are not None."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: value for name, value in values.items() if value is not None}


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "scikit-fem", "numba", "qiskit", "qiskit-aer")
    return {"feosc": __version__, **{name: metadata.version(name) for name in libraries}}
