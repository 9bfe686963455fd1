"""How long `fast` takes under a time limit on 1,000 devices, for each kind of network and goal.

python -m benchmarks.time_limit [LIMIT_S...]
"""

import gc
import sys

from benchmarks import drops, radio_drops
from benchmarks.deadline_drops import with_deadlines
from benchmarks.table import print_head, print_row, spread
from fran_service.warm_up import warm_up
from fran_solver import Options, Snapshot, solve

_DEVICES, _DROPS, _RUNS = 1000, 3, 3
_SHORTEST_S = 1e-3
_PLAIN = {**drops.of_scale(_DEVICES), "pack": True}
_ON_5G = {**_PLAIN, "radio": radio_drops.NR, "node_antennas": 4, "device_antennas": 2, "links_per_device": 5}
# A family, the deadline that its tasks have, and the goal.
CASES = {
    "The paper's radio": (_PLAIN, None, "latency"),
    "The same, with listed channels": (drops.of_scale(_DEVICES), None, "latency"),
    "With weights, processors and restrictions": ({**_PLAIN, "operated": True}, None, "latency"),
    "Deadlines, all within reach": (_PLAIN, 0.03, "deadlines"),
    "Deadlines, under overload": (_PLAIN, 0.003, "deadlines"),
    "Energy, all within reach": (_PLAIN, 0.03, "energy"),
    "Energy, under overload": (_PLAIN, 0.003, "energy"),
    "A 5G radio with 12 subbands": (_ON_5G, None, "latency"),
    "That radio, with deadlines": (_ON_5G, 0.03, "deadlines"),
}


def network(family: drops.Family, deadline_s: float | None, seed: int) -> Snapshot:
    drawn = drops.draw(family, seed)
    return Snapshot.model_validate(with_deadlines(drawn, deadline_s, seed) if deadline_s else drawn)


def main() -> None:
    limits_s = [float(limit) for limit in sys.argv[1:]] or [_SHORTEST_S, 0.2, 1]
    warm_up()
    print_head("Solve time in ms, median / longest", *(f"Limit of {1e3 * limit_s:,g} ms" for limit_s in limits_s))
    for name, (family, deadline_s, goal) in CASES.items():
        snapshots = [network(family, deadline_s, seed) for seed in range(_DROPS)] * _RUNS
        gc.freeze()  # or a collection over their million lists would count as solving time
        options = [Options(goal=goal, effort=100, time_limit_s=limit_s) for limit_s in limits_s]
        times = ([1e3 * solve(snapshot, own).solve_time_s for snapshot in snapshots] for own in options)
        print_row(name, *(spread(own, ",.0f") for own in times))


if __name__ == "__main__":
    main()
