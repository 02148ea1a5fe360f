"""feosc beside a built SPECFEM2D 8.1, whose own viscoelastic example supplies the settings that are not set here."""

import re
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from common import CELL, ROCK, STEP, block, nanoseconds, row, seconds_to_seismogram
from scipy.interpolate import CubicSpline

import feosc

EXAMPLE = "EXAMPLES/check_absolute_amplitude_of_force_source_seismograms_viscoelastic/DATA"
# The relaxation that SPECFEM2D fits for that example's Qκ = 22.3 and Qμ = 20 around 18 Hz.
PRONY = {
    "rates": [11.3097336, 113.097336, 1130.97336],
    "p": [0.0666463658, 0.0589226818, 0.0791098582],
    "s": [0.0698205284, 0.0620134435, 0.0836885886],
}
WAVELET, DURATION = feosc.Ricker(18.0), 0.52  # both codes delay a Ricker by 1.2 periods


def _with_settings(text: str, settings: dict) -> str:
    for name, value in settings.items():
        text, count = re.subn(rf"(?m)^{name}\s*=.*", f"{name} = {value}", text)
        assert count == 1, name
    return text


def specfem(
    home: Path, cells: int, size: float, source: float, steps: int, step: float, *, fluid: bool = False
) -> tuple:
    """The seconds of the time loop, and the displacement (2, steps) 500 m right of and above the source."""
    settings = {
        "NSTEP": steps,
        "DT": step,
        "xmax": size,
        "nx": cells,
        "xdeb": source + 500,
        "zdeb": source + 500,
        "interfacesfile": "box.dat",
        "PML_BOUNDARY_CONDITIONS": ".false.",
        "STACEY_ABSORBING_CONDITIONS": ".true.",
        "ATTENUATION_VISCOELASTIC": ".false." if fluid else ".true.",
        "ATTENUATION_VISCOACOUSTIC": ".true." if fluid else ".false.",
        "output_color_image": ".false.",
        "NTSTEP_BETWEEN_OUTPUT_INFO": 10**6,
        "NTSTEP_BETWEEN_OUTPUT_SEISMOS": 10**6,
    }
    parameters = _with_settings(next((home / EXAMPLE).glob("Par_file*")).read_text(), settings)
    parameters = re.sub(r"(?m)^1 +44 +1 +44 +1", f"1 {cells} 1 {cells} 1", parameters)
    if fluid:  # set vs to zero
        parameters = re.sub(r"(?m)^(1 1 \S+ \S+) \S+", r"\1 0", parameters)
    source_file = _with_settings(next((home / EXAMPLE).glob("SOURCE*")).read_text(), {"xs": source, "zs": source})
    with tempfile.TemporaryDirectory() as scratch:
        data, out = Path(scratch, "DATA"), Path(scratch, "OUTPUT_FILES")
        data.mkdir()
        out.mkdir()
        (data / "Par_file").write_text(parameters)
        (data / "SOURCE").write_text(source_file)
        (data / "box.dat").write_text(f"2\n2\n0 0\n{size} 0\n2\n0 {size}\n{size} {size}\n{cells}\n")
        for program in ("xmeshfem2D", "xspecfem2D"):
            done = subprocess.run([home / "bin" / program], cwd=scratch, capture_output=True, text=True, check=True)
        seconds = float(re.search(r"duration of the time loop in seconds =\s*(\S+)", done.stdout)[1])
        return seconds, np.array([np.loadtxt(next(out.glob(f"*X{axis}.semd")))[:, 1] for axis in "XZ"])


def throughput(home: Path, repeats: int) -> None:
    for physics in ("elastic", "acoustic"):
        theirs, ours = [], {False: [], True: []}
        for _ in range(repeats):
            seconds, _ = specfem(home, 60, 60 * CELL, 30 * CELL + 3, 600, STEP, fluid=physics == "acoustic")
            theirs.append(1e9 * seconds / 60**2 / 600)
            for general, times in ours.items():
                result = feosc.run(block(physics, [60, 60], 3000, general=general), progress=False)
                times.append(nanoseconds(result.summary))
        row(f"2-D visco{physics}, 60×60 cells: SPECFEM2D", f"{median(theirs):.0f} ns a cell and step")
        for general, times in ours.items():
            kind = "every cell different" if general else "the same box"
            row(f"  feosc, {kind}", f"{median(times):.0f} ns, {median(theirs) / median(times):.1f} × the updates")


def time_to_accuracy(home: Path, repeats: int) -> None:
    import closed_forms as exact

    moduli = [
        exact.prony(ROCK["density"], ROCK[speed], PRONY["rates"], PRONY[part])
        for speed, part in (("vp", "p"), ("vs", "s"))
    ]
    times = np.linspace(0, DURATION, 521)
    wanted = exact.synthesise(exact.elastic(ROCK["density"], *moduli, [500, 500], np.array([0, 1.0])), WAVELET, times)
    for step in (8e-4, 7e-4, 6e-4, 5e-4, 4.5e-4, 4e-4, 3.5e-4, 3e-4, 2e-4):  # the longest that is accurate enough
        arguments = (home, 46, 2100.0, 800.0, round(DURATION / step) + 2, step)
        _, traces = specfem(*arguments)
        traces = CubicSpline(step * np.arange(traces.shape[1]), traces, axis=1)(times)
        misfit = min(exact.misfit(sign * traces, wanted) for sign in (1, -1))
        if misfit <= 0.005:
            break
    theirs = median(specfem(*arguments)[0] for _ in range(repeats))
    row(
        "A force in a viscoelastic space, 46×46 cells: SPECFEM2D",
        f"{theirs:.2f} s, misfit {misfit:.2%}, step {step:g} s",
    )
    case = feosc.Case(
        physics="elastic",
        duration=DURATION,
        mesh=feosc.Domain(box=[[-800, 1300]] * 2, cells=[46, 46], order=4),
        attenuation=feosc.Attenuation(reference_frequency="unrelaxed"),
        materials=[feosc.Material(**ROCK, prony=PRONY)],
        boundary={"default": "absorbing"},
        sources=[feosc.Source(kind="force", position=[0, 0], direction=[0, 1], wavelet=WAVELET)],
        receivers=[feosc.Receiver(name="R", position=[500, 500], quantity="displacement")],
        output=feosc.Output(sample_interval=1e-3),
    )
    for title, solver, snapshots in (
        ("default settings, writing 41 snapshots", {}, None),
        ("default settings, no snapshots", {}, 0),
        ("single precision, no snapshots", {"precision": "single"}, 0),
    ):
        asked = replace(
            case, solver=feosc.Solver(threads=1, **solver), output=replace(case.output, snapshots=snapshots)
        )
        results = [feosc.run(asked, progress=False) for _ in range(repeats)]
        ours = seconds_to_seismogram(results)
        misfit = exact.misfit([results[0].seismograms[name] for name in ("R.x", "R.z")], wanted)
        row(f"  feosc, {title}", f"{ours:.2f} s, misfit {misfit:.2%}, {theirs / ours:.0f} × sooner")
