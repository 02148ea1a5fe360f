"""Lumped masses. A network has one mass for each degree of freedom, so its mass matrix is diagonal."""

import numpy as np
import skfem

from feosc.arrays import FloatArray, IntArray
from feosc.custom.coefficients import Coefficient, at_quadrature_points
from feosc.errors import InputError, unknown

LUMPINGS = ("row-sum", "diagonal")
_ROUNDING = 1e-9


def lumped_masses(
    basis: skfem.CellBasis, density: Coefficient | list[Coefficient], lumping: str, free: IntArray
) -> FloatArray:
    """The positive masses of the `free` degrees of freedom.

    "row-sum" sums the rows of the consistent mass matrix. "diagonal" scales its diagonal in each cell so that the cell
    keeps its mass, as Hinton, Rock and Zienkiewicz do.
    """
    if lumping not in LUMPINGS:
        raise unknown("lumping", lumping, LUMPINGS)
    # (basis functions, components, cells, points)
    values = np.array([_components(fields, basis) for fields in basis.basis])
    in_component = np.abs(values).max(axis=(2, 3)) > 0
    if (in_component.sum(axis=1) > 1).any():
        raise InputError(f"the basis functions of {_name(basis)} mix components, so their masses cannot be lumped")

    masses = np.zeros(basis.N)
    consistent_diagonal = np.zeros(basis.N)
    for component, rho in enumerate(_densities(basis, density)):
        functions = values[in_component[:, component], component]
        dofs = basis.element_dofs[in_component[:, component]]
        weights = rho * basis.dx
        diagonal = (functions**2 * weights).sum(axis=2)
        if lumping == "row-sum":
            cell_masses = _row_sums(basis, functions, weights)
        else:
            cell_masses = _scaled_diagonal(basis, functions, weights, diagonal)
        np.add.at(masses, dofs, cell_masses)
        np.add.at(consistent_diagonal, dofs, diagonal)

    if len(massless := free[consistent_diagonal[free] <= 0]):
        raise InputError(
            f"{len(massless):,} degrees of freedom have no mass, such as number {massless[0]}; "
            "give them a positive density, or fix them"
        )
    if len(light := free[masses[free] <= _ROUNDING * consistent_diagonal[free]]):
        raise InputError(
            f"row sums give {len(light):,} degrees of freedom of {_name(basis)} a mass that is zero or negative; "
            'give lumping="diagonal", or choose another element'
        )
    return masses[free]


def _name(basis: skfem.CellBasis) -> str:
    return type(basis.elem).__name__


def _components(fields: tuple[skfem.DiscreteField, ...], basis: skfem.CellBasis) -> FloatArray:
    """(components, cells, points) the values of some fields, one after another."""
    return np.concatenate([np.asarray(field).reshape(-1, *basis.dx.shape) for field in fields])


def _densities(basis: skfem.CellBasis, density: Coefficient | list[Coefficient]) -> list[FloatArray]:
    """The density of each component. A list gives one for each field of the element, or for each component."""
    widths = [len(_components((field,), basis)) for field in basis.basis[0]]
    given = list(density) if isinstance(density, list | tuple) else [density] * len(widths)
    densities = [at_quadrature_points("density", each, basis) for each in given]
    if len(densities) == len(widths):
        return [rho for rho, width in zip(densities, widths, strict=True) for _ in range(width)]
    if len(densities) != sum(widths):
        raise InputError(
            f"a list of densities needs one for each of the element's {len(widths)} field(s) or {sum(widths)} "
            f"component(s), not {len(densities)}; give values for the cells as a NumPy array"
        )
    return densities


def _sum_to_one(functions: FloatArray) -> bool:
    return bool(np.abs(functions.sum(axis=0) - 1).max() < 1e-6)


def _row_sums(basis: skfem.CellBasis, functions: FloatArray, weights: FloatArray) -> FloatArray:
    """(functions, cells) ∫ ρ φ dx."""
    if not _sum_to_one(functions):
        raise InputError(
            f"the basis functions of {_name(basis)} do not sum to 1, so row sums are not masses; "
            'give lumping="diagonal", or choose a Lagrange element'
        )
    return (functions * weights).sum(axis=2)


def _scaled_diagonal(
    basis: skfem.CellBasis, functions: FloatArray, weights: FloatArray, diagonal: FloatArray
) -> FloatArray:
    """(functions, cells) ∫ ρ φ² dx, scaled so that a rigid translation moves each cell's whole mass."""
    moved = diagonal[_in_translation(basis, functions)].sum(axis=0)
    return diagonal * np.divide(weights.sum(axis=1), moved, out=np.zeros_like(moved), where=moved > 0)


def _in_translation(basis: skfem.CellBasis, functions: FloatArray) -> IntArray:
    """The basis functions whose sum is the constant 1. Those of slopes, as in Hermite's element, are not among them."""
    if _sum_to_one(functions):
        return np.arange(len(functions))
    first_cell = functions[:, 0].T
    sizes = np.linalg.norm(first_cell, axis=0)
    coefficients = np.linalg.lstsq(first_cell / sizes, np.ones(len(first_cell)))[0] / sizes
    chosen = np.flatnonzero(np.abs(coefficients - 1) < 1e-3)
    if not _sum_to_one(functions[chosen]):
        raise InputError(
            f"no basis functions of {_name(basis)} were found to sum to 1, so its masses cannot be lumped; "
            "raise the basis's intorder, or choose another element"
        )
    return chosen
