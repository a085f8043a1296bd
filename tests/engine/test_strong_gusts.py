"""Loads with flutter derivatives and admittances, in gusts that change the wind's speed."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from scipy.special import hankel2, jv

import gustgpu
from gustgpu.engine.planning.mode_by_mode import reference_strips
from tests import cases

WITH_DERIVATIVES = ("unsteady", "mode_by_mode", "corrected_quasi_steady")
MEASURED = gustgpu.load_case("strait_linear").tables["sections.girder.derivatives.file"].columns
SECTIONS = {
    "flat plate": {
        "coefficients": {"cl": -0.2, "cm": 0.05, "dcl": 2 * np.pi, "dcm": np.pi / 2},
        "derivatives": "flat_plate",
    },
    "measured": {
        "coefficients": {"cd": 0.1, "cl": -0.1, "cm": 0.02, "dcl": 0.7, "dcm": 0.2},
        "derivatives": {"file": MEASURED, "convention": "scanlan", "factor": "2B", "vertical": "down"},
    },
}


def section_model(section, speed, loads="unsteady", **keys):
    analysis = {"loads": loads, "reduced_velocity": 8, "duration": 1500.0, "dt": 0.1, "lead_in": 700.0}
    return cases.plate(
        wind__speed=speed,
        structure__modes__damping=0.01,
        sections__plate=SECTIONS[section] | {"width": 31.0} | keys,
        analysis=analysis,
    )


def in_steady_gust(case, u):
    """With a faint vertical gust, which is the same in every case. Returns the means and standard deviations."""
    w = np.random.default_rng(1).normal(0, 0.05, (4, 1, len(cases.times(case))))
    history = cases.in_wind(case, u=u, w=w)
    return history.mean(axis=(0, 2)), history.std(axis=(0, 2))


@pytest.mark.parametrize("change", [-0.2, 0.2])
@pytest.mark.parametrize("speed", [28.0, 52.0])
@pytest.mark.parametrize("section", SECTIONS)
@pytest.mark.parametrize("loads", WITH_DERIVATIVES)
def test_a_steady_gust_is_a_faster_wind(loads, section, speed, change):
    _, sigma = in_steady_gust(section_model(section, speed, loads), change * speed)
    _, expected = in_steady_gust(section_model(section, (1 + change) * speed, loads), 0.0)
    assert sigma == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("change", [-0.2, 0.2])
@pytest.mark.parametrize(
    "admittance",
    [
        "sears",
        {"model": "davenport", "form": "amplitude"},
        {"model": "force"},
        {"lift": "liepmann", "moment": {"w": "sears"}},
    ],
    ids=str,
)
def test_an_admittance_follows_a_steady_gust(admittance, change):
    found = in_steady_gust(section_model("flat plate", 45.0, admittance=admittance), change * 45)
    expected = in_steady_gust(section_model("flat plate", (1 + change) * 45, admittance=admittance), 0.0)
    assert np.array(found) == pytest.approx(np.array(expected), rel=0.02)


@pytest.mark.parametrize("loads", WITH_DERIVATIVES)
def test_the_lever_has_no_effect_on_what_derivatives_replace(loads):
    strong = {"wind__u": cases.gust(0.2, 150.0), "wind__w__intensity": 0.1, "analysis__reduced_velocity": 8}
    without, with_lever = (
        cases.simulate(cases.plate(**strong, sections__plate__lever=lever, analysis__loads=loads), 4)["maximum"]
        for lever in (0.0, 0.4)
    )
    assert with_lever == pytest.approx(without, rel=1e-4)


def theodorsens_plate(speed, w, dt):
    """Heave and twist in a wind of changing speed (step, realization), by Runge–Kutta with Jones's two lags."""
    density = 1.22
    half_width = 15.5
    mass = 22740
    inertia = 2.47e6
    damping = 0.003
    heave_omega, twist_omega = 2 * np.pi * np.array([0.1, 0.278])
    apparent_mass = np.pi * density * half_width**2

    def slope(state, speed, w):
        heave, twist, heave_rate, twist_rate, slow, quick = state
        downwash = speed * twist - heave_rate + half_width * twist_rate / 2
        circulatory = 2 * np.pi * density * speed * half_width * (0.5 * downwash + 0.165 * slow + 0.335 * quick + w)
        apparent = apparent_mass * speed * twist_rate
        heave_spring = mass * heave_omega * (2 * damping * heave_rate + heave_omega * heave)
        twist_spring = inertia * twist_omega * (2 * damping * twist_rate + twist_omega * twist)
        return np.array(
            [
                heave_rate,
                twist_rate,
                (circulatory + apparent - heave_spring) / (mass + apparent_mass),
                (half_width / 2 * (circulatory - apparent) - twist_spring) / inertia,
                0.0455 * speed / half_width * (downwash - slow),
                0.3 * speed / half_width * (downwash - quick),
            ]
        )

    states = np.zeros((len(speed), 6, speed.shape[1]))
    for step, state in enumerate(states[:-1]):
        halfway = speed[step : step + 2].mean(axis=0), w[step : step + 2].mean(axis=0)
        first = slope(state, speed[step], w[step])
        second = slope(state + dt / 2 * first, *halfway)
        third = slope(state + dt / 2 * second, *halfway)
        fourth = slope(state + dt * third, speed[step + 1], w[step + 1])
        states[step + 1] = state + dt / 6 * (first + 2 * second + 2 * third + fourth)
    return states[:, :2].T


@pytest.mark.parametrize(("loads", "channels"), [("unsteady", [0, 1]), ("mode_by_mode", [1])])
def test_peaks_in_turbulence_are_those_of_theodorsens_plate_at_the_instantaneous_speed(loads, channels):
    """The heave is damped too heavily to have one frequency, so mode by mode it is 5 % low even in a steady speed."""
    case = cases.plate(
        wind__speed=60.0,
        wind__u={"intensity": 0.12, "length_scale": 180.0},
        wind__w__intensity=0.005,
        analysis={"loads": loads, "duration": 400.0, "dt": 0.05, "lead_in": 0.0},
    )
    wind = gustgpu.WindField(case).sample(range(48))
    u = wind.u.values.astype(float)
    w = wind.w.values.astype(float)
    expected = np.abs(theodorsens_plate(60 + u[:, 0].T, w[:, 0].T, 0.05)).max(axis=2).mean(axis=0)
    found = np.abs(cases.in_wind(case, u=u, w=w)).max(axis=2).mean(axis=0)
    assert found[channels] == pytest.approx(expected[channels], rel=0.05)


def test_the_manuals_equations_by_another_integrator(backend):
    """Three motions, of which derivatives give some forces of h and θ, in gusts of up to 60 %."""
    speed = 25.0
    width = 20.0
    lever = 0.3
    half_density = 0.6125
    at_zero = np.array([0.3, -0.2, 0.04])
    slopes = np.array([0.4, 3.0, 0.6])
    masses = np.array([1.1e4, 1.2e4, 6e5])
    omega = 2 * np.pi * np.array([0.13, 0.17, 0.36])
    given = np.array([[0, 0, 0], [0, 1, 1], [0, 0, 1]], bool)
    a0, a1, a2, *lags = given * np.random.default_rng(4).uniform(-0.3, 0.3, (5, 3, 3))
    a1[1, 1] -= 2
    a1[2, 2] = -0.2
    a2[2, 2] = -0.03
    poles = np.array([0.2, 9.0])
    arms = np.outer([1, 1, width], [1, 1, width])

    def gusts(t):
        return 15 * np.sin(0.31 * t) ** 3, 2 * np.sin(0.83 * t) ** 3

    def quasi_steady(a, b, twist):
        cd, cl, cm = at_zero + slopes * (twist + np.arctan2(b, a))
        return (
            half_density
            * width
            * np.hypot(a, b)
            * np.array([cd * a - cl * b, cd * b + cl * a, width * np.hypot(a, b) * cm])
        )

    static = fsolve(lambda r: quasi_steady(speed, 0, r[2]) / (masses * omega**2) - r, np.zeros(3))
    per_twist = (quasi_steady(1, 0, static[2] + 1e-6) - quasi_steady(1, 0, static[2])) / 1e-6
    per_gust = (quasi_steady(1, 1e-7, static[2]) - quasi_steady(1, 0, static[2])) / 1e-7
    kept_damping = -np.outer(per_gust, [0, 1, lever * width]) * ~given

    def slope(t, state):
        position, velocity, *lagged = state.reshape(-1, 3)
        u, w = gusts(t)
        now = speed + u
        moved = position - static
        force = quasi_steady(now - velocity[0], w, position[2]) - now**2 * per_twist * given[:, 2] * moved[2]
        force += now * kept_damping @ velocity - masses * omega * (0.04 * velocity + omega * position)
        force += half_density * now * ((arms * a0) @ moved * now + (arms * a1) @ velocity * width)
        force += half_density * now * sum((arms * lag) @ y for lag, y in zip(lags, lagged, strict=True))
        acceleration = np.linalg.solve(np.diag(masses) - half_density * width**2 * arms * a2, force)
        return np.concatenate([velocity, acceleration, *(now * (velocity - poles[:, None] / width * lagged))])

    case = cases.oscillator(
        wind__speed=speed,
        structure__modes={"mode": [1, 2, 3], "frequency": omega / (2 * np.pi), "damping": 0.02, "modal_mass": masses},
        structure__shapes={"uy": [[1], [0], [0]], "uz": [[0], [1], [0]], "rx": [[0], [0], [-1]]},
        sections__deck={
            "width": width,
            "lever": lever,
            "coefficients": dict(zip(("cd", "cl", "cm", "dcd", "dcl", "dcm"), [*at_zero, *slopes], strict=True)),
            "derivatives": {"model": "rational", "a0": a0, "a1": a1, "a2": a2, "poles": poles, "lags": np.array(lags)},
        },
        analysis={"loads": "unsteady", "duration": 30.0, "dt": 0.04, "lead_in": 0},
        outputs=[{"nodes": [1], "dofs": ["uy", "uz", "rx"]}],
    )
    t = cases.times(case)
    exact = solve_ivp(slope, (0, 30), np.append(static, np.zeros(9)), t_eval=t, rtol=1e-8, atol=1e-11).y[:3]
    u, w = gusts(t)
    error = cases.in_wind(case, backend, u=u, w=w)[0] * np.array([[1], [1], [-1]]) - exact
    assert (np.abs(error).max(axis=1) < 2e-3 * exact.std(axis=1)).all()


@pytest.mark.parametrize("dt", [0.05, 0.5])
def test_the_lags_stay_stable_in_calms_reversals_and_squalls(backend, dt):
    quick = {"model": "indicial", "distance": "width", "lift": {"a": [0.2, 0.3], "b": [1.0, 300.0]}}
    case = cases.oscillator(
        wind__speed=5.0,
        sections__deck__derivatives=quick,
        analysis={"loads": "unsteady", "duration": 200 * dt, "dt": dt, "lead_in": 0},
    )
    u = np.array([-5.0, -12.0, 30.0])[:, None, None]
    history = cases.in_wind(case, backend, u=u, w=0.2 * (cases.times(case) < 1))[:, 0]
    assert (np.abs(history[:, 100:]).max(axis=1) <= 1.01 * np.abs(history[:, :100]).max(axis=1)).all()


def sears(k):
    circulation = hankel2(1, k) / (hankel2(1, k) + 1j * hankel2(0, k))
    return circulation * (jv(0, k) - 1j * jv(1, k)) + 1j * jv(1, k)


def test_a_supplied_harmonic_gust_is_reduced_and_shifted_by_sears_function():
    omega = 0.9
    speed = 20.0 * np.cos(np.radians(35))
    width = 20.0
    case = cases.oscillator(
        wind__yaw_deg=35.0,
        sections__deck__admittance="sears",
        analysis={"loads": "unsteady", "duration": 50.0, "dt": 0.05, "lead_in": 250.0},
    )
    t = cases.times(case)
    lift = 0.6125 * speed * width * 4
    receptance = 1 / (2e4 * ((0.4 * np.pi) ** 2 - omega**2 + 0.02j * 0.4 * np.pi * omega) + 1j * omega * lift)
    amplitude = 0.01 * lift * sears(omega * width / (2 * speed)) * receptance
    found = cases.in_wind(case, w=0.01 * np.cos(omega * t))[0, 0, :500]
    assert found == pytest.approx((amplitude * np.exp(1j * omega * t[5000:5500])).real, abs=0.01 * abs(amplitude))


def test_drawn_wind_is_filtered_as_supplied_wind_is(tmp_path):
    case = cases.bridge(
        sections__box__admittance={"drag": "liepmann", "lift": "sears", "moment": {"w": "sears"}},
        analysis={"loads": "unsteady", "duration": 100.0, "dt": 0.2, "lead_in": 100.0, "realizations": 1},
    )
    gustgpu.run(case, tmp_path / "s")
    drawn = gustgpu.replay(tmp_path / "s", 0, wind=True)
    again = cases.in_wind(case, **{name: drawn[name].values for name in "uvw"})[0]
    error = (again - drawn.response.values)[:, :400]  # a filter cannot know what follows a record's end
    assert (error.std(axis=1) < 0.02 * drawn.sigma.values).all()


@pytest.mark.parametrize("force", ["drag", "lift", "moment"])
def test_each_force_takes_its_own_admittance(force):
    """In faint wind, against the spectral method. Each force here moves one mode."""
    case = cases.oscillator(
        wind={"speed": 20.0, "u": cases.gust(0.004, 40.0), "w": cases.gust(0.002, 20.0)},
        structure__modes={"mode": [1, 2, 3], "frequency": 0.3, "damping": 0.05, "modal_mass": [2e4, 2e4, 1e6]},
        structure__shapes={"uy": [[1], [0], [0]], "uz": [[0], [1], [0]], "rx": [[0], [0], [1]]},
        sections__deck__coefficients={"cd": 0.5, "cl": 0.4, "cm": 0.1, "dcd": -1.0, "dcl": 2.0, "dcm": 0.4},
        sections__deck__admittance={force: {"u": "liepmann", "w": "davenport"}},
        analysis={"loads": "unsteady", "duration": 200.0, "dt": 0.1},
        outputs=[{"nodes": [1], "dofs": ["uy", "uz", "rx"], "quantity": "velocity"}],
    )
    variance, error = cases.variances(case, 400)
    assert (np.abs(variance - gustgpu.spectral(case).sigma.values[0] ** 2) < 4 * error).all()


@pytest.mark.parametrize("idle", [1, 20])
def test_mode_by_mode_gauges_the_wind_where_the_modes_move(backend, idle):
    """Strips that no mode moves stand in calm air, and the one that moves has a steady gust."""
    count = 1 + idle
    moves = np.arange(count) == count // 2
    shared = {"analysis": {"loads": "mode_by_mode", "duration": 30.0, "dt": 0.1, "lead_in": 0}, "wind__w": None}
    wide = cases.plate(
        structure__nodes={"node": np.where(moves, 1, 2 + np.arange(count)), "x": 9 * np.arange(count), "y": 0, "z": 70}
        | {"section": "plate", "length": 1},
        structure__shapes={"uz": [1.0 * moves, 0 * moves], "rx": [0 * moves, 1.0 * moves]},
        **shared,
    )
    w = np.sin(np.arange(300) / 9)
    alone = cases.in_wind(cases.plate(**shared), backend, u=9.0, w=w)
    among_others = cases.in_wind(wide, backend, u=9.0 * moves[:, None], w=w)
    assert among_others == pytest.approx(alone, abs=1e-4 * np.abs(alone).max())


def test_an_admittance_does_not_carry_the_end_of_a_record_into_its_start():
    """The wind is still for 200 s, and then rises to an updraught that lasts to the end."""
    admittance = {"model": "davenport", "decay": 7.0, "form": "amplitude"}
    case = cases.oscillator(
        sections__deck__admittance=admittance,
        analysis={"loads": "unsteady", "duration": 300.0, "lead_in": 0, "dt": 0.1},
    )
    heave = cases.in_wind(case, w=np.clip((cases.times(case) - 200) / 50, 0, 1))[0, 0]
    assert np.abs(heave[:500]).max() < 0.002 * heave[-1]


def test_mode_by_mode_weighs_a_twist_by_the_motion_of_one_width():
    """One strip heaves by 1 m, and the other twists by 2/B. The damping's work goes with the square of each."""
    width = cases.plate().bridge.sections[0][0].width
    case = cases.plate(
        structure__nodes={"node": [1, 2], "x": [0, 9], "y": 0, "z": 70, "section": "plate", "length": 1},
        structure__shapes={"uz": [[1.0, 0], [0, 0]], "rx": [[0, 0], [0, 2 / width]]},
        structure__modes__modal_mass=[3e4, 3e4],
        wind__w=None,
        analysis__loads="mode_by_mode",
    )
    _, weights = reference_strips(cases.model_of(case))
    assert weights[1] / weights[0] == pytest.approx(4)
