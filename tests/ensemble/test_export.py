import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gustgpu
from tests import cases
from tests.cases import MODELS

FORCE_ON = {"ux": "fx", "uy": "fy", "uz": "fz", "rx": "mx", "ry": "my", "rz": "mz"}


@pytest.mark.parametrize("model", MODELS)
def test_exported_forces_balance_the_motion_of_each_mode(model, tmp_path):
    """Another program that applies them to the same model finds the same response."""
    keys = cases.bridge_keys(wind__incidence_deg=3.0, analysis={"duration": 20.0, "dt": 0.02, "lead_in": 0})
    keys = cases.changed(keys, {"analysis__loads": model, **MODELS[model]})
    modes = keys["structure"]["modes"]
    shapes = keys["structure"]["shapes"]
    rows = [
        {"channel": f"q{a}", "unit": "m", "mode": b, "value": float(a == b)}
        for a in modes["mode"]
        for b in modes["mode"]
    ]
    keys["outputs"] = [
        {"table": pd.DataFrame(rows), "quantity": quantity} for quantity in ("displacement", "velocity", "acceleration")
    ]
    gustgpu.run(gustgpu.build_case(**keys), tmp_path / "s", 1)
    gustgpu.export(tmp_path / "s", tmp_path / "f.nc", "forces")

    forces = xr.load_dataset(tmp_path / "f.nc")
    applied = sum(shapes[dof] @ forces[name].values for dof, name in FORCE_ON.items())
    position, velocity, acceleration = gustgpu.replay(tmp_path / "s", 0).response.values.reshape(3, 5, -1)
    omega = 2 * np.pi * modes["frequency"][:, None]
    resisted = modes["modal_mass"][:, None] * (acceleration + 0.04 * omega * velocity + omega**2 * position)
    assert applied == pytest.approx(resisted, abs=1e-4 * np.abs(resisted).max())


@pytest.mark.parametrize("what", ["wind", "forces", "response"])
def test_the_export_of_a_diverged_realization_warns(tmp_path, what):
    case = cases.oscillator(sections__deck__coefficients={"dcl": -400.0}, analysis__duration=60.0, analysis__lead_in=0)
    gustgpu.run(case, tmp_path / "s", 1)
    with pytest.warns(gustgpu.GustWarning, match="this realization diverged"):
        gustgpu.export(tmp_path / "s", tmp_path / "a.csv", what)
    if what != "forces":
        gustgpu.replay(tmp_path / "s", 0, wind=True, output=tmp_path / "r")
        with pytest.warns(gustgpu.GustWarning, match="this realization diverged"):
            gustgpu.export(tmp_path / "r", tmp_path / "b.csv", what)


def test_a_channel_named_t_leaves_the_time_column_alone(tmp_path):
    channel = {"channel": "t", "unit": "N", "mode": [1], "value": 3.0}
    gustgpu.run(cases.oscillator(outputs=[{"table": channel}], analysis__duration=5.0), tmp_path / "s", 1)
    with pytest.warns(gustgpu.GustWarning, match="headed t.response"):
        gustgpu.export(tmp_path / "s", tmp_path / "r.csv", "response")
    table = pd.read_csv(tmp_path / "r.csv")
    assert table["t"].values == pytest.approx(0.1 * np.arange(50))
    assert table["t.response"].values == pytest.approx(gustgpu.replay(tmp_path / "s", 0).response.values[0])
