"""What this process is allowed of its machine."""

import os
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")


def allowed_cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += _numbers(os.environ.get("SLURM_CPUS_PER_TASK", ""))
    for quota in (_cgroup("cpu.max"), _cgroup("cpu/cpu.cfs_quota_us") + _cgroup("cpu/cpu.cfs_period_us")):
        if len(quota) == 2:
            limits.append(-(-quota[0] // quota[1]))
    return max(1, min(limits))


def allowed_memory() -> int:
    """Bytes that are free, within the limit of a container or a batch job."""
    limits = [psutil.virtual_memory().available, *_cgroup("memory.max"), *_cgroup("memory/memory.limit_in_bytes")]
    limits += [megabytes << 20 for megabytes in _numbers(os.environ.get("SLURM_MEM_PER_NODE", "")) if megabytes]
    limits += [(megabytes << 20) * allowed_cores() for megabytes in _numbers(os.environ.get("SLURM_MEM_PER_CPU", ""))]
    return min(limits)


def _numbers(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal()]


def _cgroup(name: str) -> list[int]:
    try:
        return _numbers((_CGROUP / name).read_text())
    except OSError:
        return []
