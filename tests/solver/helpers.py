from benchmarks.drops import Family, draw
from fran_solver import Options, Snapshot, solve
from fran_solver.model.network import build_network
from tests.physics import assert_feasible


def drop(seed=0, **family):
    return draw(Family(**family), seed)


def network_of(snapshot):
    return build_network(Snapshot.model_validate(snapshot))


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
