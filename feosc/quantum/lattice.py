"""The names of `feosc.quantum.encodings.lattice`, where release 0.1 had them."""

from feosc.quantum.encodings.lattice import Axis, Entries, Lattice, Load, Zone, encode_lattice

__all__ = ["Axis", "Entries", "Lattice", "Load", "Zone", "encode_lattice"]
