"""Prints the table of docs/loads.md: `strait` at 54 m/s under each load model."""

import tempfile
import warnings
from pathlib import Path

import gustgpu

MODELS = ("quasi_steady", "corrected_quasi_steady", "mode_by_mode", "unsteady", "linear")
COMMON = {"wind.speed": {"ULS": 54}, "analysis.lead_in": 300, "outputs": [{"nodes": [55], "dofs": ["uy", "uz", "rx"]}]}


def main() -> None:
    warnings.simplefilter("ignore", gustgpu.GustWarning)
    print("| `loads` | largest 55.uy, m | least 55.uz, m | least 55.rx, mrad |\n| --- | --- | --- | --- |")
    for loads in MODELS:
        changes = {"analysis.loads": loads, "analysis.reduced_velocity": 12, "sections.girder.lever": 1.3}
        with tempfile.TemporaryDirectory() as folder:
            rows = gustgpu.summary(
                gustgpu.run(gustgpu.change_case("strait_linear", COMMON | changes), Path(folder) / "s", 64)
            )
        peaks = [
            rows.loc[n, [name, f"{name}_high"]] * scale
            for n, (name, scale) in enumerate([("expected_max", 1), ("expected_min", 1), ("expected_min", 1000)])
        ]
        print(f"| `{loads}` | {' | '.join(f'{value:.2f} ± {high - value:.2f}' for value, high in peaks)} |", flush=True)


if __name__ == "__main__":
    main()
