"""The shots of one circuit, from any of the forms in which Qiskit returns them."""

import numbers
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from feosc.errors import InputError
from feosc.quantum.backends.conversion import LOST, OUTCOME
from feosc.quantum.circuit import Counts


@dataclass(frozen=True)
class Shots:
    """What one circuit gave.

    Attributes:
        outcomes: final basis state -> its shots, among those that were kept and had no loss.
        taken, kept: all the shots, and those in which no error was detected.
    """

    outcomes: Mapping[int, int]
    taken: int
    kept: int

    @classmethod
    def of(cls, result: Any, circuit: Counts, *, one_hot: bool) -> "Shots":
        """From a Sampler's result for one circuit, or from its counts by bit string.

        If `one_hot`, only the shots that read exactly one 1 are kept.
        """
        bits = circuit.qubits + circuit.measurements
        outcomes: Counter[int] = Counter()
        taken = kept = 0
        for key, number in _counts(result).items():
            digits = str(key).replace(" ", "")
            if len(digits) != bits or digits.strip("01"):
                raise InputError(f"its outcomes have {bits} binary digits, and the counts have the outcome {key!r}")
            if not isinstance(number, numbers.Integral) or number < 0:
                raise InputError(f"counts must be whole numbers of shots, not {number!r}")
            taken += int(number)
            if one_hot and digits.count("1") != 1:
                continue
            kept += int(number)
            # Qiskit writes the last register first.
            outcome, lost = digits[: circuit.qubits], digits[circuit.qubits :]
            if "1" not in lost:
                outcomes[int(outcome, 2)] += int(number)
        if not taken:
            raise InputError("the counts hold no shot")
        if not kept:
            raise InputError(f"all its {taken:,} shots had an error; take more shots or fewer steps")
        return cls(outcomes, taken, kept)

    def hits(self, accepts: Callable[[int], bool]) -> int:
        """The shots that had no loss and whose outcome is accepted."""
        return sum(number for outcome, number in self.outcomes.items() if accepts(outcome))


def per_circuit(results: Any) -> list[Any]:
    """A result for each circuit, from a Sampler's result, a backend's result, or a list."""
    if hasattr(results, "get_counts"):
        results = results.get_counts()
    if isinstance(results, Mapping):
        return [results]
    try:
        return list(results)
    except TypeError:
        raise InputError(f"expected the result of a job or a list of counts, not {type(results).__name__}") from None


def _counts(result: Any) -> Mapping[Any, Any]:
    if isinstance(result, Mapping):
        return result
    if not hasattr(result, "join_data") or OUTCOME not in result.data:
        raise InputError(f"expected counts, or a Sampler's result with the register {OUTCOME!r}")
    return dict(result.join_data([name for name in (LOST, OUTCOME) if name in result.data]).get_counts())
