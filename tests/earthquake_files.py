"""Files as data centres serve them, for made-up earthquakes."""

import numpy as np
from pyproj import Geod

ORIGIN = {"latitude": 61.0, "longitude": 17.9}  # near the edge of UTM zone 33, where grid north is 2.5° off
GEOD = Geod(ellps="WGS84")


def on_earth(east, north):
    """The latitude and longitude at these metres from the origin, along a geodesic and with no projection."""
    azimuth, distance = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    longitude, latitude, _ = GEOD.fwd(ORIGIN["longitude"], ORIGIN["latitude"], azimuth, distance)
    return {"latitude": latitude, "longitude": longitude}


def cmtsolution(latitude, longitude, name="202403051214A", day=5, shift=0.1, half_duration=0.3, depth=1.5):
    return f""" PDEW2024  3 {day:2} 12 14 59.90  {latitude:.4f}  {longitude:.4f}  10.0 0.0 4.1 SWEDEN
event name:     {name}
time shift:      {shift:.6f}
half duration:   {half_duration:.6f}
latitude:       {latitude:.9f}
longitude:      {longitude:.9f}
depth:           {depth:.4f}
Mrr:       1.000000e+22
Mtt:      -3.000000e+22
Mpp:       2.000000e+22
Mrt:       0.500000e+22
Mrp:      -1.500000e+22
Mtp:       2.500000e+22
"""


CMT_TENSOR = 1e15 * np.array([[2, -2.5, -1.5], [-2.5, -3, -0.5], [-1.5, -0.5, 1]])  # east, north, up


def srf(blocks, version=1, stated=(2000.0, 2500.0)):
    """Blocks of points: east, north, depth, strike, dip, area, onset, interval, rake, and up to three slip rates."""
    lines = [f"{version}.0", *(["# made up"] if version == 2 else [])]
    for points in blocks:
        lines.append(f"POINTS {len(points)}")
        for east, north, depth, strike, dip, area, onset, interval, rake, *rates in points:
            place = on_earth(east, north)
            first = [place["longitude"], place["latitude"], depth / 1e3, strike, dip, area * 1e4, onset, interval]
            first += [stated[0] * 100, stated[1] / 1e3] if version == 2 else []
            lines.append(" ".join(f"{value:.12g}" for value in first))
            rates = [100 * np.array(each, dtype=float) for each in (*rates, [], [], [])[:3]]
            lines.append(f"{rake} " + " ".join(f"{each.sum() * interval:.8g} {len(each)}" for each in rates))
            for each in rates:
                lines += ["".join(f"{value:13.5e}" for value in each[n : n + 6]) for n in range(0, len(each), 6)]
    return "\n".join(lines) + "\n"


def write_stationxml(path, sensors):
    """Sensors are network, station, location, east, north, elevation of the ground, burial, and the first year."""
    from obspy import UTCDateTime
    from obspy.core.inventory import Channel, Inventory, Network, Station

    networks = []
    for network, station, location, east, north, elevation, depth, year in sensors:
        place, start = on_earth(east, north), UTCDateTime(year, 1, 1)
        channels = [
            Channel(code, location, **place, elevation=elevation - depth, depth=depth, start_date=start)
            for code in ("HHZ", "HHN")
        ]
        networks.append(Network(network, [Station(station, **place, elevation=elevation, channels=channels)]))
    Inventory(networks).write(str(path), format="STATIONXML")


def write_netcdf(path, name, values, units, **axes):
    """A variable on axes that are each given as their coordinates and their unit."""
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        for axis, (coordinates, unit) in axes.items():
            file.createDimension(axis, len(coordinates))
            variable = file.createVariable(axis, "f8", (axis,))
            variable[:], variable.units = coordinates, unit
        variable = file.createVariable(name, "f8", tuple(axes))
        variable[:], variable.units = values, units
