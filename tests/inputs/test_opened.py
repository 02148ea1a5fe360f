"""The readers say which files they open."""

from pathlib import Path

import numpy as np

from feosc.earth import read_grid
from feosc.readers.opened import collecting_opened
from feosc.survey import read_samples


def test_text_and_binary_files_are_listed_once_in_every_enclosing_block(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pulse.txt").write_text("0 0\n1 1\n")
    np.save("vp.npy", [1.0, 2.0])
    with collecting_opened() as outer:
        read_samples("pulse.txt")
        with collecting_opened() as inner:
            read_grid("vp.npy", box=[0, 1])
        read_samples(tmp_path / "pulse.txt")
    read_samples("pulse.txt")
    assert outer == [tmp_path / "pulse.txt", tmp_path / "vp.npy"]
    assert inner == [tmp_path / "vp.npy"]
