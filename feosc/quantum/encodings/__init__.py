"""Block encodings of a network's operators."""

from feosc.quantum.encodings.compact import compact_oracles, factor_encoding
from feosc.quantum.encodings.frozen import FrozenNetwork, FrozenNetworks
from feosc.quantum.encodings.graph import Graph
from feosc.quantum.encodings.oracles import BlockEncoding, Oracles, Term
from feosc.quantum.encodings.paper import PaperEncodings, real_diagonal

# The names that release 0.1 gave them.
Snapshot = FrozenNetwork
Snapshots = FrozenNetworks

__all__ = [
    "BlockEncoding",
    "FrozenNetwork",
    "FrozenNetworks",
    "Graph",
    "Oracles",
    "PaperEncodings",
    "Snapshot",
    "Snapshots",
    "Term",
    "compact_oracles",
    "factor_encoding",
    "real_diagonal",
]
