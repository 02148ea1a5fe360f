"""A run's summary in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from feosc.machine import in_bytes
from feosc.quantum.summary import state_error_text


def lines(rows: Mapping[str, str]) -> str:
    """Titles and texts in two columns. A text may have several lines."""
    return "\n".join(f"{title:<13}" + text.replace("\n", "\n" + " " * 13) for title, text in rows.items())


def describe_model(summary: Mapping[str, Any]) -> str:
    """The mesh, its resolution and the attenuation, with the defaults that were taken."""
    case, prony = summary["case"], summary["prony"]
    cells = f"{summary['cells']:,} cells of order {summary['order']}"
    points = summary["points_per_wavelength"]
    rows = {
        "model": f"{summary['dimension']}-D {case['physics']}, {cells}, {case['duration']:g} s",
        "resolution": f"{points:.3g} points per wavelength at {summary['highest_frequency']:.3g} Hz",
    }
    if "geography" in summary:
        rows["projection"] = _describe_geography(summary["geography"])
    if "origin_time" in summary:
        rows["origin time"] = f"{summary['origin_time']}; the run starts at {summary['start_time']}"
    if "faults" in summary:
        rows["faults"] = "\n".join(map(_describe_fault, summary["faults"]))
    if "pml" in summary:
        rows["PML"] = _describe_pml(summary["pml"])
    if "plane_waves" in summary:
        rows["plane waves"] = summary["plane_waves"]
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


def _describe_geography(geography: Mapping[str, Any]) -> str:
    text = geography["name"]
    if "latitude" in geography:
        text += f", with x = y = 0 at latitude {geography['latitude']:g} and longitude {geography['longitude']:g}"
    if "x_azimuth" in geography:
        text += f", and x towards {geography['x_azimuth']:g}°"
    return str(text)


def _describe_fault(fault: Mapping[str, Any]) -> str:
    size = f"Mw {fault['magnitude']:.2f}" if "magnitude" in fault else f"{fault['moment']:.3g} N·m a metre"
    text = f"{size} from {fault['subfaults']:,} sub-faults in {fault['rupture_duration']:.3g} s"
    if "mean_slip" in fault:
        text += f", with a mean slip of {fault['mean_slip']:.3g} m"
    if "half_power_frequency" in fault:
        text += f", low-pass filtered at {fault['half_power_frequency']:.2g} Hz"
    return text


def _describe_pml(sides: Sequence[Mapping[str, Any]]) -> str:
    counts = " or ".join(map(str, sorted({side["cells"] for side in sides})))
    text = f"{counts} cells deep, outside {len(sides)} of the mesh's sides"
    share = max(side["multiaxial"] for side in sides)
    return f"{text}; up to {share:.2g} of its damping is multiaxial, which reflects a little" if share else text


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
        rows |= _describe_walk(summary) if summary.get("algorithm") == "walk" else _describe_lchs(summary)
    if "readout" in summary and "seconds" in summary:
        rows["read-out"] = _describe_readout(summary)
    for key, title in (("memory", "memory"), ("aer_memory", "Aer's memory")):
        if key in summary:
            rows[title] = f"about {in_bytes(summary[key])}"
    if "seconds" in summary:
        rows["seconds"] = ", ".join(f"{seconds:.3g} {kind}" for kind, seconds in summary["seconds"].items())
    return lines(rows)


def _describe_circuit(summary: Mapping[str, Any]) -> dict[str, str]:
    size = f"{summary['qubits']} qubits, {summary['queries']:,} queries, {summary['oracles']} oracles"
    if "network_size" in summary:
        size += f", for N = {summary['network_size']:,}"
    rows = {"circuit": size, "oracles": summary["oracles_reason"]}
    if work := summary.get("classical_preparation"):
        rows["preparation"] = (
            "classical, and at least in proportion to N; it is in no count of gates or queries\n"
            f"{work['network_entries']:,} entries of the network, {work['oracle_table_entries']:,} of the oracles' "
            f"tables and {work['state_table_entries']:,} of the states'"
        )
    return rows


def _describe_lchs(summary: Mapping[str, Any]) -> dict[str, str]:
    rows = _describe_circuit(summary)
    if summary.get("algorithm") == "lchs-nodes":
        rows["nodes"] = (
            f"{summary['circuits']} circuits with {summary['total_queries']:,} queries in all, of which that is the "
            "longest; their state vectors are added classically"
        )
    if "dyson" in summary:
        series = summary["dyson"]
        rows["Dyson series"] = (
            f"{series['segments']:,} segments of order {series['order']}, over {summary['time_steps']:,} time steps"
        )
    return {**rows, "state error": state_error_text(summary)}


def _describe_walk(summary: Mapping[str, Any]) -> dict[str, str]:
    rows, selection = _describe_circuit(summary), summary["post_selection"]
    rows["walk"] = f"post-selected on {selection['measurements']:,} measurements, in which {selection['on']}"
    if "success_probability" in selection:
        rows["success"] = f"{selection['success_probability']:.3g} is the chance of that"
    rows["error"] = f"that of the time step, estimated at {summary['estimated_error']:.2g}; not a certified epsilon"
    for title, key in (("beforehand", "before_the_circuit"), ("afterwards", "after_measurement")):
        if summary[key]:
            rows[title] = ";\n".join(summary[key])
    return rows


def _describe_readout(summary: Mapping[str, Any]) -> str:
    readout = summary["readout"]
    emulated = summary["backend"] == "emulator"
    if readout["method"] == "statevector":
        return "computed classically, with no shots" if emulated else "read from the simulator's state vector"
    shots = "emulated shots, drawn classically from the circuit's odds" if emulated else "shots measured on Aer"
    return (
        f"{readout['method']}, {readout['shots']:,} {shots}\n"
        "any snapshots, and the state in network.npz, are read from the state vector and not from shots"
    )
