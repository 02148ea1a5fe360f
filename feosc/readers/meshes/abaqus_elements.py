"""Abaqus's names for the types of element, and its numbering of their faces."""

import re

from feosc.readers.meshes.abaqus_cards import Card
from feosc.readers.meshes.raw import DIMENSIONS, NODE_COUNTS, unsupported

FACES = {
    "line": [[0], [1]],
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quad": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetra": [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    "hexahedron": [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
_KINDS = {(DIMENSIONS[kind], count): kind for kind, counts in NODE_COUNTS.items() for count in counts}
# Dimension -> element types whose first number, after the family's name, counts the nodes.
_FAMILIES = {
    1: re.compile(r"(?:T[23]D|R2D|RAX|RB[23]D|DC1D|AC1D)(\d)"),
    2: re.compile(r"(?:CPEG?|CPS|CG?AX|[DA]C2D|[DA]CAX|WARP2D|STRI|D?S|M3D|SFM3D|R3D)(\d)"),
    3: re.compile(r"(?:[DAE]?C3D|Q3D|C?SC|CSS)(\d+)"),
}
# Types that fill no space in feosc -> what they are, and what to do instead.
_LEFT_OUT = {
    r"A?CIN": 'infinite elements; make the sides that they stood on "absorbing"',
    r"DASHPOT": 'dashpots; to let waves out, make those sides "absorbing"',
    r"SPRING|JOINT|CONN[23]D|GAP|ITS|ITT|PSI[23]|DCOUP": "springs or connectors, so the nodes that they held are free",
    r"MASS|ROTARYI|HEATCAP": "point masses",
    r"ASI": "acoustic interface elements; feosc couples fluid and solid cells that share their sides",
}


def type_name(card: Card) -> str:
    return card.option("TYPE").upper().replace(" ", "")


def why_left_out(card: Card) -> str | None:
    """What an *ELEMENT card's elements are, if they are no cells."""
    return next((what for pattern, what in _LEFT_OUT.items() if re.match(pattern, type_name(card))), None)


def element_layout(card: Card) -> tuple[str, int, int]:
    """The kind of an *ELEMENT card's elements, their number of nodes, and the number of fields in each record."""
    name = type_name(card)
    if beam := re.match(r"(?:B|PIPE)[23]([123])", name):
        count = 3 if beam[1] == "2" else 2
        return "line", count, card.record_width((count + 1, count + 2))  # A further node may orient the beam.
    for dimension, family in _FAMILIES.items():
        if (match := family.match(name)) and (dimension, count := int(match[1])) in _KINDS:
            return _KINDS[dimension, count], count, card.record_width((count + 1,))
    raise unsupported(f"{name} (wedge)" if re.match("[DA]?C3D(6|15)", name) else name)


def element_labels(card: Card) -> list[int]:
    """The labels of elements that are left out. Their number of nodes is not known, so each line starts one."""
    lines = [line.strip() for line in card.data.splitlines() if line.strip()]
    # Only a full line is continued, and some programs end every line with a comma.
    is_continued = [line.endswith(",") and line.count(",") >= 8 for line in lines]
    starts = [line for line, continues in zip(lines, [False, *is_continued], strict=False) if not continues]
    return [int(line.partition(",")[0]) for line in starts]
