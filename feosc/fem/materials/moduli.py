"""From velocities and Q to the moduli of a spring, of each Maxwell body and of a dashpot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from feosc.arrays import Array
from feosc.case import Attenuation, Material
from feosc.errors import InputError, located, warn
from feosc.fem.elements.mapping import CellPoints
from feosc.rheology import QFit, Rheology, fit_q, named, unrelaxed_factor

_SLIGHT = 1.25  # Qp may exceed its bound by this factor and be clamped


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The bodies that all materials of a model share.

    A table of moduli has B columns: the spring, one for each of the rates, and a dashpot if the model is `viscous`.

    Attributes:
        rates: (C,) in 1/s: those of the Q fit, then those that materials name.
        fit: None if no material has a Q.
        frequency: where the velocities hold, in Hz; infinite for unrelaxed ones.
    """

    rates: Array
    fit: QFit | None
    frequency: float
    viscous: bool

    @classmethod
    def of(
        cls, materials: Sequence[Material], q: Array, settings: Attenuation, frequencies: Sequence[float]
    ) -> "Relaxation":
        """For these materials and values of Q, with defaults from the sources' dominant `frequencies`."""
        low, high = min(frequencies), max(frequencies)
        reference = settings.reference_frequency or float(np.sqrt(low * high))
        frequency = np.inf if isinstance(reference, str) else reference
        fit = None
        if np.isfinite(q).any():
            first, last = settings.band or (low / 6, 3 * high)
            with located("attenuation"):
                fit = fit_q(
                    q,
                    (first, last),
                    tolerance=settings.tolerance,
                    bodies=settings.bodies,
                    exponent=settings.exponent,
                    reference_frequency=frequency if np.isfinite(frequency) else None,
                )
        rheologies = [rheology(material) for material in materials if material.rheology]
        listed = [*(material.prony.rates for material in materials if material.prony), *(r.rates for r in rheologies)]
        rates = dict.fromkeys(float(rate) for each in (fit.rates if fit else (), *listed) for rate in each)
        return cls(np.array(list(rates)), fit, frequency, any(each.dashpot for each in rheologies))

    @property
    def width(self) -> int:
        """B."""
        return 1 + len(self.rates) + self.viscous

    def summary(self) -> dict[str, Any]:
        """The Q fit, all rates and the reference frequency, as plain numbers."""
        reference = self.frequency if np.isfinite(self.frequency) else "unrelaxed"
        return {"fit": self.fit and self.fit.summary(), "rates": self.rates.tolist(), "reference_frequency": reference}

    def shear(self, material: Material, values: Mapping[str, Array]) -> Array:
        """(c, q, B) the shear modulus."""
        given = material.prony.s if material.prony else None
        return self._table(
            material, values["density"] * values["vs"] ** 2, self._fractions(material, given, values, "qs", "qmu")
        )

    def fluid(self, material: Material, values: Mapping[str, Array]) -> Array:
        """(c, q, B) a fluid's bulk modulus."""
        given = material.prony.p if material.prony else None
        return self._table(
            material, values["density"] * values["vp"] ** 2, self._fractions(material, given, values, "qp", "qkappa")
        )

    def bulk(
        self, material: Material, values: Mapping[str, Array], shear: Array, sites: CellPoints, report: bool
    ) -> Array:
        """(c, q, B) a solid's three-dimensional bulk modulus κ = M − 4μ/3. Without Qp or Qκ it has no loss."""
        modulus = values["density"] * values["vp"] ** 2
        if (soft := 3 * values["vp"] ** 2 <= 4 * values["vs"] ** 2).any():
            vp, vs = values["vp"][soft][0], values["vs"][soft][0]
            raise InputError(
                f"vs = {vs:g} is too large for vp = {vp:g} at {sites.where(soft)}; keep it below {vp * 0.75**0.5:.5g}"
            )
        if material.rheology:
            return self._table(material, modulus, np.zeros(0)) - 4 / 3 * shear
        from_shear, all_shear = 4 / 3 * shear[..., 1 : 1 + len(self.rates)], 4 / 3 * shear.sum(axis=-1)
        asked = self._fractions(material, material.prony.p if material.prony else None, values, "qp")
        own = self._fractions(material, None, values, "qkappa")
        unrelaxed, fractions = modulus, asked
        for _ in range(50):
            previous, unrelaxed = unrelaxed, modulus * unrelaxed_factor(self.rates, fractions, self.frequency)
            floor = (from_shear + own * (unrelaxed - all_shear)[..., None]) / unrelaxed[..., None]
            fractions, before = np.maximum(asked, floor), fractions
            if np.array_equal(fractions, before) or (
                abs(unrelaxed / previous - 1).max() < 1e-13 and before is not asked
            ):
                break
        bulk = self._columns(unrelaxed, fractions) - 4 / 3 * shear
        if "qp" in values or (material.prony and material.prony.p):
            _check_bulk_loss(values, asked.sum(axis=-1), floor.sum(axis=-1), sites, report)
        if (fluid := bulk[..., 0] < -1e-12 * unrelaxed).any():
            raise InputError(f"P waves lose so much at {sites.where(fluid)} that the relaxed bulk modulus is negative")
        return np.where(bulk > 1e-14 * unrelaxed[..., None], bulk, 0.0)

    def _fractions(
        self, material: Material, given: Sequence[float] | None, values: Mapping[str, Array], *keys: str
    ) -> Array:
        """(c, q, C) from a Prony series, or from the first of the Q `keys` that has values."""
        fractions = np.zeros((*values["density"].shape, len(self.rates)))
        name = next((name for name in keys if name in values), None)
        if material.prony and given:
            fractions += self._placed(material.prony.rates, given)
        elif name and self.fit:
            fractions[..., : len(self.fit.rates)] = self.fit.weights(values[name])
        return fractions

    def _placed(self, rates: Any, values: Any) -> Array:
        return np.asarray((self.rates[:, None] == np.asarray(rates)) @ np.asarray(values, dtype=float))

    def _table(self, material: Material, modulus: Array, fractions: Array) -> Array:
        if material.rheology:
            law = rheology(material)
            columns = [law.spring, *self._placed(law.rates, law.stiffness), *[law.dashpot] * self.viscous]
            return modulus[..., None] * np.array(columns)
        return self._columns(modulus * unrelaxed_factor(self.rates, fractions, self.frequency), fractions)

    def _columns(self, unrelaxed: Array, fractions: Array) -> Array:
        table = np.zeros((*unrelaxed.shape, self.width))
        table[..., 0] = unrelaxed * np.maximum(1 - fractions.sum(axis=-1), 0)
        table[..., 1 : 1 + len(self.rates)] = unrelaxed[..., None] * fractions
        return table


def _check_bulk_loss(values: Mapping[str, Array], asked: Array, floor: Array, sites: CellPoints, report: bool) -> None:
    """Shear loss alone gives P waves the loss `floor`. Less would need a bulk modulus that makes energy."""
    excess = floor > (1.002 * asked if report else _SLIGHT * asked)
    if not excess.any():
        return
    worst = np.unravel_index(np.where(excess, asked / np.maximum(floor, 1e-300), np.inf).argmin(), asked.shape)
    marked = np.zeros(asked.shape, dtype=bool)
    marked[worst] = True
    if "qp" in values:
        largest = 0.75 * (values["vp"] / values["vs"])[worst] ** 2 * values["qs"][worst]
        cause = f"qp = {values['qp'][worst]:g} with qs = {values['qs'][worst]:g} implies negative bulk loss"
        bound = f"the largest valid qp is {largest:.4g}"
    else:
        cause, bound = "prony implies negative bulk loss", f"the fractions p must sum to at least {floor[worst]:.4g}"
    if floor[worst] > _SLIGHT * asked[worst]:
        raise InputError(f"{cause} at {sites.where(marked)}; {bound}")
    warn(f"{cause} at {sites.where(marked)}, which was clamped to zero; {bound}")


def rheology(material: Material) -> Rheology:
    """The dimensionless law that a material's `rheology` table names."""
    items = sorted((material.rheology or {}).items())
    with located("rheology"):
        return _named(
            tuple((name, tuple(value) if isinstance(value, list | np.ndarray) else value) for name, value in items)
        )


@cache
def _named(items: tuple[tuple[str, Any], ...]) -> Rheology:
    parameters = dict(items)
    return named(str(parameters.pop("kind", "")), **parameters)
