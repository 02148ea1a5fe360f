"""Whether a classic NetCDF file is whole. The NetCDF library reads zeros past the end of one that is cut short."""

import math
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def require_whole_netcdf(path: Path) -> None:
    """Raise a `ValueError` if the file ends before its last variable. HDF5 checks the NetCDF-4 files itself."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"CDF\1", b"CDF\2", b"CDF\5"):
            return
        needed = _Header(file, size, version=magic[3]).end_of_data()
    if needed > size:
        raise ValueError(f"its header needs {needed:,} bytes and it has {size:,}; it is cut short")


class _Header:
    """The header after its first four bytes: the number of records, then dimensions, attributes and variables."""

    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self._file = file
        self._size = size
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        n_records = self._integer()
        lengths = []
        for _ in self._list():
            self._skip(self._integer())
            lengths.append(self._integer())
        self._skip_attributes()
        end, record_starts, record_bytes = 0, [], 0
        for _ in self._list():
            self._skip(self._integer())
            shape = [lengths[self._integer()] for _ in range(self._integer())]
            self._skip_attributes()
            n_bytes = _TYPE_BYTES[self._integer(4)] * math.prod(length or 1 for length in shape)
            self._integer()
            start = self._integer(self._offset_bytes)
            if shape and shape[0] == 0:  # The dimension of length 0 runs over the records.
                record_starts.append(start)
                record_bytes += n_bytes
            else:
                end = max(end, start + n_bytes)
        if record_starts and n_records > 0:
            end = max(end, min(record_starts) + n_records * record_bytes)
        return end

    def _integer(self, n_bytes: int | None = None) -> int:
        n_bytes = n_bytes or self._count_bytes
        data = self._file.read(n_bytes)
        if len(data) < n_bytes:
            raise ValueError("it is cut short in its header")
        return int.from_bytes(data, signed=True)

    def _list(self) -> range:
        self._integer(4)
        return range(self._integer())

    def _skip(self, n_bytes: int) -> None:
        if not 0 <= n_bytes <= self._size:
            raise ValueError("its header is damaged")
        self._file.seek(n_bytes + -n_bytes % 4, 1)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._integer())
            item_bytes = _TYPE_BYTES[self._integer(4)]
            self._skip(item_bytes * self._integer())
