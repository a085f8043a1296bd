"""What `gustgpu doctor` finds of this installation."""

import platform
from importlib.metadata import version
from typing import Any

from gustgpu.cli.terminal import print_table
from gustgpu.common.formatting import in_bytes
from gustgpu.common.machine import allowed_cores, allowed_memory
from gustgpu.engine.backends import BACKENDS, choose_backend
from gustgpu.engine.benchmark import benchmark
from gustgpu.engine.interface import FailedSelfTest, Unavailable
from gustgpu.engine.selftest import TOLERANCE, self_test
from gustgpu.errors import RunError, listing
from gustgpu.version import __version__

_LIBRARIES = ("numpy", "scipy", "dask", "distributed", "zarr", "xarray")


def examine(*, with_benchmark: bool) -> dict[str, Any]:
    versions = {"gustgpu": __version__, "python": platform.python_version()}
    findings = {
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "cores": allowed_cores(),
        "memory_bytes": allowed_memory(),
        "backends": [_examine_backend(name) for name in BACKENDS],
    }
    if with_benchmark:
        findings["benchmark"] = benchmark(choose_backend().backend)
    return findings


def _examine_backend(name: str) -> dict[str, Any]:
    try:
        backend = BACKENDS[name]()
    except Unavailable as reason:
        verdict = "FAILED" if isinstance(reason, FailedSelfTest) else "not run"
        return {"backend": name, "available": False, "self_test": verdict, "error": None, "detail": str(reason)}
    error = self_test(backend)
    detail = ". ".join([backend.detail, *backend.warnings])
    verdict = "passed" if error <= TOLERANCE else "FAILED"
    return {"backend": name, "available": True, "self_test": verdict, "error": error, "detail": detail}


def print_findings(findings: dict[str, Any]) -> None:
    print(", ".join(f"{name} {number}" for name, number in findings["versions"].items()))
    print(f"Cores: {findings['cores']}. Free memory: {in_bytes(findings['memory_bytes'])}.\n")
    columns = ["backend", "self_test", "error", "detail"]
    print_table(columns, [[row[column] for column in columns] for row in findings["backends"]])
    print(f"\nThe error is against the numpy backend, in standard deviations. The limit is {TOLERANCE}.")
    if "benchmark" in findings:
        print_benchmark(findings["benchmark"])


def print_benchmark(timings: dict[str, Any]) -> None:
    """In Markdown, so that it can be pasted into a report."""
    print(
        f"\ngustgpu {__version__} on {platform.system()} {platform.machine()}, backend {timings['backend']} "
        f"({timings['detail']}).\nA batch of {timings['realizations']:,} realizations of {timings['case']}. "
        f"Planning took {timings['planning_seconds']:.2f} s, and setting up {timings['setup_seconds']:.2f} s.\n"
    )
    print("| for one realization | measured, ms | estimated, ms |\n| --- | --- | --- |")
    for row in timings["kernels"]:
        estimate = "none" if row["estimated_ms"] is None else f"{row['estimated_ms']:.3g}"
        print(f"| {row['kernel']} | {row['measured_ms']:.3g} | {estimate} |")
    print("\nThe estimates are for a GPU. They come from counts of the kernels' instructions and bytes, and a model.")


def require_health(findings: dict[str, Any]) -> None:
    if failed := [row["backend"] for row in findings["backends"] if row["self_test"] == "FAILED"]:
        raise RunError(f"the self-test failed on {listing(failed)}. Use another --backend, and report this output.")
