from itertools import product

import numpy as np
import pytest

from benchmarks import reference
from benchmarks.bounds import BOUNDS, CROWDED, bounds_over_least, reported_bound
from benchmarks.drops import FAMILIES, draw
from fran_solver.bounds.relaxations import relaxed_bound
from fran_solver.problem.plan import FOG, FORWARDED, JOINT
from tests.physics import least_finish
from tests.solver.helpers import SCHEMES, drop, for_most_seeds, problem_of, solved

route_bound, antenna_bound, power_bound = BOUNDS.values()
TINY = {
    "twins": {"devices": 5, "nodes": 2, "task_bits": [2e4, 6e4], "task_flop": [2e8, 8e8], "cloud_flop_per_s": 6e11},
    "uneven": {"devices": 4, "nodes": 3, "links_per_device": 2, "spread_decades": 1},
    "operated": {"devices": 4, "nodes": 2, "operated": True, "task_flop": 8e8},
    "a relay": {"devices": 5, "nodes": 2, "node_flop_per_s": [0, 4e11], "fronthaul_bit_per_s": [5e7, 0]},
    "no cloud": {"devices": 6, "nodes": 3, "cloud_flop_per_s": 0, "noise_power_w": 10},
}


def best_without_interference(problem, through_cut=False):
    """Over every choice of routes. Through the cut, joint tasks share all fronthaul in place of their air times."""
    nodes, tasks, cloud_flop_per_s = problem.network.nodes, [], problem.cloud_flop_per_s
    for device in problem.devices:
        bits, flop, delay = (
            device.weight * device.bits,
            device.weight * device.flop,
            device.weight * problem.cloud_delay_s,
        )
        own = [(-1, flop / device.local_flop_per_s, 0, 0)] if device.may_stay else []
        for route in problem.routes[device.first_route : device.end_route]:
            if route.kind == FOG:
                own.append((route.node, route.air_time, flop / nodes[route.node].flop_per_s, 0))
            elif route.kind == JOINT and through_cut:
                own.append((len(nodes), delay, bits / nodes["fronthaul_bit_per_s"].sum(), flop / cloud_flop_per_s))
            else:
                on_link = bits / nodes[route.node].fronthaul_bit_per_s * (route.kind == FORWARDED)
                own.append((len(nodes) + route.node, route.air_time + delay, on_link, flop / cloud_flop_per_s))
        tasks.append(own)
    return least_finish(*np.transpose(list(product(*tasks)), (2, 0, 1))).min()


@pytest.mark.parametrize("name", TINY)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_bound_lies_just_under_the_best_routes_without_interference(name, scheme):
    for seed in range(8):
        problem = problem_of(draw(TINY[name], seed), scheme)
        best = max(best_without_interference(problem, cut) for cut in {False, scheme == "cooperative"})
        assert relaxed_bound(problem) <= route_bound(problem, 1) <= route_bound(problem, 20) <= best
        assert best < 1.002 * route_bound(problem, 20)
        assert route_bound(problem, 1) <= reported_bound(problem, 1) <= reported_bound(problem, 20)
        assert best < 1.002 * reported_bound(problem, 20)


def test_more_effort_tightens_a_bound_that_the_steps_cut_short():
    problem = problem_of(drop(0, devices=24, nodes=6, cloud_flop_per_s=3e12))
    bounds = [reported_bound(problem, effort) for effort in (1, 2, 5, 20)]
    assert bounds == sorted(bounds)
    assert bounds[-1] > 1.003 * bounds[0]


@pytest.mark.parametrize("seed", range(10))
@for_most_seeds
def test_the_papers_first_example_is_certified_within_a_percent_or_two(seed):
    decision = solved(drop(seed))
    assert decision["objective_s"] <= 1.02 * decision["lower_bound_s"]


def test_prices_bound_a_network_that_is_too_large_to_branch_on():
    problem = problem_of(drop(0, devices=100, nodes=10, cloud_flop_per_s=5e12, links_per_device=5))
    assert route_bound(problem, 1) > 1.25 * relaxed_bound(problem)


@pytest.mark.parametrize("kind", CROWDED)
def test_no_bound_is_over_what_a_long_search_finds_on_crowded_networks(kind):
    rows = [row for seed in range(16) if (row := bounds_over_least(kind, seed))]
    assert max(max(row.values()) for row in rows) <= 1
    # The bounds come close enough for one that is too high to be caught.
    assert min(max(row[name] for row in rows) for name in BOUNDS) > 0.99
    assert kind == "cooperative" or any(row["Antennas"] > 1.2 * row["Routes"] for row in rows)
    assert kind in ("cooperative", "5G, contiguous") or any(row["Powers"] > 1.2 * row["Routes"] for row in rows)


def one_cell(gains, compute=1e20, fronthaul=0, **fields):
    """With gains [device, node antenna, device antenna], and unit power and noise. A task takes 0.1 s at 1 bit/s/Hz."""
    devices = [
        {"id": f"d{k}", "antennas": gain.shape[1], "max_power_w": 1, "task_bits": 1e5, "task_flop": 1e3}
        for k, gain in enumerate(gains)
    ]
    node = {"id": "n", "antennas": gains.shape[1], "noise_power_w": 1, "fronthaul_bit_per_s": fronthaul}
    return {
        "bandwidth_hz": 1e6,
        "cloud": {"compute_flop_per_s": 1e20},
        "nodes": [node | {"compute_flop_per_s": compute}],
        "devices": devices,
        "channels": [
            {"device": device["id"], "node": "n", "re": gain.real.tolist(), "im": gain.imag.tolist()}
            for device, gain in zip(devices, gains, strict=True)
        ],
        **fields,
    }


def loud_gains(*shape):
    return 1e4 * np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("snrs", [(1, 1), (3, 1e4, 50), (1e-3, 1e-2), (1e19, 1e15, 1e17, 1e19)], ids=str)
def test_the_power_bound_is_exact_where_devices_share_one_antenna(snrs):
    """All are best heard as loudly as the weakest is at its full power."""
    sinr = min(snrs) / (1 + (len(snrs) - 1) * min(snrs))
    least_s = 0.1 / np.log2(1 + sinr)
    assert 0.997 * least_s < power_bound(problem_of(one_cell(np.sqrt(snrs)[:, None, None] + 0j))) <= least_s


def test_a_device_that_can_stay_silent_adds_nothing_to_the_power_bound():
    snapshot = one_cell(np.full((3, 1, 1), 10 + 0j))
    snapshot["devices"][0]["local_flop_per_s"] = 1e9
    least_s = 0.1 / np.log2(1 + 100 / 101)
    assert 0.997 * least_s < power_bound(problem_of(snapshot)) <= least_s


@pytest.mark.parametrize(("devices", "antennas", "gap_db"), [(4, 2, 0), (12, 2, 0), (12, 8, 0), (12, 4, 5)])
def test_the_antenna_bound_is_nearly_exact_for_one_loud_cell(devices, antennas, gap_db):
    """With SINR/(1 + SINR) = antennas/devices for each. The chords lose up to 2 %."""
    compute_s = 1e-3
    snapshot = one_cell(loud_gains(devices, antennas, 2), devices * 1e3 / compute_s, radio={"snr_gap_db": gap_db})
    least_s = 0.1 / np.log2(1 + antennas / (devices - antennas) / 10 ** (gap_db / 10)) + compute_s
    assert 0.97 * least_s < antenna_bound(problem_of(snapshot), 5) <= least_s
    assert solved(snapshot)["objective_s"] < 1.01 * least_s


def test_joint_tasks_together_get_no_more_than_the_fronthaul():
    snapshot = one_cell(loud_gains(4, 4, 1), fronthaul=2e6, compute=0)
    assert solved(snapshot, scheme="cooperative")["lower_bound_s"] == pytest.approx(4e5 / 2e6, rel=0.002)


@pytest.mark.parametrize(
    ("name", "scheme", "most"),
    [
        ("hall", "non_cooperative", 1.2),
        ("few antennas", "non_cooperative", 1.25),
        ("100 devices", "non_cooperative", 1.16),
        ("light tasks", "cooperative", 1.15),
    ],
)
def test_networks_that_interference_limits_are_certified(name, scheme, most):
    hall = reference.read("radio/hall_40") | {"radio": None}
    decisions = [solved(hall if name == "hall" else drop(s, **FAMILIES[name]), scheme=scheme, seed=s) for s in range(3)]
    assert np.median([decision["objective_s"] / decision["lower_bound_s"] for decision in decisions]) < most


def test_a_time_limit_too_short_for_the_other_bounds_leaves_that_of_the_routes():
    problem = problem_of(drop(0, **FAMILIES["few antennas"]))
    assert reported_bound(problem, 20, 1e-9) == route_bound(problem) < reported_bound(problem, 1, 0.01) / 1.3
