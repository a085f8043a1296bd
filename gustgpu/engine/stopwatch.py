"""Times each kernel, for `gustgpu doctor --benchmark`."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_seconds: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)


@contextmanager
def stopwatch() -> Iterator[dict[str, float]]:
    """Gathers the seconds of each kernel that this thread runs, by its name."""
    seconds: dict[str, float] = defaultdict(float)
    token = _seconds.set(seconds)
    try:
        yield seconds
    finally:
        _seconds.reset(token)


@contextmanager
def timed(kernel: str, wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """`wait` returns once the work that was queued is done. It is called only under a stopwatch."""
    seconds = _seconds.get()
    if seconds is None:
        yield
        return
    wait()
    start = time.perf_counter()
    yield
    wait()
    seconds[kernel] += time.perf_counter() - start
