"""The result folder: its files, and reading them back."""

from feosc.results.result import Result, open_result

__all__ = ["Result", "open_result"]
