"""The tables that describe the earth: materials, their attenuation, and realisations of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from feosc.case import schema
from feosc.case.schema import Box, Check, Table, Vector, key, non_negative, number, positive, required, several, text
from feosc.errors import SMALLEST, InputError, located, unknown

LOSS_KEYS = (("qp", "qs"), ("qkappa", "qmu"), ("prony",), ("rheology",))


@dataclass(frozen=True, kw_only=True)
class Field(Table):
    """A property that varies in space: a regular grid in `file`, or a `field` stored in the mesh, times `scale`."""

    file: Path | str | None = key(schema.path)
    field: str | None = key(text)
    box: Box | None = key(several(several(number, 2, 2), 1, 3))
    shape: Sequence[int] | None = key(several(schema.whole(1), 1, 3))
    dtype: str | None = key(text)
    variable: str | None = key(text)
    axes: str | None = key(text)
    extend: bool = key(schema.flag, False)
    scale: float = key(number, 1.0)

    def _validate(self) -> None:
        self._exactly_one("file", "field")


# A function takes one array for each axis, as in `lambda x, z: 2000 - 0.5 * z`.
Property: TypeAlias = float | Field | Callable[..., Any]
Factor: TypeAlias = Sequence[Sequence[float]] | Callable[[float], float]


def _property(check_number: Check) -> Check:
    """A function, a `Field`, or a number that passes the check."""

    def check(value: Any) -> Any:
        if callable(value):
            return value
        if isinstance(value, Mapping | Field):
            return Field.from_dict(value)
        return check_number(value)

    return check


def _factor(value: Any) -> Any:
    rows = several(several(number, 2, 2), 1)(value)
    times, factors = np.transpose(rows)
    if (np.diff(times) < 0).any() or (times[2:] == times[:-2]).any() or (factors < SMALLEST).any():
        raise InputError(
            "must be [[time, factor], ...] with increasing times and positive factors; a jump gives its time twice"
        )
    return rows


@dataclass(frozen=True, kw_only=True)
class Prony(Table):
    """M(ω) = M_U [1 − Σ y λ/(λ + iω)], with `rates` λ and fractions y of the P-wave (`p`) and shear (`s`) moduli."""

    rates: Vector = required(several(positive, 1, 32))
    p: Vector | None = key(several(non_negative))
    s: Vector | None = key(several(non_negative))

    def _validate(self) -> None:
        if not self._given("p", "s"):
            raise InputError("needs p or s")
        for name in self._given("p", "s"):
            fractions = getattr(self, name)
            if len(fractions) != len(self.rates):
                raise InputError(f"{name} has {len(fractions)} fractions for {len(self.rates)} rates")
            if sum(fractions) > 1 + 1e-12:
                raise InputError(f"the fractions {name} sum to {sum(fractions):g}; at most the whole modulus can relax")


@dataclass(frozen=True, kw_only=True)
class Material(Table):
    """The material of the cells in `region`, in `box`, or everywhere. A later material replaces an earlier one.

    Each property from `density` to `azimuth` is a number, a `Field`, or a function of the coordinates. Loss is given
    in one way only: by `qp` and `qs`, by `qkappa` and `qmu`, by `prony`, or by `rheology`.

    Attributes:
        region: the name or tag of one of the mesh's regions, or several.
        box: [least, greatest] along each axis, in metres.
        density: in kg/m³.
        vp, vs: the P- and S-wave speeds in m/s. A fluid has vs = 0.
        qp, qs: the quality factors of P and S waves.
        qkappa, qmu: the quality factors of the bulk and shear moduli.
        prony: Maxwell bodies, given outright.
        rheology: the `kind` and the parameters of a law in `feosc.rheology.named`.
        table: a file of properties against depth, whose depth 0 is at the height `surface` in metres.
        epsilon, delta, gamma: Thomsen's parameters.
        tilt, azimuth: the direction of the symmetry axis, in degrees.
        stiffness_factor, density_factor: [[time, factor], ...] or a function of time, which scales that property.
            A table is linear between its rows, and jumps where two rows have the same time.

    >>> Material(region="sediment", density=1900, vp=1800, vs=600, qs=30).vs
    600.0
    """

    region: str | int | Sequence[str | int] | None = key(several(text, 1))
    box: Box | None = key(schema.box)
    density: Property | None = key(_property(positive))
    vp: Property | None = key(_property(positive))
    vs: Property | None = key(_property(schema.zero_or_positive))
    qp: Property | None = key(_property(schema.quality))
    qs: Property | None = key(_property(schema.quality))
    qkappa: Property | None = key(_property(schema.quality))
    qmu: Property | None = key(_property(schema.quality))
    prony: Prony | None = key(Prony.from_dict)
    rheology: Mapping[str, Any] | None = key(schema.mapping)
    table: Path | str | None = key(schema.path)
    surface: float | None = key(number)
    epsilon: Property | None = key(_property(number))
    delta: Property | None = key(_property(number))
    gamma: Property | None = key(_property(number))
    tilt: Property | None = key(_property(number))
    azimuth: Property | None = key(_property(number))
    stiffness_factor: Factor | None = key(schema.function_or(_factor))
    density_factor: Factor | None = key(schema.function_or(_factor))

    def _validate(self) -> None:
        ways_of_loss = [self._given(*names) for names in LOSS_KEYS]
        self._at_most_one(*(given[0] for given in ways_of_loss if given))
        if self.rheology is not None and "kind" not in self.rheology:
            raise InputError("rheology: needs kind")
        if self.table is None and self.density is None:
            raise InputError("needs density, or a table")
        if self.table is None and self.surface is not None:
            raise InputError("surface is the height of a table's depth zero, and there is no table")

    @property
    def anisotropic(self) -> bool:
        """Whether any of Thomsen's parameters is given."""
        return bool(self.epsilon or self.delta or self.gamma)

    @property
    def changes(self) -> bool:
        """Whether it changes with time."""
        return bool(self._given("stiffness_factor", "density_factor"))

    def factors(self, time: float) -> tuple[float, float]:
        """What the stiffness and the density are multiplied by at a time."""
        return _factor_at(self.stiffness_factor, time), _factor_at(self.density_factor, time)

    @property
    def breaks(self) -> list[float]:
        """The times at which a factor's table has a corner or a jump."""
        tables = (self.stiffness_factor, self.density_factor)
        return [row[0] for table in tables if table is not None and not callable(table) for row in table]


def _factor_at(factor: Factor | None, time: float) -> float:
    if factor is None:
        return 1.0
    value = float(factor(time) if callable(factor) else np.interp(time, *np.transpose(factor)))
    if not 0 < value < np.inf:
        raise InputError(f"a material's factor must stay positive, and is {value:g} at {time:g} s")
    return value


def _reference_frequency(value: Any) -> Any:
    if isinstance(value, str):
        return schema.choice("unrelaxed")(value)
    return positive(value)


@dataclass(frozen=True, kw_only=True)
class Attenuation(Table):
    """How Q becomes Maxwell bodies, and where the velocities hold. What is left out comes from the sources.

    Attributes:
        band: the lowest and highest frequency in Hz at which Q is fitted.
        tolerance: the largest relative error of Q. The fit takes the fewest bodies that meet it.
        bodies: the number of Maxwell bodies, in place of a tolerance.
        reference_frequency: in Hz, where the materials' speeds hold; or "unrelaxed".
        exponent: Q grows as the frequency to this power.
    """

    band: Vector | None = key(lambda value: schema.interval(several(positive)(value)))
    tolerance: float | None = key(schema.fraction)
    bodies: int | None = key(schema.whole(1, 16))
    reference_frequency: float | str | None = key(_reference_frequency)
    exponent: float = key(schema.bounded("between −1 and 1", lambda value: abs(value) < 1), 0.0)

    def _validate(self) -> None:
        self._at_most_one("tolerance", "bodies")


def _update(value: Any) -> dict[str, Any]:
    checks = {spec.name: spec.metadata["check"] for spec in fields(Material) if spec.name not in ("region", "box")}
    update = schema.mapping(value)
    for name in update:
        if name not in checks:
            raise unknown("key", name, checks)
        with located(name):
            update[name] = checks[name](update[name])
    return update


@dataclass(frozen=True, kw_only=True)
class Realization(Table):
    """One possible earth. The i-th table of `materials` updates keys of the case's i-th material."""

    weight: float = key(positive, 1.0)
    materials: Sequence[Mapping[str, Any]] = key(several(_update), (), spelled="material")

    def applied_to(self, materials: Sequence[Material]) -> tuple[Material, ...]:
        """The case's materials in this realisation."""
        if len(self.materials) > len(materials):
            raise InputError(f"updates {len(self.materials)} materials, and the case has {len(materials)}")
        updated = [replace(material, **update) for material, update in zip(materials, self.materials, strict=False)]
        return (*updated, *materials[len(updated) :])


def _distribution(value: Any) -> Any:
    if hasattr(value, "rvs"):
        return value
    if len(table := schema.mapping(value)) != 1:
        raise InputError("must be { normal = [mean, deviation] }, { lognormal = [median, σ] } or { uniform = [a, b] }")
    ((kind, parameters),) = table.items()
    kind = schema.choice("normal", "lognormal", "uniform")(kind)
    first, second = several(number, 2, 2)(parameters)
    if second < (first if kind == "uniform" else 0):
        raise InputError(f"{kind} = {[first, second]} has a negative width")
    return {kind: (first, second)}


def _distributions(value: Any) -> dict[str, Any]:
    checked = {}
    for name, distribution in schema.mapping(value).items():
        with located(name):
            checked[name] = _distribution(distribution)
    return checked


@dataclass(frozen=True, kw_only=True)
class Draws(Table):
    """`count` equally likely realisations. The i-th table of `materials` gives distributions of the i-th's keys."""

    count: int = required(schema.whole(1, 100_000))
    seed: int = key(schema.whole(0), 0)
    materials: Sequence[Mapping[str, Any]] = key(several(_distributions, 1), (), spelled="material")

    def realizations(self) -> list[Realization]:
        """The draws; the same for the same seed."""
        random = np.random.default_rng(self.seed)

        def draw(distribution: Any) -> float:
            if hasattr(distribution, "rvs"):
                return float(distribution.rvs(random_state=random))
            ((kind, (first, second)),) = distribution.items()
            if kind == "lognormal":
                return float(first * random.lognormal(0, second))
            if kind == "normal":
                return float(random.normal(first, second))
            return float(random.uniform(first, second))

        return [
            Realization(materials=[{name: draw(law) for name, law in laws.items()} for laws in self.materials])
            for _ in range(self.count)
        ]
