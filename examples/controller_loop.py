"""A controller asks for a new decision each time that its devices have moved.

    python examples/controller_loop.py [URL]

It uses /v1/decisions, and each decision starts from the one before, so devices seldom change their nodes.
Each step also shows what the decision before it would achieve by now.
"""

import sys

import numpy as np
from numpy.typing import NDArray

from fran_service.client import Client, ClientError
from fran_solver import Snapshot, evaluate

STEPS, STEP_S, SPEED_M_PER_S, WAVELENGTH_M = 10, 0.02, 1.4, 0.086
DEVICES, PATHS = 8, 6
NODE_PLACES = np.array([0, 120, 60 + 100j])  # x + iy, in m

random = np.random.default_rng(0)
starts = random.uniform(0, 120, (DEVICES, 2)) @ [1, 1j]
velocities = SPEED_M_PER_S * np.exp(2j * np.pi * random.random(DEVICES))
# Each link is a few paths, which leave the device in directions of their own.
path_gains = random.normal(size=(DEVICES, len(NODE_PLACES), PATHS, 8, 2, 2)) @ [1, 1j] / np.sqrt(2 * PATHS)
path_directions = np.exp(2j * np.pi * random.random((DEVICES, len(NODE_PLACES), PATHS)))


def channels_at(time_s: float) -> NDArray[np.complex128]:
    """Stands in for your channel estimates."""
    moved = (velocities * time_s)[:, None]
    amplitudes = 7e-3 * (10 + abs(starts[:, None] + moved - NODE_PLACES)) ** -1.6
    phases = np.exp(2j * np.pi * (moved[..., None] / path_directions).real / WAVELENGTH_M)
    return np.asarray(np.einsum("dn,dnp,dnprt->dnrt", amplitudes, phases, path_gains))


def snapshot_at(time_s: float) -> Snapshot:
    return Snapshot.from_arrays(
        channels_at(time_s),
        axes="device, node, node_antenna, device_antenna",
        bandwidth_hz=20e6,
        cloud={"compute_flop_per_s": 2e12},
        nodes={"noise_power_dbm": -94, "compute_flop_per_s": [3e11, 4e11, 5e11], "fronthaul_bit_per_s": 4e7},
        devices={"max_power_dbm": 23, "task_bits": 4e4, "task_flop": np.linspace(2e8, 8e8, DEVICES)},
    )


def main() -> None:
    in_force = None  # the latest decision
    with Client(*sys.argv[1:2]) as client:
        print("step  new decision  the one before  first beamformer")
        for step in range(STEPS):
            snapshot = snapshot_at(step * STEP_S)
            try:
                decision = client.decide(snapshot, warm_start=in_force, timeout_s=10)
            except ClientError as error:  # A controller carries on with what it has.
                print(f"{step:4}  no new decision: {error}")
                continue
            kept = f"{evaluate(snapshot, in_force).max_latency_s * 1e3:.3f} ms" if in_force else "-"
            print(
                f"{step:4}  {decision.max_latency_s * 1e3:9.3f} ms  {kept:>14}  {decision.beamformers['ue-1'].round(2)}"
            )
            in_force = decision


if __name__ == "__main__":
    main()
