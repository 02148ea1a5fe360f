"""What earlier releases stored still opens. The folders under stored/ are never written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import feosc

VERSIONS = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_a_stored_case_result_and_checkpoint_open_and_agree(version, tmp_path):
    stored = feosc.open_result(version / "complete")
    assert stored.snapshot(-1)["velocity"].any()
    shutil.copytree(version / "unfinished", tmp_path / "resumed")
    resumed = feosc.run(version / "case.toml", tmp_path / "resumed", resume=True)
    assert resumed.summary["steps"] == stored.summary["steps"]
    for table in ("energies", "seismograms"):
        for name, values in getattr(stored, table).items():
            np.testing.assert_allclose(getattr(resumed, table)[name], values, atol=1e-6 * abs(values).max())
