"""Write a picture, a film or an interactive page of a result or a case, with no display."""

import argparse

from feosc.cli import view


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="ending in .png, .gif, .mp4 or .html")
    view.add_arguments(parser)
    parser.add_argument("--fps", type=float, default=10.0, help="a film's snapshots a second (default: 10)")


def execute(args: argparse.Namespace) -> None:
    from feosc.viz import render

    print(render(args.target, args.output, fps=args.fps, progress=True, **view.options(args)))
