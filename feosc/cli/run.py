"""Solve a case into a result folder."""

import argparse

from feosc.cli.shared import add_backend, draw


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", help="the case file")
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the result folder")
    add_backend(parser)
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on with an unfinished run in DIR")
    earlier.add_argument("--overwrite", action="store_true", help="replace the result in DIR once this one is complete")
    parser.add_argument("--no-picture", action="store_true", help="do not draw wavefield.png")


def execute(args: argparse.Namespace) -> None:
    from feosc.parallel import world
    from feosc.runner import run
    from feosc.runner.report import describe_run, lines

    result = run(args.case, args.output, backend=args.backend, overwrite=args.overwrite, resume=args.resume)
    if world().is_root:
        print(describe_run(result.summary), lines({"result": str(result.folder)}), sep="\n", flush=True)
        if not args.no_picture:
            draw(result)
