"""The stepped response, against closed forms and an independent simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import gustgpu
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.reference.backend import NumpyBackend
from gustgpu.engine.reference.response import respond
from tests import cases


def test_one_oscillator_matches_its_closed_form():
    lift = 0.5 * 1.225 * 20 * 20 * 4
    omega = 0.4 * np.pi

    def spectrum(f, order):
        gust = 4 * 0.2**2 * (1 + 755.2 * f**2) / (1 + 283.2 * f**2) ** (11 / 6)
        s = 2j * np.pi * f
        return gust * abs(s**order * lift / (2e4 * (s**2 + 0.02 * omega * s + omega**2) + lift * s)) ** 2

    exact = np.array([quad(spectrum, 0, 5, args=(order,), points=[0.2], limit=200, epsabs=0)[0] for order in range(3)])
    found, error = cases.variances(cases.oscillator(analysis__lead_in=100.0), 4000)
    assert (np.abs(found - exact) < 4 * error).all()
    assert (error < 0.005 * exact).all()


def test_the_step_converges_at_third_order_to_runge_kutta():
    def gust(t):
        return 4 * np.sin(0.9 * t) ** 3  # starts smoothly

    def slope(t, state):
        b = gust(t) - state[1]
        lift = 0.5 * 1.225 * 20 * np.hypot(20, b) * 20 * 4 * np.arctan2(b, 20)
        return [state[1], lift / 4e3 - 0.008 * np.pi * state[1] - (0.4 * np.pi) ** 2 * state[0]]

    exact = solve_ivp(slope, (0, 20), [0, 0], "DOP853", rtol=1e-11, atol=1e-13, dense_output=True).sol
    errors = []
    for dt in (0.2, 0.1, 0.05):
        case = cases.oscillator(analysis={"dt": dt, "duration": 20.0, "lead_in": 0}, structure__modes__modal_mass=[4e3])
        t = dt * np.arange(round(20 / dt))
        wind = np.stack([0 * t, gust(t)], axis=1)[:, None]
        errors.append(np.abs(respond(cases.plan_of(case, True), wind).history[0, 0] - exact(t)[0]).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(3, abs=0.25)


def test_the_step_adds_no_damping_of_its_own():
    case = cases.oscillator(
        structure__modes__damping=[0.0],
        sections__deck__coefficients={"cl": 1e-9},
        analysis={"dt": 0.5, "duration": 5000.0, "lead_in": 10.0},
    )
    wind = np.zeros((10020, 1, 2))
    wind[2:5, ..., 0] = 5.0
    plan = cases.plan_of(case, True)
    plan = replace(plan, outputs=replace(plan.outputs, static=np.zeros(3)))
    position, velocity, _ = respond(plan, wind).history[0].astype(float)
    amplitude = np.hypot(position, velocity / (0.4 * np.pi))
    assert amplitude / amplitude[0] == pytest.approx(1, abs=1e-6)


def test_strip_averages_make_a_coarse_mesh_agree_with_a_fine_one():
    def deck(nodes):
        return cases.oscillator(
            structure__nodes={"node": range(1, nodes + 1), "x": np.linspace(0, 400, nodes), "y": 0, "z": 50}
            | {"member": "deck", "section": "deck"},
            structure__shapes={"uz": np.ones((1, nodes))},
            structure__modes__modal_mass=[8e6],
            wind__w=cases.gust(0.01, 20.0),
            analysis={"duration": 200.0, "dt": 0.2, "lead_in": 80.0},
        )

    (coarse, coarse_error), (fine, fine_error) = (cases.variances(deck(nodes), 1500) for nodes in (3, 33))
    assert (np.abs(coarse - fine) < 4 * np.hypot(coarse_error, fine_error)).all()


@pytest.fixture(scope="module")
def strait():
    case = gustgpu.load_case("strait")
    return [channel.name for channel in case.channels], cases.plan_of(case)


@pytest.mark.xdist_group("strait")
def test_strait_agrees_with_an_independent_simulation(strait):
    names, plan = strait
    reference = cases.reference("strait")["independent"]["quasi_steady_ULS"]
    found = choose_backend().backend.simulator(plan).run(range(64)).statistics
    for channel, figures in reference["channels"].items():
        for statistic in cases.LEVELS:
            (mean, spread) = figures[statistic]
            ours = found[statistic][:, names.index(channel)].astype(float)
            error = np.sqrt(spread**2 / reference["realizations"] + ours.var(ddof=1) / len(ours))
            assert abs(ours.mean() - mean) < 4 * error, (channel, statistic)


@pytest.mark.xdist_group("strait")
def test_straits_peaks_agree_between_backends(strait):
    found, expected = (
        b.simulator(strait[1]).run(range(1)).statistics for b in (choose_backend().backend, NumpyBackend())
    )
    for side in ("maximum", "minimum"):
        assert (np.abs(found[side] - expected[side]) <= 0.002 * expected["sigma"]).all()
    assert strait[1].coherence_error <= 1e-3
