"""Sharing the machine: a container's limits, other libraries' thread pools, and the disk."""

import os
import stat
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fastsketch as fs
from fastsketch._base import machine
from fastsketch._base.blas import serial_blas

GIB = 2**30
UNIFIED = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate"
SEPARATE = (
    "33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
    "34 32 0:31 {0} /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {0} /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory"
)
MEMBERSHIPS = "4:memory:/docker/a\n3:cpuset:/other\n2:cpu,cpuacct:/docker/a\n0::/"


def version_1(folder, quota, memory):
    return {
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100_000,
        f"memory/{folder}memory.limit_in_bytes": memory,
    }


@pytest.fixture
def large_host(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    sizes = {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": 512 * GIB // 4096}
    monkeypatch.setattr(os, "sysconf", sizes.get, raising=False)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    for name in "FASTSKETCH_NUM_THREADS", "OMP_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)

    def confine(memberships, mounts, limits):
        files = {f"sys/fs/cgroup/{name}": value for name, value in limits.items()}
        files |= {"proc/self/cgroup": memberships, "proc/self/mountinfo": mounts}
        for name, value in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{value}\n")

    return confine


@pytest.mark.parametrize(
    ("memberships", "mounts", "limits", "expected"),
    [
        ("0::/", UNIFIED, {"cpu.max": "200000 100000", "memory.max": 4 * GIB}, (2, 4)),
        ("0::/", UNIFIED, {"cpu.max": "max 100000", "memory.max": "max"}, (64, 512)),
        ("0::/", UNIFIED, {"cpu.max": "10000 100000"}, (1, 512)),
        (
            "0::/job/step",
            UNIFIED,
            {
                "job/cpu.max": "250000 100000",
                "job/memory.max": 8 * GIB,
                "job/step/cpu.max": "max 100000",
                "job/step/memory.max": 16 * GIB,
                "other/memory.max": GIB,
            },
            (3, 8),
        ),
        (MEMBERSHIPS, SEPARATE.format("/docker/a"), version_1("", 200_000, 4 * GIB), (2, 4)),
        (MEMBERSHIPS, SEPARATE.format("/"), version_1("docker/a/", 200_000, 4 * GIB), (2, 4)),
        (MEMBERSHIPS, SEPARATE.format("/"), version_1("docker/a/", -1, 2**63 - 4096), (64, 512)),
        ("nonsense", "- - -", {"cpu.max": "1 1"}, (64, 512)),
    ],
)
def test_threads_and_memory_follow_the_container(large_host, memberships, mounts, limits, expected):
    large_host(memberships, mounts, limits)
    assert (fs.show_config()["threads"], machine.usable_memory() / GIB) == expected


def test_work_beyond_the_containers_memory_is_refused(large_host):
    large_host("0::/", UNIFIED, {"memory.max": GIB // 2})
    with pytest.raises(ValueError, match=r"has 0\.5 GiB"):
        fs.sketch(np.ones((10, 100)), 10**6)


def test_only_our_own_calls_complain_of_our_setting(monkeypatch):
    monkeypatch.setenv("FASTSKETCH_NUM_THREADS", "0")
    assert "fastsketch" in [library["user_api"] for library in threadpool_info()]
    with threadpool_limits(1), pytest.raises(ValueError, match="FASTSKETCH_NUM_THREADS"):
        fs.fit([1, 2, 4], [1, 2, 3])


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """Set from a thread that then ends, so that any other may take control of BLAS."""

    def set_threads(count):
        setter = threading.Thread(target=threadpool_limits, args=(count, "blas"))
        setter.start()
        setter.join()

    if not (before := blas_threads()):
        pytest.skip("threadpoolctl does not know this BLAS")
    set_threads(2)
    if blas_threads() != {2}:
        pytest.skip("this BLAS has a limit for each thread")
    yield
    set_threads(max(before))


class Holder(threading.Thread):
    """Stands for a fit between passes. Like a pool's thread, it outlives its work."""

    def __init__(self):
        super().__init__(daemon=True)
        self._step = threading.Barrier(2, timeout=30)
        self.start()
        self.advance()

    def run(self):
        with serial_blas(100):
            self._pause()
        self._pause()

    def _pause(self):
        self._step.wait()
        self._step.wait()

    def advance(self):
        self._step.wait()

    def leave(self):
        self.advance()
        self.advance()

    def end(self):
        self.advance()
        self.join()


@pytest.mark.usefixtures("two_blas_threads")
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_blas_gets_its_threads_back_whichever_fit_ends_last(order):
    holders = [Holder(), Holder()]
    during = blas_threads()
    for number in order:
        holders[number].leave()
    after = blas_threads()
    for holder in holders:
        holder.end()
    assert (during, after) == ({1}, {2})


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.usefixtures("two_blas_threads")
def test_a_process_forked_during_a_fit_has_all_its_blas_threads():
    holder = Holder()
    if (child := os.fork()) == 0:
        os._exit(min(blas_threads()))
    holder.leave()
    holder.end()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2


@pytest.mark.skipif(os.name != "posix", reason="only POSIX can sync a folder")
def test_the_folder_is_synced_once_the_file_is_in_it(monkeypatch, tmp_path):
    path, synced = tmp_path / "empty.fsk", []

    def record(descriptor):
        synced.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), path.exists()))

    monkeypatch.setattr(os, "fsync", record)
    fs.RegressionSketch(10).save(path)
    assert synced == [(False, False), (True, True)]
