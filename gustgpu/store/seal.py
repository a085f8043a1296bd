"""Guards a store's metadata, to which Zarr gives no checksum.

The seal is one file. It has a checksum of each array's metadata, and a copy of the root's, from which a run can
restore that. The first release wrote none, and a store is whole without it.
"""

import json
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gustgpu.store.disk import write_durably

Document = dict[str, Any]  # a zarr.json

TABLES = "provenance/tables"
SUPPLIED_WIND = "provenance/wind"
_FILE = f"{TABLES}/seal"  # inside an array's folder, where Zarr takes no notice of another file
_NOTES = ("runs", "warnings")  # the attributes that a run changes


@dataclass(frozen=True, kw_only=True)
class Seal:
    root: Document
    arrays: dict[str, int]  # the checksum of each one's metadata
    tables: str  # the digest of the case's tables
    earlier_notes: int | None = None  # their checksum before the last change, which reaches the seal first

    @classmethod
    def read(cls, path: Path) -> "Seal | None":
        """None if it is missing or damaged."""
        with suppress(OSError, ValueError, TypeError):
            checksum, _, text = (path / _FILE).read_bytes().partition(b"\n")
            if int(checksum, 16) == zlib.crc32(text):
                return cls(**json.loads(text))
        return None

    @classmethod
    def of(cls, path: Path, *, tables: str) -> "Seal":
        """For the store as it stands."""
        root = read_document(path)
        kind = root["attributes"]["kind"]
        documents = {name: read_document(path / name) for name in array_folders(path)}
        arrays = {name: _array_checksum(document, kind) for name, document in documents.items()}
        return cls(root=root, arrays=arrays, tables=tables)

    def write(self, path: Path) -> None:
        text = json.dumps(asdict(self)).encode()
        write_durably(path / _FILE, b"%08x\n" % zlib.crc32(text) + text)

    def fits_array(self, name: str, document: Document) -> bool:
        """An array that a user has added is not sealed."""
        checksum = _array_checksum(document, self.root["attributes"]["kind"])
        return self.arrays.get(name, checksum) == checksum

    def fits_root(self, document: Document) -> bool:
        sealed = self.root["attributes"]
        found = document["attributes"]
        if any(document.get(key) != value for key, value in self.root.items() if key != "attributes"):
            return False
        if any(_checksum(found.get(key)) != _checksum(value) for key, value in sealed.items() if key not in _NOTES):
            return False
        if notes_checksum(document) in (notes_checksum(self.root), self.earlier_notes):
            return True
        # The first release adds its runs, and knows nothing of the seal.
        return len(json.loads(found["runs"])) > len(json.loads(sealed["runs"]))


def read_document(folder: Path) -> Document:
    return dict(json.loads((folder / "zarr.json").read_bytes()))


def write_document(folder: Path, document: Document) -> None:
    write_durably(folder / "zarr.json", json.dumps(document, indent=2).encode())


def array_folders(path: Path) -> list[str]:
    """The names of those that have chunks or an array's metadata."""
    names = [*sorted(folder.name for folder in path.iterdir()), TABLES, SUPPLIED_WIND]
    return [name for name in names if (path / name / "c").exists() or _is_array(path / name)]


def _is_array(folder: Path) -> bool:
    with suppress(OSError, ValueError, TypeError):
        return read_document(folder).get("node_type") == "array"
    return False


def notes_checksum(root: Document) -> int:
    return _checksum([root["attributes"].get(key) for key in _NOTES])


def _array_checksum(document: Document, kind: str) -> int:
    """An ensemble's count of realizations may change. Its arrays are held to each other for that."""
    if kind != "ensemble":
        return _checksum(document)
    sizes = dict(zip(document["dimension_names"], document["shape"], strict=True))
    return _checksum(document | {"shape": sizes | {"realization": None}})


def _checksum(value: Any) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True).encode())
