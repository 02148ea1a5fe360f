"""What a case would cost on a quantum computer, and on a cluster."""

from feosc.cost.choice import Choice, choose_oracles, lattice_oracles

__all__ = ["Choice", "choose_oracles", "lattice_oracles"]
