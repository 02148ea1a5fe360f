"""Validate a case and describe its run, without doing it."""

import argparse
import json

from feosc.cli.shared import add_backend


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", help="the case file")
    add_backend(parser)
    parser.add_argument("--json", action="store_true", help="print the description as JSON")


def execute(args: argparse.Namespace) -> None:
    from feosc.runner import check
    from feosc.runner.report import describe_model, describe_run

    summary = check(args.case, backend=args.backend)
    print(json.dumps(summary, indent=2) if args.json else f"{describe_model(summary)}\n{describe_run(summary)}")
