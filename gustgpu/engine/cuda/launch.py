"""The one way to launch a kernel. CuPy checks no argument, so each is held to the kernel's signature here."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.engine.cuda.source import LANES, OPTIONS, THREADS, Parameter, constant, signatures
from gustgpu.engine.packing.records import RECORDS

_SCALARS = {"int": np.int32, "unsigned": np.uint32, "Offset": np.int64, "float": np.float32}
# For each type that a kernel points at: the array's dtype, and the length of its last axis if that is fixed.
_ARRAYS: dict[str, tuple[type, int | None]] = (
    {name: (dtype, None) for name, dtype in _SCALARS.items()}
    | {name: (np.uint8, dtype.itemsize) for name, dtype in RECORDS.items()}
    | {"Pair": (np.float32, 2), "Tile": (np.float32, LANES), "SeriesValues": (np.float32, 2 * constant("SERIES_TILE"))}
    | {"ModeGroup": (np.float32, constant("MODE_GROUP")), "RowValues": (np.float32, constant("ROW_TILE"))}
)
_MOST_BLOCKS = (2**31 - 1, 65535, 65535)


class Kernels:
    def __init__(self, cupy: Any, source: str) -> None:
        self.cupy, self.signatures = cupy, signatures(source)
        module = cupy.RawModule(code=source, options=OPTIONS)
        self.functions = {name: module.get_function(name) for name in self.signatures}

    def upload(self, array: Array) -> Any:
        """Records go as their bytes."""
        array = np.ascontiguousarray(array)
        return self.cupy.asarray(array[..., None].view(np.uint8) if array.dtype.names else array)

    def launch(self, kernel: str, grid: tuple[int, ...], /, **arguments: Any) -> None:
        parameters = self.signatures[kernel]
        if arguments.keys() != parameters.keys():
            raise TypeError(f"{kernel}: missing or unknown arguments: {sorted(arguments.keys() ^ parameters.keys())}")
        if not all(0 < size <= most for size, most in zip(grid, _MOST_BLOCKS, strict=False)):
            raise ValueError(f"{kernel}: the grid {grid} is beyond CUDA's limits")
        held = tuple(self._hold(f"{kernel}: {name}", kind, arguments[name]) for name, kind in parameters.items())
        self.functions[kernel](tuple(int(size) for size in grid), (THREADS,), held)

    def _hold(self, place: str, parameter: Parameter, value: Any) -> Any:
        if not parameter.is_array:
            dtype: Any = _SCALARS[parameter.type]
            if parameter.type == "float" and isinstance(value, Real):
                return dtype(value)
            if not isinstance(value, Integral) or not np.iinfo(dtype).min <= int(value) <= np.iinfo(dtype).max:
                raise TypeError(f"{place} must fit {parameter.type}, and is {value!r}")
            return dtype(value)
        dtype, last = _ARRAYS[parameter.type]
        if not isinstance(value, self.cupy.ndarray):
            raise TypeError(f"{place} must be on the device, and is a {type(value).__name__}")
        if value.dtype != dtype or (last is not None and value.shape[-1] != last):
            raise TypeError(f"{place} must hold {parameter.type}, and is {value.dtype} of shape {value.shape}")
        if not value.flags.c_contiguous:
            raise TypeError(f"{place} must be contiguous")
        return value
