import ast
import subprocess
import sys
from pathlib import Path

import pytest

import feosc

PACKAGE = Path(feosc.__file__).parent
# Each part may import only those on earlier lines.
LAYERS = [
    "version arrays errors cgroups",
    "machine parallel code_cache charts axes index_sets shapes timeline",
    "readers",
    "network results earth",
    "rheology quantum mesh",
    "survey",
    "case",
    "fem custom spectra",
    "classical oracles",
    "locality bqp",
    "cost",
    "runner",
    "viz",
    "cli",
    "__main__ __init__",
]
LEVELS = {part: level for level, line in enumerate(LAYERS) for part in line.split()}


def imports(path):
    """The parts of feosc that a file imports."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module:
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name.split(".")[1] for name in names if name.startswith("feosc."))


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in set(imports(path)) - {part}:
            assert LEVELS[other] < LEVELS[part], f"{path} imports feosc.{other}"


def test_the_kernels_know_only_the_factored_network():
    for path in (PACKAGE / "classical" / "kernels").glob("*.py"):
        assert set(imports(path)) <= {
            "arrays",
            "errors",
            "machine",
            "parallel",
            "code_cache",
            "network",
            "classical",
        }, path


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import feosc; feosc.Case, feosc.Network, feosc.run, feosc.quantum", "qiskit vtkmodules numba"),
        ("from feosc.classical import propagate", "numba feosc.fem"),
        ("import feosc.classical.kernels.changing, feosc.classical.kernels.stability", "feosc.fem feosc.mesh"),
        ("import feosc.quantum", "feosc.fem feosc.mesh skfem"),
        ("import feosc.cli; feosc.cli._parser()", "numpy scipy"),
    ],
)
def test_heavy_libraries_load_only_when_they_are_used(code, absent):
    listed = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], capture_output=True, text=True, check=True
    )
    assert not set(absent.split()) & set(listed.stdout.split())
