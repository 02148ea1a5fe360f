"""Count the qubits, gates and time that a case would take on a quantum computer, beside its classical cost."""

import argparse
import json
from dataclasses import fields
from typing import Any

from feosc.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", help="the case file")
    parser.add_argument(
        "--target", metavar="NAME", help="the subspace or receiver to measure, or total (default: first)"
    )
    parser.add_argument("--relative-error", type=float, default=0.1, metavar="E", help="of its energy (default 0.1)")
    parser.add_argument("--share", type=float, help="its part of the energy, if you know it")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change an assumption of the machine or the cluster, such as physical_error, cycle_time or cores",
    )
    parser.add_argument(
        "--sweep", type=int, nargs="?", const=6, metavar="N", help="double the frequency or size N times (default 6)"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="plot the sweep to a .png, .pdf or .svg file")
    parser.add_argument("--keep-mesh", action="store_true", help="price both machines on the case's own mesh and order")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")


def execute(args: argparse.Namespace) -> None:
    from feosc.cost import estimate_cost, sweep_cost

    options = {
        "target": args.target,
        "relative_error": args.relative_error,
        "share": args.share,
        "remesh": not args.keep_mesh,
        **_assumptions(args.set),
    }
    report: Any
    if args.sweep is not None:
        report = sweep_cost(args.case, doublings=args.sweep, progress=True, **options)
    elif args.output:
        raise InputError("-o plots a sweep; add --sweep")
    else:
        report = estimate_cost(args.case, **options)
    print(json.dumps(report.summary(), indent=2) if args.json else report)
    if args.output:
        report.plot(args.output)


def _assumptions(settings: list[str]) -> dict[str, Any]:
    from feosc.cost import Cluster, SurfaceCode

    models = {"machine": SurfaceCode, "cluster": Cluster}
    owners = {each.name: (name, each.type) for name, model in models.items() for each in fields(model)}
    changes: dict[str, dict[str, Any]] = {name: {} for name in models}
    for setting in settings:
        key, _, text = setting.partition("=")
        if key not in owners:
            raise unknown("assumption", key, owners)
        owner, kind = owners[key]
        try:
            changes[owner][key] = round(float(text)) if kind is int else float(text)
        except (ValueError, OverflowError):
            raise InputError(f"--set {key} needs a number after =, not {text!r}") from None
    return {name: model(**changes[name]) for name, model in models.items()}
