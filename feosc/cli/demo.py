"""Send a pulse into a sediment basin, on Aer and classically, and compare the two."""

import argparse
import logging
import warnings
from pathlib import Path
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="DIR", help="the result folder (default: a new one, feosc-demo…)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result in DIR")


def demo_case() -> Any:
    """An SH pulse under the basin of meshes/basin.msh, which a wheel carries inside the package."""
    import feosc

    package = Path(feosc.__file__).parent
    mesh = next(file for place in (package, package.parent) if (file := place / "meshes" / "basin.msh").is_file())
    return feosc.Case(
        physics="sh",
        duration=0.6,
        mesh=feosc.Domain(file=mesh, order=1),
        attenuation=feosc.Attenuation(band=(0.3, 3.0), bodies=3, reference_frequency=1.0),
        materials=[
            feosc.Material(region="rock", density=2600, vs=2000, qs=100),
            feosc.Material(region="sediment", density=1900, vs=900, qs=20),
        ],
        initial=[feosc.Initial(center=(1400, -900), width=320, amplitude=0.01)],
        subspaces=[feosc.Subspace(name="basin", region="sediment"), feosc.Subspace(name="bedrock", region="rock")],
        solver=feosc.Solver(epsilon=0.01),
    )


def execute(args: argparse.Namespace) -> None:
    from dataclasses import replace

    import feosc
    from feosc.cli.shared import draw
    from feosc.results.folder import working_folder
    from feosc.runner.report import describe_run

    names = (Path("feosc-demo" + f"-{number}" * (number > 1)) for number in range(1, 10_000))
    folder = Path(args.output) if args.output else next(name for name in names if not name.exists())
    case = demo_case()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the mesh is too coarse", feosc.ModelWarning)
        print("The mesh is small enough for Aer, so it is coarse; both backends solve the same network.")
        working_folder(folder, overwrite=args.overwrite, resume=False)  # refuse before either run has begun
        classical = feosc.run(case, folder / "classical", overwrite=args.overwrite)
        logging.getLogger("feosc").setLevel(logging.WARNING)
        quantum = feosc.run(
            replace(case, output=feosc.Output(samples=2)), folder, backend="aer", overwrite=args.overwrite
        )
    print(describe_run(quantum.summary))
    print(f"\nEnergy at {case.duration:g} s, in J/m")
    print(f"{'':<12}{'aer':>14}{'classical':>14}{'difference':>14}{'of total':>10}")
    for name in list(classical.energies)[1:]:
        found, truth = quantum.energies[name][-1], classical.energies[name][-1]
        share = abs(found - truth) / classical.energies["total"][-1]
        print(f"{name:<12}{found:>14.6g}{truth:>14.6g}{found - truth:>14.3g}{share:>10.2%}")
    print(f"\n{'result':<13}{quantum.folder}", flush=True)
    draw(quantum, compare=classical)
