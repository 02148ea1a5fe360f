"""Building a network by hand, one connector at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from feosc.errors import InputError
from feosc.network.network import Network


@dataclass(frozen=True)
class Connector:
    """A spring, a dashpot and Maxwell bodies in parallel.

    Attributes:
        ends: one mass (the other end is the ground), a pair of masses, or a lever {mass: arm}.
        spring: stiffness in N/m.
        dashpot: viscosity in N·s/m.
        bodies: (stiffness in N/m, relaxation rate in 1/s) of each Maxwell body.
    """

    ends: int | Sequence[int] | Mapping[int, float]
    _: KW_ONLY
    spring: float = 0.0
    dashpot: float = 0.0
    bodies: Sequence[tuple[float, float]] = ()

    @property
    def lever(self) -> Mapping[int, float]:
        """The connector's row of T₀."""
        if isinstance(self.ends, Mapping):
            return self.ends
        ends = np.atleast_1d(self.ends).tolist()
        if len(ends) not in (1, 2) or len(set(ends)) != len(ends):
            raise InputError(f"a connector joins one mass to ground or two different masses, not {ends}")
        return dict(zip(ends, (1.0, -1.0), strict=False))


def connect(masses: ArrayLike, connectors: Sequence[Connector]) -> Network:
    """The network of these masses and connectors. If any connector has a spring, springs are body 0.

    Args:
        masses: (M,) in kg.
        connectors: between the masses, which are numbered from 0.

    >>> network = connect([1.0, 2.0], [Connector((0, 1), spring=3.0, bodies=[(1.0, 0.5)]), Connector(0, dashpot=0.1)])
    >>> network.stiffness
    array([[3., 0.],
           [1., 0.]])
    """
    count = np.size(masses)
    has_springs = any(connector.spring for connector in connectors)
    bodies = [list(connector.bodies) for connector in connectors]
    if has_springs:
        for connector, own in zip(connectors, bodies, strict=True):
            own.insert(0, (connector.spring, 0.0))
    stiffness, rates = np.zeros((2, max([1, *map(len, bodies)]), len(connectors)))
    topology = sp.dok_array((len(connectors), count))
    for row, connector in enumerate(connectors):
        for mass, arm in connector.lever.items():
            if not 0 <= mass < count:
                raise InputError(f"connector {row} names mass {mass}, but the masses are 0 to {count - 1}")
            topology[row, mass] = arm
        for index, body in enumerate(bodies[row]):
            stiffness[index, row], rates[index, row] = body
    return Network(masses, topology, stiffness, rates, [connector.dashpot for connector in connectors])
