"""Makes a data set for a learned policy: random networks as features, and the solver's decisions as labels.

python examples/labelled_data.py [--samples 500] [--output offloading.npz]
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from fran_solver import Decision, Snapshot, __version__, evaluate, scenario, solve_many

DEVICES, NODES = 6, 3


def draw(seed: int) -> Snapshot:
    tasks = np.random.default_rng(seed)
    bits, flop = tasks.uniform(2e4, 6e4, DEVICES), tasks.uniform(2e8, 8e8, DEVICES)
    return scenario(seed=seed, devices=DEVICES, nodes=NODES, task_bits=bits, task_flop=flop)


def sample_of(snapshot: Snapshot, decision: Decision) -> dict[str, np.ndarray]:
    given, chosen = snapshot.to_arrays(), decision.to_arrays(snapshot)
    return {
        "channels": given["channels"].astype(np.complex64),  # [device, node, node antenna, device antenna]
        "task_bits": given["devices"]["task_bits"],
        "task_flop": given["devices"]["task_flop"],
        "node": chosen["node_index"],
        "is_in_cloud": chosen["compute_at"] == "cloud",
        "beamformer": chosen["beamformer"].astype(np.complex64),
        "objective_s": np.array(decision.objective_s),
        # A label is the solver's best, not a proven optimum. The bound says how much better one could be.
        "lower_bound_s": np.array(decision.lower_bound_s),
    }


def objective_of(snapshot: Snapshot, nodes: np.ndarray, is_in_cloud: np.ndarray) -> float:
    """What a policy's routes achieve, once the solver has chosen the beams and the shares for them."""
    devices = [
        {"id": device.id, "node": snapshot.nodes[node].id, "compute_at": "cloud" if in_cloud else "fog"}
        for device, node, in_cloud in zip(snapshot.devices, nodes, is_in_cloud, strict=True)
    ]
    evaluation = evaluate(snapshot, {"scheme": "non_cooperative", "devices": devices})
    return evaluation.objective_s if evaluation.feasible else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--output", type=Path, default=Path("offloading.npz"))
    args = parser.parse_args()

    snapshots = [draw(seed) for seed in range(args.samples)]
    solved = []
    for snapshot, outcome in zip(snapshots, solve_many(snapshots), strict=True):
        if isinstance(outcome, Decision):
            solved.append((snapshot, sample_of(snapshot, outcome)))
        else:
            print(f"Left out: {outcome}", file=sys.stderr)
    if not solved:
        sys.exit("There are no samples.")
    arrays = {name: np.stack([sample[name] for _, sample in solved]) for name in solved[0][1]}
    np.savez_compressed(args.output, version=__version__, **arrays)
    print(f"Wrote {len(solved)} samples to {args.output}")

    # A learned policy's output goes in place of this rule.
    ratios = []
    for snapshot, sample in solved:
        strongest = np.linalg.norm(sample["channels"], axis=(2, 3)).argmax(axis=1)
        is_heavy = sample["task_flop"] > np.median(sample["task_flop"])
        ratios.append(objective_of(snapshot, strongest, is_heavy) / sample["objective_s"])
    print(f"The strongest node, with heavy tasks in the cloud: {np.median(ratios):.2f} times the label's objective")


if __name__ == "__main__":
    main()
