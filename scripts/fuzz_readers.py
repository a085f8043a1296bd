"""Damages the plate's files at random for some seconds. Only InputError may come out.

python scripts/fuzz_readers.py SECONDS
"""

import random
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import gustgpu
from gustgpu.case.examples import copy_example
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


def main(seconds: float) -> None:
    chance, end, count = random.Random(0), time.monotonic() + seconds, 0
    with tempfile.TemporaryDirectory() as folder:
        clean = {file: file.read_bytes() for file in sorted(copy_example("plate", Path(folder)).parent.iterdir())}
        while time.monotonic() < end:
            file, original = chance.choice(list(clean.items()))
            data = bytearray(original)
            for _ in range(chance.randint(1, 4)):
                at, piece = chance.randrange(len(data) + 1), chance.choice(PIECES)
                data[at : at + chance.choice([0, 1, 1, 4, 30])] = piece if isinstance(piece, bytes) else [piece]
            file.write_bytes(data)
            try:
                with suppress(gustgpu.InputError), silenced():
                    gustgpu.load_case(folder)
            except Exception:
                print(file.name, bytes(data))
                raise
            file.write_bytes(original)
            count += 1
    print(f"{count:,} damaged cases gave nothing but InputError.")


if __name__ == "__main__":
    main(float(sys.argv[1]))
