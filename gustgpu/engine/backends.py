"""Chooses a backend, and says why."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gustgpu.engine.cpu.backend import CpuBackend
from gustgpu.engine.interface import Backend, Unavailable, UnusableGpu
from gustgpu.engine.reference.backend import NumpyBackend
from gustgpu.engine.tested_gpu import tested_backend
from gustgpu.errors import InputError, suggest

# Fastest first.
BACKENDS: dict[str, Callable[[], Backend]] = {"cuda": tested_backend, "cpu": CpuBackend, "numpy": NumpyBackend}


@dataclass(frozen=True)
class Choice:
    backend: Backend
    passed_over: dict[str, Unavailable]  # faster backends, and why each cannot run

    @property
    def explanation(self) -> str:
        reasons = "".join(f" No {name}: {reason}." for name, reason in self.passed_over.items())
        return f"Backend {self.backend.name} ({self.backend.detail}).{reasons}"

    @property
    def warnings(self) -> list[str]:
        return self.warnings_of("this run")

    def warnings_of(self, who: str) -> list[str]:
        messages = [f"{reason}." for reason in self.passed_over.values() if isinstance(reason, UnusableGpu)]
        messages += self.backend.warnings
        if reason := self.passed_over.get("cpu"):
            messages.append(f"{who} is on the slow path, the numpy backend. There is no cpu backend: {reason}.")
        return messages


def check_name(name: str) -> None:
    if name != "auto" and name not in BACKENDS:
        raise InputError(f"backend: '{name}' is not known. {suggest(name, ['auto', *BACKENDS])}")


def choose_host_backend() -> Backend:
    """The fastest that needs no GPU."""
    try:
        return BACKENDS["cpu"]()
    except Unavailable:
        return BACKENDS["numpy"]()


def choose_backend(name: str = "auto", *, as_worker: bool = False) -> Choice:
    """`as_worker` is for one of several processes, which spread over the GPUs."""
    check_name(name)
    backends = BACKENDS | {"cuda": partial(tested_backend, as_worker=True)} if as_worker else BACKENDS
    passed_over: dict[str, Unavailable] = {}
    candidates = list(BACKENDS) if name == "auto" else [name]
    for candidate in candidates:
        try:
            return Choice(backends[candidate](), passed_over)
        except Unavailable as reason:
            passed_over[candidate] = reason
    raise InputError(f"backend {name} cannot run here: {passed_over[name]}. Or use --backend auto.")
