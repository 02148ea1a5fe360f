import ast
import subprocess
import sys
from pathlib import Path

import pytest

import feosc

PACKAGE = Path(feosc.__file__).parent
# Each part may import only those on earlier lines.
LAYERS = [
    "version arrays errors",
    "machine parallel charts axes index_sets shapes",
    "readers",
    "network results earth",
    "classical rheology quantum mesh",
    "survey locality bqp",
    "case",
    "fem custom",
    "kernels cost",
    "runner",
    "viz",
    "cli",
    "__main__ __init__",
]
LEVELS = {part: level for level, line in enumerate(LAYERS) for part in line.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module:
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name.split(".")[1] for name in names if name.startswith("feosc."))


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in set(imports(path)) - {part}:
            assert LEVELS[other] < LEVELS[part], f"{path} imports feosc.{other}"


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import feosc; feosc.Case, feosc.Network, feosc.run, feosc.quantum", "qiskit vtkmodules numba"),
        ("import feosc.quantum", "feosc.fem feosc.mesh skfem"),
        ("import feosc.cli; feosc.cli._parser()", "numpy scipy"),
    ],
)
def test_heavy_libraries_load_only_when_they_are_used(code, absent):
    listed = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], capture_output=True, text=True, check=True
    )
    assert not set(absent.split()) & set(listed.stdout.split())
