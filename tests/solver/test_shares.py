import cvxpy as cp
import numpy as np
import pytest

from fran_solver.model.network import Workload
from fran_solver.model.shares import assign_pools, best_shares, find_finish_times, new_schedule

NODES, TASKS = 3, 9


def random_case(seed):
    """In units that keep the convex solver accurate."""
    random = np.random.default_rng(seed)
    bits, flop = 10 ** random.uniform(-1, 0.5, (2, TASKS))
    workload = Workload(bits, flop, random.uniform(0.5, 3, 2 * NODES), random.uniform(1, 6))
    return workload, random.integers(0, 2 * NODES, TASKS), random.uniform(0, 2, TASKS)


def schedule_of(workload, pool, ready):
    schedule = new_schedule(workload)
    assign_pools(schedule, pool)
    find_finish_times(workload, ready, schedule)
    return schedule


def convex_finish(workload, pool, ready, tasks):
    """The least finish time of one group."""
    pool, compute, fronthaul = pool[tasks], cp.Variable(tasks.sum()), cp.Variable(tasks.sum())
    latency = ready[tasks] + cp.multiply(workload.flop[tasks], cp.inv_pos(compute))
    if pool[0] < NODES:
        limits = [cp.sum(compute) <= workload.pool_capacity[pool[0]]]
    else:
        latency += cp.multiply(workload.bits[tasks], cp.inv_pos(fronthaul))
        limits = [cp.sum(fronthaul[pool == link]) <= workload.pool_capacity[link] for link in set(pool)]
        limits.append(cp.sum(compute) <= workload.cloud_capacity)
    return cp.Problem(cp.Minimize(cp.max(latency)), limits).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(12))
def test_each_group_finishes_when_cvxpy_says(seed):
    workload, pool, ready = random_case(seed)
    shares, finish = best_shares(workload, pool, ready), schedule_of(workload, pool, ready).finish
    in_cloud, group = pool >= NODES, np.minimum(pool, NODES)
    latency = ready + workload.flop / shares.compute
    latency[in_cloud] += workload.bits[in_cloud] / shares.fronthaul[in_cloud]
    for index in set(group):
        least = convex_finish(workload, pool, ready, group == index)
        assert finish[index] == pytest.approx(least, rel=1e-6)
        assert latency[group == index] == pytest.approx(least, rel=1e-6)
    used = np.bincount(pool, np.where(in_cloud, shares.fronthaul, shares.compute), 2 * NODES)
    assert used[pool] == pytest.approx(workload.pool_capacity[pool], rel=1e-12)
    assert shares.compute[in_cloud].sum() == pytest.approx(workload.cloud_capacity, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_sensitivities_match_finite_differences(seed):
    workload, pool, ready = random_case(seed)
    sensitivity = schedule_of(workload, pool, ready).sensitivity
    for task, step in enumerate(1e-5 * np.eye(TASKS)):
        rise = schedule_of(workload, pool, ready + step).finish - schedule_of(workload, pool, ready - step).finish
        assert sensitivity[task] == pytest.approx(rise[min(pool[task], NODES)] / 2e-5, abs=1e-5)


def test_shares_stay_exact_when_air_times_dwarf_compute_times():
    workload = Workload(np.ones(2), np.array([1.0, 3.0]), np.array([4e12, 0.0]), 0.0)
    shares = best_shares(workload, np.zeros(2, np.int64), np.full(2, 1e9))
    assert shares.compute == pytest.approx([1e12, 3e12], rel=1e-9)


def test_shares_are_positive_and_fill_each_pool_at_any_scale():
    random = np.random.default_rng(0)
    for _ in range(3000):
        bits, flop, capacity = 10 ** random.uniform(-9, 30, (3, 4))
        workload, pool = Workload(bits, flop, capacity, 10 ** random.uniform(-9, 30)), random.integers(0, 4, 4)
        shares = best_shares(workload, pool, 10 ** random.uniform(-30, 50, 4))
        drawn = np.where(pool >= 2, shares.fronthaul, shares.compute)
        assert min(*drawn, *shares.compute) > 0
        assert np.bincount(pool, drawn)[pool] == pytest.approx(capacity[pool], rel=1e-9, abs=0)
