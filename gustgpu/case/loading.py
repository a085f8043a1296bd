"""Makes a case from a TOML file, or from Python values and arrays."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gustgpu.aero.section import FORCES
from gustgpu.case.builders.channels import CHANNELS
from gustgpu.case.builders.gust_loads import ADMITTANCE
from gustgpu.case.builders.sections import COEFFICIENTS, DERIVATIVES, coefficient_table
from gustgpu.case.builders.structure import MODES, NODES, SHAPES, build_nodes, check_modes
from gustgpu.case.builders.wind_tables import COHERENCE, SPECTRUM, UW, coherence_as_table, spectrum_as_table
from gustgpu.case.case import Case
from gustgpu.case.examples import EXAMPLES
from gustgpu.case.schema.validation import validate
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.tables.formats.text import read_text
from gustgpu.tables.formats.variables import spread_rows
from gustgpu.tables.names import spelled_as
from gustgpu.tables.reader import read_table, table_from_columns
from gustgpu.tables.table import Layout, Table

# In TOML the backslashes of "tables\nodes.csv" would be escapes.
_WINDOWS_PATH = re.compile(r'"[^"\n]*\.(?:csv|txt|tsv|dat|xls[xm]|mat|np[yz]|lis|uff|unv)"', re.IGNORECASE)
CaseLike = Case | str | os.PathLike[str]


def load_case(path: str | os.PathLike[str]) -> Case:
    """Reads a case file, a folder that holds `case.toml`, or a bundled example by its name."""
    file = Path(path)
    file = file / "case.toml" if (file / "case.toml").is_file() else file
    origin = str(file)
    if not file.is_file():
        if origin not in EXAMPLES:
            raise InputError(f"{origin}: there is no such case file. Give a path, or an example: {listing(EXAMPLES)}.")
        file = EXAMPLES[origin]
    try:
        raw = tomllib.loads(_WINDOWS_PATH.sub(lambda path: path[0].replace("\\", "/"), read_text(file, origin)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{origin}: this is not valid TOML: {error}. Correct that line.") from None
    return _assemble(raw, {}, file.parent, origin)


def build_case(**keys: Any) -> Case:
    """Makes a case from the keys of a case file, given as dictionaries.

    In place of a table's path give its columns, as a dictionary of arrays or a DataFrame. The
    columns of `shapes` may instead be arrays of (mode, node), with no ids.
    """
    return _build(_plain(keys), {}, "the case")


def change_case(case: CaseLike, changes: Mapping[str, Any]) -> Case:
    """A copy with other values for some dotted keys, such as `{"wind.speed": 40}`. None removes a key."""
    case = as_case(case)
    raw, kept = case.settings.model_dump(exclude_none=True), dict(case.tables)
    for key, value in changes.items():
        holder, path = raw, key.split(".")
        for name in path[:-1]:
            holder = holder.setdefault(name, {})
            if not isinstance(holder, dict):
                raise InputError(f"{case.origin}: {key}: '{name}' holds no keys. Change it as a whole.")
        holder[path[-1]] = _plain(value)
        if value is None:
            del holder[path[-1]]
        kept = {at: table for at, table in kept.items() if not f"{at}.".startswith((f"{key}.", f"{key}["))}
    return _build(raw, kept, case.origin)


def _build(raw: dict[str, Any], given: dict[str, Table], origin: str) -> Case:
    for gust in (_within(raw, "wind", name) for name in "uvw"):
        for key, tabulate in (("spectrum", spectrum_as_table), ("coherence", coherence_as_table)):
            if callable(_within(gust, key)):
                gust[key] = tabulate(gust[key])
    for key, holder, name, layout in _table_places(raw):
        columns = holder[name]
        if (
            isinstance(columns, dict)
            and "file" not in columns
            and (layout is not COEFFICIENTS or "alpha_deg" in columns)
        ):
            if layout is SHAPES and "node" not in columns:
                columns = _shapes_as_rows(columns, given)
            given[key], holder[name] = table_from_columns(columns, key, layout), key
    return _assemble(raw, given, Path(), origin)


def as_case(case: CaseLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)


def _assemble(raw: dict[str, Any], given: dict[str, Table], folder: Path, origin: str) -> Case:
    """Gathers every independent mistake into one message."""
    tables, problems = dict(given), list[str]()
    files = _Files(folder=folder, origin=origin, tables=tables)

    def attempt(work: Callable[[], Any]) -> Any:
        try:
            return work()
        except InputError as error:
            problems.extend(str(error).split("\n"))

    for key, holder, name, layout in _table_places(raw):
        if key not in tables and (table := attempt(partial(_read, key, holder, name, layout, files))):
            tables[key] = table
    settings = attempt(partial(validate, raw, origin))
    if not problems and (case := attempt(partial(Case, settings, tables, origin))):
        return case
    for key, table in tables.items():
        if check := {"nodes": build_nodes, "modes": check_modes, "coefficients": coefficient_table}.get(
            key.rpartition(".")[2]
        ):
            attempt(partial(check, table))
    raise InputError("\n".join(dict.fromkeys(problems)))


@dataclass(frozen=True, kw_only=True)
class _Files:
    folder: Path
    origin: str
    tables: Mapping[str, Table]  # those that are read so far

    def path(self, given: str, key: str) -> Path:
        path = self.folder / given.replace("\\", "/")
        # Unlike Path's, these tests take a name that is too long.
        if not os.path.isfile(path):  # noqa: PTH113
            path = self._respelled(given)
        if not os.path.isfile(path):  # noqa: PTH113
            raise InputError(
                f"{self.origin}: {key}: there is no file {path}. Give its path from the case file's folder."
            )
        return path

    def _respelled(self, given: str) -> Path:
        path = self.folder
        for part in Path(given.replace("\\", "/")).parts:
            with suppress(OSError, ValueError):
                part = spelled_as(part, [entry.name for entry in path.iterdir()])
            path /= part
        return path

    @property
    def ids(self) -> dict[str, Array]:
        known = {column: self.tables.get(f"structure.{column}s") for column in ("mode", "node")}
        return {column: table[column] for column, table in known.items() if table is not None}


def _read(key: str, holder: dict[str, Any], name: str, layout: Layout, files: _Files) -> Table | None:
    """Takes `sheet`, `ignore` and `columns` out of the keys, which then name the file alone."""
    options = holder
    if name != "file":
        options = holder[name] if isinstance(holder[name], dict) and "file" in holder[name] else {"file": holder[name]}
        holder[name] = options.pop("file")
    sheet = options.pop("sheet", None)
    ignore = options.pop("ignore", [])
    columns = options.pop("columns", {})
    are_headings = isinstance(columns, dict) and all(type(heading) in (str, int) for heading in columns.values())
    if (name != "file" and options) or not (
        are_headings and isinstance(ignore, list) and isinstance(sheet, str | None)
    ):
        raise InputError(
            f"{files.origin}: {key}: this does not fit. Give file, and perhaps sheet as text, ignore as a list, "
            'and columns as a table such as { cd = "C_D_upwind" }.'
        )
    if not isinstance(holder[name], str):
        return None
    layout = replace(
        layout,
        ignored=(*layout.ignored, *map(str, ignore)),
        renamed={ours: str(theirs) for ours, theirs in columns.items()},
    )
    return read_table(files.path(holder[name], key), holder[name], layout, sheet, ids=files.ids)


def _table_places(raw: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str, Layout]]:
    """Each key that may name a table: its dotted name, the dictionary that holds it, its own name and its layout."""
    places = [("structure", raw.get("structure"), {"nodes": NODES, "modes": MODES, "shapes": SHAPES})]
    sections = raw.get("sections")
    for name, section in sections.items() if isinstance(sections, dict) else ():
        places.append((f"sections.{name}", section, {"coefficients": COEFFICIENTS}))
        if isinstance(section, dict):
            places.append((f"sections.{name}.derivatives", section.get("derivatives"), {"file": DERIVATIVES}))
            for path in ([], *([force] for force in FORCES), *([force, gust] for force in FORCES for gust in "uw")):
                key = ".".join(["sections", name, "admittance", *path])
                places.append((key, _within(section, "admittance", *path), {"file": ADMITTANCE}))
    places.append(("wind.uw", _within(raw, "wind", "uw"), {"file": UW}))
    for gust in "uvw":
        for key, layout in (("spectrum", SPECTRUM), ("coherence", COHERENCE)):
            places.append((f"wind.{gust}.{key}", _within(raw, "wind", gust, key), {"file": layout}))
    for number, output in enumerate(raw["outputs"], 1) if isinstance(raw.get("outputs"), list) else ():
        places.append((f"outputs[{number}]", output, {"table": CHANNELS}))
    for prefix, holder, layouts in places:
        for name, layout in layouts.items():
            if isinstance(holder, dict) and name in holder:
                yield f"{prefix}.{name}", holder, name, layout


def _within(keys: Any, *path: str) -> Any:
    for name in path:
        keys = keys.get(name) if isinstance(keys, dict) else None
    return keys


def _plain(value: Any) -> Any:
    """A copy in the types that TOML has."""
    if isinstance(value, Mapping | pd.DataFrame):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _shapes_as_rows(columns: dict[str, Any], given: dict[str, Table]) -> dict[str, Any]:
    if "structure.nodes" not in given or "structure.modes" not in given:
        raise InputError("structure.shapes: arrays with no ids need nodes and modes as arrays too. Add mode and node.")
    modes, nodes = given["structure.modes"]["mode"], given["structure.nodes"]["node"]
    for dof, values in columns.items():
        if np.shape(values) != (len(modes), len(nodes)):
            raise InputError(
                f"structure.shapes: '{dof}' has shape {np.shape(values)}. "
                f"Give (modes, nodes) = {len(modes), len(nodes)}."
            )
    return spread_rows(modes, nodes, columns)
