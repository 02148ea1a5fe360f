"""The quantity and the unit that a column's title names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from feosc.errors import InputError
from feosc.readers.tables.cells import normalised
from feosc.readers.units import UNITS, find_unit, is_angle

_LONGEST_TITLE = 120
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|<([^<>]*)>|(?<![_^\w])\{([^{}]*)\}")
_WORDS = re.compile(r"[^\W_]+")
# Words that say nothing of which quantity a column holds, as in "station x coordinate".
_FILLER = re.compile(
    "along|at|bulk|coord(inate)?s?|geophone|ground|horizontal|layer|line|loc|local|location|mass|model|of|pos|position|"
    "profile|rec|receiver|sensor|site|sta|station|stn|surface|terrain|the|to|utm|vertical"
)
_NOT_A_UNIT = re.compile(r"(utm|wgs|epsg|nad|etrs|zone)[\w\s:/]*|local|east(ing)?|north(ing)?|shear|[ps]([ -]wave)?")
_FUSED_UNIT = re.compile(r"(\w+?)(kms|km|ms|ft|m)")
# What pandas, R, MATLAB and Excel call a column that has no title.
_NO_TITLE = re.compile(r"|(v|var|col|column|field|unnamed:?)[ _]?[\d.]+|\.\.\.\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Quantity:
    """What a column may hold. Titles are in lower case with no spaces in them, and have spaces between them.

    Attributes:
        kinds: the kinds of unit that it takes, which are keys of `UNITS`; none for text.
        titles: those that surely mean it. Two columns that have them are an error.
        other_titles: those that mean it if no column has a surer one, with the likeliest first.
        places_row: whether it says where or when a row is, so that a comment that names it may be a line of titles.
    """

    kinds: tuple[str, ...]
    titles: str
    other_titles: str = ""
    places_row: bool = False

    @cached_property
    def ranks(self) -> dict[str, int]:
        """Each title's rank: 0 for the sure ones, and then 1, 2 and so on."""
        others = {title: rank for rank, title in enumerate(self.other_titles.split(), start=1)}
        return others | dict.fromkeys(self.titles.split(), 0)


Vocabulary = Mapping[str, Quantity]


@dataclass(frozen=True)
class Column:
    """A column's place from 0, its title, the text of its unit ("" for none), and the spelling that it was found by."""

    index: int
    title: str = ""
    unit: str = ""
    spelling: str = ""

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" ({self.title[:60]!r})" if self.title else "")


@dataclass(frozen=True)
class Meaning:
    """The key in a vocabulary that a title names, how surely (0 is surest), by which spelling, and in what unit."""

    key: str
    rank: float
    spelling: str
    unit: str


def is_untitled(title: str) -> bool:
    """Whether a title is empty, or is one that a program made up."""
    return _NO_TITLE.fullmatch(title) is not None


def name_and_brackets(title: str) -> tuple[str, str]:
    """A title without its brackets, and what they hold apart from remarks such as "(UTM 33N)"."""
    text = normalised(title[:_LONGEST_TITLE]).strip("'\"# ")
    text = re.sub(r"(?<=\w)\((t|τ|x|z|x, ?y)\)", "", text)  # a function, such as G(t)
    inside = ["".join(groups).strip() for groups in _BRACKETS.findall(text)]
    units = [re.sub(r"^in\s+", "", each) for each in inside if not _NOT_A_UNIT.fullmatch(each.lower())]
    name = re.sub(r"\\|\$", "", _BRACKETS.sub(" ", text))
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).strip(), " ".join(units)


def _endings(name: str) -> list[tuple[list[str], str]]:
    """Each way to cut a name into its first words, in lower case, and the rest. The longest comes first."""
    words = list(_WORDS.finditer(name))
    cuts = []
    for count in range(len(words), -1, -1):
        rest = name[words[count - 1].end() if count else 0 :].strip(" _.,/:{}").removeprefix("-")
        cuts.append(([word[0].lower() for word in words[:count]], re.sub(r"^in[ _.]+", "", rest, flags=re.IGNORECASE)))
    return cuts


def _is_unit(text: str, kinds: Sequence[str]) -> bool:
    """Whether the end of a title, with no brackets, is a unit. A bare number is not, as in pandas' "qs.1"."""
    return not text.isdigit() and (find_unit(text, kinds) is not None or ("length" in kinds and is_angle(text)))


def meaning(title: str, vocabulary: Vocabulary) -> Meaning | None:
    """What a title names, if the vocabulary has it.

    >>> meaning("Vp..km.s.", {"vp": Quantity(("speed",), "vp")})
    Meaning(key='vp', rank=0, spelling='vp', unit='km.s')
    """
    name, bracketed = name_and_brackets(title)
    if not name[:1].isalnum():
        return None
    cuts = _endings(name)[:-1]
    if fused := _FUSED_UNIT.fullmatch(name.lower()):
        cuts.append(([fused[1]], fused[2]))
    for words, rest in cuts:
        whole, core = "".join(words), "".join(word for word in words if not _FILLER.fullmatch(word))
        for spelling, penalty in ((whole, 0), (core, 0.5)):
            for key, quantity in vocabulary.items():
                if spelling in quantity.ranks and (not rest or _is_unit(rest, quantity.kinds)):
                    unit = _joined(rest, bracketed) if quantity.kinds else ""
                    return Meaning(key, quantity.ranks[spelling] + penalty, spelling, unit)
    return None


def _joined(ending: str, bracketed: str) -> str:
    """One unit from both places, as in "depth below surface (m)". Two that differ make one that is unknown."""
    return bracketed if ending.lower() == bracketed.lower() else f"{bracketed} {ending}".strip()


def unit_in(title: str, kinds: Sequence[str] = tuple(UNITS)) -> str:
    """The unit in a title whose name is not known: whatever its brackets hold, or a unit that it ends with."""
    name, bracketed = name_and_brackets(title)
    # A title that is one letter is a symbol, as G is for a modulus, and no unit.
    endings = [rest for words, rest in reversed(_endings(name)) if rest and (words or len(rest) > 1)]
    return bracketed or next((rest for rest in endings if _is_unit(rest, kinds)), "")


def may_end_in_unit(column: Column) -> bool:
    """Whether a column with no known unit has a title that ends as if it gave one, as "force_kips" does."""
    return not column.unit and re.search(r"(_|/| in )\s*[^\W\d_]+\W*$", column.title[-30:]) is not None


def find_columns(titles: Sequence[str], vocabulary: Vocabulary) -> dict[str, Column]:
    """The column that gives each of the vocabulary's keys, where one does."""
    claims: dict[str, list[tuple[float, int, Meaning]]] = {}
    for index, title in enumerate(titles):
        if (found := meaning(title, vocabulary)) is not None:
            claims.setdefault(found.key, []).append((found.rank, index, found))
    columns = {}
    for key, rivals in claims.items():
        (rank, index, best), *others = sorted(rivals, key=lambda claim: claim[:2])
        if others and others[0][0] == rank:
            second = others[0][1]
            raise InputError(
                f"columns {index + 1} ({titles[index]!r}) and {second + 1} ({titles[second]!r}) both give the {key}"
            )
        columns[key] = Column(index, titles[index], best.unit, best.spelling)
    return columns
