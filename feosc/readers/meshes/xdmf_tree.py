"""The XML of an XDMF file, with its XInclude elements and its references followed."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from feosc.errors import InputError
from feosc.readers.meshes.limits import MAX_NESTING, admit_file

_MOST_LINKS = 100_000
_STEP = re.compile(r"""(//?)([\w:*]+)((?:\[(?:"[^"]*"|'[^']*'|[^]])*\])*)""")
_TEST = re.compile(r"""\[((?:"[^"]*"|'[^']*'|[^]])*)\]""")


@dataclass(frozen=True)
class Node:
    """An XML element, and the file that holds it."""

    element: ElementTree.Element
    file: Path

    @property
    def tag(self) -> str:
        return _local_name(self.element)

    def get(self, name: str, default: str = "") -> str:
        return self.element.get(name) or default


class Tree:
    """One XDMF file and those that it includes."""

    def __init__(self, path: Path) -> None:
        self._roots: dict[Path, ElementTree.Element] = {}
        self._children: dict[Node, list[Node]] = {}
        self._links = 0
        self.root = self._load(path)

    def children(self, parent: Node, tag: str) -> list[Node]:
        """The children with this tag. One that includes or refers to others is replaced by them."""
        if parent not in self._children:
            own = (Node(element, parent.file) for element in parent.element)
            self._children[parent] = [target for child in own for target in self._followed(child, 0)]
        return [child for child in self._children[parent] if child.tag == tag]

    def count_link(self) -> None:
        """Count one use of a grid or a link, of which a few nested files can ask for billions."""
        self._links += 1
        if self._links > _MOST_LINKS:
            raise InputError(f"its grids, references and included files repeat more than {_MOST_LINKS:,} times")

    def _load(self, path: Path) -> Node:
        admit_file(path)
        path = Path(os.path.abspath(path))
        if path not in self._roots:
            self._roots[path] = ElementTree.parse(path).getroot()
        return Node(self._roots[path], path)

    def _followed(self, node: Node, depth: int) -> Iterator[Node]:
        if node.tag != "include" and not node.get("Reference"):
            yield node
            return
        self.count_link()
        if depth > MAX_NESTING:
            raise InputError(f"its references or included files go round in a circle, or are over {MAX_NESTING} deep")
        for target in self._targets(node):
            yield from self._followed(target, depth + 1)

    def _targets(self, link: Node) -> list[Node]:
        if link.tag == "include":
            name, pointer = link.get("href"), link.get("xpointer")
        else:
            written = link.element.text or "" if link.get("Reference").upper() == "XML" else link.get("Reference")
            name, _, pointer = ("", "", written) if written.strip().startswith("/") else written.partition(":")
        root = self._load(link.file.parent / name.strip()) if name else Node(self._roots[link.file], link.file)
        found = _select(root.element, pointer.strip()) if pointer.strip() else [root.element]
        # FEniCS points at /Xdmf/Domain/Grid[@Name='mesh'] whatever the mesh is called. Such a grid has the first one's.
        if not found and not (link.tag == "include" and re.search("Geometry|Topology", pointer) and not name):
            raise InputError(f"it refers to {pointer.strip() or name}, which does not exist")
        return [Node(element, root.file) for element in (found if link.tag == "include" else found[:1])]


def _local_name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _select(root: ElementTree.Element, pointer: str) -> list[ElementTree.Element]:
    """The elements that an XPointer names. ElementTree's own paths lack `self::`, and count places differently."""
    if numbered := re.fullmatch(r"element\(((?:/\d+)+)\)", pointer):
        pointer = re.sub(r"(\d+)", r"*[\1]", numbered[1])
    path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer, flags=re.DOTALL).strip()
    if _STEP.sub("", path):
        raise InputError(f"the path {path!r} is not understood; save the mesh with plain arrays, or as .vtu")
    document = ElementTree.Element("document")
    document.append(root)
    found = [document]
    for slashes, name, tests in _STEP.findall(path):
        if slashes == "//":
            found = list(dict.fromkeys(below for element in found for below in element.iter()))
        groups = [[child for child in parent if name in ("*", _local_name(child))] for parent in found]
        for test in _TEST.findall(tests):
            groups = [_passing(group, test.strip()) for group in groups]
        found = [element for group in groups for element in group]
    return found


def _passing(elements: list[ElementTree.Element], test: str) -> list[ElementTree.Element]:
    if test.isdigit():
        return elements[int(test) - 1 : int(test)]
    if attribute := re.fullmatch(r"""@(\w+)\s*=\s*(["'])((?:(?!\2).)*)\2""", test):
        return [element for element in elements if element.get(attribute[1]) == attribute[3]]
    if re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", test):
        return [element for element in elements if _local_name(element) in re.findall(r"self::(\w+)", test)]
    raise InputError(f"the test [{test}] in a path is not understood; save the mesh with plain arrays, or as .vtu")
