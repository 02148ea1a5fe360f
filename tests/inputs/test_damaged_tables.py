"""Tables are saved in many styles and then damaged at random. No row, column or unit may be lost in silence."""

import random
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from feosc.earth import read_layers
from feosc.errors import InputError
from feosc.readers.surfaces import read_surface
from feosc.survey import read_samples, read_stations

LENGTHS = {"m": 1, "km": 1e3, "feet": 0.3048}
SPEEDS = {"m/s": 1, "km/sec": 1e3}
JUNK = ["TBD", "#REF!", "#N/A", "#VALUE!", "", "NA", "?", "1O0", "12-15", "~5", "3 leagues", "1.2.3", "see log"]


def layers(path):
    model = read_layers(path)
    return np.column_stack([model.depths, *model.properties.values()])


# Each kind has its reader, and the units of its columns of numbers.
KINDS = {
    "stations": (lambda path: np.array([s.position for s in read_stations(path, 2)]), {"x": LENGTHS, "z": LENGTHS}),
    "surface": (lambda path: read_surface(path, 2), {"distance": LENGTHS, "elevation": LENGTHS}),
    "signal": (lambda path: np.transpose(read_samples(path)), {"time": {"s": 1, "ms": 1e-3}, "force": {"kN": 1e3}}),
    "layers": (layers, {"depth": LENGTHS, "vp": SPEEDS, "vs": SPEEDS}),
}


@dataclass
class Saved:
    """A table's true values in SI units, and the cells of its heading and of its data."""

    values: np.ndarray
    heading: list
    rows: list
    separator: str
    numeric: list  # the places of the columns of numbers

    def text(self):
        return "\n".join(self.separator.join(row) for row in [*self.heading, *self.rows]) + "\n"


def saved_at_random(kind, draw):
    columns = KINDS[kind][1]
    values = np.cumsum([[draw.randint(200, 900) + 0.25 for _ in columns] for _ in range(draw.randint(3, 6))], axis=0)
    separator, decimal = draw.choice([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("  ", ".")])
    style = draw.choice(["brackets", "ending", "row", "cell", "si", *(["untitled"] * (kind != "layers"))])
    table = []
    for (title, units), column in zip(columns.items(), values.T, strict=True):
        unit, factor = ("", 1) if style in ("si", "untitled") else draw.choice(list(units.items()))
        cells = [f"{value / factor:.9f}".replace(".", decimal) + f" {unit}" * (style == "cell") for value in column]
        titles = {
            "brackets": [f"{title} ({unit})"],
            "ending": [f"{title}_{unit}"],
            "row": [title, unit],
            "untitled": [],
        }
        table.append([*titles.get(style, [title]), *cells])
    depth = len(table[0]) - len(values)
    numeric = list(table)
    if kind == "stations":
        table.insert(0, [*["name", "-"][:depth], *(f"R{row}" for row in range(len(values)))])
    if depth:
        draw.shuffle(table)
        if separator != "  " and draw.random() < 0.3:
            table.insert(0, [""] * depth + [str(row) for row in range(len(values))])
    rows = [list(row) for row in zip(*table, strict=True)]
    return Saved(values, rows[:depth], rows[depth:], separator, [table.index(column) for column in numeric])


def damage(table, draw):
    """Change the table so that its true values can be read no longer, or only by leaving something out."""
    row, column = draw.choice(table.rows), draw.choice(table.numeric)
    way = draw.randrange(8)
    if way == 0:
        row[column] = draw.choice(JUNK)
    elif way == 1:
        junk = draw.choice([each for each in JUNK if each])
        for place in table.numeric:
            row[place] = junk
    elif way == 2:
        row[0] = draw.choice(["#", "# ", "%", "!"]) + row[0]
    elif way == 3:
        del row[draw.randrange(1, len(row)) :]
    elif way == 4:
        row += draw.choice([["a note"], ["moved", "in", "May"], ["17"], ["km"]])
    elif way == 5:
        table.rows.append(["Total", *table.rows[-1][1:]])
    elif way == 6 and table.heading:
        name = table.heading[-1][column].partition(" (")[0]
        table.heading[-1][column] = name + draw.choice([" (leagues)", "_leagues"])
    else:
        place = draw.randrange(len(table.rows) - 1)
        table.rows[place] += table.rows.pop(place + 1)


def outcome(kind, path):
    """The values that were read, or None; and whether there was any message."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return KINDS[kind][0](path), bool(caught)
        except InputError:
            return None, True


def is_right(found, table):
    return found is not None and found.shape == table.values.shape and np.allclose(found, table.values, rtol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_every_style_reads_with_no_message(saved, kind):
    for seed in range(150):
        table = saved_at_random(kind, random.Random(seed))
        found, told = outcome(kind, saved(table.text()))
        assert is_right(found, table) and not told, table.text()


@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_never_passed_in_silence(saved, kind):
    for seed in range(400):
        draw = random.Random(seed)
        table = saved_at_random(kind, draw)
        damage(table, draw)
        assert outcome(kind, saved(table.text()))[1], table.text()


@pytest.mark.parametrize("kind", KINDS)
def test_stray_characters_lose_no_row_and_raise_only_input_errors(saved, kind):
    for seed in range(300):
        draw = random.Random(seed)
        table = saved_at_random(kind, draw)
        text = table.text()
        place = draw.randrange(len(text))
        text = text[:place] + draw.choice("\"'#%!,;\t \n()[]-/x°²") + text[place + draw.randrange(2) :]
        found, told = outcome(kind, saved(text))
        assert told or len(found) >= len(table.values), text
