"""Reads a text file in any encoding that editors and spreadsheets save."""

import codecs
from pathlib import Path

from gustgpu.errors import InputError, warn

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, name: str) -> str:
    """The file's text with plain line ends. Messages call the file `name`."""
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot read {path}: {reason}. Correct the path.") from None
    try:
        text = _decode(data, name)
    except UnicodeDecodeError:
        text = "\0"
    del data  # an export can take a large part of the memory
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file in a known encoding. Save it as text, in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and keys are the same in every Windows code page; only names can differ.
        text = data.decode("cp1252", "replace")
    if "\0" not in text and any(letter.isalpha() and not letter.isascii() for letter in text):
        warn([f"{name} is not in UTF-8, and was read as Windows-1252. If its names look wrong, save it as UTF-8."])
    return text
