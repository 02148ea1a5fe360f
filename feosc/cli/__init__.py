"""The `feosc` command: a thin shell over the Python API. Each subcommand is one module here."""

import argparse
import io
import logging
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from feosc.errors import InputError, ModelWarning
from feosc.version import __version__

COMMANDS = ("demo", "init", "check", "run", "mesh", "fit", "circuit", "cost", "view", "render")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="feosc", description="Viscoelastic waves on your mesh, solved classically or with quantum circuits."
    )
    parser.add_argument("--version", action="version", version=f"feosc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"feosc.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 0 for success, 2 for input to mend, and 1 for anything else."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console that is not UTF-8 cannot show α or ε
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(arguments)
    from feosc.parallel import abort, fail_together, world

    log = logging.getLogger("feosc")
    handler = logging.StreamHandler(sys.stdout)
    prints = True
    try:
        prints = world().is_root
        if prints and not getattr(args, "json", False):
            log.addHandler(handler)
            log.setLevel(logging.INFO)
        with warnings.catch_warnings():
            warnings.simplefilter("default" if prints else "ignore", ModelWarning)
            warnings.showwarning = _show_warning
            args.execute(args)
        return 0
    except (Exception, KeyboardInterrupt) as error:
        status, message = _explained(error)
        together = fail_together()
        if prints or not together:
            process = "" if together else f"process {world().rank}: "
            print(f"feosc: {process}{message}", file=sys.stderr, flush=True)
        if not together:
            abort(status)
        return status
    finally:
        log.removeHandler(handler)


def _explained(error: BaseException) -> tuple[int, str]:
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, KeyboardInterrupt):
        return 1, f"interrupted; {error}" if str(error) else "interrupted"
    if isinstance(error, MemoryError):
        return 1, f"out of memory. {error}"
    if isinstance(error, OSError | FloatingPointError):
        return 1, str(error)
    import traceback

    return 1, "an unexpected error, which is a bug in feosc:\n" + "".join(traceback.format_exception(error)).rstrip()


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
