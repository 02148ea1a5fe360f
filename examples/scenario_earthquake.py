"""A scenario earthquake in latitude and longitude, and its map of peak ground velocity.

A strike-slip fault ruptures towards a sedimentary basin. The script first makes up the files that one would download:
an elevation grid, a velocity model and a list of stations.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import netCDF4
import numpy as np

import feosc

FOLDER = Path("out/scenario_earthquake")
LATITUDES, LONGITUDES = np.linspace(45.8, 46.2, 41), np.linspace(6.7, 7.3, 61)
DEPTHS = np.array([-2, 0, 1, 2, 3, 5, 20.0])  # km below sea level
STATIONS = """\
BACK  XX  45.945  6.845   720  0
SIDE  XX  46.070  6.950   830  0
BASIN XX  46.035  7.110   400  0
"""


def bump(latitude, longitude, radius):
    """A Gaussian on the grid of latitudes and longitudes, whose radius is in degrees of latitude."""
    north, east = LATITUDES[:, None] - latitude, (LONGITUDES - longitude) * np.cos(np.radians(latitude))
    return np.exp(-(north**2 + east**2) / radius**2)


def write_grids(path, axes, variables):
    """A NetCDF file. Each axis and each variable is given as its values and its unit."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, _) in axes.items():
            file.createDimension(name, len(values))
        for name, (values, unit) in (axes | variables).items():
            variable = file.createVariable(name, "f8", (name,) if name in axes else tuple(axes))
            variable[:], variable.units = values, unit


FOLDER.mkdir(parents=True, exist_ok=True)
on_map = {"latitude": (LATITUDES, "degrees_north"), "longitude": (LONGITUDES, "degrees_east")}
basin = bump(46.035, 7.11, 0.05)
write_grids(FOLDER / "elevation.nc", on_map, {"elevation": (700 + 600 * bump(46.1, 6.9, 0.04) - 300 * basin, "m")})
depths = DEPTHS[:, None, None]
vs = 3.0 + 0.03 * depths - 1.5 * basin * np.clip(1 - depths / 3, 0, 1)
model = {"vs": (vs, "km/s"), "vp": (1.75 * vs, "km/s"), "rho": (1.7 + 0.32 * vs, "g/cm3")}
write_grids(FOLDER / "model.nc", {"depth": (DEPTHS, "km"), **on_map}, model)
(FOLDER / "STATIONS").write_text(STATIONS)

case = feosc.Case(
    physics="elastic",
    duration=16.0,
    geography=feosc.Geography(latitude=46.0, longitude=7.0),
    mesh=feosc.Domain(
        box=[[-16e3, 16e3], [-12e3, 12e3], [-12e3, 0]], cells=[12, 9, 5], topography=FOLDER / "elevation.nc"
    ),
    materials=[
        feosc.Material(
            density=feosc.Field(file=FOLDER / "model.nc", variable="rho"),
            vp=feosc.Field(file=FOLDER / "model.nc", variable="vp"),
            vs=feosc.Field(file=FOLDER / "model.nc", variable="vs"),
        )
    ],
    boundary={"default": "absorbing", "zmax": "free"},
    sources=[
        feosc.Source(
            latitude=45.97,
            longitude=6.91,
            depth=6000,
            origin_time="2031-05-04T09:30:00Z",
            magnitude=6.2,
            strike=65,
            dip=85,
            rake=180,
            length=14e3,
            width=7e3,
            nucleation=[0.1, 0.65],
            rupture_speed=2600,
            rise_time=4.5,  # longer than a true one, so that this coarse mesh carries it
        )
    ],
    receivers=[feosc.Receiver(file=FOLDER / "STATIONS")],
    output=feosc.Output(peaks=True, snapshots=0),
)
result = feosc.run(case, FOLDER / "result", overwrite=True)

(fault,) = result.summary["faults"]
print(f"Mw {fault['magnitude']:.1f}: {fault['mean_slip']:.2f} m of slip on {fault['subfaults']} sub-faults")
for station in result.summary["receivers"]:
    name = station["name"]
    peak = np.hypot(result.seismograms[f"{name}.x"], result.seismograms[f"{name}.y"]).max()
    print(f"{name:5} at {station['latitude']:.3f}° N, {station['longitude']:.3f}° E: PGV {100 * peak:.1f} cm/s")

latitudes, longitudes = case.frame.to_geographic(np.column_stack([result.peaks["x"], result.peaks["y"]]))
figure, axes = plt.subplots(figsize=(7, 4.6), layout="constrained")
shading = axes.tricontourf(longitudes, latitudes, 100 * result.peaks["pgv_horizontal"], levels=14, cmap="YlOrRd")
figure.colorbar(shading, label="peak horizontal velocity (cm/s)")
outline_latitudes, outline_longitudes = case.frame.to_geographic(np.array(fault["outline"])[:, :2])
axes.fill(outline_longitudes, outline_latitudes, facecolor="none", edgecolor="black")
(epicentre,) = result.summary["sources"]
axes.plot(epicentre["longitude"], epicentre["latitude"], "*", color="white", markeredgecolor="black", markersize=16)
for station in result.summary["receivers"]:
    place = station["longitude"], station["latitude"]
    axes.plot(*place, "^", color="white", markeredgecolor="black")
    axes.annotate(station["name"], place, xytext=(6, 4), textcoords="offset points")
axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)", aspect=1 / np.cos(np.radians(46)))
axes.set_title(f"A scenario of Mw {fault['magnitude']:.1f}, which ruptures from the star towards a basin")
figure.savefig(FOLDER / "scenario_earthquake.png", dpi=120)
plt.close(figure)
print("The map is", FOLDER / "scenario_earthquake.png")
