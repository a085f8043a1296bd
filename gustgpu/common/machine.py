"""What this process is allowed of its machine."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def allowed_cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += _numbers(os.environ.get("SLURM_CPUS_PER_TASK", ""))
    for folder in _cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            quota = [number for name in names for number in _numbers(_text(folder / name))]
            if len(quota) == 2:
                limits.append(-(-quota[0] // quota[1]))
    return max(1, min(limits))


def allowed_memory() -> int:
    """Bytes that are free, within the limit of a container, a batch job or `ulimit`."""
    limits = [psutil.virtual_memory().available, *_left_by_ulimit()]
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            limits += _numbers(_text(folder / name))
    limits += [megabytes << 20 for megabytes in _numbers(os.environ.get("SLURM_MEM_PER_NODE", "")) if megabytes]
    limits += [(megabytes << 20) * allowed_cores() for megabytes in _numbers(os.environ.get("SLURM_MEM_PER_CPU", ""))]
    return min(limits)


def _left_by_ulimit() -> Iterator[int]:
    """`ulimit -v` counts all address space, and `-d` that which is private and writable."""
    if sys.platform != "linux":  # macOS does not enforce them
        return
    import resource

    for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield max(0, limit - getattr(psutil.Process().memory_info(), counted))


def _cgroup_folders(controller: str) -> set[Path]:
    """This process's control group and all above it, in both versions. SLURM limits a job, which is above its task."""
    folders = {_CGROUPS, _CGROUPS / controller}
    for line in _text(_OWN_CGROUPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top = _CGROUPS / controller if controllers else _CGROUPS
            group = Path(name.lstrip("/"))
            folders.update(top / part for part in [group, *group.parents])
    return folders


def _numbers(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal()]


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", errors="replace")
    except OSError:
        return ""
