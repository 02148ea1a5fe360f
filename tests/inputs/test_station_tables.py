"""Station tables as programs and people save them: each line and title is used, or is named in a message."""

import warnings

import numpy as np
import pytest

from feosc.errors import InputError, ModelWarning
from feosc.readers.surfaces import read_surface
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
        ('"name" "x" "z"\n"first" "P1" 1200 -30\n"second" "P2" 2500 -45', "'first' on line 2"),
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
        ("name,X (WGS84),z\nP1,8.5,2", "suggests degrees"),
        ("# positions in degrees\nname,x,z\nP1,8.5,2", "suggests degrees"),
        (",x,z\n101,1,2", "title it 'name'"),
        ("1.5 2\n###### 3\n4.5 5", "line 2 .*#####"),
        ("name,x,z\nP1,1,2\nSum of all,1,2", "line 3 .*Sum of all"),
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
