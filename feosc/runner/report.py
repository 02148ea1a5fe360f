"""A run's summary in words."""

from collections.abc import Mapping
from typing import Any

from feosc.machine import in_bytes


def lines(rows: Mapping[str, str]) -> str:
    """Titles and texts in two columns."""
    return "\n".join(f"{title:<13}{text}" for title, text in rows.items())


def describe_model(summary: Mapping[str, Any]) -> str:
    """The mesh, its resolution and the attenuation, with the defaults that were taken."""
    case, prony = summary["case"], summary["prony"]
    cells = f"{summary['cells']:,} cells of order {summary['order']}"
    points = summary["points_per_wavelength"]
    rows = {
        "model": f"{summary['dimension']}-D {case['physics']}, {cells}, {case['duration']:g} s",
        "resolution": f"{points:.3g} points per wavelength at {summary['highest_frequency']:.3g} Hz",
    }
    fit = prony["fit"]
    if fit:
        q = " to ".join(f"{value:.4g}" for value in fit["q"])
        low, high = fit["band"]
        rows["Q fit"] = (
            f"{fit['bodies']} bodies for Q = {q} in the band {low:.3g} to {high:.3g} Hz, error {fit['error']:.2%}"
        )
    if prony["rates"]:
        reference = prony["reference_frequency"]
        if reference == "unrelaxed":
            rows["velocities"] = "unrelaxed"
        else:
            rows["velocities"] = f"hold at the reference frequency, {reference:.4g} Hz"
    return lines(rows)


def describe_run(summary: Mapping[str, Any]) -> str:
    """The backend, and what it needs or took."""
    rows = {"backend": summary["backend"]}
    if "method" in summary:
        rows["backend"] += f", {summary['method']}"
    if "time_step" in summary:
        rows["time step"] = f"{summary['time_step']:.4g} s, {summary['steps']:,} steps"
        if "stability_limit" in summary:
            rows["time step"] += f"; the stability limit is {summary['stability_limit']:.4g} s"
    if "qubits" in summary:
        rows["circuit"] = f"{summary['qubits']} qubits, {summary['queries']:,} queries, {summary['oracles']} oracles"
        rows["oracles"] = summary["oracles_reason"]
        rows["state error"] = f"at most {summary['error_budget']['total']:.2g}"
    if "readout" in summary and "seconds" in summary:
        readout = summary["readout"]
        shots = f"measured by {readout['method']}, {readout.get('shots', 0):,} shots"
        rows["read-out"] = shots if readout["measured"] else "read from the simulator's state vector"
    for key, title in (("memory", "memory"), ("aer_memory", "Aer's memory")):
        if key in summary:
            rows[title] = f"about {in_bytes(summary[key])}"
    if "seconds" in summary:
        rows["seconds"] = ", ".join(f"{seconds:.3g} {kind}" for kind, seconds in summary["seconds"].items())
    return lines(rows)
