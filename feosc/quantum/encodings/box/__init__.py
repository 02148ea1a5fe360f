"""The element encoding on a box of uniform blocks: lattice oracles of any order, with comparators for the materials."""

from feosc.quantum.encodings.box.description import BoxNetwork, GridAxis
from feosc.quantum.encodings.box.encoding import BoxEncoding
from feosc.quantum.encodings.box.oracles import box_oracles

__all__ = ["BoxEncoding", "BoxNetwork", "GridAxis", "box_oracles"]
