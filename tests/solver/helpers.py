from typing import get_args

from benchmarks.drops import draw
from fran_solver import Options, Snapshot, solve
from fran_solver.model.network import build_network
from fran_solver.schema.decision import Algorithm, Scheme
from tests.physics import assert_feasible

ALGORITHMS, SCHEMES = get_args(Algorithm), get_args(Scheme)
BRIEFLY = {"inexact_mm": {"max_iterations": 3}}


def drop(seed=0, **family):
    return draw(family, seed)


def network_of(snapshot, scheme="non_cooperative"):
    return build_network(Snapshot.model_validate(snapshot), scheme)


def solved(snapshot, **options):
    """The decision as JSON, once it has passed the independent check."""
    decision = solve(Snapshot.model_validate(snapshot), Options(**options)).model_dump()
    assert_feasible(snapshot, decision)
    return decision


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
