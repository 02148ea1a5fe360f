"""How fast influence spreads under ψ' = −Cψ + χ when C is Δ-local and energy never grows.

Distances are in any metric in which C joins only entries at most `reach` (Δ) apart. `norm` is at least ‖C‖.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import lambertw

from feosc.arrays import Array


def bracket(observable: Array, matrix: Array, order: int = 1) -> Array:
    """The nested bracket (Q, Y)⁽ᵏ⁾ of (Q, Y) = Y†Q + QY. For Y = −C, the k-th derivative of e^(−C†t) Q e^(−Ct)."""
    for _ in range(order):
        observable = matrix.conj().T @ observable + observable @ matrix
    return observable


def information_velocity(norm: float, *, reach: float = 1.0) -> float:
    """v_I = 2eΔ‖C‖."""
    return 2 * np.e * reach * norm


def influence_bound(distance: float, time: float, norm: float, *, reach: float = 1.0) -> float:
    """The factor exp(−(d − Δ)/Δ · ln((d − Δ)/v_I t)) of the information-locality lemmas; 1 inside the cone.

    It bounds |u(t)† Q w(t)| / (‖Q‖ × size of u × size of w) when w starts, or is driven, at least `distance` from
    the support of Q. The size of an evolving state is ‖ψ(0)‖, and that of a driven one is ‖χ‖_L1.
    """
    gap = distance - reach
    cone = information_velocity(norm, reach=reach) * time
    return float((cone / gap) ** (gap / reach)) if gap > cone else 1.0


def observable_bound(distance: float, time: float, norm: float, *, size: float = 1.0, reach: float = 1.0) -> float:
    """What ψ†Qψ, with ‖Q‖ = 1, can change by if all that starts or is driven beyond `distance` is dropped.

    `size` is C_max = max(‖ψ(0)‖, ‖χ‖_L1).
    """
    return 12 * size**2 * influence_bound(distance, time, norm, reach=reach)


def memory_horizon(least_rate: float, epsilon: float, *, size: float = 1.0) -> float:
    """t* = ln(4 C_max/ε)/λ_min: older history moves the state by at most ε/2. Infinite if some mode is undamped."""
    return max(float(np.log(4 * size / epsilon)), 0.0) / least_rate if least_rate > 0 else np.inf


def truncation_radius(time: float, norm: float, epsilon: float, *, size: float = 1.0, reach: float = 1.0) -> float:
    """d* = 2Δ + Δ c/W(c/a): cutting the network there moves the state at the centre by at most ε/2 within `time`.

    Here a = e‖C‖t and c = ln(4 C_max (1 + t‖C_I‖)/ε), with the coupling across the cut ‖C_I‖ ≤ ‖C‖.
    """
    a = np.e * norm * time
    c = np.log(4 * size * (1 + time * norm) / epsilon)
    if min(a, c) <= 0:
        return 2.0 * reach
    return reach * (2 + float(c / lambertw(c / a).real))


def weighted_radius(time: float, waves: float, error: float, *, dashpots: float = 0.0) -> float:
    """The hops beyond which a network may be cut, for an error at the centre of `error` × (‖ψ(0)‖ + ‖χ‖_L1).

    A hop leads from a mass to one of its connectors, or back. `waves` is at least ‖H‖, and `dashpots` at least the
    norm of the off-diagonal part of L, which spans two hops.

    Weight each entry by e^(−μ × hops from the centre), as Combes and Thomas do. The weighted norm grows no faster than
    g(μ) = waves·sinh μ + dashpots·(cosh 2μ − 1), and the cut at d hops acts as a source of size (waves + dashpots)‖ψ‖
    no more than Δ hops inside it. So the error is at most (waves + dashpots)·t·exp(g t − μ(d − Δ)) for every μ > 0.
    This cone widens at ‖H‖ hops a second, against e‖C‖ for d*, and local damping does not widen it at all.
    """
    reach = 2 if dashpots else 1
    if (leak := (waves + dashpots) * time) <= error:
        return reach

    def radius(log_mu: float) -> float:
        mu = np.exp(log_mu)
        return float((np.log(leak / error) + time * (waves * np.sinh(mu) + 2 * dashpots * np.sinh(mu) ** 2)) / mu)

    return reach + float(minimize_scalar(radius, bounds=(-15, 4), method="bounded").fun)
