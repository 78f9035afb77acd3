"""The limits of a container, as the files of cgroup v1 and v2 state them."""

import os
import stat
import threading
from types import SimpleNamespace

import pytest
from samples import python

from covey.engine import machine
from covey.engine.files import atomic_write

MB = 2**20


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Makes the files of a machine with 16 cores and 8,000 MB free."""

    def make(membership, mount, files):
        files = files | {"cgroup": membership, "mountinfo": f"30 23 0:26 {mount.format(tmp_path / 'fs')}\n"}
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}")

    monkeypatch.setattr(machine, "PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=8000 * MB))
    for name in ("_cpu_quotas", "_cgroup_folders"):
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    return make


def test_v2_takes_the_tightest_limit_of_the_group_and_those_above_it(container):
    container(
        "0::/jobs/one\n",
        "/ {} rw shared:4 - cgroup2 cgroup2 rw",
        {
            "fs/jobs/one/cpu.max": "max 100000\n",
            "fs/jobs/cpu.max": "250000 100000\n",
            "fs/jobs/one/memory.max": "max\n",
            "fs/jobs/memory.max": 1000 * MB,
            "fs/jobs/memory.current": 700 * MB,
            "fs/jobs/memory.stat": f"anon 1\ninactive_file {150 * MB}\nactive_file {50 * MB}\n",
        },
    )
    assert (machine.core_count(), machine.free_memory()) == (3, 500 * MB)


def test_v1_in_a_container_that_sees_only_its_own_group(container):
    container(
        "4:cpu,memory:/docker/abc\n",
        "/docker/abc {} rw - cgroup cgroup rw,cpu,memory",
        {
            "fs/cpu.cfs_quota_us": "50000\n",
            "fs/cpu.cfs_period_us": "100000\n",
            "fs/memory.limit_in_bytes": 512 * MB,
            "fs/memory.usage_in_bytes": 112 * MB,
        },
    )
    assert (machine.core_count(), machine.free_memory()) == (1, 400 * MB)


def test_v1_without_limits(container):
    files = {
        "fs/cpu.cfs_quota_us": "-1\n",
        "fs/cpu.cfs_period_us": "100000\n",
        "fs/memory.limit_in_bytes": 2**63 - 4096,
    }
    container("4:cpu,memory:/\n", "/ {} rw - cgroup cgroup rw,cpu,memory", files)
    assert (machine.core_count(), machine.free_memory()) == (16, 8000 * MB)


def test_a_named_pipe_gets_the_file_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    with atomic_write(pipe) as [draft]:
        draft.write_bytes(b"rows")
    reader.join(10)
    assert received == [b"rows"]
    assert stat.S_ISFIFO(pipe.stat().st_mode)


@pytest.mark.processes
def test_with_the_compiler_off_the_error_names_the_variable():
    code = "from covey.cluster import KMeans; print('imported'); KMeans(1).fit([1, 2])"
    done = python(code, check=False, NUMBA_DISABLE_JIT=1)
    assert done.stdout == "imported\n"
    assert "InputError: NUMBA_DISABLE_JIT is set" in done.stderr
