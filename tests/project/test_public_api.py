"""What a release made public stays as it was. The listings under released/ are never written again."""

import ast
from pathlib import Path

import pytest
from public_api import public_api

LISTINGS = sorted((Path(__file__).parent / "released").glob("*.txt"))


def parsed(parameters):
    """The positional parameters, the keyword-only ones, each as (name, kind, default), and the starred kinds."""
    arguments = ast.parse(f"def function{parameters}: pass").body[0].args
    names = [(each.arg, "positional only") for each in arguments.posonlyargs]
    names += [(each.arg, "positional") for each in arguments.args]
    defaults = [None] * (len(names) - len(arguments.defaults)) + [ast.unparse(each) for each in arguments.defaults]
    positional = [(name, kind, default) for (name, kind), default in zip(names, defaults, strict=True)]
    keywords = [
        (each.arg, "keyword only", default and ast.unparse(default))
        for each, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    ]
    return positional, keywords, {kind for kind in ("vararg", "kwarg") if getattr(arguments, kind)}


def still_callable(released, current):
    """Whether the current parameters are the released ones, with nothing added but optional ones."""
    old_positional, old_keywords, old_starred = parsed(released)
    positional, keywords, starred = parsed(current)
    added_positional = positional[len(old_positional) :]
    added = added_positional + [keyword for keyword in keywords if keyword not in old_keywords]
    return (
        positional[: len(old_positional)] == old_positional
        and [keyword for keyword in keywords if keyword in old_keywords] == old_keywords
        and all(default is not None for _, _, default in added)
        and old_starred <= starred
        and not (added_positional and "vararg" in old_starred)
    )


def broken_promises(listing, current):
    broken = []
    released = set()
    for line in listing:
        name, bracket, rest = line.partition("(")
        parameters = bracket + rest
        released.add(name)
        if name not in current:
            broken.append(f"{name} is gone")
        elif current[name] != parameters:
            comparable = parameters and current[name] and not name.startswith("$")
            if not (comparable and still_callable(parameters, current[name])):
                broken.append(f"{line} became {name}{current[name]}")
    commands = {tuple(name.split()[:3]) for name in released if name.startswith("$")}
    for name in current.keys() - released:
        if tuple(name.split()[:3]) in commands and "required=True" in current[name]:
            broken.append(f"{name} is new and required")
    return broken


@pytest.mark.parametrize("listing", LISTINGS, ids=lambda path: path.stem)
def test_every_released_name_parameter_and_flag_is_kept(listing):
    assert broken_promises(listing.read_text(encoding="utf-8").splitlines(), public_api()) == []


@pytest.mark.parametrize(
    ("current", "kept"),
    [
        ("(a, b=1, *, c=2, d=3)", True),
        ("(a, b=1, new=0, *, c=2, d=3, newer=0)", True),
        ("(a, new=0, b=1, *, c=2, d=3)", False),
        ("(a, b=1, *, c=2, d=3, new)", False),
        ("(a, b=2, *, c=2, d=3)", False),
        ("(a, *, b=1, c=2, d=3)", False),
        ("(renamed, b=1, *, c=2, d=3)", False),
        ("(a, b=1, *, d=3, c=2)", False),
        ("(a, b=1, *, c=2)", False),
        ("", False),
    ],
)
def test_only_optional_additions_keep_a_signature(current, kept):
    assert (broken_promises(["f(a, b=1, *, c=2, d=3)"], {"f": current}) == []) == kept


def test_a_lost_name_or_a_new_required_flag_is_noticed():
    listing = ["feosc.old", "$ feosc run --resume(required=False)"]
    current = {"$ feosc run --resume": "(required=False)", "$ feosc run --new": "(required=True)"}
    assert broken_promises(listing, current) == ["feosc.old is gone", "$ feosc run --new is new and required"]
