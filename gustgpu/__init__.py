"""Wind fields and Monte Carlo buffeting ensembles for long-span bridges."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gustgpu.errors import GustWarning, InputError, RunError
from gustgpu.version import __version__

if TYPE_CHECKING:
    from gustgpu.analysis.averaging import averaging_factor
    from gustgpu.analysis.flutter import flutter
    from gustgpu.analysis.spectral import spectral
    from gustgpu.case.case import Case
    from gustgpu.case.loading import build_case, change_case, load_case
    from gustgpu.engine.field import WindField
    from gustgpu.engine.release import release
    from gustgpu.ensemble.export import export
    from gustgpu.ensemble.replay import replay
    from gustgpu.ensemble.run import run
    from gustgpu.ensemble.supplied.run import run_supplied
    from gustgpu.ensemble.wind_store import write_wind
    from gustgpu.extremes.summary import summary
    from gustgpu.store.reading import open_case, open_ensemble
    from gustgpu.workflows.concurrent import concurrent
    from gustgpu.workflows.precision import run_to_precision
    from gustgpu.workflows.sensitivity.study import sensitivity

__all__ = [
    "Case",
    "GustWarning",
    "InputError",
    "RunError",
    "WindField",
    "__version__",
    "averaging_factor",
    "build_case",
    "change_case",
    "concurrent",
    "export",
    "flutter",
    "load_case",
    "open_case",
    "open_ensemble",
    "release",
    "replay",
    "run",
    "run_supplied",
    "run_to_precision",
    "sensitivity",
    "spectral",
    "summary",
    "write_wind",
]

# Imported on first use, so that `gustgpu --help` and a worker load only what they need.
_HOMES = {
    "Case": "case.case",
    "WindField": "engine.field",
    "build_case": "case.loading",
    "flutter": "analysis.flutter",
    "spectral": "analysis.spectral",
    "averaging_factor": "analysis.averaging",
    "concurrent": "workflows.concurrent",
    "run_to_precision": "workflows.precision",
    "open_case": "store.reading",
    "change_case": "case.loading",
    "run_supplied": "ensemble.supplied.run",
    "export": "ensemble.export",
    "release": "engine.release",
    "sensitivity": "workflows.sensitivity.study",
    "load_case": "case.loading",
    "open_ensemble": "store.reading",
    "replay": "ensemble.replay",
    "run": "ensemble.run",
    "summary": "extremes.summary",
    "write_wind": "ensemble.wind_store",
}


def __getattr__(name: str) -> Any:
    if name in ("extremes", "report", "lab"):
        return import_module(f"gustgpu.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gustgpu' has no attribute '{name}'")
    return getattr(import_module(f"gustgpu.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
