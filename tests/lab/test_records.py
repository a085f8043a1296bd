"""Records as loggers write them."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gustgpu
from gustgpu import lab
from gustgpu.lab.screening import screen
from tests import cases

RATE = 32
SAMPLES = 16384


def turbulence(seed, intensity, length_scale, samples=SAMPLES):
    """Von Kármán's spectrum along the wind, in 19 m/s, by random phases."""
    reduced = np.fft.rfftfreq(samples, 1 / RATE) * length_scale / 19
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(reduced)))
    series = np.fft.irfft((reduced > 0) * (1 + 70.8 * reduced**2) ** (-5 / 12) * phases)
    return 19 * intensity * series / series.std()


SONIC = pd.DataFrame(
    {"u": 19 + turbulence(1, 0.13, 40), "v": turbulence(2, 0.1, 15), "w": turbulence(3, 0.06, 6)}
).round(2)
TIMES = np.arange(SAMPLES) / RATE
STAMPS = pd.Timestamp("2024-02-29 23:57") + pd.to_timedelta(TIMES, "s")


def estimates_of(record):
    return (
        lab.identify_wind(record, RATE)
        .estimates.set_index("parameter")["value"]
        .drop(["uw.covariance", "uw.correlation"])
    )


@pytest.fixture(scope="module")
def sound():
    with warnings.catch_warnings(action="error", category=gustgpu.GustWarning):
        return estimates_of(SONIC)


@pytest.fixture
def identify(cli, tmp_path):
    def run(table, *options, status=0):
        table.to_csv(tmp_path / "r.csv", index=False)
        return cli("identify", "wind", tmp_path / "r.csv", "--json", *options, status=status)

    return run


def assert_like(result, sound, rel=1e-3):
    found = json.loads(result.stdout)
    values = {row["parameter"]: row["value"] for row in found["estimates"]}
    assert found["rate"] == pytest.approx(RATE, rel=1e-5)
    assert [values[name] for name in sound.index] == pytest.approx(sound.values, rel=rel)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"t": TIMES.round(3)}, []),
        ({"time [ms]": 1000 * TIMES}, []),
        ({"Timestamp": STAMPS.strftime("%Y-%m-%dT%H:%M:%S.%fZ")}, []),
        ({"T": (12 + turbulence(4, 0.01, 50)).round(2)}, ["--rate", RATE]),
        ({"t": TIMES, "T": (12 + turbulence(4, 0.01, 50)).round(2)}, []),
        ({"Clock": 1000 * TIMES}, ["--column", "t [ms]=Clock"]),
    ],
    ids=["rounded", "milliseconds", "stamps", "temperature", "both", "named"],
)
def test_times_are_read_in_any_form(identify, sound, columns, options):
    assert_like(identify(SONIC.assign(**columns), *options), sound)


def test_milliseconds_with_no_unit_are_refused(identify):
    assert "milliseconds" in identify(SONIC.assign(time=1000 * TIMES), status=2).stderr


def test_a_campbell_file_with_flags_and_a_skipped_row(cli, tmp_path, sound):
    table = SONIC.assign(Ts=12.5, diag_sonic=0)
    table.loc[700:703, ["u", "diag_sonic"]] = 21.0, 4096
    table.loc[900, "w"] = np.nan
    table.insert(0, "RECORD", range(SAMPLES))
    table.insert(0, "TIMESTAMP", STAMPS.astype(str))
    header = [
        '"TOA5","mast","CR3000","1","Std","CPU:flux.CR3","1","ts_data"',
        '"TIMESTAMP","RECORD","Ux","Uy","Uz","Ts","diag_sonic"',
        '"TS","RN","m/s","m/s","m/s","C","arb"',
        '"","","Smp","Smp","Smp","Smp","Smp"\n',
    ]
    rows = table.drop(5000).to_csv(index=False, header=False, na_rep="NAN").replace("NAN", '"NAN"')
    (tmp_path / "r.dat").write_text("\n".join(header) + rows)
    result = cli("identify", "wind", tmp_path / "r.dat", "--json")
    assert_like(result, sound, rel=0.01)
    assert json.loads(result.stdout)["unused"] == ["RECORD", "Ts"]
    assert "u: 5 missing samples" in result.stderr
    assert "w: 6 missing samples" in result.stderr


def test_a_sheet_is_chosen(cli, tmp_path):
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        SONIC.head(2000)[["u"]].to_excel(book, sheet_name="Calm", index=False)
        (2 * SONIC.head(2000)[["u"]]).to_excel(book, sheet_name="Storm", index=False)
    arguments = ["identify", "wind", tmp_path / "r.xlsx", "--rate", RATE, "--json"]
    assert "--sheet" in cli(*arguments, status=2).stderr
    speed = json.loads(cli(*arguments, "--sheet", "Storm").stdout)["wind"]["speed"]
    assert speed == pytest.approx(2 * SONIC.u[:2000].mean())


def test_no_anemometer_of_a_mast_is_dropped(identify):
    mast = pd.DataFrame({"u": SONIC.u, "u_80": SONIC.u + 1, "u_100": SONIC.u + 2, "u_hub": SONIC.u})
    refusal = identify(mast, "--rate", RATE, status=2).stderr
    assert all(words in refusal for words in ("u, u_80, u_100", "3 anemometers", "u_hub are not used"))
    chosen = json.loads(identify(mast, "--rate", RATE, "--column", "u=u_80").stdout)
    assert chosen["wind"]["speed"] == pytest.approx(SONIC.u.mean() + 1)


@pytest.mark.parametrize(
    ("code", "columns", "words"),
    [
        (99.99, "uvw", r"error codes or wild values \(99.99\)"),
        (-9999, "w", r"error codes or wild values \(-9999\)"),
        (55.55, "u", r"error codes or wild values \(55.55\)"),
        (0, "uvw", "zero or stuck samples"),
        (0, "w", "zero or stuck samples"),
    ],
)
def test_error_codes_are_removed_and_counted(sound, code, columns, words):
    record = SONIC.copy()
    for start in range(300, SAMPLES, 1000):
        record.loc[start : start + 39, list(columns)] = code
    with pytest.warns(gustgpu.GustWarning, match=rf"u: 6[89]\d {words}"):
        found = estimates_of(record)
    assert found.filter(like="intensity").values == pytest.approx(sound.filter(like="intensity").values, rel=0.03)


def test_gaps_do_not_bias_the_spectrum():
    """Straight lines over 8 % of a record would lower its high frequencies by as much, and I²/L^(2/3) with them."""

    def level(record):
        found = lab.identify_wind({"u": record}, RATE).keys["u"]
        return found["intensity"] ** 2 / found["length_scale"] ** (2 / 3)

    ratios = []
    for seed in range(8):
        record = 19 + turbulence(seed, 0.13, 40)
        ratios.append(level(np.where(np.arange(SAMPLES) % 500 < 460, record, np.nan)) / level(record))
    error = np.std(ratios, ddof=1) / np.sqrt(len(ratios))
    assert error < 0.01
    assert np.mean(ratios) == pytest.approx(1, abs=4 * error)


@given(st.integers(0, 1000), st.floats(0.03, 0.3), st.floats(2, 200), st.integers(1, 3))
def test_screening_leaves_a_sound_record_as_it_is(seed, intensity, length_scale, decimals):
    velocity = np.array([19 + turbulence(seed, intensity, length_scale, 4096), turbulence(seed + 1, 0.05, 5, 4096)])
    assume(velocity.round(decimals).any(axis=0).all())  # a dead calm cannot be told from a dropout
    assert not screen(velocity.round(decimals), ["u", "w"]).removed.any()


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (SONIC.where(np.broadcast_to((TIMES % 10 < 8)[:, None], SONIC.shape), 99.99), "over a tenth"),
        (100 * SONIC, "Give velocities in m/s"),
        (SONIC.assign(w=0.0), "constant"),
    ],
)
def test_what_cannot_be_wind_is_refused(record, words):
    with pytest.raises(gustgpu.InputError, match=words):
        lab.identify_wind(record, RATE)


@pytest.mark.parametrize(
    ("record", "words"),
    [(SONIC.assign(u=SONIC.u + TIMES / 30), "not stationary"), (SONIC.assign(w=SONIC.w + 12), "tilted")],
)
def test_a_doubtful_record_is_warned_of(record, words):
    with pytest.warns(gustgpu.GustWarning, match=words):
        lab.identify_wind(record, RATE)


@pytest.mark.parametrize(
    ("wind", "speed", "slope"),
    [
        ({"incidence_deg": 6.0}, 10.0, 2.0),
        ({"height": 80.0, "profile": {"model": "power", "exponent": 0.2}}, 10 * (50 / 80) ** 0.2, 5.0),
        ({"yaw_deg": 30.0}, 10 * np.cos(np.radians(30)), 5.0),
    ],
)
def test_a_sections_own_quasi_steady_lift_has_an_admittance_of_one(cli, tmp_path, wind, speed, slope):
    coefficients = {"alpha_deg": [-10, 3, 12], "cl": np.radians([-50, 15, 33])}  # slopes of 5, and then 2
    keys = cases.oscillator_keys(
        wind={"speed": 10.0} | wind, sections__deck={"width": 0.5, "coefficients": coefficients}
    )
    u, w = 0.1 * np.random.default_rng(0).normal(size=(2, 8192))
    record = pd.DataFrame({"t": np.arange(8192) / 100, "u": u, "w": w, "lift": 0.5 * 1.225 * speed * 0.5 * slope * w})
    record.to_csv(tmp_path / "r.csv", index=False)
    arguments = ["identify", "admittance", cases.write(keys, tmp_path), tmp_path / "r.csv", "-o", tmp_path / "a.csv"]
    cli(*arguments)
    assert pd.read_csv(tmp_path / "a.csv").lw_re.values == pytest.approx(1, abs=1e-6)

    record.assign(t=1000 * record.t).to_csv(tmp_path / "r.csv", index=False)
    assert "milliseconds" in cli(*arguments, status=2).stderr
    record.assign(w=record.w.mask(record.index % 999 == 5, -9999)).to_csv(tmp_path / "r.csv", index=False)
    assert "error codes" in cli(*arguments, status=2).stderr


def test_samples_that_a_logger_repeats_are_pointed_out():
    held = SONIC.iloc[np.arange(SAMPLES) // 4 * 4]
    with pytest.warns(gustgpu.GustWarning, match="Keep one row in 4"):
        estimates_of(held)


def test_a_second_anemometer_may_be_the_slow_one():
    held = (19 + turbulence(4, 0.13, 40))[np.arange(SAMPLES) // 4 * 4]
    with pytest.warns(gustgpu.GustWarning, match="Keep one row in 4"):
        lab.identify_wind({"u": [SONIC.u, held]}, RATE, [0, 8])


def test_a_counter_of_samples_that_contradicts_the_rate_is_named(identify):
    result = identify(SONIC.assign(t=np.arange(SAMPLES)), "--rate", RATE, status=2)
    assert "only counts the samples" in " ".join(result.stderr.split())
