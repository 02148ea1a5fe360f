"""Send a wave into a sediment basin, on Aer and classically, and compare the two."""

import argparse
import logging
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from feosc.case import Case
    from feosc.results import Result

_WALK_PICTURE_TIME = 0.84  # seconds; the S wave is then entering the basin


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="DIR", help="the result folder (default: a new one, feosc-demo…)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result in DIR")
    parser.add_argument("--walk", action="store_true", help="run an earthquake as a quantum walk, not a pulse by LCHS")


def pulse_case() -> "Case":
    """An SH pulse under the valley, for LCHS with a circuit for each node."""
    import feosc

    return feosc.Case(
        physics="sh",
        duration=0.33,
        mesh=feosc.Domain(file=_mesh("valley.msh"), order=3),
        attenuation=feosc.Attenuation(band=(0.5, 4.0), bodies=2),
        materials=[
            feosc.Material(region="rock", density=2600, vs=2000, qs=100),
            feosc.Material(region="sediment", density=1900, vs=1250, qs=20),
        ],
        initial=[feosc.Initial(center=(1200, -850), width=170, amplitude=0.01)],
        subspaces=[feosc.Subspace(name="basin", region="sediment")],
        solver=feosc.Solver(algorithm="lchs-nodes", epsilon=0.01),
    )


def earthquake_case() -> "Case":
    """A thrust earthquake beside the valley, in viscoelastic rock with absorbing sides, for the walk."""
    import feosc

    thrust = [[-0.87e12, 0.5e12], [0.5e12, 0.87e12]]
    return feosc.Case(
        physics="elastic",
        duration=2.4,
        mesh=feosc.Domain(file=_mesh("valley_fine.msh"), order=3),
        attenuation=feosc.Attenuation(bodies=3),
        materials=[
            feosc.Material(region="rock", density=2600, vp=3500, vs=2000, qp=200, qs=100),
            feosc.Material(region="sediment", density=1900, vp=2100, vs=1150, qp=45, qs=25),
        ],
        boundary={"outside": "absorbing"},
        sources=[feosc.Source(kind="moment", position=(800, -1000), tensor=thrust, wavelet=feosc.Ricker(3.3))],
        receivers=[feosc.Receiver(name="S", start=(300,), end=(2700,), count=7, depth=0.0)],
        solver=feosc.Solver(algorithm="walk"),
        output=feosc.Output(samples=80),
    )


def execute(args: argparse.Namespace) -> None:
    import feosc
    from feosc.cli.shared import draw
    from feosc.results.folder import working_folder
    from feosc.runner.report import describe_run, lines

    folder = Path(args.output) if args.output else _new_folder()
    case = earthquake_case() if args.walk else pulse_case()
    working_folder(folder, overwrite=args.overwrite, resume=False)  # refuse before either run has begun
    classical = feosc.run(case, folder / "classical", overwrite=args.overwrite)
    logging.getLogger("feosc").setLevel(logging.WARNING)  # the model has just been described
    quantum = feosc.run(case, folder, backend="aer", overwrite=args.overwrite)
    print(describe_run(quantum.summary), end="\n\n")
    print(_seismogram_misfits(quantum, classical) if args.walk else _energy_table(quantum, classical), end="\n\n")
    print(lines({"result": str(quantum.folder)}), flush=True)
    draw(quantum, compare=classical, time=_WALK_PICTURE_TIME if args.walk else case.duration)


def _mesh(name: str) -> Path:
    """A wheel carries the meshes inside the package, and a clone has them beside it."""
    package = Path(__file__).parents[1]
    inside = package / "meshes" / name
    return inside if inside.is_file() else package.parent / "meshes" / name


def _new_folder() -> Path:
    names = ("feosc-demo" if number == 1 else f"feosc-demo-{number}" for number in count(1))
    return next(Path(name) for name in names if not Path(name).exists())


def _energy_table(quantum: "Result", classical: "Result") -> str:
    rows = [
        f"Energy at {classical.energies['time'][-1]:g} s, in J/m",
        f"{'':<12}{'aer':>14}{'classical':>14}{'difference':>14}{'of total':>10}",
    ]
    for name in list(classical.energies)[1:]:
        found, truth = quantum.energies[name][-1], classical.energies[name][-1]
        share = abs(found - truth) / classical.energies["total"][-1]
        rows.append(f"{name:<12}{found:>14.6g}{truth:>14.6g}{found - truth:>14.3g}{share:>10.2%}")
    return "\n".join(rows)


def _seismogram_misfits(quantum: "Result", classical: "Result") -> str:
    import numpy as np

    rows = [f"{'station':<12}{'peak on aer, m/s':>18}{'misfit to classical':>22}"]
    for station in classical.summary["receivers"]:
        found, truth = (
            np.array([each.seismograms[name] for name in station["columns"]]) for each in (quantum, classical)
        )
        misfit = np.linalg.norm(found - truth) / np.linalg.norm(truth)
        rows.append(f"{station['name']:<12}{abs(found).max():>18.4g}{misfit:>22.1e}")
    return "\n".join(rows)
