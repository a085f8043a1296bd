"""What the page's template shows under one heading."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from gustgpu.report.canvas import Panel, render


@dataclass(frozen=True, kw_only=True)
class Chapter:
    heading: str
    text: str = ""
    points: Sequence[str] = ()
    points_are_warnings: bool = False
    tables: Sequence[pd.DataFrame] = ()
    images: Sequence[str] = ()  # PNG, in base 64


def as_images(panels: Sequence[Panel], *, columns: int = 2) -> list[str]:
    """Two rows to an image, so that pages break between them."""
    groups = (panels[first : first + 2 * columns] for first in range(0, len(panels), 2 * columns))
    return [base64.b64encode(render(group, columns=columns)).decode() for group in groups]
