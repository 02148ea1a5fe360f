"""Waves in unbounded media, from their Green's functions in the frequency domain. Time goes as e^(iωt)."""

import numpy as np
from scipy.special import hankel2


def synthesise(response, wavelet, times):
    """The signal (..., times) whose spectrum is response(ω) × the wavelet's. Times are even and start at 0."""
    step = times[1] - times[0]
    size = 8 * len(times)
    damping = 12 / (size * step)  # a complex frequency keeps late waves from wrapping round
    long = step * np.arange(size)
    spectrum = np.fft.rfft(wavelet(long) * np.exp(-damping * long))
    omega = 2 * np.pi * np.fft.rfftfreq(size, step) - 1j * damping
    return np.fft.irfft(response(omega) * spectrum, size)[..., : len(times)] * np.exp(damping * times)


def constant_q(density, speed, q, frequency):
    """Kjartansson's modulus, with the phase velocity `speed` at `frequency`."""
    gamma = np.arctan(1 / q) / np.pi
    size = density * (speed * np.cos(np.pi * gamma / 2)) ** 2
    return lambda omega: size * (1j * omega / (2 * np.pi * frequency)) ** (2 * gamma)


def prony(density, speed, rates=(), fractions=()):
    """The modulus of a Prony series, with the unrelaxed `speed`."""
    terms = list(zip(rates, fractions, strict=True))
    return lambda omega: density * speed**2 * (1 + 0 * omega - sum(y * rate / (rate + 1j * omega) for rate, y in terms))


def helmholtz(k, r, dimension):
    """g, dg/dr and d²g/dr² for −(∇² + k²) g = δ."""
    if dimension == 1:
        g = np.exp(-1j * k * r) / (2j * k)
        slope = -1j * k * g
    elif dimension == 2:
        g, slope = hankel2(0, k * r) / 4j, -k * hankel2(1, k * r) / 4j
    else:
        g = np.exp(-1j * k * r) / (4 * np.pi * r)
        slope = -(1j * k + 1 / r) * g
    return g, slope, -(k**2) * g - (dimension - 1) / r * slope


def scalar(density, modulus, offset):
    """ω -> g for the wavenumber of this medium. SH displacement is g/μ, and a pressure source gives p = ρg."""
    return lambda omega: helmholtz(omega * np.sqrt(density / modulus(omega)), np.linalg.norm(offset), len(offset))[0]


def elastic(density, p_modulus, shear, offset, force):
    """ω -> the displacement (d, ω) at an offset from a point force."""
    r, dimension = np.linalg.norm(offset), len(offset)
    along = np.asarray(offset) * np.dot(offset, force) / r**2

    def response(omega):
        p, s = (helmholtz(omega * np.sqrt(density / modulus(omega)), r, dimension) for modulus in (p_modulus, shear))
        curvature = np.outer(along, s[2] - p[2]) + np.outer(force - along, (s[1] - p[1]) / r)
        return np.outer(force, s[0] / shear(omega)) + curvature / (density * omega**2)

    return response


def moment(density, p_modulus, shear, offset, tensor):
    """ω -> the displacement (d, ω) at an offset from a moment tensor, as couples of forces a centimetre apart."""
    return lambda omega: sum(
        sign * elastic(density, p_modulus, shear, offset - sign * 0.005 * axis, np.dot(tensor, axis))(omega) / 0.01
        for axis in np.eye(len(offset))
        for sign in (1, -1)
    )


def misfit(found, wanted):
    return np.linalg.norm(np.asarray(found) - wanted) / np.linalg.norm(wanted)
