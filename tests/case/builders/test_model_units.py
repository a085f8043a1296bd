"""One bridge, as finite-element programs export it in each system of units."""

import numpy as np
import pytest

import gustgpu
from gustgpu.aero.load_models import LINEAR
from gustgpu.analysis.checks.settings import bridge_warnings
from tests import cases

STRUCTURE = cases.bridge_keys()["structure"]
# The unit of length and of mass, and their sizes. Those of mass are from NIST Special Publication 811.
SYSTEMS = [
    ("mm", "t", 1e-3, 1e3),
    ("mm", "N", 1e-3, 1e3),
    ("cm", "kN", 1e-2, 1e5),
    ("m", "kN", 1.0, 1e3),
    ("m", "tf", 1.0, 9806.65),
    ("cm", "kgf", 1e-2, 980.665),
    ("in", "lbf", 0.0254, 175.1268),
    ("in", "lbm", 0.0254, 0.4535924),
    ("ft", "slug", 0.3048, 14.59390),
    ("ft", "kip", 0.3048, 14593.90),
    ("in", "kip s2/in", 0.0254, 175126.8),
]


def exported(metres, kilograms, heading=""):
    """Mass-normalised. `heading` follows the names of the columns that are lengths."""
    scale = np.sqrt(kilograms * metres**2 / STRUCTURE["modes"]["modal_mass"])[:, None]
    nodes = {key: values for key, values in STRUCTURE["nodes"].items() if key not in "xyz"}
    nodes |= {axis + heading: STRUCTURE["nodes"][axis] / metres for axis in "xyz"}
    shapes = {dof: scale * values for dof, values in STRUCTURE["shapes"].items() if dof[0] == "r"}
    shapes |= {dof + heading: scale * STRUCTURE["shapes"][dof] / metres for dof in ("ux", "uy", "uz")}
    modes = {key: STRUCTURE["modes"][key] for key in ("mode", "frequency", "damping")}
    return {"nodes": nodes, "modes": modes, "shapes": shapes, "mass_normalised": True}


@pytest.mark.parametrize(("length_unit", "mass_unit", "metres", "kilograms"), SYSTEMS)
@pytest.mark.parametrize("is_in_headings", [True, False])
def test_every_system_gives_the_same_bridge(length_unit, mass_unit, metres, kilograms, is_in_headings):
    if is_in_headings:
        structure = exported(metres, kilograms, f" [{length_unit}]")
    else:
        structure = exported(metres, kilograms) | {"length_unit": length_unit}
    case = cases.bridge(structure=structure | {"mass_unit": mass_unit})
    cases.assert_same_bridge(case, rtol=1e-6)
    assert bridge_warnings(case, LINEAR) == []


def test_a_unit_in_the_heading_of_normalised_shapes_asks_for_the_unit_of_mass():
    with pytest.raises(gustgpu.InputError, match=r"structure\.mass_unit: the shapes .* are in \[in\]"):
        cases.bridge(structure=exported(0.0254, 175.1268, " [in]"))


def test_shapes_normalised_in_si_and_printed_in_millimetres():
    structure = exported(1, 1)
    structure["shapes"]["uz [mm]"] = 1000 * structure["shapes"].pop("uz")
    with pytest.raises(gustgpu.InputError, match="several units"):
        cases.bridge(structure=structure)
    for dof in ("ux", "uy"):
        structure["shapes"][f"{dof} [mm]"] = 1000 * structure["shapes"].pop(dof)
    cases.assert_same_bridge(cases.bridge(structure=structure | {"mass_unit": "kg m2"}))


@pytest.mark.parametrize(
    ("heading", "keys", "words"),
    [
        (" [in]", {"mass_unit": "lb"}, "ambiguous"),
        ("", {"mass_unit": "lbf"}, "needs the model's unit of length"),
        (" [in]", {"mass_unit": "lbf", "length_unit": "ft"}, "gives its lengths in in"),
    ],
)
def test_units_that_are_unclear_or_at_odds_are_refused(heading, keys, words):
    with pytest.raises(gustgpu.InputError, match=words):
        cases.bridge(structure=exported(0.0254, 175.1268, heading) | keys)


def test_nodes_in_millimetres_beside_shapes_with_no_unit_are_doubted():
    structure = exported(1e-3, 1e3) | {"nodes": exported(1e-3, 1e3, " [mm]")["nodes"], "mass_unit": "t"}
    assert "is in mm, but structure.shapes has no unit" in " ".join(
        bridge_warnings(cases.bridge(structure=structure), LINEAR)
    )


def test_a_unit_in_a_title_alone_is_doubted(case_file):
    cases.edit(case_file.with_name("modes.csv"), "mode,", "Natural frequencies in rad/s\nmode,")
    assert "title or a comment mentions 'rad/s'" in " ".join(bridge_warnings(gustgpu.load_case(case_file), LINEAR))


def test_a_mass_under_another_heading_is_pointed_out(case_file):
    cases.edit(case_file.with_name("modes.csv"), "modal_mass", "modal_mass_t")
    with pytest.raises(gustgpu.InputError, match=r"also has 'modal_mass_t'.*columns = \{ modal_mass ="):
        gustgpu.load_case(case_file)
