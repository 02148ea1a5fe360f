"""Tables as programs and people save them: each line and title is used, or is named in a message."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import feosc
from feosc.cli import main
from feosc.earth import read_layers
from feosc.errors import InputError, ModelWarning
from feosc.readers.surfaces import read_surface
from feosc.readers.units import find_unit
from feosc.survey import Station, read_samples, read_stations

pytestmark = pytest.mark.usefixtures("no_warnings")
PAIR = [Station("P1", (1200, -30)), Station("P2", (2500, -45))]


@pytest.mark.parametrize(
    "text",
    [
        '"","name","x","z"\n"1","P1",1200,-30\n"2","P2",2500,-45',  # R: write.csv
        '"name" "x" "z"\n"3" "P1" 1200 -30\n"8" "P2" 2500 -45',  # R: write.table, after a filter
        '"x" "z"\n"P1" 1200 -30\n"P2" 2500 -45',
        '"";"x";"z"\n"P1";1200;-30\n"P2";2500;-45',
        '"name","x..km.","z..m."\n"P1",1.2,-30\n"P2",2.5,-45',
        '"V1","V2","V3"\n"P1",1200,-30\n"P2",2500,-45',
        '"V1" "V2" "V3"\n"1" "P1" 1200 -30\n"2" "P2" 2500 -45',
        ",station,x,z\n0,P1,1200.0,-30.0\n1,P2,2500.0,-45.0",  # pandas
        "Unnamed: 0,station,x,z\n0,P1,1200.0,-30.0\n1,P2,2500.0,-45.0",
        ",0,1,2\n0,P1,1200.0,-30.0\n1,P2,2500.0,-45.0",
        "  name     x   z\n0   P1  1200 -30\n1   P2  2500 -45",
        "| name | x | z |\n|:---|---:|---:|\n| P1 | 1200 | -30 |\n| P2 | 2500 | -45 |",
        "sep=;\nname;x;z\nP1;1200;-30\nP2;2500;-45",  # Excel
        ",,,\n,name,x,z\n,P1,1200,-30\n,P2,2500,-45\n,,,",
        'name,"x\n(km)","z\n(m)"\nP1,1.2,-30\nP2,2.5,-45',
        "name\t\tx\tz\nP1\t1200\t\t-30\nP2\t\t\t2500\t-45",
        "name x z\n km m\nP1 1.2 -30\nP2 2.5 -45",
        "name x z\n- [km] [m]\nP1 1.2 -30\nP2 2.5 -45",
        "name,x,z\nunits,km,cm\nP1,1.2,-3000\nP2,2.5,-4500",
        "# name x z\n# km m\nP1 1.2 -30\nP2 2.5 -45",
        "# Columns: name, z (m), x (km)\nP1 -30 1.2\nP2 -45 2.5",
        "# Units: km\nname,x,z\nP1,1.2,-0.03\nP2,2.5,-0.045",
        "All coordinates are in kilometres\nP1,1.2,-0.03\nP2,2.5,-0.045",
        "name,x,z\nP1,1.2 km,-30m\nP2,2500 m,-45 metres",
        "P1 1.2 km -30 m\nP2 2.5km -45 m",
        "name,x,z,unit\nP1,1.2,-0.03,km\nP2,2500,-45,m",
        "Station name  X coordinate (m)  Elevation\nP1 1200 -30\nP2 2500 -45",
        "Station name x km z m\nP1 1.2 -30\nP2 2.5 -45",
        "Site,Easting (UTM 33N) [m],Depth (m b.s.l.)\nP1,1200,30\nP2,2500,45",
        'Label,Offset in km,"z (m, positive down)"\nP1,1.2,30\nP2,2.5,45',
        "StationName,xKm,z / m\nP1,1.2,-30\nP2,2.5,-45",
        "name,x,z\nP1,1200,-30\nname,x,z\nP2,2500,-45",
        "name x z\n---- --- ---\nP1 1200 -30 ! on rock\nP2 2500 -45 #moved",
        "# station network x z unused burial\nP1 XX 1200 -30 0 0\nP2 XX 2500 -45 0 0",
        "         x   z\nname\nP1    1200 -30\nP2    2500 -45",
        "```\nname,x,z\n-,-,-\nP1,1200,-30\nP2,2500,-45\n```",
        "# x is east and z is up\nP1 1200 -30\nP2 2500 -45",
        "name,x,x unit,z (m)\nP1,1.2,km,-30\nP2,2500,m,-45",
    ],
)
def test_station_files_that_need_no_message(saved, text):
    assert read_stations(saved(text), 2) == PAIR


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Line 7, as laid out\nname,x,z\nP1,1200,-30\nP2,2500,-45", "line 1 .*Line 7"),
        ("name,x,z,remark\nP1,1200,-30,wet ground\nP2,2500,-45", "'remark'"),
        ("no,name,x,z\n1,P1,1200,-30\n2,P2,2500,-45", "'no'"),
        ("P1,1200,-30,moved,in,May\nP2,2500,-45", "'moved' on line 1"),
        ("P1 1200 -30 since May 2020\nP2 2500 -45", "'since' on line 1"),
        ("name,x,z\nP1,1200,-30\n# P9,1300,-35\nP2,2500,-45", "line 3 .*P9"),
        ("name,x,z\nP1,1200,-30\nP2,2500,-45\nAverage,1850,-37.5", "line 4 .*Average"),
        ("name,x (km),z\nP1,1.2,-30\nP2,2.5,-45", r"\('z'\) has no unit"),
        ("name,x,z\nP1,1.2 km,-30 m\nP2,2500,-45", "line 3: '2500' .* has no unit"),
        ("0,1,2\nP1,1200,-30\nP2,2500,-45", "line 1 .*pandas"),
    ],
)
def test_what_is_not_used_is_named(saved, text, named):
    with pytest.warns(ModelWarning, match=named):
        assert read_stations(saved(text), 2) == PAIR


def test_a_remark_about_units_is_not_passed_over(saved):
    with pytest.warns(ModelWarning, match="line 1 speaks of ft"):
        read_stations(saved("# Surveyed by tape (ft) in May\nP1,1200,-30"), 2)
    assert read_stations(saved("# 5 km north of the town\nP1,1200,-30"), 2) == PAIR[:1]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("P1 1.2 -0.03 km", "column 3 is in km, but column 2 has no unit"),
        ("# Distances in km\nP1 1.2 -30", "line 1 speaks of km"),
        ("# units: chains\nP1 60 -2", "'chains' is unknown"),
        ("name;x;z\nP1;1.200;-30", "'1.200' is taken for a decimal point"),
        ("name,x,z\nP1,1,2\n#2,see map,later", "line 3 .*#2"),
    ],
)
def test_doubts_are_reported(saved, text, named):
    with pytest.warns(ModelWarning, match=named):
        read_stations(saved(text), 2)


@pytest.mark.parametrize("comment", ["elevation profile", "Topography along the profile", "arrival time", "long line"])
@pytest.mark.parametrize("separator", " ,\t")
def test_words_in_a_comment_do_not_swap_columns(saved, comment, separator):
    warnings.filterwarnings("ignore", ".*read in order")
    path = saved(f"# {comment}\n400 700\n500 900".replace("0 ", f"0{separator}"))
    assert np.transpose(read_samples(path)).tolist() == [[400, 700], [500, 900]]
    if separator != " " or comment[0] in "Ta":
        assert read_surface(path, 2).tolist() == [[400, 700], [500, 900]]


def test_names_that_look_like_units_numbers_or_totals(saved):
    names = ["1", "KM", "N", "10m", "NA", "MAX"]
    text = "\n".join(f"{name} MN {place}00 -5 0 0" for place, name in enumerate(names, start=1))
    assert [station.name for station in read_stations(saved(text), 2)] == names


def test_a_blank_between_spaces_is_found_by_its_place(saved):
    text = "name      x      z  depth\nP1     1200    -30\nP2     2500            45"
    assert read_stations(saved(text), 2) == [PAIR[0], Station("P2", (2500,), 45)]


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("who,across,upright\nP1,1,2", 2, "'across'.* do not give 'x'"),
        ("name,easting,northing\nP1,1,0", 2, "'z' or 'depth'"),
        ("name across_km up_m\nP1 1 2", 2, "'across_km'.* do not give 'x'"),
        ("name,x,z\nN,,\nP2,3,4", 2, "line 2: column 2 has no value"),
        ("P1 XX 1 2 0 0\nP2 XX 3 4 0 0\nP3 XX 5 6", 2, "line 3: column 6 has no value"),
        ("name,x,z\nP1,1,2 m bsl", 2, "say in the column's title"),
        ("P1,?,?\nP2,3,4", 2, r"line 1: '\?'"),
        ("P1 TBD TBD\nP2 3 4", 2, "line 1: 'TBD'"),
        ("name,x,z\nP1,see map,later\nP2,3,4", 2, "line 2: 'see map'"),
        ("name,x,z\nP1,1,2\n#N/A,#N/A,#N/A", 2, "line 3"),
        ("name,x,z\nP1,1,2\n#NAME?,3,4", 2, "line 3.*no name"),
        ("name,x (cubits),z\nP1,1,2", 2, "unknown unit 'cubits'"),
        ("name,x,z\n,m,cubits\nP1,1,2", 2, "line 2.*unknown unit 'cubits'"),
        ("name,x,z\nP1,1 cubit,2", 2, "line 2.*unknown unit 'cubit'"),
        ("name,x (ms),z\nP1,1,2", 2, "unit of time"),
        ("name,x (m),z\n,km,m\nP1,1,2", 2, "different units"),
        ("P1,1,2,km\nP2,3,4,km", 2, "goes on with 'km'"),
        ("name,x,z\nP1,10³,2", 2, "not a number"),
        ("name,x (deg),y (deg),z\nP1,8.5,47.1,0", 3, "degrees"),
        ("P1,8.5°E,47.1°N,0", 3, "degrees"),
        ("# lon and lat of the sites, from the GPS\nP1 8.5 47.1 400", 3, "degrees"),
        (
            "#Network|Station|Latitude|Longitude|Elevation|SiteName\nXX|P1|47.1|8.5|400.0|Old Mill, Upper Town",
            3,
            "degrees",
        ),
        ("#sta net lat lon elev burial\nP1 XX 47.1 8.5 400 0", 3, "degrees"),
        pytest.param("P1," + "1," * 15_000, 2, "one row to a line", id="long line"),
        pytest.param("P1," + "1," * 2000, 2, "2,001 columns", id="many columns"),
        ("name,x (km),z\nP1,1e308,0", 2, "absurdly large"),
    ],
)
def test_station_files_that_are_refused(saved, text, dimension, cause):
    with pytest.raises(InputError, match=cause):
        read_stations(saved(text), dimension)


def test_titles_settle_the_order_of_the_axes(saved):
    assert read_stations(saved("id,N,E,Alt\nP1,7,5,-1"), 3) == [Station("P1", (5, 7, -1))]
    text = "# station network latitude longitude elevation burial\nP1 XX 7000 5000 0 3"
    assert read_stations(saved(text), 3) == [Station("P1", (5000, 7000), 3)]


def test_degrees_show_beside_the_mesh(saved):
    region, plot = [[-5e4, 5e4], [-5e4, 5e4], [-3e4, 0]], [[0, 100], [0, 100], [-50, 0]]
    specfem = saved("P1 XX 46.21 7.35 0 0\nP2 XX 46.48 7.92 0 0", "STATIONS")
    with pytest.raises(InputError, match="look like degrees"):
        read_stations(specfem, 3, bounds=region)
    with pytest.warns(ModelWarning, match="look like degrees"):
        read_stations(saved("name,X,Y,Z\nP1,7.35,46.21,0"), 3, bounds=region)
    assert read_stations(specfem, 3, bounds=plot)[0].position == (7.35, 46.21)
    assert read_stations(saved("name,x (m),y (m),z\nP1,7.35,46.21,0"), 3, bounds=region)[0].position[0] == 7.35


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
    "text",
    [
        "depth\tvp\tvs\tqs\n0\t1500\t0\t\n40\t1500\t0\tNA\n40\t3000\t900\t60\n90\t3000\t900\t60",
        "depth\tqs\tvp\tvs\n0\t\t1500\t0\n40\t\t1500\t0\n40\t60\t3000\t900\n90\t60\t3000\t900",
        "h vp vs qs\nkm km/s km/s\n0.04 1.5 0 -\nhalf-space 3 0.9 60",
        "thickness,vp,vs,Qs (-)\n40,1500,0,\n,3000,900,60",
        "depth,thickness,vp,vs,qs\n0,40,1500,0,0\n40,0,3000,900,60",
        "Top (m),Base (m),vp_mps,Vs (km.s^-1),qs\n0,40,1500,0,0\n40,90,3000,0.9,60",
        "radius (km),vp,vs,qs\n6370.9,3000,900,60\n6370.96,3000,900,60\n6370.96,1500,0,0\n6371,1500,0,0",
        "depth to top,P-wave velocity,S-wave velocity,qs\n0,1500,0,0\n40,3000,900,60",
    ],
)
def test_water_over_rock(saved, text):
    values = read_layers(saved(text))(np.array([[-39.0], [-41.0]]))
    assert np.array([values[name] for name in ("vp", "vs", "qs")]).tolist() == [[1500, 3000], [0, 900], [np.inf, 60]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "depth,vs,qs\n0,300,\n10,400,50", "line 2: qs has no value in a solid"),
        ("a.csv", "depth,vs (km/s)\n0,1300\n10,1400", "more than any rock's"),
        ("a.csv", "depth,vs,qs (1/Q)\n0,300,0.02\n10,400,0.01", "unknown unit '1/Q'"),
        ("a.csv", "top,bottom,vs\n0,10,300\n12,20,400", "line 2: a layer must end"),
        ("a.csv", "level,vs\n6371,3000\n6300,4000", "'level'.* do not give the depth"),
        ("a.nd", "0 5 3 2.6\nTBD TBD TBD TBD\n9 6 4 2.9", "line 2: 'TBD'"),
        ("a.nd", "0 5 3 2.6\n5 5 3\n9 6 4 2.9", "line 2: column 4 has no value"),
        ("a.nd", "0 900 400 1800\n50 900 400 1800", "if the file is in m/s"),
    ],
)
def test_depth_tables_that_are_refused(saved, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_layers(saved(text, name))


def test_taup_files_take_their_titles_and_report_a_q_of_zero_where_it_is_used(saved):
    swapped = read_layers(saved("# depth(m) vs vp rho\n0 3 5 2.6\n9 3 5 2.6", "a.nd"))
    assert (swapped.depths[-1], swapped.properties["vp"][0]) == (9, 5000)
    model = read_layers(saved("0 5 3 2.6 90 40\n8 5 3 2.6 90 40\nmantle\n8 8 4 3 0 0\n20 8 4 3 0 0", "a.nd"))
    assert model(np.array([[-7e3]]))["qs"] == pytest.approx(40)
    with pytest.warns(ModelWarning, match="Q is 0 in a solid, first on line 4"):
        assert model(np.array([[-9e3]]))["qs"] == np.inf


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_model_that_obspy_ships_reads_as_obspy_reads_it():
    velocity_model = pytest.importorskip("obspy.taup.velocity_model")
    folder = Path(velocity_model.__file__).parent / "data"
    paths = [*folder.glob("*.nd"), *folder.glob("*.tvel")]
    assert len(paths) > 5
    for path in paths:
        layers = velocity_model.VelocityModel.read_velocity_file(str(path)).layers
        model = read_layers(path)
        for name, theirs in (("vp", "p_velocity"), ("vs", "s_velocity"), ("density", "density")):
            middles = np.interp(500 * (layers["top_depth"] + layers["bot_depth"]), model.depths, model.properties[name])
            assert middles == pytest.approx(500 * (layers[f"top_{theirs}"] + layers[f"bot_{theirs}"])), path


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


def test_a_published_qp_is_clamped_however_high(saved):
    def check(name, titles):
        case = feosc.Case(
            physics="elastic",
            duration=10,
            mesh={"box": [[0, 8e3], [-8e3, 0]], "cells": [2, 2]},
            materials=[{"table": saved(f"{titles}\n0 6 3 2.6 5000 100\n9 6 3 2.6 5000 100", name)}],
            sources=[{"kind": "force", "position": [4e3, -4e3], "direction": [0, 1], "wavelet": feosc.Ricker(0.2)}],
        )
        feosc.check(case)

    with pytest.warns(ModelWarning, match="clamped to zero; the largest valid qp is 300"):
        check("a.nd", "")
    with pytest.raises(InputError, match="the largest valid qp is 300"):
        check("a.txt", "depth_km vp_kms vs_kms rho_gcc qp qs")
