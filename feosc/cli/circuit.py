"""Export a case's whole circuit in one- and two-qubit gates and Toffolis."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", help="the case file")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help="X.qpy or X.qasm; X.json goes beside it")


def execute(args: argparse.Namespace) -> None:
    from feosc.runner import export_circuit
    from feosc.runner.report import describe_run

    print(describe_run({"backend": "none: the circuit is written, not run"} | export_circuit(args.case, args.output)))
