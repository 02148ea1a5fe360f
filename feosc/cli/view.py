"""Open a window on a result, or on a case before it runs."""

import argparse
from typing import Any

_SHARED = ("compare", "size", "field", "time", "style", "slices", "level", "limit", "box")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", metavar="DIR", help="a result folder, or a case file")
    parser.add_argument("--compare", metavar="DIR", help="a second result, shown beside the first with the difference")
    parser.add_argument(
        "--field",
        help="of a result: velocity_x, velocity_y, velocity_z, speed, pressure, divergence, curl, kinetic, potential, "
        "dissipated, network, network_energy, or a map of peaks such as pgv_horizontal; "
        "of a case: material, vp, vs, density, qp, qs, network",
    )
    parser.add_argument("--time", type=float, metavar="SECONDS", help="the nearest snapshot is shown")
    parser.add_argument("--style", help="in 2-D: flat, warped; in 3-D: slices, isosurface, surface")
    parser.add_argument("--slices", type=float, nargs=3, metavar=("X", "Y", "Z"), help="where they cross, in metres")
    parser.add_argument("--level", type=float, help="of the isosurface, as a share of the colour scale")
    parser.add_argument("--limit", type=float, help="the end of the colour scale")
    parser.add_argument(
        "--box", type=float, nargs="+", metavar="M", help="show the energy in XMIN XMAX [YMIN YMAX] ZMIN ZMAX"
    )
    parser.add_argument("--size", type=int, nargs=2, metavar=("WIDTH", "HEIGHT"), help="in pixels")


def options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments that `view` and `render` share."""
    return {name: getattr(args, name) for name in _SHARED}


def execute(args: argparse.Namespace) -> None:
    from feosc.viz import view

    view(args.target, **options(args))
