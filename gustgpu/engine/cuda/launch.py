"""The one way to launch a kernel. CuPy checks no argument, so each is held to the kernel's signature here."""

from collections.abc import Mapping
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.engine.cuda.card import Card
from gustgpu.engine.cuda.source import LANES, OPTIONS, THREADS, constant
from gustgpu.engine.kernel_source import NUMBER_TYPES, Declarations, Variable
from gustgpu.engine.stopwatch import timed

# The types that are so many numbers, which an array holds along its last axis.
_GROUPS = {
    "Pair": (np.float32, 2),
    "Tile": (np.float32, LANES),
    "SeriesValues": (np.float32, 2 * constant("SERIES_TILE")),
    "ModeGroup": (np.float32, constant("MODE_GROUP")),
    "RowValues": (np.float32, constant("ROW_TILE")),
    "HalfTile": (np.float16, LANES),
    "Fragment": (np.float16, 8),
}
_MOST_BLOCKS = (2**31 - 1, 65535, 65535)


class Kernels:
    """Those of one card, which must be the current one whenever they are used."""

    def __init__(self, card: Card, source: str) -> None:
        self.card = card
        self.cupy = card.cupy
        self.fft = card.cupy.cuda.cufft  # the attribute, unlike an import, makes CuPy look for cuFFT
        declarations = Declarations(source)
        self._signatures = declarations.kernels()
        self._members = cache(declarations.members)
        self._dtype = cache(declarations.dtype)
        module = self.cupy.RawModule(code=source, options=OPTIONS)
        module.compile()
        self._function = cache(module.get_function)  # an older card lacks some

    def stream(self) -> Any:
        return self.cupy.cuda.get_current_stream()

    def upload(self, array: Array) -> Any:
        """Records go as their bytes. `cupy.asarray` would keep a pinned copy on the host."""
        array = np.ascontiguousarray(array)
        if array.dtype.names:
            array = array[..., None].view(np.uint8)
        uploaded = self.cupy.empty(array.shape, array.dtype)
        uploaded.set(array)
        return uploaded

    def upload_struct(self, **members: Any) -> dict[str, Any]:
        """The same members, with each array on the device."""
        return {name: self.upload(value) if isinstance(value, np.ndarray) else value for name, value in members.items()}

    def launch(self, kernel: str, grid: tuple[int, ...], /, **arguments: Any) -> None:
        """A struct is given as a mapping from the names of its members."""
        if not all(0 < size <= most for size, most in zip(grid, _MOST_BLOCKS, strict=False)):
            raise ValueError(f"{kernel}: the grid {grid} is beyond CUDA's limits")
        checked = self._check_all(kernel, self._signatures[kernel], arguments)
        with timed(kernel, wait=self.stream().synchronize):
            self._function(kernel)(tuple(int(size) for size in grid), (THREADS,), tuple(checked.values()))

    def _check_all(self, place: str, variables: Mapping[str, Variable], values: Mapping[str, Any]) -> dict[str, Any]:
        """In the order of their declaration."""
        if values.keys() != variables.keys():
            raise TypeError(f"{place}: missing or unknown arguments: {sorted(values.keys() ^ variables.keys())}")
        checked = {}
        for name, variable in variables.items():
            if variable.is_pointer:
                checked[name] = self._check_array(f"{place}: {name}", variable.type, values[name])
            elif variable.type in NUMBER_TYPES:
                checked[name] = _check_number(f"{place}: {name}", variable.type, values[name])
            else:
                checked[name] = self._pack_struct(f"{place}: {name}", variable.type, values[name])
        return checked

    def _pack_struct(self, place: str, struct: str, values: Mapping[str, Any]) -> Array:
        """CuPy passes a NumPy array of one element by value."""
        members = self._members(struct)
        packed = np.zeros(1, self._dtype(struct))
        for name, value in self._check_all(place, members, values).items():
            packed[name] = value.data.ptr if members[name].is_pointer else value
        return packed

    def _check_array(self, place: str, element: str, array: Any) -> Any:
        if not isinstance(array, self.cupy.ndarray):
            raise TypeError(f"{place} must be on the device, and is a {type(array).__name__}")
        if element in NUMBER_TYPES:
            fits = array.dtype == NUMBER_TYPES[element]
        elif element in _GROUPS:
            fits = (array.dtype, array.shape[-1]) == _GROUPS[element]
        else:
            fits = array.dtype == np.uint8 and array.shape[-1] == self._dtype(element).itemsize
        if not fits:
            raise TypeError(f"{place} must hold {element}, and is {array.dtype} of shape {array.shape}")
        if not array.flags.c_contiguous:
            raise TypeError(f"{place} must be contiguous")
        return array


def _check_number(place: str, number_type: str, value: Any) -> Any:
    dtype: Any = NUMBER_TYPES[number_type]
    if number_type == "float":
        fits = isinstance(value, Real)
    else:
        fits = isinstance(value, Integral) and np.iinfo(dtype).min <= int(value) <= np.iinfo(dtype).max
    if not fits:
        raise TypeError(f"{place} must fit {number_type}, and is {value!r}")
    return dtype(value)
