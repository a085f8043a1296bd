"""Tables as CSV that a spreadsheet opens safely."""

from typing import Any

import pandas as pd


def as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if is_formula else cell


def csv_text(table: pd.DataFrame) -> str:
    text = {name: table[name].map(as_text) for name in table.select_dtypes(exclude=["number", "bool"])}
    return table.assign(**text).rename(columns=as_text).to_csv(index=False, lineterminator="\n")
