"""Load cases as the input of each finite-element program."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing
from gustgpu.structure.model import LOADS
from gustgpu.tables.units import UnitSystem, unit_system

FIRST_LOAD_SET = 9001  # of Nastran's sets and OpenSees's patterns, clear of those that a model is likely to have
_WHOLE_NUMBER = r"[1-9][0-9]{0,15}"
_IDS = {
    ".inp": rf"([\w-]+\.)?{_WHOLE_NUMBER}",
    **dict.fromkeys((".tcl", ".py"), f"0|{_WHOLE_NUMBER}"),
    **dict.fromkeys((".s2k", ".$2k", ".b2k"), r'[^"\x00-\x1f]+'),
}


@dataclass(frozen=True, kw_only=True)
class _LoadCase:
    number: int  # from 0
    name: str  # in letters that any program takes
    nodes: list[str]
    values: Array  # (node, dof)

    @property
    def tag(self) -> int:
        return FIRST_LOAD_SET + self.number

    @property
    def rows(self) -> Iterator[tuple[str, Array]]:
        return zip(self.nodes, self.values, strict=True)


def require_ids(ids: Array, file: Path) -> None:
    pattern = re.compile(_IDS.get(file.suffix.lower(), _WHOLE_NUMBER), re.ASCII)
    if unfit := [repr(node) for node in ids.tolist() if not pattern.fullmatch(node)]:
        raise InputError(f"{file}: this program has no node such as {listing(unfit, 4)}. Use its ids, or write a .csv.")


def _cases(loads: xr.Dataset) -> Iterator[_LoadCase]:
    values = np.stack([loads[name].values for name in LOADS], axis=-1)
    for number, name in enumerate(loads["case"].values.tolist()):
        plain = re.sub(r"[^A-Za-z0-9]+", "_", name)[-40:]
        yield _LoadCase(
            number=number, name=f"W{number + 1}_{plain}", nodes=loads["node"].values.tolist(), values=values[number]
        )


def _heading(loads: xr.Dataset) -> str:
    units = re.sub(r"[^A-Za-z,]", "", loads.attrs["units"])
    return f"Equivalent static wind loads from gustgpu, in {units}. Each case includes the mean wind."


def _abaqus(loads: xr.Dataset, case: Case) -> Iterator[str]:
    """Both Abaqus and CalculiX take a node's loads in the axes that *TRANSFORM gave it."""
    yield f"** {_heading(loads)}"
    yield "** Include this after the model's own steps. Each step is a linear perturbation of the state before it."
    turn = dict(zip(case.nodes.ids.tolist(), case.nodes.turn, strict=True))
    axes = Rotation.from_euler("ZYX", [turn[node] for node in loads["node"].values.tolist()]).as_matrix()
    for one in _cases(loads):
        yield from (f"** {one.name}", "*STEP, PERTURBATION", "*STATIC", "*CLOAD, OP=NEW")
        for node, values in zip(one.nodes, (one.values.reshape(-1, 2, 3) @ axes).reshape(-1, 6), strict=True):
            yield from (f"{node}, {dof}, {value:.8E}" for dof, value in enumerate(values, 1) if value)
        yield from ("*NODE FILE", "U", "*END STEP")


def _nastran(loads: xr.Dataset, case: Case) -> Iterator[str]:
    """In the large fields of 16 characters, and in the basic system."""
    yield f"$ {_heading(loads)}"
    yield "$ Include this in the bulk data, and add these subcases to the case control:"
    for one in _cases(loads):
        yield from (f"$ SUBCASE {one.tag}", f"$   LABEL = {one.name}", f"$   LOAD = {one.tag}")
    for one in _cases(loads):
        for node, values in one.rows:
            for card, vector in (("FORCE*", values[:3]), ("MOMENT*", values[3:])):
                if vector.any():
                    yield f"{card:8}{one.tag:16}{node:>16}{0:16}{1.0:16.1f}"
                    yield "*       " + "".join(f"{value:16.8E}" for value in vector)


def _opensees_tcl(loads: xr.Dataset, case: Case) -> Iterator[str]:
    yield f"# {_heading(loads)}"
    yield "# Source this into a model with six degrees of freedom. Each proc adds one pattern, with its own tag."
    for one in _cases(loads):
        yield from (f"proc {one.name} {{}} {{", f"    pattern Plain {one.tag} Linear {{")
        yield from (f"        load {node} {' '.join(f'{value:.8e}' for value in values)}" for node, values in one.rows)
        yield from ("    }", "}")


def _opensees_python(loads: xr.Dataset, case: Case) -> Iterator[str]:
    yield f"# {_heading(loads)}"
    yield "# For an OpenSeesPy model with six degrees of freedom: apply(ops, name) adds a pattern, and returns its tag."
    yield "CASES = {"
    for name, one in zip(loads["case"].values.tolist(), _cases(loads), strict=True):
        yield f"    {name!a}: ({one.tag}, ["
        yield from (f"        ({node}, {', '.join(f'{value:.8e}' for value in values)})," for node, values in one.rows)
        yield "    ]),"
    yield from ("}", "", "", "def apply(ops, name):", "    tag, loads = CASES[name]")
    yield from ('    ops.timeSeries("Linear", tag)', '    ops.pattern("Plain", tag, tag)')
    yield from ("    for load in loads:", "        ops.load(*load)", "    return tag")


def _sap(loads: xr.Dataset, case: Case) -> Iterator[str]:
    system = UnitSystem.parse(loads.attrs["units"])
    assert system is not None
    cases = list(_cases(loads))
    yield f"$ {_heading(loads)}"
    yield "$ Import this text file with the option to add to the existing model."
    yield from ("", 'TABLE:  "PROGRAM CONTROL"', f'   CurrUnits="{_sap_units(system)}"')
    yield from ("", 'TABLE:  "LOAD PATTERN DEFINITIONS"')
    yield from (f"   LoadPat={one.name}   DesignType=Wind   SelfWtMult=0" for one in cases)
    yield from ("", 'TABLE:  "LOAD CASE DEFINITIONS"')
    yield from (f"   Case={one.name}   Type=LinStatic   InitialCond=Zero   RunCase=Yes" for one in cases)
    yield from ("", 'TABLE:  "CASE - STATIC 1 - LOAD ASSIGNMENTS"')
    yield from (f'   Case={one.name}   LoadType="Load pattern"   LoadName={one.name}   LoadSF=1' for one in cases)
    yield from ("", 'TABLE:  "JOINT LOADS - FORCE"')
    for one in cases:
        for node, values in one.rows:
            joint = node if re.fullmatch(r"[\w~-]+", node, re.ASCII) else f'"{node}"'
            pairs = zip(("F1", "F2", "F3", "M1", "M2", "M3"), values, strict=True)
            numbers = "   ".join(f"{name}={value:.8E}" for name, value in pairs)
            yield f"   Joint={joint}   LoadPat={one.name}   CoordSys=GLOBAL   {numbers}"
    yield from ("", "END TABLE DATA")


def _sap_units(system: UnitSystem) -> str:
    for force in ("N", "KN", "Kgf", "Tonf", "lb", "Kip"):
        for length in ("m", "cm", "mm", "ft", "in"):
            if system.is_like(unit_system(f"{force},{length}", "")):
                return f"{force}, {length}, {'F' if force in ('lb', 'Kip') else 'C'}"
    raise InputError(f"--units: SAP2000 has no units {system.name}. Give others; it converts them on import.")


DECKS: dict[str, Callable[[xr.Dataset, Case], Iterator[str]]] = {
    ".inp": _abaqus,
    **dict.fromkeys((".bdf", ".nas"), _nastran),
    ".tcl": _opensees_tcl,
    ".py": _opensees_python,
    **dict.fromkeys((".s2k", ".$2k", ".b2k"), _sap),
}
