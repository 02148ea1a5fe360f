import argparse
import json

import numpy as np
import pytest

from feosc.cli import fit
from feosc.errors import InputError
from feosc.rheology import quality


def run(line):
    parser = argparse.ArgumentParser()
    fit.add_arguments(parser)
    fit.execute(parser.parse_args(line.split()))


def test_the_printed_weights_give_each_q(capsys):
    run("--q 20 50 200 --band 1 30 --tolerance 0.005 --json")
    printed = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(quality(printed["rates"], printed["weights"], 7.0), [20, 50, 200], rtol=0.005)


@pytest.mark.parametrize(
    "line",
    ["--q 30 inf --band 1 10 --exponent 0.4", "--fractional 0.3 --window 0.01 1", "--logarithmic 2 --window 1 99"],
)
def test_a_fit_is_printed_and_plotted(line, tmp_path, capsys):
    run(f"{line} --bodies 3 -o {tmp_path}/new/fit.png")
    assert "A spring and 3 bodies" in capsys.readouterr().out
    assert (tmp_path / "new/fit.png").read_bytes().startswith(b"\x89PNG")


def test_samples_come_from_a_table(tmp_path, capsys):
    rows = (f"{time:.3f};{1 + np.exp(-4 * time):.9f}".replace(".", ",") for time in np.arange(0, 2, 0.125))
    (tmp_path / "lab.csv").write_text("time;G\n" + "\n".join(rows))
    run(f"--samples {tmp_path}/lab.csv --json -o {tmp_path}/fit.svg")
    assert json.loads(capsys.readouterr().out)["rates"] == pytest.approx([4], rel=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--q 30", "needs --band"),
        ("--q inf --band 1 2", "nothing to fit"),
        ("--fractional 0.5 --band 1 2", "--band does not go with"),
        ("--q 30 --band 1 2 -o fit.doc", "must end in"),
        ("--samples absent.csv", "no such file"),
    ],
)
def test_misuse_is_explained(line, message):
    with pytest.raises(InputError, match=message):
        run(line)
