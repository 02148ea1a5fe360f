"""Stations, earthquakes and sampled signals."""

import numpy as np
import pytest

import feosc
from feosc.errors import InputError, ModelWarning
from feosc.fem.model import discretise
from feosc.survey import Station, double_couple, read_cmtsolution, read_samples, read_stations

EVENT = """PDE 1999 01 01 00 00 00.00 67000 67000 -25000 4.2 4.2 test
event name: first one
time shift: 0.5
half duration: 2.0
latorUTM: 67000.0
longorUTM: 12000.0
depth: 3.5
Mrr: 1.d7
Mtt: 2e7
Mpp: 3e7
Mrt: 4e7
Mrp: 5e7
Mtp: 6e7
"""


@pytest.mark.parametrize(
    ("text", "dimension", "stations"),
    [
        ("A,1.5,-2\n007,3,4", 2, [("A", (1.5, -2)), ("007", (3, 4))]),
        ("Line 1\nZ (km)\tStation\tx\n-0,5\tSite 2\t3", 2, [("Site 2", (3, -500))]),
        ("Site 1,100,200\nSite 2,300,400", 2, [("Site 1", (100, 200)), ("Site 2", (300, 400))]),
        ("name,x,y\nA,1,2", 2, [("A", (1, 2))]),
        ("name,x,y,z,depth\nA,1,2,3,\nB,4,5,,6", 3, [("A", (1, 2, 3)), ("B", (4, 5), 6)]),
        ("# x z\n1.5 2\n3 4", 2, [("S0001", (1.5, 2)), ("S0002", (3, 4))]),
        ("A 5", 1, [("A", (5,))]),
        ("S1 AA\t10.0\t-20.0 0.0 0.0\nS2 AA 30.0 0.0 0.0 5.0", 2, [("S1", (10, -20)), ("S2", (30,), 5)]),
        ("X1 DB 10.0 20.0 0.0 0.0\nX1 II 30.0 40.0 0.0 5.0", 3, [("DB.X1", (20, 10), 0), ("II.X1", (40, 30), 5)]),
    ],
)
def test_stations(saved, text, dimension, stations):
    assert read_stations(saved(text), dimension) == [Station(*station) for station in stations]


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("A,1,2\nA,3,4", 2, "lines 1 and 2 both name"),
        ("A,1,2", 3, "name, x, y, z"),
        ("name,x,z\nA,1,5,2,5", 2, "decimal commas"),
        ("name,x,z\nA,n/a,2\nB,1,2", 2, "line 2: 'n/a'"),
        ("name,x,y,z\nA,1,2,3", 2, "the mesh is 2-D"),
        ("name,lat,lon\nA,47.1,8.5", 2, "project them"),
        ("name,x,depth\nA,1,-2", 2, "above the ground"),
    ],
)
def test_bad_stations(saved, text, dimension, cause):
    with pytest.raises(InputError, match=cause):
        read_stations(saved(text), dimension)


def test_cmtsolution_is_turned_from_up_south_east(saved):
    first, second = read_cmtsolution(saved(EVENT + EVENT.replace("3.5", "1")))
    assert (first.name, first.position, first.depth) == ("first one", (12000, 67000, -3500), 3500)
    assert (first.time_shift, first.half_duration, second.depth) == (0.5, 2, 1000)
    up_south_east = np.array([[0, 0, 1], [0, -1, 0], [1, 0, 0]])
    assert up_south_east @ first.tensor @ up_south_east.T == pytest.approx(np.array([[1, 4, 5], [4, 2, 6], [5, 6, 3]]))
    with pytest.raises(InputError, match="event 1 has no line for Mtp"):
        read_cmtsolution(saved(EVENT.replace("Mtp", "")))


@pytest.mark.parametrize("seed", range(10))
def test_double_couple_matches_aki_and_richards(seed):
    """Their Box 4.4 gives the components on the axes north, east and down."""
    angles = np.random.default_rng(seed).uniform([0, 0, -180], [360, 90, 180])
    (sf, sd, sl), (cf, cd, cl) = np.sin(np.radians(angles)), np.cos(np.radians(angles))
    s2f, c2f, s2d, c2d = 2 * sf * cf, cf**2 - sf**2, 2 * sd * cd, cd**2 - sd**2
    nn, ee = -(sd * cl * s2f + s2d * sl * sf**2), sd * cl * s2f - s2d * sl * cf**2
    ne, nd, ed = sd * cl * c2f + s2d * sl * s2f / 2, -(cd * cl * cf + c2d * sl * sf), -(cd * cl * sf - c2d * sl * cf)
    expected = np.array([[ee, ne, -ed], [ne, nn, -nd], [-ed, -nd, s2d * sl]])
    assert double_couple(*angles, 3.0) == pytest.approx(3 * expected)


def test_samples(saved):
    times, values = read_samples(saved("My wavelet\namplitude;time (ms);note\n0,5;0;a\n-1;2;b"))
    assert (times.tolist(), values.tolist()) == ([0, 0.002], [0.5, -1])
    for text, cause in (("0 1\n2 1\n1 0", "line 3: the times must increase"), ("1\n2\n3", "a time and a value")):
        with pytest.raises(InputError, match=cause):
            read_samples(saved(text))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("depth: 3.5", "depth: 3500 m"),
        ("depth: 3.5", "depth (m): 3500 ! below the summit"),
        ("latorUTM: 67000.0", "latorUTM: 67km"),
        ("time shift: 0.5", "time shift: 500 ms"),
        ("Mtt: 2e7", "Mtt: 2 N m"),
    ],
)
def test_cmtsolution_uses_a_unit_wherever_it_stands(saved, no_warnings, old, new):
    (plain,), (changed,) = read_cmtsolution(saved(EVENT)), read_cmtsolution(saved(EVENT.replace(old, new)))
    assert (changed.position, changed.time_shift) == (plain.position, plain.time_shift)
    assert changed.tensor == pytest.approx(plain.tensor)


def test_cmtsolution_passes_nothing_in_silence(saved):
    for old, new, cause in (("2e7", "2e7 ergs", "line 9.*unknown unit"), ("67000.0", "47.1°", "line 5.*degrees")):
        with pytest.raises(InputError, match=cause):
            read_cmtsolution(saved(EVENT.replace(old, new)))
    for text, named in ((EVENT + "PDE 1999 the next event", "line 14"), (EVENT.replace("Mrr", "f0: 3\nMrr"), "f0")):
        with pytest.warns(ModelWarning, match=named):
            read_cmtsolution(saved(text))


def test_a_case_refuses_an_earthquake_in_degrees_unless_it_moves_it(saved):
    path = saved(EVENT.replace("67000.0", "46.37").replace("12000.0", "7.82"))

    def case(**place):
        return feosc.Case(
            physics="elastic",
            duration=10,
            mesh={"box": [[-9e3, 9e3], [-9e3, 9e3], [-9e3, 0]], "cells": [2, 2, 1]},
            materials=[{"density": 2700, "vp": 6000, "vs": 3500}],
            sources=[{"cmtsolution": path, **place}],
        )

    with pytest.raises(InputError, match="look like degrees"):
        discretise(case())
    assert discretise(case(position=[0, 0, -500])).members[0].sources[0].position == (0, 0, -500)
