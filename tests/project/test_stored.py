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


def test_a_run_of_the_first_release_keeps_its_model_and_says_so(tmp_path):
    """Its case has an explosion, a sponge, a record, time shifts, a gridded sea floor and a receiver near that."""
    version = Path(__file__).parent / "stored" / "1-mended-defaults"
    shutil.copytree(version / "unfinished", tmp_path / "resumed")
    with pytest.warns(feosc.ModelWarning, match=r"began with feosc 0\.1\.0"):
        resumed = feosc.run(version / "case.toml", tmp_path / "resumed", resume=True)
    assert resumed.summary["begun_with"] == "0.1.0"
    assert feosc.run(version / "case.toml", tmp_path / "resumed", resume=True).complete

    fresh = feosc.run(version / "case.toml", tmp_path / "fresh")
    assert "begun_with" not in fresh.summary
    assert fresh.energies["total"][-1] != pytest.approx(resumed.energies["total"][-1], rel=0.05)
