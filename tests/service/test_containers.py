"""What differs in a container, or on a system that spawns processes."""

import os
import signal

import pytest

from fran_service.worker import sizing
from fran_solver import machine
from tests.service.bodies import ended, long_job, once, submit
from tests.service.processes import TIMEOUT_S, eventually, is_alive

SPAWNING = "import multiprocessing as m; m.set_start_method('spawn'); from fran_service.cli.main import app; app()"
GIGABYTE = 10**9


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def lay_out(memberships, files):
        (tmp_path / "memberships").write_text(memberships)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 100, "SC_PAGE_SIZE": GIGABYTE}.get)
    return lay_out


@pytest.mark.parametrize(
    ("memberships", "files", "cores", "gigabytes"),
    [
        ("", {}, 64, 100),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 100),
        ("0::/\n", {"cpu.max": "150000 100000", "memory.max": 2 * GIGABYTE}, 2, 2),
        ("0::/a/b:c\n", {"a/cpu.max": "1000 100000", "a/b:c/cpu.max": "max 1", "a/b:c/memory.max": GIGABYTE}, 1, 1),
        ("3:cpu,cpuacct:/docker/1\n", {"cpu/cpu.cfs_quota_us": 300, "cpu/cpu.cfs_period_us": 100}, 3, 100),
        ("3:cpu:/\n", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64, 100),
        ("4:memory:/a\n", {"memory/memory.limit_in_bytes": 2**63, "memory/a/memory.limit_in_bytes": GIGABYTE}, 64, 1),
    ],
)
def test_the_tightest_cgroup_of_either_version_counts(cgroups, memberships, files, cores, gigabytes):
    cgroups(memberships, files)
    assert (machine.cores(), machine.memory_bytes()) == (cores, gigabytes * GIGABYTE)


def test_a_worker_fits_its_processes_into_its_memory(cgroups):
    assert (sizing.default_processes(), sizing.most_bytes_each(2)) == (64, GIGABYTE)
    cgroups("0::/\n", {"memory.max": 2 * GIGABYTE})
    assert (sizing.default_processes(), sizing.most_bytes_each(2)) == (5, GIGABYTE // 2)


def test_the_port_that_kubernetes_sets_is_passed_over(harness):
    """Only its own port may be tried, so the gateway is stopped by the next thing that it reads."""
    for port, words in (("tcp://10.0.0.1:80", "must look like"), ("eighty", "FRAN_PORT")):
        harness.start("fran", "gateway", FRAN_PORT=port, FRAN_REDIS_URL="none").wait_for(words)


def test_spawned_processes_solve_log_are_replaced_when_frozen_and_stop(harness, idle_api):
    worker = harness.start_worker(program=("python", "-c", SPAWNING))
    frozen = worker.child_with("spawn_main")
    frozen.suspend()
    eventually(lambda: not is_alive(frozen))
    assert len(worker.log_lines(message=f"Solving process {frozen.pid} is frozen, and is killed")) == 1
    job = ended(idle_api, submit(idle_api))
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert len(worker.log_lines(message="Job started", role="worker")) == 1

    once(idle_api, path := submit(idle_api, long_job()), status="running")
    worker.handle.send_signal(signal.SIGQUIT)
    assert (worker.handle.wait(TIMEOUT_S), idle_api.get(path).json()["status"]) == (0, "queued")
