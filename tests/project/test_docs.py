"""Every example runs, and so does every Python and TOML block of the manual."""

import os
import re
import runpy
import shutil
import tomllib
import warnings
from pathlib import Path

import pytest

import feosc

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CASES = [path for path in sorted((ROOT / "examples").rglob("*.toml")) if not path.name.startswith("cost_")]


def short(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    """A TOML block whose first line is `# NAME.toml` is saved under that name; `feosc` lines of `sh` blocks run."""
    from feosc.cli import main

    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "meshes", tmp_path / "meshes")
    names, text = {"__name__": "__main__"}, page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "toml":
            assert tomllib.loads(code)
            if named := re.match(r"# (\w+\.toml)\n", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "sh" and page.name == "tutorial.md":
            for words in (line.split("#")[0].split() for line in code.splitlines()):
                assert words[:1] != ["feosc"] or words[1] == "view" or main(words[1:]) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=short)
def test_an_example_script_runs_and_reports(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [os.fspath(script)])
    runpy.run_path(os.fspath(script), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("case", CASES, ids=short)
def test_an_example_case_runs_without_a_warning(case, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", feosc.ModelWarning)
        result = feosc.run(case, tmp_path, progress=False)
    for each in result.shots.values() or [result]:
        assert all(abs(trace).max() > 0 for trace in each.seismograms.values())


def test_the_manual_names_every_key_and_every_public_name():
    from dataclasses import fields

    from feosc.case.schema import Table

    keys, api = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("case-file.md", "api.md"))
    keys += (ROOT / "docs" / "input-files.md").read_text(encoding="utf-8")
    for name in feosc.__all__:
        assert re.search(rf"`{name}\b", api), name
        if isinstance(table := getattr(feosc, name), type) and issubclass(table, Table):
            for spec in fields(table):
                assert re.search(rf"`\[*{spec.metadata['spelled'] or spec.name}\b", keys), f"{name}.{spec.name}"


def test_the_map_of_the_paper_names_code_and_tests_that_exist():
    from pkgutil import resolve_name

    rows = [
        line.split(" | ")
        for line in (ROOT / "docs" / "paper.md").read_text(encoding="utf-8").splitlines()
        if "::" in line
    ]
    assert len(rows) > 50
    for _, code, tests in rows:
        for name in re.findall("`(.+?)`", code):
            assert resolve_name(f"feosc.{name}") is not None
        for file, test in re.findall("`(.+?)::(.+?)`", tests):
            assert f"def {test}(" in (ROOT / "tests" / file).read_text(encoding="utf-8")
