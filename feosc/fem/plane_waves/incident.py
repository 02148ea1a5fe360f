"""One plane-wave source: its direction, the spectrum of its motion, and its field in the background."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from feosc.arrays import Array, FloatArray
from feosc.case import Source
from feosc.errors import InputError, warn
from feosc.fem.elements.mapping import longest_edges
from feosc.fem.materials.medium import Medium
from feosc.fem.plane_waves.columns import Background, Column
from feosc.fem.plane_waves.layered import Field, LayeredField
from feosc.fem.selection import require_axes
from feosc.fem.sources.wavelets import continued, sample_times

_FEWEST_POINTS = 2.5  # per wavelength; shorter waves are left out, since no cell carries them
_NEGLIGIBLE = 1e-5  # of the peak of a spectrum
_RUNG_OUT = 1e-4  # of the peak of the surface's motion
_MOST_DOUBLINGS = 6
_LEAST_OUTCROP = 0.05
_DERIVATIVES = {"displacement": 1, "velocity": 0, "acceleration": -1}  # that turn a wavelet into a velocity


@dataclass(frozen=True, eq=False)
class IncidentWave:
    """A plane wave's field, as spectra of signals that repeat after a `period`, which is far longer than the run.

    Attributes:
        omega: (F,) the angular frequencies 2πk/period from k = 0. The first is moved a little from zero.
        spectrum: (F,) of the incident velocity at the `origin`.
        fields: one for each of the background's columns.
    """

    background: Background
    origin: FloatArray
    period: float
    omega: FloatArray
    spectrum: Array
    fields: list[LayeredField]

    @classmethod
    def of(cls, source: Source, background: Background, medium: Medium, order: int, duration: float) -> "IncidentWave":
        """The period is doubled until the layers have rung out within it."""
        mesh, deepest = medium.material_map.mesh, background.columns[0].strata[-1]
        direction, polarisation = wave_axes(source, medium, fluid=deepest.fluid)
        speed = deepest.material.speeds[0 if source.wave == "p" else 1]
        origin = wave_origin(source, mesh.points, direction)
        lead = max(float((origin @ direction - (mesh.points @ direction).min()) / speed), 0.0)
        _warn_if_already_inside(source, lead, duration)
        carried = float((medium.material_map.slowest * order / longest_edges(mesh)).max()) / _FEWEST_POINTS

        def fields(columns: list[Column], omega: FloatArray) -> list[LayeredField]:
            return [LayeredField(column, medium, omega, direction, polarisation, origin) for column in columns]

        for doublings in range(_MOST_DOUBLINGS + 1):
            period = 4 * (duration + lead) * 2**doublings
            omega, spectrum = _velocity_spectrum(source, duration, duration + lead, period, carried)
            if source.motion == "outcrop":
                rock = Column([replace(deepest, top=float(origin[-1]))], "free")
                spectrum = spectrum / _outcrop_factor(source, fields([rock], omega)[0], direction, polarisation)
            wave = cls(background, origin, period, omega, spectrum, fields(background.columns, omega))
            if wave._has_rung_out():
                break
        return wave

    def at(self, positions: FloatArray, inner_heights: FloatArray, *, fluid: bool) -> Field:
        """See `LayeredField.at`."""
        parts = [field.at(positions, inner_heights, fluid=fluid) for field in self.fields]
        weights = self.background.weights(positions)[..., None, None] * self.spectrum[:, None]
        velocity = sum(weight * part.velocity for weight, part in zip(weights, parts, strict=True))
        stress = sum(weight[..., None] * part.stress for weight, part in zip(weights, parts, strict=True))
        return Field(np.asarray(velocity), np.asarray(stress))

    def _has_rung_out(self) -> bool:
        for field in self.fields:
            top = field.column.strata[0]
            place = np.append(self.origin[:-1], top.top)[None]
            velocity = field.at(place, place[:, -1], fluid=top.fluid).velocity[0] * self.spectrum[:, None]
            motion = abs(fft.irfft(velocity, axis=0)).max(axis=1)
            if motion[int(0.7 * len(motion)) : int(0.9 * len(motion))].max(initial=0) > _RUNG_OUT * motion.max():
                return False
        return True


def wave_axes(source: Source, medium: Medium, *, fluid: bool) -> tuple[FloatArray, FloatArray]:
    """The unit vectors along which a plane wave travels (d,) and moves (components,), in a solid or a `fluid`."""
    physics, dimension = medium.material_map.physics, medium.solid.dimension
    in_solid = ["sh"] if physics == "sh" else ["p", "sv", "sh"][:dimension]
    possible = ["p"] if fluid else in_solid
    if source.wave not in possible:
        where = "a fluid" if fluid else f"{dimension}-D {physics} physics"
        raise InputError(
            f"wave = {source.wave!r} does not exist in {where}, which takes {' or '.join(map(repr, possible))}"
        )
    if (source.angle and dimension == 1) or (source.azimuth and dimension < 3):
        raise InputError("angle needs two or three dimensions, and azimuth needs three")
    angle, azimuth = np.radians([source.angle or 0.0, source.azimuth or 0.0])
    forward, up = np.array([np.cos(azimuth), np.sin(azimuth), 0]), np.array([0, 0, 1])
    direction = np.sin(angle) * forward + np.cos(angle) * up
    motions = {"p": direction, "sv": np.cos(angle) * forward - np.sin(angle) * up, "sh": np.cross(up, forward)}
    axes = {1: [2], 2: [0, 2], 3: [0, 1, 2]}[dimension]
    return direction[axes], np.ones(1) if physics == "sh" else motions[source.wave][axes]


def wave_origin(source: Source, points: FloatArray, direction: FloatArray) -> FloatArray:
    """Where the wavelet holds: at the source's position, or else at the first of the points that the wave reaches."""
    if source.position is None:
        return np.asarray(points[(points @ direction).argmin()])
    require_axes("position", source.position, len(direction))
    return np.array(source.position)


def _warn_if_already_inside(source: Source, lead: float, duration: float) -> None:
    """The wave reaches the mesh `lead` seconds before it reaches its position."""
    assert source.wavelet is not None
    times = sample_times(source.wavelet, duration)
    values = abs(source.wavelet(times))
    onset = times[np.argmax(values > 0.01 * values.max())]
    if lead > 0 and onset < lead:
        warn(
            "a plane wave is already inside the mesh at t = 0, and the part that is inside is lost; "
            f"delay its wavelet by {lead - onset:.3g} s more, or leave out its position"
        )


def _velocity_spectrum(
    source: Source, duration: float, needed: float, period: float, carried: float
) -> tuple[FloatArray, Array]:
    """The angular frequencies that matter, up to `carried` Hz, and the Fourier coefficients of the velocity at them.

    The wavelet is taken as it is until the time `needed`, and then fades out.
    """
    assert source.wavelet is not None
    finest = min(1 / (8 * carried), sample_times(source.wavelet, duration)[1])
    count = fft.next_fast_len(int(min(period / finest, 2**23)), real=True)
    times = period / count * np.arange(int(1.8 * needed / period * count))
    values = source.amplitude * continued(source.wavelet, duration, times)
    derivative = _DERIVATIVES[source.quantity or "velocity"]
    if derivative < 0:
        values = period / count * (np.cumsum(values) - values / 2)
    values *= _fall((times / needed - 1.3) / 0.5)
    frequencies = fft.rfftfreq(count, period / count)
    spectrum = fft.rfft(values, count) / count * _fall((frequencies / carried - 0.8) / 0.2)
    spectrum *= (2j * np.pi * frequencies) ** max(derivative, 0)
    kept = 1 + np.flatnonzero(abs(spectrum) >= _NEGLIGIBLE * abs(spectrum).max()).max() if spectrum.any() else 0
    kept = max(int(kept), 8)
    return 2 * np.pi * np.maximum(frequencies[:kept], 1e-4 / period), spectrum[:kept]


def _fall(x: FloatArray) -> FloatArray:
    """From 1 to 0, smoothly, as x goes from 0 to 1."""
    return np.asarray(np.cos(np.pi / 2 * np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2) ** 2)


def _outcrop_factor(source: Source, on_rock: LayeredField, direction: FloatArray, polarisation: FloatArray) -> Array:
    """(F,) how bare rock moves under the incident wave: up for P, forward for SV, and sideways for SH."""
    place = on_rock.origin[None]
    velocity = on_rock.at(place, place[:, -1], fluid=on_rock.column.strata[0].fluid).velocity[0]
    axis = polarisation
    if source.wave == "p":
        axis = np.eye(len(direction))[-1]
    elif source.wave == "sv":
        axis = np.append(polarisation[:-1], 0) / np.linalg.norm(polarisation[:-1])
    factor = velocity @ axis
    if abs(factor).min() < _LEAST_OUTCROP:
        raise InputError('at this angle an outcrop hardly moves along that component; give motion = "incident"')
    return np.asarray(factor)
