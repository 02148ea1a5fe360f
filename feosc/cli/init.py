"""Write a commented case file to start from."""

import argparse
from importlib import resources
from pathlib import Path

from feosc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", default="case.toml", help="where to write it (default: case.toml)")


def execute(args: argparse.Namespace) -> None:
    path = Path(args.file)
    if path.is_dir() or not path.suffix:
        path /= "case.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(resources.files("feosc.cli").joinpath("starter.toml").read_bytes())
    except OSError as error:
        cause = "it exists already; give another name" if path.exists() else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None
    print(f"Wrote {path}. Next: feosc check {path}, then feosc run {path} -o result")
