from itertools import zip_longest
from typing import get_args

from benchmarks.drops import draw
from fran_solver import Options, Snapshot, evaluate, solve
from fran_solver.model.reading import read_network
from fran_solver.model.serving import servable
from fran_solver.schema.decision import Algorithm, Scheme
from tests.physics import assert_feasible

ALGORITHMS, SCHEMES = get_args(Algorithm), get_args(Scheme)
BRIEFLY = {"inexact_mm": {"max_iterations": 3}}


def drop(seed=0, **family):
    return draw(family, seed)


def network_of(snapshot, scheme="non_cooperative"):
    return servable(read_network(Snapshot.model_validate(snapshot), scheme))


def solved(snapshot, **options):
    """The decision as JSON, once it has passed the independent check."""
    decision = solve(Snapshot.model_validate(snapshot), Options(**options)).model_dump()
    assert_feasible(snapshot, decision)
    return decision


def evaluated(snapshot, plan):
    return evaluate(Snapshot.model_validate(snapshot), plan).model_dump()


def without_shares(decision):
    devices = [{**plan, "compute_flop_per_s": None, "fronthaul_bit_per_s": None} for plan in decision["devices"]]
    return {**decision, "devices": devices}


def latencies(decision):
    return [plan["latency"]["total_s"] for plan in decision["devices"]]


def with_fields(snapshot, *fields):
    """A copy, with these fields for the first devices."""
    devices = [{**device, **(more or {})} for device, more in zip_longest(snapshot["devices"], fields)]
    return {**snapshot, "devices": devices}


def lone_device(gain=1e-5, compute=3e11, fronthaul=3e7, cloud=2e12):
    node = {"compute_flop_per_s": compute, "fronthaul_bit_per_s": fronthaul}
    return {
        "bandwidth_hz": 2e7,
        **({} if cloud is None else {"cloud": {"compute_flop_per_s": cloud}}),
        "nodes": [{"id": "n", "antennas": 1, "noise_power_w": 1e-13, **node}],
        "devices": [{"id": "d", "antennas": 2, "max_power_w": 0.1, "task_bits": 2e4, "task_flop": 9e8}],
        "channels": [{"device": "d", "node": "n", "re": [[0.6 * gain, 0]], "im": [[0, 0.8 * gain]]}],
    }


def untimed(decision):
    return {**decision, "solve_time_s": None}


def random_routes(network, random):
    start = network.routes.device_start
    return random.integers(start[:-1], start[1:])


def random_beams(network, random, columns):
    """Of random power, and padded to the given width."""
    antennas = network.radio.device_antennas
    beams = random.normal(size=(len(antennas), columns, 2)) @ [1, 1j] * (range(columns) < antennas[:, None])
    return beams * random.uniform(0.2, 0.9, (len(antennas), 1)) / (abs(beams) ** 2).sum(axis=1, keepdims=True) ** 0.5
