"""Finds the blocks of a listing, and the degrees of freedom that their columns hold."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from gustgpu.case.builders.structure import SHAPES
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError
from gustgpu.structure.model import DOFS
from gustgpu.tables.headings import Headings

_HEADINGS = Headings(SHAPES)


def blocks(text: str, heading: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each match of `heading`, with the text from there to the next."""
    for match, following in pairwise([*re.finditer(heading, text), None]):
        assert match is not None
        yield match, text[match.end() : following.start() if following else None]


def up_to(text: str, end: str) -> str:
    stop = re.search(end, text)
    return text[: stop.start()] if stop else text


def motion_columns(headings: Sequence[str], rows: Array) -> tuple[list[int], Array]:
    """The dofs among `headings`, such as UX or UR3, and their columns of `rows`."""
    names = [_HEADINGS.column(heading) for heading in headings]
    columns = [number for number, name in enumerate(names) if name in DOFS]
    return [DOFS.index(str(names[number])) for number in columns], rows[:, columns]


def require_whole(text: str, file: str) -> None:
    """A number that is cut short is still a number, but is not written as the one above it."""
    *_, above, last = ["", *text[-600:].split("\n")]
    forms = [re.sub(r"\d", "9", re.sub("[+-]", "", line)).split()[-1:] for line in (above, last)]
    if re.fullmatch(r"[ \t]*-?\d.*[\d.Ee+-]", last) and forms[0] != forms[1]:
        raise InputError(f"{file}: it ends in the middle of a line, so it was cut short. Export it again.")
