"""From a case to a result folder, on any backend."""

from feosc.runner.dispatch import check, export_circuit, run

__all__ = ["check", "export_circuit", "run"]
