"""A seismic survey's stations, earthquakes and sampled signals. The axes are x east, y north and z up."""

from feosc.readers.catalogues import read_quakeml
from feosc.readers.earthquakes import Earthquake, read_cmtsolution
from feosc.readers.frames import GeographicFrame
from feosc.readers.mechanisms import double_couple, moment_magnitude, moment_of_magnitude
from feosc.readers.signals import read_samples
from feosc.readers.stations import Station, read_stations

__all__ = [
    "Earthquake",
    "GeographicFrame",
    "Station",
    "double_couple",
    "moment_magnitude",
    "moment_of_magnitude",
    "read_cmtsolution",
    "read_quakeml",
    "read_samples",
    "read_stations",
]
