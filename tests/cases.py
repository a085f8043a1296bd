"""Small cases, as keys for `build_case`, and ways to run and to save them."""

import json
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gustgpu
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.engine.backends import choose_backend
from gustgpu.engine.planning.scenario import make_plan, plan_stepped, supplied_series
from gustgpu.engine.statistics import STATISTICS

GUSTGPU = [sys.executable, "-m", "gustgpu"]
LEVELS = ("maximum", "minimum", "average", "sigma")  # the statistics that are in a channel's own unit
ANGLES = np.arange(-12.0, 12.5, 2.0)
BOX = {
    "alpha_deg": ANGLES,
    "cd": 0.1 + 1e-3 * ANGLES**2,
    "cl": 0.8 * np.tanh(0.09 * ANGLES) - 0.1,
    "cm": 0.012 * ANGLES + 0.02,
}
# What each load model needs of a case whose deck is the section box.
MODELS = {
    "quasi_steady": {},
    "corrected_quasi_steady": {"analysis__reduced_velocity": 8.0, "sections__box__derivatives": "flat_plate"},
    "unsteady": {"sections__box__derivatives": "flat_plate"},
    "linear": {},
}


def shared(name):
    """A file of others, which may lie in a folder `shared` beside the checkout."""
    path = Path(__file__).parents[2] / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not part of this project, and is not in ../shared")
    return path


def benchmark(name):
    return gustgpu.load_case(shared("cases/great_belt") if name == "great_belt" else name)


def reference(name):
    own = Path(__file__).with_name("data") / f"{name.removesuffix('_linear')}.json"
    return json.loads((own if own.exists() else shared(f"cases/{name}/expected.json")).read_text())


def plate_keys(**changes):
    keys = {
        "wind": {"speed": 45, "air_density": 1.22, "w": {"intensity": 0.05, "length_scale": 20.0}},
        "structure": {
            "nodes": {"node": [1], "x": 0, "y": 0, "z": 70, "section": "plate", "length": 1},
            "modes": {"mode": [1, 2], "frequency": [0.1, 0.278], "damping": 0.003, "modal_mass": [22740, 2.47e6]},
            "shapes": {"uz": [[1], [0]], "rx": [[0], [1]]},
        },
        "sections": {
            "plate": {"width": 31.0, "coefficients": {"dcl": 2 * np.pi, "dcm": np.pi / 2}, "derivatives": "flat_plate"}
        },
        "analysis": {"loads": "linear", "duration": 600.0, "dt": 0.1},
        "outputs": [{"nodes": [1], "dofs": ["uz", "rx"]}],
    }
    return changed(keys, changes)


def plate(**changes):
    return gustgpu.build_case(**plate_keys(**changes))


def gust(intensity, length_scale, decay=(3.0, 7.0, 7.0)):
    return {
        "intensity": intensity,
        "length_scale": length_scale,
        "coherence": {"model": "davenport", "decay": list(decay)},
    }


def changed(keys, changes):
    """`changes` has dotted keys, with __ for the dot. None removes a key."""
    keys = deepcopy(keys)
    for dotted, value in changes.items():
        *path, last = dotted.split("__")
        holder = keys
        for name in path:
            holder = holder.setdefault(name, {})
        if value is None:
            holder.pop(last, None)
        else:
            holder[last] = deepcopy(value)
    return keys


def oscillator_keys(**changes):
    """A section model of unit length that moves vertically: 0.2 Hz, 20 t, in vertical gusts."""
    keys = {
        "wind": {"speed": 20.0, "w": {"intensity": 0.01, "length_scale": 20.0}},
        "structure": {
            "nodes": {"node": ["1"], "x": [0.0], "y": [0.0], "z": [50.0], "section": ["deck"], "length": [1.0]},
            "modes": {"mode": ["1"], "frequency": [0.2], "damping": [0.01], "modal_mass": [2e4]},
            "shapes": {"uz": [[1.0]]},
        },
        "sections": {"deck": {"width": 20.0, "coefficients": {"dcl": 4.0}}},
        "analysis": {"duration": 300.0, "dt": 0.1, "realizations": 20, "seed": 3},
        "outputs": [
            {"nodes": [1], "dofs": ["uz"], "quantity": q} for q in ("displacement", "velocity", "acceleration")
        ],
    }
    return changed(keys, changes)


def bridge_keys(deck=11, tower=3, modes=5, **changes):
    """A cambered deck and a tower in sheared, yawed wind, with every degree of freedom in every mode."""
    x = np.linspace(0, 1, deck)
    rng = np.random.default_rng(11)
    count = deck + tower
    along = np.concatenate([x, np.linspace(0.1, 0.5, tower)])

    def waves(size):
        order = rng.uniform(0.5, 3, (modes, 1))
        phase = rng.uniform(0, 6, (modes, 1))
        return size * rng.uniform(0.3, 1, (modes, 1)) * np.sin(np.pi * order * along + phase)

    keys = {
        "title": "A small bridge",
        "wind": {
            "speed": 30.0,
            "height": 50.0,
            "profile": {"model": "log", "z0": 0.05},
            "yaw_deg": 20.0,
            "u": gust(0.12, 60.0, (3.0, 10.0, 10.0)),
            "v": gust(0.09, 25.0),
            "w": gust(0.06, 15.0, (0.5, 6.5, 3.0)),
        },
        "structure": {
            "nodes": {
                "node": [str(n + 1) for n in range(count)],
                "x": np.concatenate([400 * x, np.full(tower, 100.0)]),
                "y": np.concatenate([np.zeros(deck), np.linspace(15, 10, tower)]),
                "z": np.concatenate([50 + 20 * x * (1 - x), np.linspace(20, 120, tower)]),
                "member": ["deck"] * deck + ["tower"] * tower,
                "section": ["box"] * deck + ["leg"] * tower,
            },
            "modes": {
                "mode": [str(m + 1) for m in range(modes)],
                "frequency": np.linspace(0.2, 0.55, modes),
                "damping": np.full(modes, 0.02),
                "modal_mass": np.full(modes, 1e6 * max(modes, 4)),
            },
            "shapes": {"ux": waves(0.2), "uy": waves(1), "uz": waves(1)} | {r: waves(0.02) for r in ("rx", "ry", "rz")},
        },
        "sections": {
            "box": {"width": 20.0, "coefficients": BOX, "lever": 0.2},
            "leg": {"width": 6.0, "coefficients": {"cd": 1.2, "cl": 0.1, "dcl": 0.5, "cm": 0.05}},
        },
        "analysis": {"duration": 40.0, "dt": 0.2, "lead_in": 10.0, "realizations": 20, "seed": 5},
        "outputs": [
            {"nodes": [1, count], "dofs": ["uy", "uz", "rx"]},
            {"nodes": [1], "dofs": ["uz"], "quantity": "velocity"},
            {"nodes": [1], "dofs": ["uy"], "quantity": "acceleration"},
        ],
    }
    return changed(keys, changes)


def oscillator(**changes):
    return gustgpu.build_case(**oscillator_keys(**changes))


def twin_decks(**changes):
    """`bridge`, with a second deck beside the first that each mode moves alike or oppositely."""
    keys = bridge_keys(modes=6, **changes)
    nodes = pd.DataFrame(keys["structure"]["nodes"])
    shapes = keys["structure"]["shapes"]
    twins = nodes[:11].assign(node=nodes.node + "b", y=45.0, member="twin")
    signs = np.array([[1], [-1], [-1], [1], [-1], [1]])
    keys["structure"]["nodes"] = pd.concat([nodes, twins], ignore_index=True)
    keys["structure"]["shapes"] = {dof: np.hstack([own, signs * own[:, :11]]) for dof, own in shapes.items()}
    return gustgpu.build_case(**keys)


def bridge(**changes):
    return gustgpu.build_case(**bridge_keys(**changes))


def model_of(case):
    return AeroelasticModel(case, case.scenarios[0])


def plan_of(case, histories=False):
    return make_plan(model_of(case), range(len(case.channels)) if histories else ())


def simulate(case, realizations, backend=None):
    """Each statistic as (realization, channel)."""
    batch = (backend or choose_backend().backend).simulator(plan_of(case)).run(range(realizations))
    return {name: values.astype(float) for name, values in batch.statistics.items()}


def in_wind(case, backend=None, **gusts):
    """The histories (realization, channel, step) in given u, v and w, which broadcast to (realization, point, step)."""
    model = model_of(case)
    plan = plan_stepped(model, case.channels, range(len(case.channels)), supplied=True)
    parts = np.broadcast_arrays(
        np.zeros((1, len(case.points), plan.wind.steps)), *(gusts.get(name, 0) for name in "uvw")
    )
    series = supplied_series(model, np.stack(parts[1:], axis=1).astype(np.float32))
    batch = (backend or choose_backend().backend).simulator(plan).run(range(len(series)), series)
    assert not batch.diverged.any()
    return batch.history.astype(float)


def times(case):
    """Of every step, the lead-in's included."""
    analysis = case.settings.analysis
    return analysis.dt * np.arange(round(analysis.lead_in / analysis.dt) + analysis.steps)


def variances(case, realizations):
    """Each channel's mean square about its static value, and the standard error of that."""
    found = simulate(case, realizations)
    squares = found["sigma"] ** 2 + (found["average"] - model_of(case).static) ** 2
    return squares.mean(axis=0), squares.std(axis=0, ddof=1) / np.sqrt(realizations)


def write(keys, folder):
    """Saves keys as a case file and its tables."""
    folder.mkdir(parents=True, exist_ok=True)
    built = gustgpu.build_case(**keys)
    keys = deepcopy(keys)
    for dotted, table in built.tables.items():
        *path, last = dotted.replace("[", ".").replace("]", "").split(".")
        holder = keys
        for name in path:
            holder = holder[int(name) - 1] if isinstance(holder, list) else holder[name]
        holder[last] = f"{path[1]}.csv" if last == "coefficients" else f"{path[-1] if last == 'file' else last}.csv"
        pd.DataFrame(table.columns).to_csv(folder / holder[last], index=False)
    (folder / "case.toml").write_text("".join(f"{key} = {_toml(value)}\n" for key, value in keys.items()), "utf-8")
    return folder / "case.toml"


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def edit(file, old, new):
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")


def command(*arguments, **options):
    return subprocess.run([*GUSTGPU, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def assert_same_bridge(case, rtol=1e-12):
    """As `bridge`."""
    expected = bridge()
    for name in ("frequency", "damping", "shapes"):
        np.testing.assert_allclose(getattr(case.bridge.modes, name), getattr(expected.bridge.modes, name), rtol=rtol)
    np.testing.assert_allclose(case.points, expected.points, rtol=rtol)


def assert_same_results(one, other):
    """In every statistic that the first release stored, and in any later one that both have."""
    names = [name for name, row in STATISTICS.items() if row.in_every_store or (name in one and name in other)]
    for name in [*names, "status"]:
        np.testing.assert_array_equal(one[name].values, other[name].values, err_msg=name)


def snapshot(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != "lock"}


def table_output(values, name="moment"):
    return {"table": {"channel": name, "unit": "kNm", "mode": [1, 2, 3, 4, 5], "value": values}}
