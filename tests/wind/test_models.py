"""Every model of the wind: its limits, and its simulated cross-spectra."""

import numpy as np
import pytest
from scipy.integrate import quad, quad_vec
from scipy.special import kv

import gustgpu
from gustgpu.wind.coherence import laws
from gustgpu.wind.coherence.matrix import Coherence
from tests import cases

X = np.geomspace(1e-3, 100, 40)
SPECTRA = {
    "von_karman": "von_karman",
    "kaimal": {"model": "kaimal", "a": 9.0},
    "davenport": "davenport",
    "harris": "harris",
    "fichtl_mcvehil": {"model": "fichtl_mcvehil", "r": 1.4, "peak": 0.2},
    "table": {"model": "table", "file": {"reduced_frequency": X, "spectrum": 6.8 * X / (1 + 10.2 * X) ** (5 / 3)}},
    "callable": lambda x: 4 * x / (1 + 4 * x) ** 2,
}
COHERENCES = {
    "naito": {"model": "naito", "decay": [2, 7, 7], "exponent": 1.3},
    "von_karman": "von_karman",
    "gamma_fit": "gamma_fit",
    "callable": lambda k, d: np.exp(-d * np.hypot(6 * k, 0.01)),
}
ZHAO = {f"wind__{name}": {"spectrum": "zhao", "coherence": cases.gust(1, 1)["coherence"]} for name in "uw"}
MODELS = (
    {f"spectrum {name}": {"wind__u__spectrum": keys} for name, keys in SPECTRA.items()}
    | {
        f"coherence {name}": {"wind__u__coherence": keys, "wind__w__coherence": keys}
        for name, keys in COHERENCES.items()
    }
    | {
        "zhao": ZHAO,
        "by height": {
            "wind__u__intensity": {"model": "power", "value": 0.1, "exponent": -0.2},
            "wind__w__length_scale": {"model": "heights", "z": [0, 50], "values": [5, 25]},
        },
        "by node": {"wind__profile": "nodes", "wind__u__intensity": "nodes"},
        "incidence and lag": {"wind__incidence_deg": 5, "wind__phase_lag": True},
        "constant uw": {"wind__uw": {"model": "constant", "correlation": -0.3}, "wind__phase_lag": True},
        "tabulated uw": {"wind__uw": {"model": "table", "file": {"frequency": [0, 1], "coherence": [-0.5, 0]}}},
        "kaimal uw": ZHAO | {"wind__uw": "kaimal"},
        "zhao uw": ZHAO | {"wind__uw": "zhao"},
    }
)


def masts(**changes):
    nodes = {
        "node": list("abc"),
        "x": [0, 6, 0],
        "y": [0, 8, 0],
        "z": [30, 30, 38],
        "speed_ratio": [1, 0.9, 1.2],
        "intensity_u": [0.1, 0.2, 0.15],
    }
    keys = {
        "wind": {
            "speed": 20,
            "height": 30,
            "profile": {"model": "log", "z0": 0.05},
            "u": cases.gust(0.12, 30),
            "w": cases.gust(0.06, 12),
        },
        "structure": {"nodes": nodes},
        "analysis": {"duration": 250.0, "dt": 0.25},
    }
    return gustgpu.build_case(**cases.changed(keys, changes))


def turbulence(case):
    return case.turbulence(case.scenarios[0], for_loads=False)


Z = np.array([30.0, 30, 38])
PLACES = np.array([[0.0, 0, 30], [8, -6, 30], [0, 0, 38]])  # along the wind, across it, and up
FRICTION = 0.4 * 20 / np.log(30 / 0.05)
PRINTED_SPECTRA = {  # f·S/σ² of u
    "spectrum kaimal": lambda x: 9 * x / (1 + 13.5 * x) ** (5 / 3),
    "spectrum davenport": lambda x: 2 / 3 * x**2 / (1 + x**2) ** (4 / 3),
    "spectrum harris": lambda x: 0.6 * x / (2 + x**2) ** (5 / 6),
    "spectrum fichtl_mcvehil": lambda x: x * fichtl_mcvehil(x) / quad(fichtl_mcvehil, 0, np.inf)[0],
    "spectrum table": lambda x: 6.8 * x / (1 + 10.2 * x) ** (5 / 3),
    "spectrum callable": SPECTRA["callable"],
}


def fichtl_mcvehil(x):
    return (1 + 1.5 * (x / 0.2) ** 1.4) ** (-5 / (3 * 1.4))


def mean_speed(name):
    return 20 * (np.array([1, 0.9, 1.2]) if name == "by node" else np.log(Z / 0.05) / np.log(30 / 0.05))


def printed_spectrum(name, gust, f):
    """At each mast, from the formulas of the manual."""
    speed = mean_speed(name)
    if name in ("zhao", "kaimal uw", "zhao uw"):
        n = f * Z / speed
        return FRICTION**2 / f * (200 * n / (1 + 50 * n) ** (5 / 3) if gust == "u" else 6 * n / (1 + 4 * n) ** 2)
    if gust == "w":
        x = f * (5 + 0.4 * Z if name == "by height" else 12) / speed
        return (0.06 * 20) ** 2 / f * 4 * x * (1 + 755.2 * x**2) / (1 + 283.2 * x**2) ** (11 / 6)
    local = {"by height": 0.1 * (Z / 30) ** -0.2, "by node": np.array([0.1, 0.2, 0.15])}
    sigma = local[name] * speed if name in local else 0.12 * 20
    shape = PRINTED_SPECTRA.get(name, lambda x: 4 * x / (1 + 70.8 * x**2) ** (5 / 6))
    return sigma**2 / f * shape(f * 30 / speed)


def printed_coherence(name, gust, f):
    """Between the masts, with its lag."""
    tilt = np.radians(5 if name == "incidence and lag" else 0)
    places = PLACES @ np.array([[np.cos(tilt), 0, -np.sin(tilt)], [0, 1, 0], [np.sin(tilt), 0, np.cos(tilt)]])
    gaps = places[:, None] - places
    k = 2 * f / np.add.outer(mean_speed(name), mean_speed(name))
    distance = np.linalg.norm(gaps, axis=2) + 1e-12
    length = 1.339 * 30 if gust == "u" else 2.678 * 12
    g = distance * np.hypot(2 * np.pi * k, 1 / length)
    if name == "coherence von_karman":
        second = 0.5 if gust == "u" else 3 / (3 + 8 * (2 * np.pi * k * length) ** 2)
        return 0.994 * g ** (5 / 6) * (kv(5 / 6, g) - second * g * kv(1 / 6, g))
    if name == "coherence gamma_fit":
        c1, c2, c3 = (0.83, 1.16, 0.61) if gust == "u" else (0.73, 1.03, 0.27)
        return np.exp(-c1 * g**c2) * np.cos(c3 * g)
    if name == "coherence naito":
        return np.exp(-((k * np.linalg.norm(gaps * [2, 7, 7], axis=2)) ** 1.3))
    if name == "coherence callable":
        return COHERENCES["callable"](k, distance)
    lag = gaps[..., 0] / 20 if name in ("incidence and lag", "constant uw") else 0
    return np.exp(-k * np.linalg.norm(gaps * [3, 7, 7], axis=2) - 2j * np.pi * f * lag)


def printed_uw_coherence(name, f):
    """At each mast."""

    def size(f):
        return np.sqrt(printed_spectrum(name, "u", f) * printed_spectrum(name, "w", f))

    n = f * Z / mean_speed(name)
    if name == "constant uw":
        return -0.3 * (0.12 * 20) * (0.06 * 20) / quad_vec(size, 0, np.inf, epsrel=1e-4)[0]
    if name == "kaimal uw":
        return -14 * n / (1 + 9.6 * n) ** 2.4 * FRICTION**2 / f / size(f)
    if name == "zhao uw":
        return np.maximum(-60 * n / (1 + 50 * n) ** (5 / 3) * FRICTION**2 / f / size(f), -1)
    return np.full(3, -0.5 * max(1 - f, 0) if name == "tabulated uw" else 0)


@pytest.mark.parametrize("name", MODELS)
def test_simulated_cross_spectra_meet_the_printed_formulas(name):
    bins = np.array([15, 60, 250])
    window = np.hanning(1001)[:-1]
    wind = gustgpu.WindField(masts(**MODELS[name])).sample(range(1000))
    transforms = np.fft.rfft(np.hstack([wind.u, wind.w]) * window)[..., bins] * np.sqrt(0.5 / (window**2).sum())
    for f, transform in zip(bins / 250, transforms.transpose(2, 0, 1), strict=True):
        of_u = printed_coherence(name, "u", f)
        uw = of_u * printed_uw_coherence(name, f)
        target = np.block([[of_u, uw], [uw.conj().T, printed_coherence(name, "w", f)]])
        size = np.sqrt(np.append(printed_spectrum(name, "u", f), printed_spectrum(name, "w", f)))
        error = np.abs(transform.T @ transform.conj() / 1000 / np.outer(size, size) - target)
        assert error.max() < 4 / np.sqrt(1000) + wind.coherence_repair + 1e-3


def test_the_uw_co_spectrum_of_a_strip_is_averaged_as_u_is():
    uw = {"model": "table", "file": {"frequency": [0, 9], "coherence": -0.4}}
    case = cases.oscillator(
        wind={"speed": 20.0, "u": cases.gust(0.1, 60.0, [3, 12, 7]), "w": cases.gust(0.05, 15.0, [3, 4, 7]), "uw": uw},
        structure__nodes={"node": [1], "x": 0, "y": 0, "z": 50, "section": "deck", "length": 35},
    )
    f = 0.3
    along = 35 * (np.arange(500) + 0.5) / 500
    average = np.exp(-12 * f / 20 * np.abs(np.subtract.outer(along, along))).mean()
    u, w = case.turbulence(case.scenarios[0], for_loads=True)
    co_spectrum = w.link.correlation(f) * np.sqrt(u.spectrum(f) * w.spectrum(f))
    assert co_spectrum == pytest.approx(-0.4 * average * np.sqrt(u.point_spectrum(f) * w.point_spectrum(f)), rel=1e-3)


@pytest.mark.parametrize("name", [name for name in MODELS if name.startswith(("spectrum", "zhao", "by"))])
def test_a_spectrum_integrates_to_its_variance(name):
    for part in turbulence(masts(**MODELS[name])):
        assert part.variance() == pytest.approx(part.sigma**2, rel=2e-3)


def test_friction_forms_have_their_printed_values():
    u, w = turbulence(masts(**MODELS["kaimal uw"]))
    friction = 0.4 * 20 / np.log(600)
    f = 20 / 30  # fz/U = 1 at the first node
    assert f * u.spectrum(f)[0] / friction**2 == pytest.approx(200 / 51 ** (5 / 3))
    assert f * w.spectrum(f)[0] / friction**2 == pytest.approx(6 / 25)
    assert f * (w.link.correlation(f) * np.sqrt(u.spectrum(f) * w.spectrum(f)))[0] / friction**2 == pytest.approx(
        -14 / 10.6**2.4
    )
    with pytest.warns(gustgpu.GustWarning, match=r"coherence above 1 from 0 to 0\.0\d+ Hz"):
        gustgpu.WindField(masts(**MODELS["zhao uw"]))


def test_a_constant_correlation_is_that_of_the_records_and_a_lag_is_downwind():
    u, w = turbulence(masts(**MODELS["constant uw"]))
    covariance = quad(lambda f: (w.link.correlation(f) * np.sqrt(u.spectrum(f) * w.spectrum(f)))[0], 0, np.inf)[0]
    assert covariance / (u.sigma * w.sigma)[0] == pytest.approx(-0.3, rel=2e-3)
    assert np.angle(u.cross_spectrum(0.1)[1, 0]) == pytest.approx(-2 * np.pi * 0.1 * 8 / 20)


LAWS = {
    "naito": lambda k, d: laws.naito(k, 7 * d, 1.5),
    **{f"von_karman {c}": lambda k, d, c=c: laws.von_karman(k, d, 50, c) for c in "uvw"},
    "gamma_fit": lambda k, d: laws.gamma_fit(k, d, 50, laws.GAMMA_FITS["w"]),
    "larose": lambda k, d: laws.larose(k, d, 50, 30, 3, "lift"),
    "jakobsen": lambda k, d: laws.jakobsen(k, d, 30, "moment"),
    "kimura": lambda k, d: laws.kimura(k, d, 20, 30, 10),
    "hjorth_hansen": lambda k, d: laws.hjorth_hansen(k, d, 40, 7, 2),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_coherence_starts_at_one_and_is_averaged_over_strips(name):
    law = LAWS[name]
    s = (np.arange(400) + 0.5) * 30 / 400
    assert law(np.array([1e-6, 0.01, 1]), np.array(1e-12)) == pytest.approx(1, abs=1e-6)
    starts = np.array([[0.0, 0, 0], [0, 30, 0], [0, 60, 0]])
    speed = np.array([20.0, 35, 26])
    found = Coherence(starts, starts + np.array([0, 30, 0]), speed, np.ones(3), law)
    gaps = np.subtract.outer(s, s)
    dense = np.array(
        [[law(0.2 / (speed[i] + speed[j]), np.abs(gaps + 30 * (i - j))).mean() for j in range(3)] for i in range(3)]
    )
    assert found.strip_average(0.1) == pytest.approx(np.diag(dense), abs=1e-3)
    assert found.whole_matrix(0.1) == pytest.approx(dense / np.sqrt(np.outer(np.diag(dense), np.diag(dense))), abs=1e-3)


@pytest.mark.parametrize("steps", [8000, 7001])
def test_every_ergodic_record_has_the_target_covariances(steps):
    case = masts(analysis__synthesis="ergodic", analysis__duration=steps * 0.25)
    wind = gustgpu.WindField(case).sample(range(3))
    covariances = np.array(
        [np.cov(np.vstack(pair), bias=True) for pair in zip(wind.u.values, wind.w.values, strict=True)]
    )
    assert covariances[1:] - covariances[0] == pytest.approx(0, abs=1e-4)
    f = np.linspace(0, 2, 4001)
    target = np.trapezoid([turbulence(case)[0].cross_spectrum(one) for one in f], f, axis=0)
    assert covariances[0, :3, :3] == pytest.approx(target, rel=0.01)
    with pytest.warns(gustgpu.GustWarning, match=r"step of 0\.24 Hz, which is too coarse"):
        gustgpu.WindField(masts(analysis__synthesis="ergodic", analysis__duration=25.0))


def test_the_cross_spectrum_and_the_lag_reach_spectral_and_both_ensembles():
    faint = {f"wind__{name}__intensity": 0.002 for name in "uvw"} | {
        "sections__box__coefficients": {"cd": 0.1, "cl": 1.0, "dcl": 4.0}
    }
    faint |= {"analysis": {"duration": 100.0, "dt": 0.1, "lead_in": 120.0}, "wind__yaw_deg": 50}
    case = cases.bridge(**faint, wind__uw={"model": "constant", "correlation": -0.3}, wind__phase_lag=True)
    expected = gustgpu.spectral(case).sigma.values[0] ** 2
    assert np.abs(gustgpu.spectral(cases.bridge(**faint)).sigma.values[0] ** 2 / expected - 1).max() > 0.1
    for loads in ("quasi_steady", "linear"):
        found, error = cases.variances(case.with_analysis(loads=loads), 1000)
        assert (np.abs(found - expected) < 4 * error).all()
