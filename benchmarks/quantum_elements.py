"""The element encoding beside the compact one: qubits of W, and the normalisation over the norm of H."""

import warnings
from pathlib import Path

from scipy.sparse.linalg import svds

import feosc
from feosc.quantum.encodings.compact import CompactEncoding
from feosc.quantum.encodings.element import ElementEncoding

MESHES = Path(__file__).parents[1] / "meshes"
ROCK = feosc.Material(density=2600, vp=3500, vs=2000, qs=100)
SOFT = feosc.Material(density=1900, vp=2000, vs=400, qs=20)
BASIN = [ROCK, feosc.Material(region="sediment", density=1900, vp=2100, vs=1150, qs=25)]


def box(cells, order, element=None):
    return feosc.Domain(box=[[0, 1000]] * len(cells), cells=cells, order=order, element=element)


MODELS = {
    "16 × 16 squares, order 1": (box([16, 16], 1), [ROCK]),
    "16 × 16 squares, order 3": (box([16, 16], 3), [ROCK]),
    "the same at vp/vs = 5": (box([16, 16], 3), [SOFT]),
    "16 × 4 rectangles, order 4": (box([16, 4], 4), [ROCK]),
    "4 × 4 squares, order 7": (box([4, 4], 7), [ROCK]),
    "4 × 4 × 4 cubes, order 3": (box([4, 4, 4], 3), [ROCK]),
    "450 triangles in a box, order 2": (box([15, 15], 2, "triangle"), [ROCK]),
    "162 tetrahedra in a box, order 2": (box([3, 3, 3], 2, "tetra"), [ROCK]),
    "`valley_fine.msh`, order 3": (feosc.Domain(file=MESHES / "valley_fine.msh", order=3), BASIN),
    "`basin_fine.msh`, order 3": (feosc.Domain(file=MESHES / "basin_fine.msh", order=3), BASIN),
    "`basin.msh`, order 2": (feosc.Domain(file=MESHES / "basin.msh", order=2), BASIN),
}

warnings.simplefilter("ignore", feosc.ModelWarning)
print("| viscoelastic model | N | qubits of W: element, compact | α/‖H‖: element, compact |\n|---|---|---|---|")
for name, (mesh, materials) in MODELS.items():
    axes = len(mesh.cells or "xz")
    pulse = feosc.Initial(center=[0] * axes, width=200, direction=[1] * axes)
    attenuation = feosc.Attenuation(bodies=3)
    case = feosc.Case(
        physics="elastic", duration=1, mesh=mesh, materials=materials, attenuation=attenuation, initial=[pulse]
    )
    network = feosc.discretise(case).problem().network_at(0.0)
    norm = svds(network.weighted_topology(), k=1, return_singular_vectors=False)[0]
    element, compact = ElementEncoding.of(network), CompactEncoding(network)
    ratios = f"{element.least_alpha / norm:.2f}, {compact.least_alpha / norm:.2f}"
    print(f"| {name} | {network.size:,} | {element.qubits}, {compact.qubits} | {ratios} |")
