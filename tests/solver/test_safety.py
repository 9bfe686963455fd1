"""No input to the library crashes the interpreter, even one that was changed after it was validated."""

import math
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fran_solver import Options, Snapshot, evaluate, solve
from tests.solver.helpers import SCHEMES, drop

ODD_VALUES = [0, -1, 3, 1e-320, 1e308, 10**400, 2**31, 2**62, math.inf, math.nan, "x", None, [], [[]], [[1.0], []], 1j]


@settings(max_examples=300)
@given(st.data(), st.sampled_from(SCHEMES), st.sampled_from(["fast", "nearest_cloud"]))
def test_a_snapshot_that_skipped_validation_gives_a_decision_or_an_exception(data, scheme, algorithm):
    snapshot, options = Snapshot.model_validate(drop(devices=3, nodes=2)), Options(scheme=scheme, algorithm=algorithm)
    earlier = solve(snapshot, options)
    owners = [snapshot, snapshot.cloud, options, snapshot.nodes[0], snapshot.devices[1], snapshot.channels[2]]
    owner = data.draw(st.sampled_from([*owners, earlier.devices[0].beamformer]))
    vars(owner)[data.draw(st.sampled_from(sorted(vars(owner))))] = data.draw(st.sampled_from(ODD_VALUES))
    with suppress(ValueError, TypeError, LookupError, ArithmeticError, AttributeError):
        decision = solve(snapshot, options, warm_start=earlier)
        assert {violation.code for violation in evaluate(snapshot, decision).violations} <= {"missing_device"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda links: links[0].re.pop(), "node antennas × device antennas"),
        (lambda links: links[0].re[1].append(0.0), "one length"),
        (lambda links: (links[0].re.pop(), links[0].im.pop()), "node antennas × device antennas"),
        (lambda links: links[0].im[0].__setitem__(0, math.nan), "gain is out of range"),
        (lambda links: links[0].im[0].__setitem__(0, "1"), "must be numbers"),
        (lambda links: links.append(links[0]), "listed twice"),
    ],
)
def test_channels_that_were_changed_in_place_are_refused_with_the_cause(change, cause):
    snapshot = Snapshot.model_validate(drop(devices=2))
    change(snapshot.channels)
    with pytest.raises(ValueError, match=cause):
        solve(snapshot)


@pytest.mark.parametrize("callback", ["on_progress", "should_stop"])
def test_an_exception_in_a_callback_reaches_the_caller(callback):
    with pytest.raises(ZeroDivisionError):
        solve(Snapshot.model_validate(drop()), **{callback: lambda *_: 1 / 0})


def test_ctrl_c_ends_a_long_solve_while_other_threads_run():
    script = """
import os, signal, sys, threading, time
from benchmarks.drops import FAMILIES, draw
from fran_solver import Options, Snapshot, solve
snapshot = Snapshot.model_validate(draw(FAMILIES["100 devices"], 0))
is_searching = threading.Event()
def interrupt():
    is_searching.wait()
    time.sleep(0.1)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=interrupt).start()
solve(snapshot, Options(scheme="cooperative", effort=1000, time_limit_s=3600), on_progress=lambda _: is_searching.set())
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, "minimise_latency" in ended.stderr) == (-signal.SIGINT, True)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in the unit of Linux")
@pytest.mark.parametrize(
    ("nodes", "devices"), [([256] + [1] * 499, [1]), ([1], [64] + [1] * 4999)], ids=["node", "device"]
)
def test_one_large_array_of_antennas_does_not_set_the_memory_of_all(nodes, devices):
    """Padded to the largest, the first would take 2.5 GB."""
    script = f"""
import random, resource
from fran_solver import Options, Snapshot, solve
from fran_solver.compiled.ahead import load_all
load_all()
before_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
nodes, devices = ({nodes} * 500)[:500], ({devices} * 5000)[:5000]
draw, looks = random.Random(0), iter(range(300))
capacities = dict(noise_power_w=1e-3, compute_flop_per_s=3e11, fronthaul_bit_per_s=3e7)
links = [(k, (k + 77 * step) % 500) for k in range(5000) for step in range(6)]
matrix = lambda k, node: [[draw.gauss(0, 1) for _ in range(devices[k])] for _ in range(nodes[node])]
snapshot = Snapshot(
    bandwidth_hz=2e7,
    nodes=[dict(id=index, antennas=size, **capacities) for index, size in enumerate(nodes)],
    devices=[dict(id=k, antennas=size, max_power_w=1, task_bits=2e4, task_flop=2e8) for k, size in enumerate(devices)],
    channels=[dict(device=k, node=node, re=matrix(k, node), im=matrix(k, node)) for k, node in links],
)
served = len(solve(snapshot, should_stop=lambda: next(looks, None) is None).devices)
print(served, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb)
"""
    served, added_kb = map(int, subprocess.check_output([sys.executable, "-c", script], timeout=300).split())
    assert served == 5000
    assert added_kb < 300_000
