"""LCHS with a circuit for each quadrature node, as in the hybrid form of An, Liu and Lin (2023).

With k a known number, a circuit needs no node register and no multiplier, and a small k needs fewer queries. The
generator is real, so the node −k gives the complex conjugate of the node k, and only k ≥ 0 is run.
"""

from dataclasses import dataclass, replace

from feosc.quantum.algorithms.planning import Kernel, Plan


@dataclass(frozen=True, eq=False)
class KernelNode:
    """One term of ψ̃ = Σ Re(weight × the state that `plan` prepares). The weight stands for both k and −k."""

    weight: complex
    plan: Plan


def split_into_nodes(plan: Plan) -> list[KernelNode]:
    """The terms of a plan, the longest circuit first. They keep its weights and its tolerance, and so its ε."""
    if plan.kernel.count == 1:
        return [KernelNode(1.0, plan)]
    nodes, weights = plan.kernel.upper_half()
    return [
        KernelNode(2 * complex(weight), replace(plan, kernel=Kernel.single(), node=float(node)))
        for node, weight in zip(nodes[::-1], weights[::-1], strict=True)
    ]
