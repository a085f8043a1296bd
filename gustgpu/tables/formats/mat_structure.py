"""Checks that a MAT file of version 5 to 7 is whole. SciPy trusts its tags, and a wrong one crashes the process.

The layout is that of MathWorks' *MAT-File Format*: each element is a type, a length and its data.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

_HEADER_BYTES = 128
_MAJOR_VERSION = 1  # as SciPy numbers versions 5 to 7
_MATRIX = 14
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE_CLASS = 5
_CLASSES_OF_VALUES = range(4, 16)  # characters, sparse and numbers; the others hold further matrices
_CELL_AND_STRUCTS = (1, 2, 3)
_MOST_EMPTY_STRUCTS = 10_000
_COMPLEX_FLAG = 0x800


def check_mat_structure(file: BinaryIO) -> None:
    """Raises ValueError. Other versions are left to their own readers."""
    from scipy.io.matlab import matfile_version

    major_version, _ = matfile_version(file)
    if major_version != _MAJOR_VERSION:
        return
    file.seek(0)
    order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
    for kind, data in _elements(memoryview(file.read()), order):
        variables = _elements(memoryview(zlib.decompress(data)), order) if kind == _COMPRESSED else [(kind, data)]
        for _, matrix in variables:
            _check_matrix(matrix, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # a small element shares its eight bytes with its tag
            yield kind & 0xFFFF, data[start + 4 : start + 8]
            start += 8
            continue
        yield kind, data[start + 8 : start + 8 + length]
        start += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check_matrix(data: memoryview, order: str) -> None:
    parts = list(_elements(data, order))
    if not parts:  # an empty cell
        return
    kinds = [kind for kind, _ in parts]
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    matrix_class = flags & 0xFF
    if matrix_class in _CLASSES_OF_VALUES:
        # The flags, the dimensions and the name come before the values.
        expected = 6 if matrix_class == _SPARSE_CLASS else 4
        if flags & _COMPLEX_FLAG:
            expected += 1
        is_whole = len(parts) == expected and set(kinds) <= _PLAIN_TYPES and len(parts[1][1]) >= 4
    else:
        is_whole = set(kinds) <= {*_PLAIN_TYPES, _MATRIX}
    if matrix_class in _CELL_AND_STRUCTS:
        size = math.prod(length for (length,) in struct.iter_unpack(f"{order}i", parts[1][1]))
        is_whole = is_whole and size <= max(len(parts), _MOST_EMPTY_STRUCTS)
    if not is_whole:
        raise ValueError("a variable is damaged")
    for kind, part in parts:
        if kind == _MATRIX:
            _check_matrix(part, order)
