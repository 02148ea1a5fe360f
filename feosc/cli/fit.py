"""Fit Maxwell bodies to a Q or to a relaxation kernel, and print and plot the fit."""

import argparse
import json
from typing import TYPE_CHECKING, Any

from feosc.errors import InputError, located

if TYPE_CHECKING:
    from feosc.arrays import FloatArray
    from feosc.rheology import Rheology


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--q", type=float, nargs="+", metavar="Q", help="one or more Q that share their rates")
    what.add_argument("--fractional", type=float, metavar="GAMMA", help="the kernel t^-GAMMA")
    what.add_argument("--logarithmic", type=float, metavar="J", help="the kernel ln J / ln(J + t/START)")
    what.add_argument("--samples", metavar="FILE", help="a table of times and the kernel's values")
    parser.add_argument("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="for --q, in Hz")
    parser.add_argument("--exponent", type=float, help="for --q: Q grows as the frequency to this power")
    parser.add_argument("--reference-frequency", type=float, metavar="HZ", help="where Q, or a unit modulus, holds")
    parser.add_argument("--window", type=float, nargs=2, metavar=("START", "END"), help="for a kernel, in seconds")
    parser.add_argument(
        "--floor", type=float, help="for --samples: the share of the peak under which error is absolute"
    )
    parser.add_argument("--tolerance", type=float, help="the largest relative error (default 0.01)")
    parser.add_argument("--bodies", type=int, help="the number of relaxing bodies (default: the fewest)")
    parser.add_argument("-o", "--output", metavar="FILE", help="plot the fit to a .png, .pdf or .svg file")
    parser.add_argument("--json", action="store_true", help="print the fit as JSON")


def execute(args: argparse.Namespace) -> None:
    summary, lines = _fit_q(args) if args.q else _fit_kernel(args)
    print(json.dumps(summary, indent=2) if args.json else "\n".join(lines))


def _options(args: argparse.Namespace, what: str, needed: str | None, *allowed: str) -> dict[str, Any]:
    names = ("band", "exponent", "reference_frequency", "window", "floor", "tolerance", "bodies")
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    for name in given:
        if name not in (needed, *allowed, "tolerance", "bodies"):
            raise InputError(f"--{name.replace('_', '-')} does not go with --{what}")
    if needed and needed not in given:
        raise InputError(f"--{what} needs --{needed}")
    return given


def _fit_q(args: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    from feosc.rheology import fit_q, unrelaxed_factor
    from feosc.rheology.plot import plot_q

    fit = fit_q(args.q, **_options(args, "q", "band", "exponent", "reference_frequency"))
    if not len(fit.rates):
        raise InputError("an infinite Q has no loss, so there is nothing to fit")
    values = [q for q in args.q if q < float("inf")]
    weights = fit.weights(values)
    factors = unrelaxed_factor(fit.rates, weights, fit.reference_frequency)
    if args.output:
        plot_q(fit, values, args.output)
    lines = [
        f"{_bodies(fit.rates)} hold Q within {fit.error:.3%} over {fit.band[0]:g}–{fit.band[1]:g} Hz",
        "",
        _row("rate (1/s)", *(f"y at Q = {q:g}" for q in values)),
        *(_row(rate, *row) for rate, row in zip(fit.rates, weights.T, strict=True)),
        _row("M_U/ρc²", *factors) + f"   with c the phase velocity at {fit.reference_frequency:.4g} Hz",
    ]
    return fit.summary() | {"q": values, "weights": weights.tolist(), "unrelaxed_factor": factors.tolist()}, lines


def _fit_kernel(args: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    from feosc.rheology.plot import plot_kernel

    fit, times, values = _kernel(args)
    if args.output:
        plot_kernel(fit, times, values, args.output)
    lines = [
        f"{_bodies(fit.rates)} hold the kernel within {fit.error:.3%} over {times[0]:g}–{times[-1]:g} s",
        "",
        _row("rate (1/s)", "stiffness"),
        _row("spring", fit.spring),
        *map(_row, fit.rates, fit.stiffness),
        _row("dashpot", fit.dashpot) + "   stiffness × seconds",
    ]
    return fit.summary(), lines


def _kernel(args: argparse.Namespace) -> tuple["Rheology", "FloatArray", "FloatArray"]:
    """The fit, and samples of what it was fitted to."""
    import numpy as np

    from feosc.readers.signals import read_samples
    from feosc.rheology import fit_kernel, fractional, logarithmic
    from feosc.rheology.memory_kernels import fractional_kernel, logarithmic_kernel

    if args.samples is not None:
        options = _options(args, "samples", None, "window", "floor")
        times, values = read_samples(args.samples)
        with located(args.samples):
            fit = fit_kernel((times, values), **options)
        inside = (args.window[0] <= times) & (times <= args.window[1]) if args.window else slice(None)
        return fit, times[inside], values[inside]
    if args.fractional is not None:
        fit = fractional(exponent=args.fractional, **_options(args, "fractional", "window", "reference_frequency"))
        kernel = fractional_kernel(args.fractional, args.reference_frequency or 1.0)
    else:
        fit = logarithmic(shift=args.logarithmic, **_options(args, "logarithmic", "window"))
        kernel = logarithmic_kernel(args.logarithmic, args.window[0])
    times = np.geomspace(args.window[0], args.window[1], 1000)
    return fit, times, kernel(times)


def _bodies(rates: "FloatArray") -> str:
    return f"A spring and {len(rates)} {'body' if len(rates) == 1 else 'bodies'}"


def _row(*cells: Any) -> str:
    return "".join(f"{cell:>16}" if isinstance(cell, str) else f"{cell:>16.7g}" for cell in cells)
