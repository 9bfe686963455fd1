"""`fast` beside an exhaustive search over routes, on small random networks with widely spread gains and loads."""

import argparse
import math
from functools import partial
from typing import Any, get_args

import numpy as np

from benchmarks.table import print_head, print_row
from fran_solver import Options, Snapshot, solve
from fran_solver.algorithms.decide import servable
from fran_solver.compute.outcome import evaluate
from fran_solver.problem.parts import Part
from fran_solver.problem.read import read_problem
from fran_solver.schema.decision import Scheme
from fran_solver.search.beams import BeamOptimiser
from fran_solver.search.stopping import Stopper

_STAGES = [(8, 120), (80, 120), (800, 120)]
# Of the decades that the beams' norms may start under 1: all at full power, and then more and more spread.
_START_SPREADS = (0, 1, 4)


def small_network(seed: int) -> dict[str, Any]:
    """Up to six devices and four nodes. SNRs are from −20 to 90 dB, and some devices arrive from one direction."""
    random = np.random.default_rng(seed)

    def decades(low: float, high: float, chance_of_zero: float = 0) -> float:
        return 10 ** random.uniform(low, high) * (random.random() >= chance_of_zero)

    nodes = [
        {"id": f"n{index}", "antennas": int(random.integers(1, 9)), "noise_power_w": 1e-12}
        | {"compute_flop_per_s": decades(8, 14, 0.15), "fronthaul_bit_per_s": decades(5, 10, 0.15)}
        for index in range(random.integers(1, 5))
    ]
    devices = [
        {"id": f"d{index}", "antennas": int(random.integers(1, 9)), "max_power_w": 0.1}
        | {"task_bits": decades(2, 7.5), "task_flop": decades(5, 11)}
        for index in range(random.integers(2, 7))
    ]
    channels = []
    for device in devices:
        for node in nodes:
            shape, kind = (node["antennas"], device["antennas"]), random.random()
            gain = np.ones(shape) if kind < 0.15 else random.normal(size=(*shape, 2)) @ [1, 1j]
            gain = gain * np.sqrt(decades(-2, 9) * 1e-11) / np.linalg.norm(gain)
            if kind < 0.8:
                link = {"device": device["id"], "node": node["id"]}
                channels.append({**link, "re": gain.real.tolist(), "im": gain.imag.tolist()})
    cloud = {"compute_flop_per_s": decades(9, 14, 0.25)}
    return {"bandwidth_hz": 2e7, "cloud": cloud, "nodes": nodes, "devices": devices, "channels": channels}


def least_objective(snapshot: dict[str, Any], scheme: Scheme, ceiling: float = math.inf) -> float:
    """Over every choice of routes, with the beams optimised from several starts. At most the ceiling.

    Devices get their routes one by one, and those that have none yet are silent. That harms nobody, so a branch is
    left once its objective reaches the best so far.
    """
    problem, random = servable(read_problem(Snapshot.model_validate(snapshot), scheme)), np.random.default_rng(0)
    count, alone, local_costs = problem.size, problem.routes["alone"].tolist(), problem.devices["local_cost"].tolist()

    def cost_alone(k: int, route: int | None) -> float:
        """The route None is the device's own processor."""
        return local_costs[k] if route is None else alone[route]

    routes = [
        sorted([*range(first, end), *[None] * may_stay], key=partial(cost_alone, k))
        for k, (may_stay, first, end) in enumerate(problem.devices[["may_stay", "first_route", "end_route"]].tolist())
    ]
    order = sorted(range(count), key=lambda k: -cost_alone(k, routes[k][0]))

    def objective_of(chosen: dict[int, int | None]) -> float:
        local = max((local_costs[k] for k, route in chosen.items() if route is None), default=0)
        is_taken = np.isin(np.arange(len(alone)), [route for route in chosen.values() if route is not None])
        if not is_taken.any():
            return local
        part = Part.with_routes(problem, is_taken, np.zeros(count, bool)).problem
        optimiser, objectives = BeamOptimiser(part, Stopper(math.inf)), []
        for spread in _START_SPREADS:
            optimiser.start(np.arange(part.size), start_beams(part.network.best_beams[part.routes["link"]], spread))
            best = min((optimiser.descend(*stage) for stage in _STAGES), key=lambda reached: reached.objective)
            objectives.append(evaluate(part, optimiser.plan_of(best)).objective)
        return max(local, min(objectives))

    def start_beams(best: np.ndarray, spread: float) -> np.ndarray:
        beams = best + (best != 0) * (random.normal(size=(*best.shape, 2)) @ [1, 1j]) * (0.5 if spread else 0.05)
        return beams / np.linalg.norm(beams, axis=1, keepdims=True) * 10 ** random.uniform(-spread, 0, (len(best), 1))

    def explore(chosen: dict[int, int | None], best: float) -> float:
        if max((cost_alone(k, route) for k, route in chosen.items()), default=0) >= best:
            return best
        if (objective := objective_of(chosen)) >= best or len(chosen) == count:
            return min(objective, best)
        for route in routes[k := order[len(chosen)]]:
            best = explore({**chosen, k: route}, best)
            if best <= 1.001 * objective:
                break
        return best

    return explore({}, ceiling)


def over_exhaustive(seed: int, scheme: Scheme) -> float:
    """The objective of `fast` over the least, or 1 if it is within 0.5 % of that."""
    snapshot = small_network(seed)
    found = solve(Snapshot.model_validate(snapshot), Options(scheme=scheme, straggler_slack=0)).objective_s
    least = least_objective(snapshot, scheme, found / 1.005)
    return found / least if least < found / 1.005 else 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    print_head("Scheme", "Within 2 %", "Over 20 %", "Worst", "Its seed")
    for scheme in get_args(Scheme):
        ratios = np.array([over_exhaustive(args.first_seed + index, scheme) for index in range(args.networks)])
        counts = f"{100 * np.mean(ratios <= 1.02):.1f} %", str(np.sum(ratios > 1.2))
        print_row(scheme, *counts, f"{ratios.max():.3f}", str(args.first_seed + ratios.argmax()))


if __name__ == "__main__":
    main()
