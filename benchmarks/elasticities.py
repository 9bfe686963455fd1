"""A decision's elasticities, beside those found by changing each resource and solving again with the routes pinned."""

import argparse
import json
import math
from copy import deepcopy
from pathlib import Path
from typing import Any, get_args

from benchmarks.drops import draw
from fran_solver import Options, Snapshot, solve
from fran_solver.schema.decision import Scheme

Resource = tuple[str, str | None]

_FIELDS = {"node_compute": "compute_flop_per_s", "fronthaul": "fronthaul_bit_per_s"}


def by_solving_again(pinned: dict[str, Any], scheme: Scheme, step: float, effort: int) -> dict[Resource, float]:
    """A small step is drowned by the search's own scatter, and a large one can pass the next bottleneck."""

    def objective(kind: str, node: str | None, factor: float) -> float:
        changed = deepcopy(pinned)
        if kind == "bandwidth":
            changed["bandwidth_hz"] *= factor
        elif kind == "cloud_compute":
            changed["cloud"]["compute_flop_per_s"] *= factor
        else:
            next(each for each in changed["nodes"] if each["id"] == node)[_FIELDS[kind]] *= factor
        return solve(Snapshot.model_validate(changed), Options(scheme=scheme, effort=effort)).objective_s

    resources = [(kind, node["id"]) for kind in _FIELDS for node in pinned["nodes"]]
    return {
        resource: math.log(objective(*resource, 1 / step) / objective(*resource, step), step**2)
        for resource in [*resources, ("cloud_compute", None), ("bandwidth", None)]
    }


def pinned_to(snapshot: dict[str, Any], decision: dict[str, Any]) -> dict[str, Any]:
    """A copy in which each device has only the decision's route."""
    copy = deepcopy(snapshot)
    for device, plan in zip(copy["devices"], decision["devices"], strict=True):
        device.update(allowed_compute_at=[plan["compute_at"]], allowed_nodes=[plan["node"]] if plan["node"] else [])
    return copy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="snapshots; by default three drops of the first example")
    snapshots = {file.stem: json.loads(file.read_bytes()) for file in parser.parse_args().files}
    print("| Snapshot | Largest difference, non-cooperative | cooperative |\n|---|---|---|")
    for name, snapshot in (snapshots or {f"drop {seed}": draw({}, seed) for seed in range(3)}).items():
        cells = []
        for scheme in get_args(Scheme):
            decision = solve(Snapshot.model_validate(snapshot), Options(scheme=scheme)).model_dump()
            again = by_solving_again(pinned_to(snapshot, decision), scheme, step=1.01, effort=10)
            reported = decision["bottleneck"]["resources"]
            cells.append(max(abs(each["elasticity"] - again[each["kind"], each["node"]]) for each in reported))
        print(f"| `{name}` | {cells[0]:.2f} | {cells[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
