"""Damages a file for each reader at random, for some seconds. Only InputError may come out.

python scripts/fuzz_readers.py SECONDS
"""

import random
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from fuzz_samples import samples

import gustgpu
from gustgpu.errors import silenced

PIECES = [
    *b",;\"'\t\n\r #[](){}=.-e0\\\x00\xff",
    b"1e999",
    b"nan",
    b"[mm]",
    b"period",
    b"true",
    b"[]",
    b"{}",
    b"9" * 400,
]


def damaged(original: bytes, chance: random.Random) -> bytes:
    data = bytearray(original)
    is_binary = b"\0" in original  # a shift would spoil all that follows, so bytes are mostly replaced
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        if is_binary and chance.random() < 0.9:
            data[at : at + 1] = [chance.randrange(256)]
        else:
            piece = chance.choice(PIECES)
            data[at : at + chance.choice([0, 1, 1, 4, 30])] = piece if isinstance(piece, bytes) else [piece]
    return bytes(data)


def main(seconds: float) -> None:
    chance = random.Random(0)
    end = time.monotonic() + seconds
    count = 0
    with tempfile.TemporaryDirectory() as folder, silenced():
        readers = samples(Path(folder))
        for _, read in readers:
            read()
        while time.monotonic() < end:
            file, read = chance.choice(readers)
            original = file.read_bytes()
            file.write_bytes(damaged(original, chance))
            try:
                with suppress(gustgpu.InputError):
                    read()
            except Exception:
                print(file.name, file.read_bytes())
                raise
            file.write_bytes(original)
            count += 1
    print(f"{count:,} damaged files gave nothing but InputError.")


if __name__ == "__main__":
    main(float(sys.argv[1]))
