"""How large a mesh and its files may be."""

from pathlib import Path

from feosc.errors import InputError
from feosc.machine import require_memory
from feosc.readers.text import file_size

MAX_CELLS = 100_000_000
MAX_FILE_BYTES = 20_000_000_000
MAX_NESTING = 40  # of included files, and of XML elements


def require_room(cells: int, nodes_per_cell: int) -> None:
    """Refuse a mesh that is beyond the limit or the memory, before it is built."""
    if cells > MAX_CELLS:
        raise InputError(f"the mesh would have {cells:,} cells, and the limit is {MAX_CELLS:,}; use fewer cells")
    require_memory(cells * (24.0 * nodes_per_cell + 48), f"a mesh of {cells:,} cells", "use fewer cells")


def require_room_to_read(cells: int) -> None:
    """Refuse a file whose header declares more cells than can be read and checked."""
    require_room(cells, nodes_per_cell=24)  # Checking takes several copies of the cells' nodes.


def admit_file(path: Path) -> int:
    """The size of a file that a reader is about to open, if it is within the limit. The file is noted as opened."""
    return file_size(path, MAX_FILE_BYTES)
