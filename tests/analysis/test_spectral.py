import numpy as np
import pytest
from scipy.integrate import quad

import gustgpu
from tests import cases


@pytest.mark.parametrize("name", ["plate", "great_belt", "strait_linear"])
def test_every_figure_agrees_with_an_independent_implementation(name):
    case = cases.benchmark(name)
    reference = cases.reference(name)["independent"]["linear"]
    if name == "strait_linear":  # scripts/validation.py has the other three
        case = gustgpu.change_case(case, {"wind.speed": {"SILS": 60}})
        reference = {"SILS": reference["SILS"]}
    result = gustgpu.spectral(case)
    for scenario, channels in reference.items():
        for channel, figures in channels.items():
            for figure, value in figures.items():
                assert result[figure].sel(scenario=scenario, channel=channel) == pytest.approx(
                    value, rel=0.01, abs=1e-9
                )


def test_the_plates_published_spectra():
    published = cases.reference("plate")["published"]["psd_at_45"]
    psd = gustgpu.spectral("plate").psd.sel(scenario="45").interp(frequency=published["frequency"])
    assert psd.sel(channel="1.uz").values == pytest.approx(published["1.uz"], rel=0.03)
    assert psd.sel(channel="1.rx").values * 15.5**2 == pytest.approx(published["1.edge"], rel=0.03)


@pytest.mark.parametrize("damping", [1e-3, 1e-5])
def test_a_narrow_peak_is_integrated(damping):
    mass = 2e10
    lift = 0.5 * 1.225 * 20 * 20 * 4
    omega = 0.4 * np.pi

    def spectrum(f):
        s = 2j * np.pi * f
        gust = 0.16 * (1 + 755.2 * f**2) / (1 + 283.2 * f**2) ** (11 / 6)
        return gust * abs(lift / (s**2 + (2 * damping * omega + lift / mass) * s + omega**2)) ** 2

    near = 0.2 * (1 + damping * np.array([-100, -10, -1, 0, 1, 10, 100]))
    exact = np.sqrt(quad(spectrum, 0, 5, points=near, limit=500)[0]) / mass
    result = gustgpu.spectral(
        cases.oscillator(structure__modes__damping=[damping], structure__modes__modal_mass=[mass])
    )
    assert result.sigma.values[0, 0] / exact == pytest.approx(1, abs=1e-3)


def test_tanakas_oscillator():
    """His lecture notes' example, with R_N taken as n·S/σ² once and not twice: k_r = 7.8, and a gust factor of 3.1."""
    case = cases.oscillator(
        wind={"speed": 50, "air_density": 1.205, "u": {"intensity": 0.1, "length_scale": 100}},
        structure__modes={"mode": [1], "frequency": 0.5, "damping": 0.01, "modal_mass": 1e4},
        structure__shapes={"uy": [[1]]},
        sections__deck={"width": 1, "coefficients": {"cd": 1.5}},
        analysis={"duration": 600, "dt": 0.002},
        outputs=[{"nodes": [1], "dofs": ["uy"]}],
    )
    result = gustgpu.spectral(case, method="uncoupled").squeeze()
    assert result["mean"] == pytest.approx(0.023, abs=5e-4)
    assert (result.sigma_background / (0.2 * result["mean"])) ** 2 == pytest.approx(1, abs=0.01)
    assert (result.sigma_resonant / (0.2 * result["mean"])) ** 2 == pytest.approx(7.8, abs=0.05)
    assert result.gust_factor == pytest.approx(3.1, abs=0.05)
    assert gustgpu.spectral(case).gust_factor.item() == pytest.approx(3.1, abs=0.05)


@pytest.mark.parametrize("shape", ["uniform", "sine"])
def test_joint_acceptances_have_their_closed_forms(shape):
    x = np.linspace(0, 1, 101)
    line = cases.oscillator(
        structure__nodes={"node": range(1, 102), "x": 200 * x, "y": 0, "z": 50, "member": "deck", "section": "deck"},
        structure__shapes={"uz": [np.ones(101) if shape == "uniform" else np.sin(np.pi * x)]},
        wind__w=cases.gust(0.01, 20.0),
    )
    for f in (0.003, 0.05, 0.3):
        c = 7 * f * 200 / 20
        exact = 2 * (c - 1 + np.exp(-c)) / c**2
        if shape == "sine":
            exact = (c + 2 * np.pi**2 * (1 + np.exp(-c)) / (c**2 + np.pi**2)) / (c**2 + np.pi**2)
        found = cases.model_of(line).forces(f) / cases.model_of(cases.oscillator()).forces(f) / 200**2
        assert found.item() == pytest.approx(exact, rel=2e-3)


def turned(keys, degrees):
    keys = cases.changed(keys, {})
    turn = np.exp(1j * np.radians(degrees))
    nodes = keys["structure"]["nodes"]
    shapes = keys["structure"]["shapes"]
    for table, x, y in ((nodes, "x", "y"), (shapes, "ux", "uy"), (shapes, "rx", "ry")):
        table[x], table[y] = (part((table[x] + 1j * table[y]) * turn) for part in (np.real, np.imag))
    nodes["facing_deg"] = degrees
    keys["wind"]["yaw_deg"] += degrees
    return keys


def backwards(keys):
    nodes, shapes = (keys["structure"][name] for name in ("nodes", "shapes"))
    reverse = {
        "structure__nodes": {k: v[::-1] for k, v in nodes.items()},
        "structure__shapes": {k: v[:, ::-1] for k, v in shapes.items()},
    }
    return cases.changed(keys, reverse)


def rescaled(keys):
    scale = np.array([-3, 1e-4, 1, 50, -0.2])
    structure = keys["structure"]
    shapes = {dof: values * scale[:, None] for dof, values in structure["shapes"].items()}
    return cases.changed(
        keys, {"structure__shapes": shapes, "structure__modes__modal_mass": structure["modes"]["modal_mass"] * scale**2}
    )


@pytest.mark.parametrize(
    "change", [lambda keys: turned(keys, 137), backwards, rescaled], ids=["turned", "backwards", "rescaled"]
)
def test_the_same_bridge_described_otherwise_gives_the_same_answer(change):
    keys = cases.bridge_keys(
        sections__box__derivatives="flat_plate", outputs=[{"nodes": [4, 13], "dofs": ["uz", "rz"]}]
    )
    one, other = (gustgpu.spectral(gustgpu.build_case(**k)) for k in (keys, change(keys)))
    for name in ("mean", "sigma", "upcrossing_rate"):
        assert other[name].values == pytest.approx(one[name].values, rel=1e-5)


def test_shares_parts_and_correlations_add_up():
    result = gustgpu.spectral(cases.bridge()).squeeze()
    assert result.modal_share.sum("mode").values == pytest.approx(1)
    assert np.hypot(result.sigma_background, result.sigma_resonant).values == pytest.approx(result.sigma.values)
    assert np.diag(result.correlation) == pytest.approx(1)
    assert result.correlation.sel(channel="1.uz", other_channel="1.uz.vel") == pytest.approx(0, abs=1e-9)
    velocity, position = (result.sel(channel=name) for name in ("1.uz.vel", "1.uz"))
    assert velocity.sigma == pytest.approx(2 * np.pi * position.upcrossing_rate * position.sigma)


def test_wind_along_the_deck_gives_no_response():
    result = gustgpu.spectral(cases.plate(wind__yaw_deg=90, sections__plate__admittance="sears")).squeeze()
    assert result.expected_max.values == pytest.approx(0, abs=1e-100)


def test_one_mode_has_the_same_spectrum_coupled_and_uncoupled():
    """The wind lowers the plate's frequency in twist by a tenth."""
    case = cases.plate(structure__use_modes=["2"], wind__speed=45.0, outputs=[{"nodes": [1], "dofs": ["rx"]}])
    coupled = gustgpu.spectral(case).squeeze()
    uncoupled = gustgpu.spectral(case, method="uncoupled").squeeze()
    assert uncoupled.psd.max().item() == pytest.approx(coupled.psd.max().item(), rel=0.03)
    peaks = [result.psd.idxmax("frequency").item() for result in (coupled, uncoupled)]
    assert peaks[1] == pytest.approx(peaks[0], rel=0.01)
