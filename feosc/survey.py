"""A seismic survey's stations, earthquakes and sampled signals. The axes are x east, y north and z up."""

import numpy as np

from feosc.arrays import FloatArray
from feosc.readers.earthquakes import Earthquake, read_cmtsolution
from feosc.readers.signals import read_samples
from feosc.readers.stations import Station, read_stations

__all__ = ["Earthquake", "Station", "double_couple", "read_cmtsolution", "read_samples", "read_stations"]


def double_couple(strike: float, dip: float, rake: float, moment: float = 1.0) -> FloatArray:
    """(3, 3) the moment tensor M₀ (n ⊗ s + s ⊗ n) of slip s on a fault with normal n.

    The angles are in degrees, in Aki and Richards' convention: strike is clockwise from north, the fault dips to the
    right of it, and rake is the direction of the hanging wall's slip, anticlockwise from the strike.

    >>> float(double_couple(0, 90, 0, 2.0)[0, 1].round(12))
    2.0
    """
    phi, delta, slip_angle = np.radians([strike, dip, rake])
    along = np.array([np.sin(phi), np.cos(phi), 0.0])
    normal = np.array([np.sin(delta) * np.cos(phi), -np.sin(delta) * np.sin(phi), np.cos(delta)])
    slip = np.cos(slip_angle) * along + np.sin(slip_angle) * np.cross(normal, along)
    return moment * (np.outer(normal, slip) + np.outer(slip, normal))
