"""Each input against two runs of a case that is written out with that input changed, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gustgpu
from gustgpu.aero.load_models import LINEAR
from gustgpu.workflows.sensitivity.modal_bands import modal_bands
from gustgpu.workflows.sensitivity.perturbations import inputs
from gustgpu.workflows.sensitivity.variants import edited, one_scenario
from tests import cases

X = np.linspace(0, 1, 4)
FREQUENCIES = np.array([0.21, 0.58])
VR = np.array([1.0, 6.0, 40.0])


def span_keys(**changes):
    keys = {
        "wind": {"speed": 33.0, "yaw_deg": 14.0, "u": cases.gust(0.11, 90.0), "w": cases.gust(0.06, 24.0)},
        "structure": {
            "nodes": {"node": range(4), "x": 300 * X, "y": 0, "z": 45 + 9 * X, "member": "deck", "section": "box"},
            "modes": modes(),
            "shapes": {"uz": [1 + X, 0.1 * X], "uy": [0.4 * X, 0 * X], "rx": [0.003 * X, 0.06 - 0.02 * X]},
        },
        "sections": {"box": {"width": 24.0, "depth": 3.0, "coefficients": slopes()}},
        "analysis": {"duration": 600.0, "dt": 0.2, "loads": "linear"},
        "outputs": [{"nodes": [2], "dofs": ["uz", "rx"]}],
    }
    return cases.changed(keys, changes)


def modes(**changes):
    columns = {"mode": [1, 2], "frequency": [0.21, 0.58], "damping": 0.01, "modal_mass": [9e6, 3e6]} | changes
    return {name: values for name, values in columns.items() if values is not None}


def slopes(**changes):
    return {"cd": 0.3, "cl": -0.2, "cm": 0.03, "dcl": 4.2, "dcm": 0.9} | changes


def derivatives(convention, **columns):
    keys = {"factor": "2B", "vertical": "down"} if convention == "scanlan" else {}
    return {"sections__box__derivatives": {"file": {"vr": VR, **columns}, "convention": convention, **keys}}


def rational(lift_damping):
    a1 = [[0, 0, 0], [0, lift_damping, 0.4], [0, -0.8, -0.1]]
    return {"sections__box__derivatives": {"model": "rational", "a0": [[0, 0, 0], [0, 0, 4], [0, 0, 1]], "a1": a1}}


def rayleigh(alpha=0.01, beta=0.004):
    return {"structure__damping": {"model": "rayleigh", "alpha": alpha, "beta": beta}}


def zhao(friction_ratio=0.04):
    spectrum = {"model": "zhao", "friction_ratio": friction_ratio}
    return {"wind__u": {"spectrum": spectrum, "coherence": cases.gust(1, 1)["coherence"]}}


def by_node(**columns):
    return {"structure__nodes": span_keys()["structure"]["nodes"] | columns}


WAGNER = {"sections__box__derivatives": {"model": "indicial", "lift": "wagner", "moment": "wagner"}}
LAROSE = {"sections__box__admittance": "larose", "sections__box__force_coherence": "larose"}
VARIANTS = {
    "w.length_scale, in three models": lambda k: (
        LAROSE | {"wind__w__coherence": "von_karman", "wind__w__length_scale": 24 * k}
    ),
    "w.length_scale, by height": lambda k: {
        "wind__w__length_scale": {"model": "heights", "z": [0, 90], "values": [10 * k, 40 * k]}
    },
    "u.length_scale, of Zhao's spectrum, which is Kaimal's": lambda k: (
        zhao()
        if k == 1
        else by_node(length_scale_u=k * (45 + 9 * X))
        | {"wind__u": cases.gust(0.04 * 6**0.5, "nodes") | {"spectrum": {"model": "kaimal", "a": 100 / 3}}}
    ),
    "u.intensity, of Zhao's spectrum": lambda k: zhao(0.04 * k),
    "u.intensity, by node": lambda k: by_node(intensity_u=k * (0.1 + 0.1 * X)) | {"wind__u__intensity": "nodes"},
    "w.intensity, by a power law": lambda k: {
        "wind__height": 10.0,
        "wind__w__intensity": {"model": "power", "value": 0.1 * k, "exponent": -0.2},
    },
    "speed": lambda k: {"wind__speed": 33 * k},
    "box.width": lambda k: LAROSE | {"sections__box__width": 24 * k, "sections__box__drag_on": "depth"},
    "box.dcl, in indicial functions": lambda k: WAGNER | {"sections__box__coefficients": slopes(dcl=4.2 * k)},
    "box.cl, beyond the range of the slopes": lambda k: {
        "wind__incidence_deg": 7.0,
        "sections__box__coefficients": slopes(cl=-0.2 * k, range_deg=[-5, 5]),
    },
    "box.dcl, of a table": lambda k: (
        WAGNER | {"sections__box__coefficients": cases.BOX | {"cl": k * (cases.BOX["cl"] + 0.1) - 0.1}}
    ),
    "box.cl, of a table": lambda k: {
        "sections__box__coefficients": cases.BOX | {"cl": cases.BOX["cl"] + 0.1 - 0.1 * k}
    },
    "box.H1, of a table": lambda k: derivatives("scanlan", H1=-0.3 * k * VR, A2=-0.02 * VR),
    "box.P1, which Milan calls P5": lambda k: derivatives("polimi", P5=2.0 * k, P1=0.3),
    "box.H1, of a formula": lambda k: rational(-3.7 * k),
    "box.admittance.lw": lambda k: {
        "sections__box__admittance": {
            "moment": "sears",
            "lift": {
                "u": "sears",
                "w": {
                    "model": "table",
                    "file": {"reduced_frequency": [0, 1], "value": [k, 0.3 * k]},
                    "form": "amplitude",
                    "against": "fB/U",
                },
            },
        }
    },
    "mode 1 frequency, with Rayleigh's damping": lambda k: (
        rayleigh() | {"structure__modes": modes(frequency=[0.21 * k, 0.58], damping=None)}
    ),
    "mode 2 damping, with Rayleigh's damping": lambda k: (
        rayleigh() | {"structure__modes": modes(damping=None)}
        if k == 1
        else {
            "structure__modes": modes(damping=[1, k] * (0.01 / (4 * np.pi) / FREQUENCIES + 0.004 * np.pi * FREQUENCIES))
        }
    ),
    "mode 2 mass": lambda k: {"structure__modes": modes(modal_mass=[9e6, 3e6 * k])},
    "mode 1 mass, of normalised shapes": lambda k: {
        "structure__shapes": {"uz": np.array([1 + X, X]) / 3000, "rx": np.array([X, 1 + X]) / 50000},
        "structure__mass_normalised": k == 1,
        "structure__modes": modes(modal_mass=None if k == 1 else [k, 1]),
    },
}


def sigma(case):
    return gustgpu.spectral(case).sigma.values[0]


def moved_case(case, name, factor):
    base = one_scenario(case, None)
    angle = cases.model_of(base).equilibrium.angle
    return edited(base, next(one for one in inputs(base, angle, LINEAR) if one.name == name).scaled(factor))


@pytest.mark.parametrize("label", VARIANTS)
def test_a_variant_is_the_case_with_that_input_changed(label):
    case, written = (gustgpu.build_case(**span_keys(**VARIANTS[label](factor))) for factor in (1, 1.2))
    before = sigma(case)
    change = sigma(written) / before - 1
    assert np.abs(change).max() > 1e-6
    moved = moved_case(case, label.partition(",")[0], 1.2)
    assert sigma(moved) / before - 1 == pytest.approx(change, abs=3e-3 * np.abs(change).max())


@pytest.mark.parametrize("model", ["flat_plate", WAGNER["sections__box__derivatives"]])
def test_a_formula_for_derivatives_keeps_its_response_as_a_table(model):
    changes = {"sections__box__derivatives": model, "sections__box__coefficients": cases.BOX, "wind__incidence_deg": 3}
    case = gustgpu.build_case(**span_keys(**changes))
    assert sigma(moved_case(case, "box.H3", 1.0)) == pytest.approx(sigma(case), rel=1e-4)


def test_a_change_is_half_the_difference_in_the_chosen_scenario():
    keys = span_keys(wind__u=None, wind__w__coherence="von_karman", sections__box__coefficients={"dcl": 4.2})
    many = gustgpu.build_case(**cases.changed(keys, {"wind__speed": [20.0, 33.0], "wind__yaw_deg": [0.0, 14.0]}))
    table = gustgpu.sensitivity(many, "33@14").query("channel == '2.uz'").set_index("parameter")
    high, low = (
        sigma(gustgpu.change_case(gustgpu.build_case(**keys), {"wind.w.length_scale": 24 * k})) for k in (1.05, 0.95)
    )
    assert table["change"]["w.length_scale"] == pytest.approx((high - low)[0] / 2)


@pytest.mark.parametrize("realizations", [None, 16])
def test_a_resonance_follows_the_spectrum_and_the_admittance_at_its_own_frequency(realizations):
    """A lightly damped mode's velocity goes as the root of the spectrum there, and as the admittance."""
    case = cases.plate(
        structure__modes={"mode": [1, 2], "frequency": [0.1, 0.278], "damping": 0.004, "modal_mass": [2e8, 2e10]},
        sections__plate__derivatives=None,
        analysis={"loads": "unsteady" if realizations else "linear", "duration": 2000.0, "dt": 0.25},
        outputs=[{"nodes": [1], "dofs": ["uz", "rx"], "quantity": "velocity"}],
    )
    change = gustgpu.sensitivity(case, realizations=realizations).set_index(["channel", "parameter"])["change"]
    for channel, pair, own, other in (("1.uz.vel", "lw", 1, 2), ("1.rx.vel", "mw", 2, 1)):
        names = [
            f"{name} at mode {mode}" for mode in (own, other) for name in ("w.spectrum", f"plate.admittance.{pair}")
        ]
        powers = change[channel][names] / change[channel]["w.intensity"]
        assert powers.values == pytest.approx([0.5, 1, 0, 0], abs=0.02)


def test_a_variant_that_cannot_be_analysed_is_named():
    with pytest.raises(gustgpu.InputError, match=r"with speed times 1\.9: .*critical speed.*lower variation"):
        gustgpu.sensitivity(cases.plate(), variation=0.9)


@given(st.lists(st.floats(0.05, 3), min_size=1, max_size=12))
def test_each_mode_lies_in_its_own_band_and_in_no_other(frequencies):
    ids = np.arange(len(frequencies)).astype(str)
    bands = modal_bands(ids, np.array(frequencies), highest=5.0)
    for mode, frequency in zip(ids, frequencies, strict=True):
        (band,) = (band for band in bands if band.low - 1e-12 <= frequency <= band.high + 1e-12)
        assert mode in band.label.replace(",", "").split()


def test_inputs_that_the_loads_ignore_have_no_row():
    case = cases.plate(analysis={"loads": "quasi_steady", "duration": 20.0, "dt": 0.2, "lead_in": 0}, wind__speed=20)
    names = set(gustgpu.sensitivity(case, realizations=2)["parameter"])
    assert "plate.dcl" in names
    assert not [name for name in names if "admittance" in name or "H1" in name]
