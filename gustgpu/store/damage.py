"""The error for a damaged store, with the remedy that suits it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gustgpu.errors import InputError
from gustgpu.store.seal import SUPPLIED_WIND, TABLES, Seal

DECODING_ERRORS = (ValueError, RuntimeError, IndexError)  # of a chunk that fails its checksum or is cut short
METADATA_ERRORS = (*DECODING_ERRORS, OSError, KeyError, TypeError, AttributeError, AssertionError)
ROOT = "zarr.json"


class Damaged(InputError):
    def __init__(self, path: Path, part: str) -> None:
        name = part if part == ROOT else f"'{part}'"
        super().__init__(f"{path}: {name} is damaged or missing. {_remedy(path, part)}")
        self._arguments = (path, part)

    def __reduce__(self) -> tuple[type, tuple[Path, str]]:
        return Damaged, self._arguments


def _remedy(path: Path, part: str) -> str:
    if not (path / "status").is_dir():
        return "Restore it from a copy, or remove this store and write it again."
    if part in (ROOT, TABLES) and Seal.read(path) is None:
        return "Restore it from a copy, or run the case into a new store."
    source = ", with the same --wind," if (path / SUPPLIED_WIND).exists() else ""
    return f"Run the case into this store again{source} to repair it."


@contextmanager
def reading(path: Path, part: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot read {error.filename}: {error.strerror}. Ask its owner for access.") from None
    except METADATA_ERRORS:
        raise Damaged(path, part) from None
