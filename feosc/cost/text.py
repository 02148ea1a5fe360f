"""A cost as text."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from feosc.cost.report import Cost, Method
from feosc.machine import in_bytes
from feosc.quantum.summary import state_error_text

_YEAR = 365.25 * 86400
_BOUNDED = ("statistics", "state", "rotations")
_GATE_ROWS = {
    "logical qubits": "qubits",
    "CX": "cx",
    "Toffoli": "toffoli",
    "rotations": "rotations",
    "T": "t",
    "with QROM: qubits": "compiled_qubits",
    "with QROM: Toffoli": "compiled_toffoli",
    "code distance": "distance",
    "physical qubits": "physical_qubits",
}


def cost_text(cost: Cost) -> str:
    """The case as it is given, the methods side by side, the best one in full, and the verdict."""
    parts = [_paragraph(_case_rows(cost)), _gate_table(cost), _paragraph(_verdict_rows(cost))]
    if cost.best:
        parts[1:1] = [_method_table(cost), _paragraph(_best_rows(cost, cost.best))]
    return "\n\n".join(parts)


def _case_rows(cost: Cost) -> dict[str, str]:
    plan, share = cost.plan, cost.share
    network = f"{count_text(cost.masses)} masses, {count_text(cost.connectors)} connectors"
    network += f", N = {count_text(cost.entries)}"
    if not cost.built:
        network += " (not built)"
    calls: Counter[str] = Counter()
    for name, number in cost.evolution.oracle_calls.items():
        calls[name.rstrip("†")] += number
    budget = [f"{name.replace('_', ' ')} {error:.2g}" for name, error in plan["error_budget"].items() if error]
    basis = "from a pilot run" if share.basis == "pilot" else share.basis
    return {
        "network": network,
        "oracles": f"{cost.oracles}: {cost.reason}",
        "qubits": f"{plan['qubits']} = " + " + ".join(f"{size} {name}" for name, size in plan["registers"].items()),
        "LCHS": f"α_H = {plan['alpha_h']:.4g}/s, α_L = {plan['alpha_l']:.4g}/s, {plan['nodes']:,} nodes, "
        f"{plan['clock_nodes']:,} source times, normalisation {plan['normalisation']:.3g}",
        "calls": ", ".join(f"{name} {count_text(number)}" for name, number in calls.items()),
        "error budget": ", ".join(budget),
        "state error": state_error_text(plan),
        "paper": _paper_text(cost.paper),
        "target": f"{cost.target}, which holds {share.value:.2g} of E_tot ({basis})",
        "": f"model: {share.radiated:.2g} is radiated, {share.surviving:.2g} of that survives attenuation, "
        f"and {share.caught:.2g} of that is in the target",
    }


def _paper_text(paper: Mapping[str, float] | None) -> str:
    if paper is None:
        return "its encoding needs a graph, and this network has levers"
    return (
        f"its encoding takes α_H = {paper['alpha_h']:.4g}/s, α_L = {paper['alpha_l']:.4g}/s, "
        f"{paper['qubits']} qubits and {count_text(paper['queries'])} queries"
    )


def _method_table(cost: Cost) -> str:
    rows = [["method", "mesh", "sources", "estimation", "share", "evolutions", "queries each", "time", "gap"]]
    for method in cost.methods:
        gap = f"{method.seconds / cost.classical.cone_seconds:.2g}" + ("" if method.estimate.certified else "*")
        names = [
            _algorithm(method),
            str(method.mesh or "the case's"),
            method.loading,
            "phase" if method.readout == "phase-estimation" else "iterative",
        ]
        counts = map(count_text, (method.estimate.preparations, method.queries))
        rows.append([*names, f"{method.share:.1e}", *counts, time_text(method.seconds), gap])
    lines = _aligned(rows, left=4)
    if not all(method.estimate.certified for method in cost.methods):
        lines.append("* not certified: the state's error has no bound that is small enough")
    return "\n".join(lines)


def _best_rows(cost: Cost, best: Method) -> dict[str, str]:
    estimate, preparing = best.estimate, best.preparing
    mesh = f"{best.mesh} (N = {count_text(best.mesh.entries)})" if best.mesh else "the case's mesh"
    parts = {name: f"{name} {error / cost.share.value:.2g}" for name, error in estimate.error_budget.items()}
    budget = "bounds: " + ", ".join(text for name, text in parts.items() if name in _BOUNDED)
    if parts.keys() - _BOUNDED:
        budget += "; estimates: " + ", ".join(text for name, text in parts.items() if name not in _BOUNDED)
    verdict = "certified" if estimate.certified else "not certified"
    work = [f"{count_text(preparing.table_entries)} table entries are computed"]
    if preparing.network_entries:
        work.insert(0, f"{count_text(preparing.network_entries)} numbers of the network are assembled")
    if preparing.near_field_steps:
        work.append(
            f"the near field is solved classically, on {count_text(preparing.near_field_entries)} entries for "
            f"{preparing.near_field_steps:,} steps"
        )
    return {
        "best": f"{_algorithm(best)} with {best.oracles} oracles on {mesh}, and {best.loading} sources",
        "its error": f"{verdict} to {estimate.error / cost.share.value:.2g} of the energy, with a chance of "
        f"{estimate.failure:g} to fail; {budget}",
        "beforehand": f"{', '.join(work)}: {time_text(preparing.seconds)} on the cluster, which the gap includes",
    }


def _gate_table(cost: Cost) -> str:
    additive, relative = cost.additive, cost.relative
    headings = [
        ("LCHS as given:", "one evolution", "1", count_text(cost.plan["queries"])),
        ("energy to", f"{additive.error:.2g} E_tot", *map(count_text, (additive.preparations, additive.queries))),
        (
            "energy to",
            f"{relative.error / cost.share.value:.2g} of itself",
            *map(count_text, (relative.preparations, relative.queries)),
        ),
    ]
    prices = [cost.evolution, additive.price, relative.price]
    if cost.best:
        headings.insert(2, ("the best:", "one evolution", "1", count_text(cost.best.queries)))
        prices.insert(2, cost.best.evolution)
    rows = [[title, *cells] for title, *cells in zip(("", "", "evolutions", "queries"), *headings, strict=True)]
    rows += [[title, *(count_text(getattr(each, name)) for each in prices)] for title, name in _GATE_ROWS.items()]
    rows.append(["time", *(time_text(each.seconds) for each in prices)])
    return "\n".join(f"{title:<20}" + "".join(f"{cell:>18}" for cell in cells) for title, *cells in rows)


def _verdict_rows(cost: Cost) -> dict[str, str]:
    classical, machine, own = cost.classical, cost.machine, cost.classical_on_own_mesh
    mesh = f"{classical.mesh} (N = {count_text(classical.mesh.entries)}); " if classical.mesh else ""
    rows = {
        "machine": f"error rate {machine.physical_error:g}, cycle {machine.cycle_time * 1e6:g} µs, "
        f"{machine.factories} Toffoli factories",
        "classical": f"{mesh}{classical.steps:,} steps on {in_bytes(classical.memory)}: "
        f"{time_text(classical.core_seconds)} on one core, "
        f"{time_text(classical.seconds)} on up to {cost.cluster.cores:,}",
        "light cone": f"{classical.cone:.0%} of the model, {time_text(classical.cone_seconds)}",
    }
    if classical.mesh and own:
        rows["classical"] += f". The case's own mesh would take {time_text(own.seconds)}"
    if cost.seismograms:
        found = cost.seismograms
        rows["seismograms"] = (
            f"{found.channels:,} × {found.samples:,} samples take the walk {count_text(found.preparations)} "
            f"evolutions and {time_text(found.price.seconds)}, which is {found.price.seconds / classical.seconds:.2g} "
            "times the cluster's one run"
        )
    if cost.best:
        rows["the gap"] = " × ".join(_gap_factors(cost, cost.best))
    winner = "cluster" if cost.slowdown > 1 else "quantum computer"
    rows["verdict"] = f"the {winner} finds the target's energy {max(cost.slowdown, 1 / cost.slowdown):.2g} times sooner"
    if cost.slowdown > 1 and classical.ideal_seconds and classical.ideal_seconds < classical.cone_seconds / 1.2:
        rows[""] = (
            f"that is on its best grid; an ideal unstructured mesh, which lattice oracles cannot follow, would "
            f"make it up to {classical.cone_seconds / classical.ideal_seconds:.2g} times sooner again"
        )
    if cost.notes:
        rows["notes"] = "; ".join(cost.notes)
    return rows


def _gap_factors(cost: Cost, best: Method) -> list[str]:
    """Three factors whose product is the slowdown."""
    classical, estimate = cost.classical, best.estimate
    query, step = best.seconds / max(estimate.queries, 1), classical.cone_seconds / classical.steps
    return [
        f"{count_text(estimate.preparations)} evolutions for one run",
        f"{best.queries / classical.steps:.2g} queries for each of its steps",
        f"{query / step:.3g} for a query of {_milliseconds(query)} against a step of {_milliseconds(step)}",
    ]


def _milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.2g} ms" if seconds < 0.0995 else time_text(seconds)


def _algorithm(method: Method) -> str:
    return "LCHS" if method.algorithm == "lchs" else method.algorithm


def _aligned(rows: Sequence[Iterable[str]], left: int) -> list[str]:
    """The first columns to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{'<' if number < left else '>'}{width}" for number, width in enumerate(widths)]
    return ["  ".join(map(format, row, formats)) for row in rows]


def count_text(number: float) -> str:
    """A count for people to read.

    >>> count_text(12345), count_text(1.234e9)
    ('12,345', '1.23e+09')
    """
    return f"{round(number):,}" if number < 1e7 else f"{number:.2e}"


def time_text(seconds: float) -> str:
    """A time for people to read.

    >>> time_text(0.02), time_text(7200), time_text(1e15)
    ('0.02 s', '2 h', '3.2e+07 years')
    """
    units = ((120, 1, "s"), (7200, 60, "min"), (2 * 86400, 3600, "h"), (2 * _YEAR, 86400, "days"))
    value = seconds / _YEAR
    unit = "years"
    for limit, length, name in units:
        if seconds < limit:
            value = seconds / length
            unit = name
            break
    digits = 3 if 100 <= value <= 1000 else 2  # hundreds need no exponent
    return f"{value:.{digits}g} {unit}"


def _paragraph(rows: Mapping[str, str]) -> str:
    wrapped = (
        textwrap.fill(text, 110, initial_indent=f"{title:<14}", subsequent_indent=" " * 14)
        for title, text in rows.items()
    )
    return "\n".join(wrapped)
