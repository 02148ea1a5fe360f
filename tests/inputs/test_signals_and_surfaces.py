"""Tables of signals and surfaces, and the spellings of units."""

import json

import numpy as np
import pytest

from feosc.cli import main
from feosc.errors import InputError, ModelWarning
from feosc.readers.surfaces import read_surface
from feosc.readers.units import find_unit
from feosc.survey import read_samples

pytestmark = pytest.mark.usefixtures("no_warnings")


@pytest.mark.parametrize(
    "text",
    [
        "lag [msec],Ricker\n0,0\n4,2000\n8,-500",
        "force (kN),t_us\n0,0\n2,4000\n-0.5,8000",
        "Zeit;Kraft\ns;kN\n0;0\n0,004;2\n0,008;-0,5",
        "ms,N\n0,0\n4,2000\n8,-500",
        "0 ms 0\n4 ms 2000\n8 ms -500",
        "# time in ms amplitude\n0 0\n4 2000\n8 -500",
        "# source time function\n0 0\n0.004 2000\n0.008 -500",
        ",stf\n0.0,0\n0.004,2000\n0.008,-500",
        '"t" "y"\n"1" 0 0\n"2" 0.004 2000\n"3" 0.008 -500',
        "t,G(t)\n0,0\n0.004,2000\n0.008,-500",
        "t,G (kPa)\n0,0\n0.004,2\n0.008,-0.5",
        "time,moment (dyne·cm)\n0,0\n0.004,2e10\n0.008,-5e9",
    ],
)
def test_signals(saved, text):
    assert np.array(read_samples(saved(text))) == pytest.approx(np.array([[0, 0.004, 0.008], [0, 2000, -500]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sample,amplitude\n0,0\n1,1", "do not give the time"),
        ("frequency amplitude\n0 0\n1 1", "do not give the time"),
        (",amplitude\n0,0\n1,1", "do not give the time"),
        ("time,east,north\n0,0,0\n1,1,2", "one column of values"),
        ("time (samples),value\n0,0\n1,1", "unknown unit 'samples'"),
        ("time,value (stone)\n0,0\n1,1", "unknown unit 'stone'"),
        ("#DIV/0!,0\n1,1\n2,0", "line 1: '#DIV/0!'"),
    ],
)
def test_signals_that_are_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_samples(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "alt (ft),chainage (km)\n-1000,0\n-500,2",
        "Distance along profile (km),Moho depth (km)\n0,0.3048\n2,0.1524",
        "x,y\n0,-304.8\n2000,-152.4",
        "> first segment\n0\t-304.8\n> second\n2000\t-152.4",
        "x,z\nkm,m bsl\n0,304.8\n2,152.4",
    ],
)
def test_surfaces(saved, text):
    assert read_surface(saved(text), 2) == pytest.approx(np.array([[0, -304.8], [2000, -152.4]]))


def test_doubtful_surfaces(saved):
    for text, named in (("x,basement\n0,1\n5,2", "'basement'.*height"), ("0 1\n5 -9999", "line 2.*gap")):
        with pytest.warns(ModelWarning, match=named):
            read_surface(saved(text), 2)
    with pytest.raises(InputError, match="degrees"):
        read_surface(saved("# lon\tlat\tz\n8.1\t47.0\t400\n8.2\t47.0\t420"), 3)


@pytest.mark.parametrize(
    ("kind", "factor", "spellings"),
    [
        ("length", 1, "m;M;Meters;m a.s.l.;masl;m AMSL;metres above sea level"),
        ("speed", 1, "m/s;m s-1;m.s^-1;m s⁻¹;m·s−1;m s**-1;ms-1;m/sec;meters per second;mps;m s$^{-1}$"),
        ("speed", 1e3, "km/s;KM/SEC;km s^{-1};kilometers/second;m/ms;mm/µs"),
        ("density", 1, "kg/m³;kg m-3;kg.m^-3;kg/m**3;kilograms per cubic metre;g/l"),
        ("density", 1e3, "g/cc;gm/cc;g cm⁻³;gr/cm3;Mg/m3;t/m^3;g/mL;G/C3"),
        ("time", 1e-6, "us;µs;μs;microseconds"),
        ("pressure", 1e6, "MPa;mpa;MPA"),
        ("pressure", 1e-3, "mPa"),
        ("moment", 1, "N m;N·m;N-m;Nm;N*m"),
    ],
)
def test_spellings_of_units(kind, factor, spellings):
    for spelling in spellings.split(";"):
        assert find_unit(spelling, (kind,)).factor == pytest.approx(factor), spelling


def test_fit_uses_the_units_of_a_kernel(saved, capsys):
    times = np.geomspace(1, 3000, 12)
    rows = "".join(f"{2 + 3 * np.exp(-time / 250)},{time}\n" for time in times)
    assert main(["fit", "--json", "--samples", str(saved("G(t) [MPa],t (ms)\n" + rows))]) == 0
    fit = json.loads(capsys.readouterr().out)
    assert (fit["spring"], *fit["rates"]) == pytest.approx((2e6, 4), rel=1e-3)
