"""Prints the table of docs/validation.md.

    python scripts/validation.py [GREAT_BELT]

GREAT_BELT is a folder with that benchmark's case.toml and expected.json, which are not part of this project.
"""

import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gustgpu

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"
Row = tuple[str, str, str]


def largest(errors: list[float]) -> str:
    return f"{100 * np.abs(errors).max():.2f} % at most, of {len(errors)}"


def linear(name: str, case: gustgpu.Case, expected: dict[str, Any]) -> Iterator[Row]:
    result = gustgpu.spectral(case)
    published = expected.get("published", {})
    errors = [
        result.sigma.sel(scenario=scenario, channel=channel).item() / figures["sigma"] - 1
        for scenario, channels in expected["independent"]["linear"].items()
        for channel, figures in channels.items()
    ]
    yield f"`{name}`: spectral σ", "independent", largest(errors)
    if speed := published.get("flutter_speed"):
        found = gustgpu.flutter(case).critical_speed.item()
        yield f"`{name}`: flutter at {found:.2f} m/s", f"published, {speed} m/s", f"{100 * (found / speed - 1):+.2f} %"
    if spectra := published.get("psd_at_45"):
        psd = result.psd.sel(scenario="45").interp(frequency=spectra["frequency"]).values * [[1], [15.5**2]]
        errors = (psd / [spectra["1.uz"], spectra["1.edge"]] - 1).ravel().tolist()
        yield f"`{name}`: spectra at 45 m/s", "published", largest(errors)


def ensembles(expected: dict[str, Any]) -> Iterator[Row]:
    reference = expected["independent"]["quasi_steady_ULS"]
    with tempfile.TemporaryDirectory() as folder:
        ours = gustgpu.run("strait", Path(folder) / "stepped", 512).isel(scenario=0).load()
        direct = gustgpu.run("strait_linear", Path(folder) / "linear", 1024).load()
    scores = []
    for channel, figures in reference["channels"].items():
        for name, (mean, spread) in figures.items():
            values = ours[name].sel(channel=channel).values
            scores.append(
                (values.mean() - mean) / np.sqrt(spread**2 / reference["realizations"] + values.var() / len(values))
            )
    yield "`strait`: mean of each statistic, 512 realizations", "independent", in_errors(scores)

    scores = []
    for scenario, channels in expected["independent"]["linear"].items():
        for channel, figures in channels.items():
            own = direct.sel(scenario=scenario, channel=channel)
            squares = (own.sigma**2 + (own.average - own.static) ** 2).values
            scores.append((squares.mean() - figures["sigma"] ** 2) / squares.std() * np.sqrt(len(squares)))
    yield "`strait_linear`: variance, 1024 realizations", "independent", in_errors(scores)


def in_errors(scores: list[float]) -> str:
    return f"{np.abs(scores).max():.1f} standard errors at most, of {len(scores)}"


def main() -> None:
    warnings.simplefilter("ignore", gustgpu.GustWarning)
    plate, strait = (json.loads((DATA / f"{name}.json").read_text()) for name in ("plate", "strait"))
    rows = list(linear("plate", gustgpu.load_case("plate"), plate))
    for folder in map(Path, sys.argv[1:]):
        rows += linear("great_belt", gustgpu.load_case(folder), json.loads((folder / "expected.json").read_text()))
    rows += [*linear("strait_linear", gustgpu.load_case("strait_linear"), strait), *ensembles(strait)]
    print("| | against | difference |\n| --- | --- | --- |")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main()
