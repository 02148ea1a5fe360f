"""List the public API, one name to a line. Each release stores its listing:

python tests/public_api.py > tests/project/released/VERSION.txt
"""

import argparse
import ast
import dataclasses
import inspect
import pkgutil
import textwrap
from importlib import import_module

import feosc
from feosc import cli

SPECIAL_METHODS = ("__call__", "__len__", "__iter__", "__getitem__", "__contains__", "__add__", "__mul__", "__matmul__")


class Verbatim(str):
    """Text that a signature prints without quotes."""

    __repr__ = str.__str__


def default_text(value):
    """A default as an expression that is the same in every process."""
    if repr(value) == "<factory>":
        return "..."
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        changed = [
            f"{spec.name}={default_text(getattr(value, spec.name))}"
            for spec in dataclasses.fields(value)
            if spec.default is not dataclasses.MISSING and getattr(value, spec.name) != spec.default
        ]
        return f"{type(value).__name__}({', '.join(changed)})"
    return getattr(value, "__name__", None) or repr(value)


def parameters_text(function, *, skip=0):
    """The parameters in brackets, with their defaults and without their types."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # Exceptions take what the built-in ones take.
        return "(*args)"
    parameters = []
    for parameter in list(signature.parameters.values())[skip:]:
        if parameter.default is not parameter.empty:
            parameter = parameter.replace(default=Verbatim(default_text(parameter.default)))
        parameters.append(parameter.replace(annotation=parameter.empty))
    return str(inspect.Signature(parameters))


def instance_attributes(cls):
    """The names that a class annotates, or that its methods assign to `self`."""
    names = set(inspect.get_annotations(cls))
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            names.add(node.attr)
    return names


def members(cls):
    """Name -> the parameters of each public method, or "" for an attribute or a property."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("feosc"):
            names |= set(vars(base)) | instance_attributes(base)
    found = {}
    for name in sorted(names):
        if name.startswith("_") and name not in SPECIAL_METHODS:
            continue
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, staticmethod | classmethod):
            found[name] = parameters_text(getattr(cls, name))
        elif inspect.isfunction(member):
            found[name] = parameters_text(member, skip=1)
        else:
            found[name] = ""
    return found


def public_modules():
    """Every module that has an `__all__`."""
    names = [module.name for module in pkgutil.walk_packages(feosc.__path__, "feosc.")]
    modules = [import_module(name) for name in names if name != "feosc.__main__"]
    return [feosc, *(module for module in modules if hasattr(module, "__all__"))]


def python_names():
    """Dotted name -> its parameters, or "" if it is not called."""
    found = {}
    for module in public_modules():
        for name in module.__all__:
            value, dotted = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value)
            found[dotted] = parameters_text(value) if is_class or inspect.isroutine(inspect.unwrap(value)) else ""
            if is_class:
                found |= {f"{dotted}.{member}": parameters for member, parameters in members(value).items()}
    return found


def command_arguments():
    """Each command's flags and numbered positional arguments -> how they are given, as keywords in brackets."""
    found = {}
    parser = cli._parser()
    (commands,) = (action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    for title, command in {"$ feosc": parser, **{f"$ feosc {name}": each for name, each in commands.items()}}.items():
        positionals = 0
        for action in command._actions:
            if isinstance(action, argparse._HelpAction | argparse._SubParsersAction):
                continue
            positionals += not action.option_strings
            default = None if action.default == argparse.SUPPRESS else action.default
            for flag in action.option_strings or [f"argument {positionals}"]:
                found[f"{title} {flag}"] = f"(nargs={action.nargs!r}, {default=!s}, required={action.required})"
                found |= {f"{title} {flag} {choice}": "" for choice in action.choices or ()}
    return found


def public_api():
    return python_names() | command_arguments()


if __name__ == "__main__":
    for name, parameters in public_api().items():
        print(name + parameters)
