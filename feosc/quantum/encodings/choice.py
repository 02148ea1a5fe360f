"""Which of a network's two general encodings is the cheaper: the compact one, or the one that follows the elements."""

from feosc.network import Network
from feosc.quantum.circuit import Circuit, count
from feosc.quantum.encodings.compact import CompactEncoding
from feosc.quantum.encodings.element import ElementEncoding, element_obstacle
from feosc.quantum.encodings.topology import TopologyEncoder
from feosc.quantum.options import EncodingName


def elements_are_cheaper(network: Network, *, arithmetic: bool = True) -> bool:
    """Whether the element encoding takes fewer qubits, or as many and fewer gates for each second of evolution."""
    if element_obstacle(network):
        return False
    elements = ElementEncoding.of(network, arithmetic=arithmetic)
    arcs = CompactEncoding(network)
    if elements.qubits != arcs.qubits:
        return elements.qubits < arcs.qubits
    return _gates_a_second(elements) < _gates_a_second(arcs)


def topology_encoder(network: Network, encoding: EncodingName, *, arithmetic: bool = True) -> TopologyEncoder | None:
    """The encoding of T̂ for a walk. None if L is not diagonal in it, so that no table of rotations gives the loss."""
    compact = CompactEncoding(network)
    if encoding == "auto" and not element_obstacle(network):
        needed = not compact.has_diagonal_dissipator
        encoding = "element" if needed or elements_are_cheaper(network, arithmetic=arithmetic) else "compact"
    if encoding == "element":
        return ElementEncoding.of(network, arithmetic=arithmetic)
    return compact if compact.has_diagonal_dissipator else None


def _gates_a_second(encoder: TopologyEncoder) -> float:
    encoding = encoder.build(encoder.least_alpha)
    counts = count(Circuit(encoding.registers, encoding.op), read_tables=False)
    return encoding.alpha * (counts.cx + counts.toffoli)
