"""Draws docs/images/qiskit_circuits.png: structured circuits of a small network. Qiskit needs pylatexenc for it."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from feosc import Connector, Problem, connect
from feosc.quantum import Measurements, Options, encode, to_qiskit

network = connect([1.0, 1.5], [Connector((0, 1), bodies=[(2.0, 0.5)]), Connector(1, spring=1.0)])
problem = Problem(network, 0.25, initial=np.eye(network.size)[0])


def measured(**options):
    return Measurements(problem, Options(**options)).circuits(structured=True)[0]


circuits = {
    "LCHS": measured(epsilon=0.1, readout_error=0.8),
    "The block encoding U_H": to_qiskit(encode(network).hamiltonian_encoding().circuit, structured=True),
    "The walk, to its first half step": measured(algorithm="walk"),
    "One step of the product formula": measured(algorithm="trotter", time_step=0.25),
}
figure = Figure(figsize=(13, 15), layout="constrained")
for title, axes in zip(circuits, figure.subplots(4, height_ratios=[10, 5, 7, 7]), strict=True):
    circuits[title].draw("mpl", ax=axes, fold=-1, style={"name": "bw", "fontsize": 10}, plot_barriers=False)
    axes.set_title(title)
figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "qiskit_circuits.png", dpi=80)
