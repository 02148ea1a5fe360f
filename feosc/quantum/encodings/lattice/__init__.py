"""Oracles for networks on a regular lattice, from adders and comparators. Their gates grow as a power of log N."""

from feosc.quantum.encodings.lattice.description import Axis, Entries, Lattice, Load, Zone
from feosc.quantum.encodings.lattice.oracles import encode_lattice

__all__ = ["Axis", "Entries", "Lattice", "Load", "Zone", "encode_lattice"]
