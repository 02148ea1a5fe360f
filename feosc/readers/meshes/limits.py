"""How large a mesh may be."""

from feosc.errors import InputError
from feosc.machine import require_memory

MAX_CELLS = 100_000_000
MAX_FILE_BYTES = 20_000_000_000


def require_room(cells: int, nodes_per_cell: int) -> None:
    """Refuse a mesh that is beyond the limit or the memory, before it is built."""
    if cells > MAX_CELLS:
        raise InputError(f"the mesh would have {cells:,} cells, and the limit is {MAX_CELLS:,}; use fewer cells")
    require_memory(cells * (24.0 * nodes_per_cell + 48), f"a mesh of {cells:,} cells", "use fewer cells")
