import subprocess
import sys

import pytest

from gustgpu.common import machine

JOB = "system.slice/slurmstepd.scope/job_7"


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            f"0::/{JOB}/step_0/task_0",
            {
                f"{JOB}/step_0/task_0/memory.max": "max",
                f"{JOB}/memory.max": "7000000",
                f"{JOB}/cpu.max": "90000 100000",
            },
        ),
        (
            f"4:memory:/{JOB}/step_0\n3:cpu,cpuacct:/{JOB}",
            {
                f"memory/{JOB}/memory.limit_in_bytes": "7000000",
                f"cpu/{JOB}/cpu.cfs_quota_us": "90000",
                f"cpu/{JOB}/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_the_limits_of_a_jobs_control_group_hold(tmp_path, monkeypatch, own, files):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    assert (machine.allowed_memory(), machine.allowed_cores()) == (7_000_000, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_ulimit_holds():
    program = "from gustgpu.common.machine import allowed_memory; print(allowed_memory())"
    printed = subprocess.check_output(["sh", "-c", 'ulimit -v 900000; exec "$@"', "sh", sys.executable, "-c", program])
    assert 5e8 < int(printed) < 900_000 * 1024
