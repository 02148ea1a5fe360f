"""Compiled code is kept between runs, and nothing that happens to it stops or spoils a run."""

from pathlib import Path

import numba
import pytest

from feosc.classical.kernels.compiled import compiled


def triple(value):
    return 3 * value


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def was_loaded(value=14):
    """Run the function as a new process would, and tell whether its code came from the cache."""
    function = compiled.__wrapped__(triple)
    assert function(value) == 3 * value
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:900] + bytes(200) + data[1100:]],
    ids=["emptied", "cut", "zeros"],
)
def test_damaged_code_is_compiled_and_kept_again(cache_folder, damage):
    assert [was_loaded(), was_loaded()] == [False, True]
    (path,) = cache_folder.rglob("*.nb?")
    path.write_bytes(damage(path.read_bytes()))
    assert [was_loaded(), was_loaded()] == [False, True]


def test_the_code_of_another_signature_is_never_taken(cache_folder):
    assert [was_loaded(14), was_loaded(0.5)] == [False, False]
    first, second = cache_folder.rglob("*.nb?")
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert [was_loaded(14), was_loaded(0.5)] == [False, False]


def test_a_full_disk_only_costs_compiling_again(cache_folder, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [was_loaded(), was_loaded()] == [False, False]
    assert not [path for path in cache_folder.rglob("*") if path.is_file()]
