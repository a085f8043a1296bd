"""The case file of an imported model, with comments that say what to complete."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gustgpu.importing.members import Member
from gustgpu.importing.model import Model

_MOST_CHANNELS = 3000  # of members' forces; more are left for the user to choose from
_STEEP = np.sin(np.radians(59))
_WIND = """\
# Complete this case: remove the "# " before each key that you need, and put your own value in place of the example.
# Then run: gustgpu check case.toml

[wind]
# speed = 30.0  # the mean speed in m/s, or a list of them
yaw_deg = {yaw:.6g}  # square to the deck. With 0 the wind blows toward +y, and a positive yaw turns it anticlockwise

[wind.u]  # the gusts along the wind
# intensity = 0.12
# length_scale = 150.0  # m
# coherence = {{ model = "davenport", decay = [3.0, 10.0, 10.0] }}

[wind.w]  # the vertical gusts
# intensity = 0.06
# length_scale = 20.0
# coherence = {{ model = "davenport", decay = [0.5, 6.5, 3.0] }}

[structure]  # the tables are in SI, with z up
nodes = "nodes.csv"
modes = "modes.csv"
shapes = "shapes.csv"
"""
_ANALYSIS = """
[analysis]
duration = 600.0  # s
dt = "auto"
realizations = 1000
seed = 1
"""


def deck_yaw(model: Model, deck: Member) -> float:
    """In degrees, between -90 and 90."""
    points = deck.points(model)
    east, north, _ = points[-1] - points[0]
    return round(90 - (90 - float(np.degrees(np.arctan2(north, east)))) % 180, 3) + 0.0


def case_text(
    model: Model,
    members: Sequence[Member],
    *,
    structure: Mapping[str, str],
    sections: Mapping[str, Any],
    is_damped: bool,
) -> str:
    """`structure` has further keys of that table, and `sections` those that the files give, by a member's source."""
    lines = [f"{key} = {_value(value)}" for key, value in structure.items()]
    if not is_damped:
        lines.append("# damping = 0.005  # a ratio of the critical damping")
    for member in members:
        lines += _section(member, sections.get(member.source, {}), has_masses=model.masses is not None)
    lines.append(_ANALYSIS.rstrip())
    for member in members:
        rise = np.diff(member.points(model), axis=0)
        is_steep = (np.abs(rise[:, 2]) > _STEEP * np.linalg.norm(rise, axis=1)).any()
        dofs = ["ux", "uy"] if is_steep else ["lateral", "vertical", "twist"]
        lines += ["", "[[outputs]]", f"member = {_value(member.name)}", f"dofs = {_value(dofs)}"]
    if len(model.forces) > _MOST_CHANNELS:
        lines += ["", f"# forces.csv has {len(model.forces):,} channels. Keep the rows that you need, and add:"]
        lines += ["#   [[outputs]]", '#   table = "forces.csv"']
    elif len(model.forces):
        lines += ["", "[[outputs]]  # the members' forces", 'table = "forces.csv"']
    return _WIND.format(yaw=deck_yaw(model, members[0])) + "".join(f"{line}\n" for line in lines)


def _section(member: Member, known: Mapping[str, Any], *, has_masses: bool) -> Iterator[str]:
    yield from ("", f"[sections.{_value(member.name)}]")
    yield from (f"{key} = {_value(value)}" for key, value in known.items())
    if not known:
        yield "# width = 25.0  # B, in m. All the coefficients are on it, and their slopes are per radian"
        yield "# coefficients = { cd = 0.08, cl = -0.1, cm = 0.02, dcl = 4.5, dcm = 1.1 }"
    if not has_masses:
        yield "# Static loads at the nodes need masses, such as mass = 12000.0 in kg/m and inertia = 6e5 in kg·m²/m."


def _value(value: Any) -> str:
    """JSON's strings, numbers and lists are also TOML's."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {number:.10g}" for key, number in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
