import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import gustgpu
from gustgpu import lab
from gustgpu.aero.admittance import liepmann, sears, zhao
from gustgpu.aero.derivatives import NAMES, POWERS, FlatPlate
from tests import cases

ZHAO = {"cl": 0.290, "cm": 0.012, "cd": 0.134, "dcl": 5.026, "dcm": 0.729, "dcd": 0.192}  # his table 1
FACTORS = {"drag": (0.268, -0.098), "lift": (0.58, 5.16), "moment": (0.024 * 0.5, 0.729 * 0.5)}
TEST = {"speed": 10.2, "width": 0.5, "coefficients": ZHAO}


def tunnel_record(chi_u, chi_w):
    gusts = {"u": {"intensity": 0.102, "length_scale": 0.6}, "w": {"intensity": 0.081, "length_scale": 0.3}}
    case = cases.oscillator(
        wind={"speed": 10.2, "uw": {"model": "constant", "correlation": -0.3}} | gusts,
        analysis={"duration": 2000.0, "dt": 0.01},
    )
    wind = gustgpu.WindField(case).sample(0).squeeze()
    rng = np.random.default_rng(0)
    record = {"t": wind.time.values, "u": wind.u.values, "w": wind.w.values}
    reduced = np.fft.rfftfreq(200_000, 0.01) * 0.5 / 10.2
    for force, (on_u, on_w) in FACTORS.items():
        clean = (
            0.5
            * 1.225
            * 10.2
            * 0.5
            * np.fft.irfft(
                on_u * chi_u(reduced) * np.fft.rfft(record["u"]) + on_w * chi_w(reduced) * np.fft.rfft(record["w"])
            )
        )
        record[force] = clean + 0.003 * clean.std() * rng.normal(size=len(clean))
    return record


def test_zhaos_numerical_test_recovers_its_target():
    table = lab.identify_admittance(tunnel_record(liepmann, liepmann), 100, **TEST).query("reduced_frequency > 0.02")
    for column in ("lift_equivalent", "moment_equivalent", "drag_equivalent"):
        assert table[column].values == pytest.approx(liepmann(table["reduced_frequency"].values) ** 2, rel=0.05)
    cubic = zhao(table["reduced_frequency"].values, table.attrs["cubic_fits"]["lift"], [1e-9, 1e9])
    assert table["lift_fit"].values == pytest.approx(cubic**2)


def test_different_complex_admittances_come_back_and_run_in_a_case(cli, tmp_path):
    def lagging(reduced):
        return 1 / (1 + 3j * reduced)

    pd.DataFrame(tunnel_record(lagging, sears)).to_csv(tmp_path / "r.csv", index=False, float_format="%.7g")
    keys = cases.oscillator_keys(wind__speed=10.2, sections__deck={"width": 0.5, "coefficients": ZHAO})
    shown = cli(
        "identify",
        "admittance",
        cases.write(keys, tmp_path),
        tmp_path / "r.csv",
        "-o",
        tmp_path / "a.csv",
        "--plot",
        tmp_path / "a.png",
    )
    section = gustgpu.change_case(
        tmp_path, {"sections.deck.admittance": tomllib.loads(shown.stdout)["admittance"]}
    ).bridge.sections[0][0]
    reduced = np.geomspace(0.02, 1, 20)
    assert np.abs(section.admit(reduced) / np.stack([lagging(reduced), sears(reduced)], 1)[:, None] - 1).max() < 0.05

    written = pd.read_csv(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(gustgpu.identify_section_admittance(tmp_path, str(tmp_path / "r.csv")), written)
    pd.testing.assert_frame_equal(lab.identify_admittance(*lab.read_forces(tmp_path / "r.csv"), **TEST), written)


def test_what_cannot_be_identified_is_empty_and_a_segment_is_divided_out():
    record = tunnel_record(liepmann, liepmann)
    with pytest.warns(gustgpu.GustWarning, match="mu is left empty: its coefficient"):
        table = lab.identify_admittance(record, 100, **TEST | {"coefficients": ZHAO | {"cm": 0}})
    assert table["mu_re"].isna().all()
    with pytest.warns(gustgpu.GustWarning, match="collinear"):
        assert lab.identify_admittance(record | {"w": 2 * record["u"]}, 100, **TEST)["lw_re"].isna().all()
    segment = lab.identify_admittance(
        record, 100, **TEST, segment_length=2, coherence=lambda f, d, *_: np.exp(-f * d / 2)
    )
    x = table["reduced_frequency"] * 10.2 / 0.5
    assert (table["lift_autospectral"] / segment["lift_autospectral"]).values == pytest.approx(
        (2 * (x - 1 + np.exp(-x)) / x**2).values, rel=1e-3
    )


def plate_derivatives(vr):
    v = np.atleast_1d(vr) / (2 * np.pi)
    return dict(zip(NAMES, (FlatPlate().scaled(v, 0 * v) * v[:, None] ** POWERS).T, strict=True))


def decay(speed, rng):
    """Each motion feels the derivatives of its own frequency."""
    masses = np.array([[22740], [2.47e6]])
    still = 2 * np.pi * np.array([0.1, 0.278])
    omega = 2 * np.pi * np.array([0.1, 0.278])
    for _ in range(30):
        d = plate_derivatives(2 * np.pi * speed / (31 * omega))
        scale = 0.61 * 31**2 * np.outer([1, 31], [1, 31]) / masses
        stiffness = np.diag(still**2) - scale * omega**2 * [[d["H4"][0], d["H3"][1]], [d["A4"][0], d["A3"][1]]]
        damping = np.diag(0.006 * still) - scale * omega * [[d["H1"][0], d["H2"][1]], [d["A1"][0], d["A2"][1]]]
        system = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping]])
        omega = np.sort(np.linalg.eigvals(system).imag)[2:]
    t = 0.05 * np.arange(1600)
    motion = (expm(system * t[:, None, None]) @ [1, 0.03, 0, 0])[:, :2]
    return pd.DataFrame(
        motion + 0.005 * motion.std(axis=0) * rng.normal(size=motion.shape), columns=["h", "theta"]
    ).assign(t=t, speed=speed)


def test_the_plates_derivatives_come_back_from_decays_and_run_in_a_case(cli, tmp_path):
    rng = np.random.default_rng(0)
    pd.concat([decay(speed, rng) for speed in (10, 20, 30, 40, 50, 60)]).to_csv(tmp_path / "r.csv", index=False)
    shown = cli(
        "identify", "derivatives", "plate", tmp_path / "r.csv", "-o", tmp_path / "d.csv", "--plot", tmp_path / "d.png"
    )
    table = pd.read_csv(tmp_path / "d.csv")
    pd.testing.assert_frame_equal(gustgpu.identify_section_derivatives("plate", tmp_path / "r.csv"), table)
    assert [record.speed for record in lab.read_decays(tmp_path / "r.csv")] == [10, 20, 30, 40, 50, 60]
    for name in table.columns[1:9]:
        known = table.dropna(subset=name)
        exact = plate_derivatives(known["vr"].values)[name]
        assert known[name].values == pytest.approx(exact, abs=0.05 * np.ptp(exact))
    case = gustgpu.change_case(
        "plate", {"sections.plate.derivatives": tomllib.loads(shown.stdout)["derivatives"], "wind.speed": 45}
    )
    assert gustgpu.spectral(case).sigma.values[0] == pytest.approx([1.3637, 0.028705], rel=0.05)


def test_growing_motion_works_and_close_frequencies_are_refused():
    t = np.linspace(0, 20, 800)
    model = {"width": 0.5, "masses": [5, 0.1], "frequencies": [1, 2], "dampings": [0, 0]}
    table = lab.identify_derivatives([(5, t, np.cos(2 * np.pi * t), np.exp(0.05 * t) * np.cos(4 * np.pi * t))], **model)
    assert table["A2"].dropna().item() == pytest.approx(0.1 * 0.1 / (0.6125 * 0.5**4 * 4 * np.pi), rel=1e-4)
    with pytest.raises(gustgpu.InputError, match="too close"):
        lab.identify_derivatives(
            [(5, t, np.cos(2 * np.pi * t), np.cos(2.04 * np.pi * t))], **model | {"frequencies": [1, 1.02]}
        )


def test_our_own_wind_gives_back_its_parameters():
    gusts = {"u": cases.gust(0.12, 80, (0, 9, 9)), "v": cases.gust(0.1, 30), "w": cases.gust(0.06, 15, (0, 6, 6))}
    nodes = {"node": [1, 2, 3], "x": [0, 12, 30], "y": 0, "z": 40}
    case = gustgpu.build_case(
        wind={"speed": 20} | gusts, structure={"nodes": nodes}, analysis={"duration": 3600, "dt": 0.1}
    )
    wind = gustgpu.WindField(case).sample(0).squeeze()
    level = (20 + wind.u.values + 1j * wind.v.values) * np.exp(0.7j)
    records = {"u": level.real, "v": level.imag, "w": wind.w.values + 1e-4 * (wind.time.values - 1800)}
    records["u"][0, 500:520] = np.nan
    records["w"][1, 900] = 60
    found = lab.identify_wind(records, 10, [0, 12, 30]).estimates.set_index("parameter")
    truth = {
        "speed": 20,
        "u.intensity": 0.12,
        "u.length_scale": 80,
        "v.intensity": 0.1,
        "w.length_scale": 15,
        "uw.correlation": 0,
    }
    for name, value in (truth | {"u.coherence.decay": 9, "w.coherence.decay": 6}).items():
        assert found.value[name] == pytest.approx(value, abs=3.5 * found.error[name]), name


def test_the_hardanger_records_go_through_as_they_are(cli, tmp_path):
    """The rate and the positions are nominal."""
    two, nine = (cases.shared(f"data/wind_data_hardanger_{name}.txt") for name in ("u", "uvw"))
    assert "--rate" in cli("identify", "wind", nine, status=2).stderr
    assert "positions" in cli("identify", "wind", two, status=2).stderr
    assert json.loads(cli("identify", "wind", two, "--positions", "0,20", "--json").stdout)["wind"]["speed"] > 10
    block = cli("identify", "wind", nine, "--rate", 3, "--positions", "0,20,40", "--plot", tmp_path / "w.png").stdout
    assert (gustgpu.spectral(cases.bridge(wind=tomllib.loads(block)["wind"])).sigma > 0).all()


@pytest.mark.parametrize("realizations", [None, 128])
def test_sensitivities_of_one_oscillator(realizations):
    """Where the resonance dominates and the damping is the structure's, σ goes as I·dcl/(m·√ζ).

    A record's own σ adds 1/(8ζωT) = 0.001 to the last power, whose standard error is 0.005.
    """
    case = cases.oscillator(
        structure__modes={"mode": [1], "frequency": 0.2, "damping": 0.003, "modal_mass": 2e8},
        analysis={"duration": 24000.0, "dt": 0.5},
    )
    table = (
        gustgpu.sensitivity(case, variation=0.01, realizations=realizations)
        .query("channel == '1.uz'")
        .set_index("parameter")
    )
    powers = table["change"] / table["change"]["w.intensity"]
    assert powers[["deck.dcl", "mode 1 mass", "mode 1 damping"]].values == pytest.approx([1, -1, -0.5], abs=0.02)
    assert (table["index"] ** 2).sum() == pytest.approx(1)
    assert table["index"].abs().is_monotonic_decreasing
