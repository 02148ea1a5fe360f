"""A `skfem.Mesh`, with its subdomains and boundaries."""

import numpy as np
import skfem

from feosc.errors import InputError
from feosc.readers.meshes.raw import BOOKKEEPING, NamedSet, RawMesh, checked_indices, unsupported
from feosc.shapes import SHAPES


def convert(mesh: skfem.Mesh) -> RawMesh:
    shape = next((shape for shape in SHAPES.values() if shape.elements[0].refdom is mesh.refdom), None)
    if shape is None:
        raise unsupported(mesh.refdom.name.lower())
    element = mesh.elem()
    if not any(type(element) is type(known) for known in shape.elements):
        raise InputError(
            f"a {type(mesh).__name__} is periodic, discontinuous or of high order; "
            "feosc takes scikit-fem's continuous meshes of first and second order"
        )
    # scikit-fem lists a cell's corners in either sense.
    raw = RawMesh(np.array(mesh.doflocs.T, dtype=float), oriented=False)
    raw.add(shape.name, mesh.dofs.element_dofs.T[:, shape.places_in(element)])
    for name, cells in (mesh.subdomains or {}).items():
        if name not in BOOKKEEPING:
            members = checked_indices(cells, mesh.nelements, f"the subdomain {name!r}")
            raw.element_sets.append(NamedSet(str(name), members))
    for name, facets in (mesh.boundaries or {}).items():
        members = checked_indices(facets, mesh.nfacets, f"the boundary {name!r}")
        raw.element_sets.append(NamedSet(str(name), raw.add_facets(mesh.facets.T[members])))
    return raw
