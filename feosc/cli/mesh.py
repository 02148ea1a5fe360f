"""Describe a mesh file: its size, regions, boundaries and quality."""

import argparse
import json
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", help="a Gmsh, Exodus, Abaqus, VTK, XDMF, Medit or SeisSol mesh, or one that meshio reads"
    )
    parser.add_argument("--json", action="store_true", help="print the description as JSON")


def execute(args: argparse.Namespace) -> None:
    from feosc.mesh import describe_mesh, read_mesh

    facts = describe_mesh(read_mesh(args.file))
    print(json.dumps(facts, indent=2) if args.json else _as_text(facts))


def _as_text(facts: dict[str, Any]) -> str:
    from feosc.mesh import AXES

    dimension, quality = facts["dimension"], facts["quality"]
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in facts["cell_kinds"].items())
    if facts["curved"]:
        kinds += " (second order)"
    spans = zip(AXES[dimension], facts["bounds"], strict=True)
    worst = ", ".join(f"{value:.6g}" for value in quality["worst_position"])
    rows = [
        ("dimension", str(dimension)),
        ("cells", f"{kinds}, on {facts['points']:,} points"),
        ("extent", ", ".join(f"{axis} from {low:.6g} to {high:.6g}" for axis, (low, high) in spans)),
        (("length", "area", "volume")[dimension - 1], f"{facts['volume']:.6g}"),
        ("edges", f"{quality['shortest_edge']:.4g} to {quality['longest_edge']:.4g} long"),
        (
            "shape",
            f"median {quality['median_shape']:.2f}, worst {quality['worst_shape']:.2f} at ({worst}); 1 is regular",
        ),
    ]
    if facts["pieces"] > 1:
        rows.append(("pieces", f"{facts['pieces']:,} that share no side, so no wave passes between them"))
    for title, counts, tags, unit in (
        ("regions", facts["region_cells"], facts["region_tags"], "cells"),
        ("boundaries", facts["boundary_facets"], facts["boundary_tags"], "facets"),
    ):
        tag_of = {name: f" (tag {tag})" for tag, name in tags.items()}
        lines = [f"{name}{tag_of.get(name, '')}: {count:,} {unit}" for name, count in counts.items()] or ["none"]
        rows += [(title if index == 0 else "", line) for index, line in enumerate(lines)]
    if facts["regions"] and facts["cells_in_no_region"]:
        rows.append(("no region", f"{facts['cells_in_no_region']:,} cells"))
    if fields := facts["point_fields"] + facts["cell_fields"]:
        rows.append(("fields", ", ".join(fields)))
    return "\n".join(f"{title:<12}{text}" for title, text in rows)
