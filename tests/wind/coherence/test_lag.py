"""Gusts that travel along the strips, against closed forms and dense sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.spatial.distance import cdist

import gustgpu
from gustgpu.analysis.checks.scenario import scenario_warnings
from gustgpu.analysis.model.equilibrium import find_equilibrium
from gustgpu.analysis.model.force_spectrum import ForceSpectrum
from gustgpu.analysis.model.linear_system import LinearSystem
from gustgpu.analysis.model.strips import StripsInWind
from gustgpu.common.revisions import FIRST
from gustgpu.wind.coherence.lagged import LaggedCoherence
from gustgpu.wind.coherence.lagged_pairs import wave_weights
from gustgpu.wind.coherence.laws import davenport
from gustgpu.wind.in_phase import in_phase
from tests import cases

SPEED = 33.0
SPAN = 570.0
YAW = np.radians(48.0)
DECAY = np.array([0.8, 6.5, 3.0])
RESONANCE = 0.47
MASS = 7e6
DAMPING = 0.02
LIFT_PER_GUST = 0.5 * 1.225 * SPEED * np.cos(YAW) * 25.0 * 4.5  # per metre

# A strip, and others that continue it, run beside it, cross it, stand on the second's end, and lie far from it.
STARTS = np.array([[0, 0, 0], [18, 24, 1], [7, 10, 2], [9, 12, -15], [33, 45, 0], [90, 130, 9], [200, 260, 0.0]])
ENDS = np.array([[18, 24, 1], [33, 45, 0], [25, 35, 2], [9, 13, 25], [33, 45, 30], [70, 100, 9], [215, 290, 3.0]])
SPEEDS = np.array([25, 27, 24, 20, 30, 26, 25.0])


def rounded_law(k, d):
    return np.exp(-((d * np.hypot(6 * k, 0.01)) ** 1.3))


def deck(nodes, shapes=np.ones_like, **changes):
    x = np.linspace(0, SPAN, nodes)
    keys = {
        "wind": {"speed": SPEED, "yaw_deg": np.degrees(YAW), "phase_lag": True, "w": cases.gust(0.01, 25.0, DECAY)},
        "structure": {
            "nodes": {"node": range(nodes), "x": x, "y": 0, "z": 50, "member": "deck", "section": "box"},
            "modes": {"mode": [1], "frequency": RESONANCE, "damping": DAMPING, "modal_mass": MASS},
            "shapes": {"uz": [shapes(x / SPAN)]},
        },
        "sections": {"box": {"width": 25.0, "coefficients": {"dcl": 4.5}}},
        "analysis": {"duration": 200.0, "dt": 0.1, "lead_in": 40.0},
        "outputs": [{"nodes": [1], "dofs": ["uz"], "quantity": "velocity"}],
    }
    return gustgpu.build_case(**cases.changed(keys, changes))


def w_spectrum(f):
    x = f * 25.0 / SPEED
    return 4 * (0.01 * SPEED) ** 2 * 25.0 / SPEED * (1 + 755.2 * x**2) / (1 + 283.2 * x**2) ** (11 / 6)


def rigid_load(f):
    """The spectrum of the lift on the whole deck: Davenport's joint acceptance, with a complex exponent."""
    z = f * SPAN / SPEED * (np.hypot(DECAY[0] * np.sin(YAW), DECAY[1] * np.cos(YAW)) + 2j * np.pi * np.sin(YAW))
    return (LIFT_PER_GUST * SPAN) ** 2 * w_spectrum(f) * (2 * (z - 1 + np.exp(-z)) / z**2).real


def rigid_velocity_variance():
    own = 2 * np.pi * RESONANCE
    damping = 2 * DAMPING * own * MASS + LIFT_PER_GUST * SPAN

    def psd(f):
        omega = 2 * np.pi * f
        return omega**2 * rigid_load(f) / abs(MASS * (own**2 - omega**2) + 1j * omega * damping) ** 2

    return quad(psd, 1e-6, 5, points=[RESONANCE], limit=200)[0]


@pytest.mark.parametrize("frequency", [0.03, 0.4, 1.7])
@pytest.mark.parametrize(("law", "decay"), [(davenport, [3, 8, 6]), (davenport, [0, 0.6, 0]), (rounded_law, [1, 1, 1])])
def test_lagged_averages_match_a_dense_sum(law, decay, frequency):
    places = (np.arange(300) + 0.5) / 300
    points = STARTS[:, None] + places[:, None] * (ENDS - STARTS)[:, None]
    waves = np.exp(-2j * np.pi * frequency * (places - 0.5) * (ENDS - STARTS)[:, :1] / 26) / len(places)
    dense = np.zeros((7, 7), complex)
    for i, j in np.ndindex(7, 7):
        coherence = law(2 * frequency / (SPEEDS[i] + SPEEDS[j]), cdist(points[i] * decay, points[j] * decay))
        dense[i, j] = waves[i] @ coherence @ waves[j].conj()
    own = np.diag(dense).real

    lagged = LaggedCoherence(STARTS, ENDS, SPEEDS, np.array(decay, float), law, convection=26.0)
    assert lagged.strip_average(frequency) == pytest.approx(own, rel=1e-3)
    assert lagged.strip_average(frequency * np.linspace(0, 3, 1201))[400] == pytest.approx(own, rel=1e-3)
    assert lagged.whole_matrix(frequency) == pytest.approx(dense / np.sqrt(np.outer(own, own)), abs=1e-3)


@given(st.floats(-60, 60))
def test_the_rule_integrates_a_polynomial_times_any_wave(phase):
    polynomial = np.polynomial.Polynomial([0.3, -1, 2, 5, -7, 11])
    points, weights = np.polynomial.legendre.leggauss(80)
    exact = (weights / 2) @ (polynomial(points / 2) * np.exp(-0.5j * phase * points))
    values = polynomial(np.polynomial.legendre.leggauss(6)[0] / 2)
    assert wave_weights(np.array([phase]), 6)[0] @ values == pytest.approx(exact, abs=1e-7)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0.1, 0.9), st.floats(0.01, 1.0))
def test_cutting_and_reversing_a_strip_leaves_the_total_gust(seed, cut, frequency):
    a, b, c, d = np.random.default_rng(seed).uniform(0, 50, (4, 3))
    middle = a + cut * (b - a)

    def total(starts, ends):
        starts = np.array(starts)
        ends = np.array(ends)
        lagged = LaggedCoherence(starts, ends, np.full(len(starts), 24.0), DECAY, davenport, convection=27.0)
        sizes = np.linalg.norm(ends - starts, axis=1) * np.sqrt(lagged.strip_average(frequency))
        gusts = sizes * np.exp(-1j * np.pi * frequency * (starts + ends)[:, 0] / 27.0)
        return gusts @ lagged.whole_matrix(frequency) @ gusts.conj()

    assert total([a, b, c], [middle, middle, d]) == pytest.approx(total([a, c], [b, d]), rel=2e-3)


@pytest.mark.parametrize("nodes", [4, 20, 200, 780])
def test_the_load_on_a_rigid_deck_is_exact_on_any_mesh(nodes):
    case = deck(nodes)
    strips = StripsInWind(case, case.scenarios[0])
    forces = ForceSpectrum(LinearSystem(strips, find_equilibrium(strips)))
    for frequency in (RESONANCE, 2.1):
        assert MASS * forces(frequency)[0, 0] == pytest.approx(rigid_load(frequency), rel=1e-3)


def test_spectral_and_both_ensembles_give_the_closed_form_on_long_strips():
    expected = rigid_velocity_variance()
    case = deck(20)
    assert gustgpu.spectral(case).sigma.item() ** 2 == pytest.approx(expected, rel=3e-3)
    for loads in ("linear", "quasi_steady"):
        variance, error = cases.variances(case.with_analysis(loads=loads), 600)
        assert abs(variance - expected) < 4 * error < 0.06 * expected


@pytest.mark.parametrize(("nodes", "tolerance"), [(11, 0.06), (21, 0.02), (81, 0.01)])
def test_the_synthesised_wind_gives_a_sine_its_load(nodes, tolerance):
    places = (np.arange(1500) + 0.5) / 1500
    gaps = SPAN * np.subtract.outer(places, places) * RESONANCE / SPEED
    decay = np.hypot(DECAY[0] * np.sin(YAW), DECAY[1] * np.cos(YAW))
    coherence = np.exp(-decay * np.abs(gaps)) * np.cos(2 * np.pi * np.sin(YAW) * gaps)
    lift = LIFT_PER_GUST * SPAN * np.sin(np.pi * places) / len(places)

    model = cases.model_of(deck(nodes, lambda x: np.sin(np.pi * x)))
    synthesised = ForceSpectrum(model.system, in_phase(model.forces.turbulence))(RESONANCE)
    assert MASS * synthesised[0, 0] == pytest.approx(w_spectrum(RESONANCE) * lift @ coherence @ lift, rel=tolerance)


def test_the_loads_on_twin_decks_have_their_cross_spectrum_with_the_uw_link():
    """Each deck heaves alone, in lift from u and w. Between points, u and w have the coherence of u."""
    f = 0.31
    x = np.linspace(0, 120, 5)
    u_decay = np.array([1.5, 9.0, 7.0])
    case = deck(
        5,
        wind__u=cases.gust(0.02, 70.0, u_decay),
        wind__uw={"model": "table", "file": {"frequency": [0, 9], "coherence": -0.35}},
        structure={
            "nodes": {
                "node": range(10),
                "x": np.tile(x, 2),
                "y": np.repeat([0, 17], 5),
                "z": 50,
                "member": np.repeat(["near", "far"], 5),
                "section": "box",
            },
            "modes": {"mode": [1, 2], "frequency": RESONANCE, "damping": DAMPING, "modal_mass": 1e12},
            "shapes": {"uz": np.repeat(np.eye(2), 5, axis=1)},
        },
        sections__box__coefficients={"cl": 0.9, "dcl": 4.5},
        analysis__loads="linear",
    )
    along = 120 * (np.arange(400) + 0.5) / 400
    points = np.column_stack([np.tile(along, 2), np.repeat([0, 17], 400)])
    points = points @ np.array([[-np.sin(YAW), np.cos(YAW)], [np.cos(YAW), np.sin(YAW)]])
    waves = np.repeat(np.eye(2), 400, axis=1) * np.exp(-2j * np.pi * f * points[:, 0] / SPEED) * 120 / 400

    def coherence(decay):
        return np.exp(-f / SPEED * cdist(points * decay[:2], points * decay[:2]))

    u_spectrum = 4 * (0.02 * SPEED) ** 2 * 70 / SPEED / (1 + 70.8 * (f * 70 / SPEED) ** 2) ** (5 / 6)
    from_u = LIFT_PER_GUST * 2 * 0.9 / 4.5 * np.cos(YAW) * np.sqrt(u_spectrum)
    from_w = LIFT_PER_GUST * np.sqrt(w_spectrum(f))
    lift = (from_u**2 - 2 * 0.35 * from_u * from_w) * coherence(u_decay) + from_w**2 * coherence(DECAY)
    expected = waves @ lift @ waves.conj().T
    assert 1e12 * cases.model_of(case).forces(f) == pytest.approx(expected, abs=1e-3 * expected[0, 0].real)


@pytest.mark.parametrize(("nodes", "warned"), [(11, True), (81, False)])
def test_a_stepped_run_warns_of_strips_that_are_too_long_for_its_modes(nodes, warned):
    case = deck(nodes, lambda x: np.sin(5 * np.pi * x), wind__yaw_deg=72.0)
    assert any("too long for wind.phase_lag" in text for text in scenario_warnings(cases.model_of(case))) == warned


def test_the_first_method_lags_between_the_nodes_alone():
    """On two strips its load is their own spectra, plus their unlagged coherence at the lag of the nodes."""
    f = 0.02
    a = f * SPAN / 2 / SPEED * np.hypot(DECAY[0] * np.sin(YAW), DECAY[1] * np.cos(YAW))
    lag = 2 * np.pi * f * SPAN * np.sin(YAW) / SPEED
    z = a + 0.5j * lag
    own = (2 * (z - 1 + np.exp(-z)) / z**2).real
    neighbours = (1 - np.exp(-a)) ** 2 / (2 * (a - 1 + np.exp(-a)))
    expected = (LIFT_PER_GUST * SPAN) ** 2 * w_spectrum(f) * own * (1 + neighbours * np.cos(lag)) / 2
    forces = cases.model_of(deck(2).with_method(FIRST)).forces
    assert MASS * forces(f)[0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"analysis__synthesis": "ergodic", "analysis__duration": 20.0},
        {"analysis__loads": "unsteady", "sections__box__admittance": "sears"},
        {"wind__w__coherence": "von_karman"},
        {"wind__yaw_deg": 90.0, "wind__w__coherence__decay": [0, 6.5, 3]},
    ],
    ids=["ergodic", "admittance", "another law", "frozen along the deck"],
)
def test_a_stepped_plan_gives_a_lone_strip_the_variance_of_its_average(changes):
    nodes = {"node": [1], "x": 0, "y": 0, "z": 50, "section": "box", "length": 44.0}
    case = deck(1, structure__nodes=nodes, **changes)
    wind = cases.plan_of(case).wind
    amplitude = wind.components[0].amplitude[1 : wind.period // 2, 0].astype(float)

    f = np.linspace(0, 5, 1001)[:, None]
    apart = (np.arange(200) + 0.5) / 200
    yaw = np.radians(case.scenarios[0].yaw_deg)
    decay = case.site.gusts["w"].coherence.decay
    law = case.site.gusts["w"].coherence.law
    distance = 44 * apart * np.hypot(decay[0] * np.sin(yaw), decay[1] * np.cos(yaw))
    average = (
        2 * (1 - apart) * law(f / SPEED, distance) * np.cos(2 * np.pi * f * 44 * apart * np.sin(yaw) / SPEED)
    ).mean(axis=1)
    at_zero = float(wind.components[0].amplitude[0, 0]) ** 2 / 2
    assert at_zero + 2 * (amplitude**2).sum() == pytest.approx(
        np.trapezoid(w_spectrum(f[:, 0]) * average, f[:, 0]), rel=2e-3
    )


def test_the_synthesised_wind_keeps_the_uw_link():
    linked = {"wind__u": cases.gust(0.02, 70.0), "wind__uw": {"model": "constant", "correlation": -0.35}}
    model = cases.model_of(deck(41, lambda x: np.sin(np.pi * x), **linked, sections__box__coefficients__cl=1.8))
    synthesised = ForceSpectrum(model.system, in_phase(model.forces.turbulence))(0.1)
    assert synthesised == pytest.approx(model.forces(0.1), rel=0.01)
