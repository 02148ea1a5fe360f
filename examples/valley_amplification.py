"""How much a soft valley amplifies a plane SH wave, compared with bare rock."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import feosc
from feosc.spectra import transfer_function

DEPTH, SOIL_SPEED = 120.0, 500.0  # in the middle of the valley


def valley_floor(x):
    """The soil is 20 m thick outside the valley, which is 1.2 km wide."""
    return -20 - (DEPTH - 20) * np.cos(np.pi / 2 * np.clip(x / 600, -1, 1)) ** 2


case = feosc.Case(
    physics="sh",
    duration=16.0,
    mesh=feosc.Domain(
        box=[[-1000, 1000], [-400, 0]], cells=[40, [2, 4]], interfaces=[valley_floor], names=["soil", "rock"]
    ),
    materials=[
        feosc.Material(region="soil", density=1900, vs=SOIL_SPEED, qs=25),
        feosc.Material(region="rock", density=2500, vs=2000),
    ],
    boundary={"default": "pml", "zmax": "free"},
    sources=[feosc.Source(kind="plane_wave", wave="sh", motion="outcrop", wavelet=feosc.Ricker(2.5))],
    receivers=[feosc.Receiver(name="S", start=[-1000], end=[1000], count=101, depth=0)],
    output=feosc.Output(snapshots=0),
)
folder = Path("out/valley_amplification")
result = feosc.run(case, folder / "result", overwrite=True)

names = [receiver["name"] for receiver in result.summary["receivers"]]
places = [receiver["position"][0] for receiver in result.summary["receivers"]]
ratio = transfer_function(result, names, frequencies=np.linspace(0.4, 5, 231))

figure = Figure(figsize=(10, 4), layout="constrained")
in_time, in_frequency = figure.subplots(1, 2, sharex=True)
velocity = np.array([result.seismograms[name] for name in names])
limit = abs(velocity).max() / 2
image = in_time.pcolormesh(places, result.seismograms["time"], velocity.T, cmap="RdBu_r", vmin=-limit, vmax=limit)
in_time.set(xlabel="x (m)", ylabel="time (s)", ylim=(5, 0))
figure.colorbar(image, label="velocity over the peak on bare rock", extend="both")
image = in_frequency.pcolormesh(places, ratio.frequencies, ratio.amplitude.T, cmap="magma", vmin=0)
in_frequency.set(xlabel="x (m)", ylabel="frequency (Hz)")
figure.colorbar(image, label="amplification")
figure.savefig(folder / "amplification.png", dpi=120)

middle = ratio.amplitude[len(names) // 2]
print(f"The middle amplifies most at {ratio.frequencies[middle.argmax()]:.2f} Hz, by {middle.max():.1f}.")
print(f"A flat layer of that depth would resonate at {SOIL_SPEED / 4 / DEPTH:.2f} Hz.")
print(f"The picture is {folder / 'amplification.png'}")
