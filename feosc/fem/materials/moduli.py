"""From velocities and Q to the moduli of a spring, of each Maxwell body and of a dashpot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feosc.arrays import Array, FloatArray
from feosc.case import Attenuation, Material
from feosc.errors import InputError, located, warn
from feosc.fem.elements.mapping import CellPoints
from feosc.fem.sources.spectrum import Band
from feosc.readers.depth_tables import is_taup_file
from feosc.rheology import QFit, Rheology, fit_q, named, unrelaxed_factor

_CLAMPED = 1.25  # Qp may exceed its bound by this factor and be clamped
_UNREMARKED = 1.002  # and by this factor with no warning

Values = Mapping[str, FloatArray]  # a material's keys at c × q points


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The Maxwell bodies that all materials of a model share.

    A table of moduli has B columns: the spring, one for each of the rates, and a dashpot if the model is `viscous`.
    A body's *fraction* is its share of the unrelaxed modulus.

    Attributes:
        rates: (C,) in 1/s: those of the Q fit, then those that materials name.
        fit: None if no material has a Q.
        frequency: where the velocities hold, in Hz; infinite for unrelaxed ones.
    """

    rates: FloatArray
    fit: QFit | None
    frequency: float
    viscous: bool

    @classmethod
    def of(
        cls,
        materials: Sequence[Material],
        q: FloatArray,
        settings: Attenuation,
        frequencies: Sequence[float],
        band: Band,
    ) -> "Relaxation":
        """For these materials and values of Q, with defaults from the sources' dominant `frequencies` and `band`."""
        reference = settings.reference_frequency or float(np.sqrt(min(frequencies) * max(frequencies)))
        frequency = np.inf if isinstance(reference, str) else reference
        fit = None
        rates: list[float] = []
        if np.isfinite(q).any():
            first, last = settings.band or (band.low / 6, 3 * band.high)
            with located("attenuation"):
                fit = fit_q(
                    q,
                    (first, last),
                    tolerance=settings.tolerance,
                    bodies=settings.bodies,
                    exponent=settings.exponent,
                    reference_frequency=frequency if np.isfinite(frequency) else None,
                )
            rates.extend(fit.rates)
        for material in materials:
            if material.prony:
                rates.extend(material.prony.rates)
        laws = [rheology(material) for material in materials if material.rheology]
        for law in laws:
            rates.extend(law.rates)
        distinct_rates = np.array(list(dict.fromkeys(map(float, rates))))
        return cls(distinct_rates, fit, frequency, viscous=any(law.dashpot for law in laws))

    @property
    def width(self) -> int:
        """B."""
        return len(self.rates) + (2 if self.viscous else 1)

    def summary(self) -> dict[str, Any]:
        """The Q fit, all rates and the reference frequency, as plain numbers."""
        return {
            "fit": self.fit.summary() if self.fit else None,
            "rates": self.rates.tolist(),
            "reference_frequency": self.frequency if np.isfinite(self.frequency) else "unrelaxed",
        }

    def unrelaxed(self, moduli: FloatArray) -> FloatArray:
        """(...,) the sum of the spring and the bodies in a table of moduli (..., B)."""
        return np.asarray(moduli[..., : 1 + len(self.rates)].sum(axis=-1))

    def responses(self, omega: FloatArray) -> Array:
        """(F, B) what each column of a table of moduli is multiplied by, for motion that goes as exp(iωt).

        If nothing relaxes, the one row holds for every angular frequency (F,).
        """
        if self.width == 1:
            return np.ones((1, 1), dtype=complex)
        i_omega = 1j * omega[:, None]
        return np.hstack([np.ones_like(i_omega), i_omega / (i_omega + self.rates), i_omega[:, : int(self.viscous)]])

    def shear(self, material: Material, values: Values) -> FloatArray:
        """(c, q, B) the shear modulus."""
        given = material.prony.s if material.prony else None
        fractions = self._fractions(material, given, values, "qs", "qmu")
        return self._moduli(material, values["density"] * values["vs"] ** 2, fractions)

    def fluid(self, material: Material, values: Values) -> FloatArray:
        """(c, q, B) a fluid's bulk modulus."""
        given = material.prony.p if material.prony else None
        fractions = self._fractions(material, given, values, "qp", "qkappa")
        return self._moduli(material, values["density"] * values["vp"] ** 2, fractions)

    def bulk(
        self, material: Material, values: Values, shear: FloatArray, points: CellPoints, warns: bool
    ) -> FloatArray:
        """(c, q, B) a solid's three-dimensional bulk modulus κ = M − 4μ/3. Without Qp or Qκ it has no loss."""
        _require_positive_bulk(values, points)
        p_modulus = values["density"] * values["vp"] ** 2
        if material.rheology:
            return self._from_law(rheology(material), p_modulus) - 4 / 3 * shear
        given = material.prony.p if material.prony else None
        asked = self._fractions(material, given, values, "qp")
        of_bulk = self._fractions(material, None, values, "qkappa")
        unrelaxed, least = self._unrelaxed_p_modulus(p_modulus, shear, asked, of_bulk)
        bulk = self._from_fractions(unrelaxed, np.maximum(asked, least)) - 4 / 3 * shear
        # Published models, which users cannot be asked to mend, may have any Qp: that of 1066a is 50 Qs.
        is_published = material.qp is None and material.table is not None and is_taup_file(material.table)
        if ("qp" in values or given) and (warns or not is_published):
            _check_bulk_loss(values, asked.sum(axis=-1), least.sum(axis=-1), points, warns, is_published)
        negative = bulk[..., 0] < -1e-12 * unrelaxed
        if negative.any():
            place = points.where(negative)
            raise InputError(f"P waves lose so much at {place} that the relaxed bulk modulus is negative")
        return np.where(bulk > 1e-14 * unrelaxed[..., None], bulk, 0.0)

    def _unrelaxed_p_modulus(
        self, p_modulus: FloatArray, shear: FloatArray, asked: FloatArray, of_bulk: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The unrelaxed P-wave modulus, and the least fractions that the shear and the bulk modulus give it.

        Each depends on the other wherever those exceed the `asked` fractions, so they are found by iteration.
        """
        shear_bodies = 4 / 3 * shear[..., 1 : 1 + len(self.rates)]
        unrelaxed_shear = 4 / 3 * shear.sum(axis=-1)
        unrelaxed, fractions = p_modulus, asked
        for iteration in range(50):
            previous_modulus, previous_fractions = unrelaxed, fractions
            unrelaxed = p_modulus * unrelaxed_factor(self.rates, fractions, self.frequency)
            bulk_bodies = of_bulk * (unrelaxed - unrelaxed_shear)[..., None]
            least = (shear_bodies + bulk_bodies) / unrelaxed[..., None]
            fractions = np.maximum(asked, least)
            if np.array_equal(fractions, previous_fractions):
                break
            if iteration > 0 and abs(unrelaxed / previous_modulus - 1).max() < 1e-13:
                break
        return unrelaxed, least

    def _fractions(self, material: Material, given: Sequence[float] | None, values: Values, *keys: str) -> FloatArray:
        """(c, q, C) the `given` fractions of a Prony series, or those for the first of the Q `keys` that has values."""
        fractions = np.zeros((*values["density"].shape, len(self.rates)))
        present = [name for name in keys if name in values]
        if material.prony and given:
            fractions += self._on_shared_rates(material.prony.rates, given)
        elif present and self.fit:
            fractions[..., : len(self.fit.rates)] = self.fit.weights(values[present[0]])
        return fractions

    def _on_shared_rates(self, rates: ArrayLike, values: ArrayLike) -> FloatArray:
        """(C,) the values of bodies that have some of the shared rates."""
        same_rate = self.rates[:, None] == np.asarray(rates)
        return np.asarray(same_rate @ np.asarray(values, dtype=float))

    def _moduli(self, material: Material, modulus: FloatArray, fractions: FloatArray) -> FloatArray:
        """(c, q, B) for the modulus (c, q) that the velocities give."""
        if material.rheology:
            return self._from_law(rheology(material), modulus)
        unrelaxed = modulus * unrelaxed_factor(self.rates, fractions, self.frequency)
        return self._from_fractions(unrelaxed, fractions)

    def _from_law(self, law: Rheology, modulus: FloatArray) -> FloatArray:
        columns = [law.spring, *self._on_shared_rates(law.rates, law.stiffness)]
        if self.viscous:
            columns.append(law.dashpot)
        return modulus[..., None] * np.array(columns)

    def _from_fractions(self, unrelaxed: FloatArray, fractions: FloatArray) -> FloatArray:
        table = np.zeros((*unrelaxed.shape, self.width))
        table[..., 0] = unrelaxed * np.maximum(1 - fractions.sum(axis=-1), 0)
        table[..., 1 : 1 + len(self.rates)] = unrelaxed[..., None] * fractions
        return table


def _require_positive_bulk(values: Values, points: CellPoints) -> None:
    negative = 3 * values["vp"] ** 2 <= 4 * values["vs"] ** 2
    if negative.any():
        vp, vs = values["vp"][negative][0], values["vs"][negative][0]
        raise InputError(
            f"vs = {vs:g} is too large for vp = {vp:g} at {points.where(negative)}; keep it below {vp * 0.75**0.5:.5g}"
        )


def _check_bulk_loss(
    values: Values, asked: FloatArray, least: FloatArray, points: CellPoints, warns: bool, always_clamps: bool
) -> None:
    """Shear loss alone gives P waves the `least` loss. Less would need a bulk modulus that makes energy."""
    too_little = least > (_UNREMARKED if warns else _CLAMPED) * asked
    if not too_little.any():
        return
    ratios = np.where(too_little, asked / np.maximum(least, 1e-300), np.inf)
    worst = np.unravel_index(ratios.argmin(), asked.shape)
    is_worst = np.zeros(asked.shape, dtype=bool)
    is_worst[worst] = True
    if "qp" in values:
        largest = 0.75 * (values["vp"] / values["vs"])[worst] ** 2 * values["qs"][worst]
        cause = f"qp = {values['qp'][worst]:g} with qs = {values['qs'][worst]:g} implies negative bulk loss"
        bound = f"the largest valid qp is {largest:.4g}"
    else:
        cause = "prony implies negative bulk loss"
        bound = f"the fractions p must sum to at least {least[worst]:.4g}"
    if least[worst] > _CLAMPED * asked[worst] and not always_clamps:
        raise InputError(f"{cause} at {points.where(is_worst)}; {bound}")
    warn(f"{cause} at {points.where(is_worst)}, which was clamped to zero; {bound}")


def rheology(material: Material) -> Rheology:
    """The dimensionless law that a material's `rheology` table names."""
    hashable = []
    for name, value in sorted((material.rheology or {}).items()):
        hashable.append((name, tuple(value) if isinstance(value, list | np.ndarray) else value))
    with located("rheology"):
        return _named_law(tuple(hashable))


@cache
def _named_law(items: tuple[tuple[str, Any], ...]) -> Rheology:
    parameters = dict(items)
    kind = str(parameters.pop("kind", ""))
    return named(kind, **parameters)
