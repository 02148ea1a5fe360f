"""A block encoding that follows the elements: a gather, one reference-element operator, and tables for each point."""

from feosc.quantum.encodings.element.encoding import ElementEncoding, element_obstacle
from feosc.quantum.encodings.element.oracles import element_oracles

__all__ = ["ElementEncoding", "element_obstacle", "element_oracles"]
