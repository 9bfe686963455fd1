"""The compiled core. Its sources are in `solver/core`, and its headers say more.

Devices and nodes are numbered from 0. Beams are scaled so that the power limit is 1, and compression so that the noise
is 1. A shape, an index or a number that doesn't fit raises ValueError.
"""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Final, Literal, TypeAlias

_Rows: TypeAlias = Sequence[Sequence[complex]]
_Matrix: TypeAlias = list[list[complex]]

# Listed: a device, a node, the columns of H, and its matrix_bytes, for the whole band or for each subband in turn.
# Packed: the links' devices, their nodes, the shape and the data.
_Links: TypeAlias = Sequence[tuple[int, int, int, bytes]] | tuple[Sequence[int], Sequence[int], Sequence[int], bytes]

LEAST_CODEBOOK_POWER_W: Final[float]

class Precoding(Enum):
    ANY = 0
    NR_NON_COHERENT = 1
    NR_PARTIALLY_COHERENT = 2
    NR_FULLY_COHERENT = 3

class McsTable(Enum):
    ABSENT = 0
    QAM64 = 1
    QAM256 = 2

class Radio:
    def __init__(
        self,
        bandwidth_hz: float,
        subbands: int,
        is_contiguous: bool,
        uplink_share: float,
        snr_gap_db: float,
        most_bit_per_s_per_hz: float,
        mcs_table: McsTable,
        distortion: float,
        access_delay_s: float,
    ) -> None: ...

class Run:
    def __init__(self, first: int, count: int) -> None: ...
    first: Final[int]
    count: Final[int]

class RouteKind(Enum):
    FOG = 0
    FORWARDED = 1
    JOINT = 2
    LOCAL = 3

class Route:
    def __init__(self, kind: RouteKind, node: int | None = None) -> None: ...
    @property
    def kind(self) -> RouteKind: ...
    @property
    def node(self) -> int | None: ...
    @property
    def serving_node(self) -> int | None: ...
    @property
    def is_in_cloud(self) -> bool: ...

class Node:
    def __init__(self, antennas: int, noise_power_w: float, flop_per_s: float, fronthaul_bit_per_s: float) -> None: ...

class WarmStart:
    def __init__(self, was_in_cloud: bool, node: int | None, beam: Sequence[complex], run: Run) -> None: ...

class Device:
    def __init__(
        self,
        antennas: int,
        max_power_w: float,
        bits: float,
        flop: float,
        weight: float,
        local_flop_per_s: float,
        allowed_kinds: Sequence[RouteKind],
        allowed_nodes: Sequence[int] | None,
        warm_start: WarmStart | None,
        precoding: Precoding,
        deadline_s: float,
        value: float,
        return_delay_s: float,
        amplifier_efficiency: float,
        circuit_power_w: float,
        local_joule_per_flop: float,
        energy_weight: float,
    ) -> None: ...

class Problem:
    def __init__(
        self,
        radio: Radio,
        cloud_flop_per_s: float,
        cloud_delay_s: float,
        nodes: Sequence[Node],
        devices: Sequence[Device],
        links: _Links,
    ) -> None: ...
    def routes(self, device: int) -> list[Route]: ...
    def devices_without_route(self) -> list[int]: ...
    def restricted_to(self, routes: Sequence[Sequence[Route]]) -> Problem:
        """With only these routes for each device. One that keeps none is left out."""
    def best_snr(self) -> float:
        """Of all links, or 0."""

    def best_snrs(self, device: int) -> dict[int, float]:
        """By node, as a mean over the subbands, with no interference. A link of zeros isn't listed."""
    def nodes_that_hear(self, device: int) -> list[int]:
        """Well enough to serve it."""
    def best_beam(self, device: int, node: int) -> list[complex]:
        """Of those that the device may use."""
    def codeword_of(self, device: int, beam: Sequence[complex]) -> tuple[int, float] | None:
        """The TPMI and the power by which it is scaled, if the beam is such a multiple of a codeword."""
    def mean_snr(self, device: int, node: int) -> float:
        """Between one pair of antennas."""
    def gain(self, device: int, node: int) -> _Matrix: ...
    def has_capacity(self, device: int, route: Route) -> bool: ...
    def air_time_alone(self, device: int, route: Route) -> float: ...
    def cost_alone(self, device: int, route: Route) -> float: ...
    def rate(self, sinr: float) -> float: ...
    def nats(self, bit_per_s: float) -> float:
        """For each use of the band."""

class Shares:
    def __init__(self, flop_per_s: float, fronthaul_bit_per_s: float) -> None: ...
    flop_per_s: Final[float]
    fronthaul_bit_per_s: Final[float]

class Plan:
    def __init__(
        self,
        routes: Sequence[Route],
        beams: _Rows,
        compression: Sequence[_Rows] = (),
        shares: Sequence[Shares] = (),
        runs: Sequence[Run] = (),
        mcs: Sequence[int] = (),
    ) -> None:
        """Without shares, it is evaluated with the best ones, and without runs on the whole band.

        An MCS of -1, or none at all, is the best that fits.
        """
    runs: Final[list[Run]]
    routes: Final[list[Route]]
    beams: Final[_Matrix]
    compression: Final[list[_Matrix]]

class DeviceOutcome:
    sinr: Final[float]
    rate_bit_per_s: Final[float]
    mcs: Final[int | None]
    mcs_fits: Final[bool]
    shares: Final[Shares]
    radio_s: Final[float]
    fronthaul_s: Final[float]
    delay_s: Final[float]
    compute_s: Final[float]
    total_s: Final[float]
    cost: Final[float]
    energy_j: Final[float]

class NodeOutcome:
    flop_per_s: Final[float]
    fronthaul_bit_per_s: Final[float]

class Outcome:
    devices: Final[list[DeviceOutcome]]
    nodes: Final[list[NodeOutcome]]
    objective: Final[float]
    weighted_energy_j: Final[float]

class ByResource:
    node_compute: Final[list[float]]
    fronthaul: Final[list[float]]
    cloud_compute: Final[float]
    bandwidth: Final[float]

class Bottleneck:
    devices: Final[list[int]]
    elasticities: Final[ByResource]

class Stopper:
    def __init__(
        self,
        limit_s: float,
        finishing_steps: int = 0,
        should_stop: Callable[[], object] | None = None,
        ask_every_s: float = 0,
        wall_time: Callable[[], float] | None = None,
        processor_time: Callable[[], float] | None = None,
    ) -> None: ...
    def allows_more(self) -> bool: ...
    def elapsed_s(self) -> float: ...
    @property
    def is_hurried(self) -> bool: ...
    @property
    def interruption(self) -> Literal["time_limit", "cancelled"] | None: ...

class LowerBound:
    def __init__(self, problem: Problem, effort: int = 1, time_limit_s: float = ...) -> None: ...
    value: Final[float]

class SearchResult:
    plan: Final[Plan]
    is_converged: Final[bool]
    criticality: Final[list[float]]
    history: Final[list[float]]

def minimise_latency(
    problem: Problem,
    bound: LowerBound,
    stopper: Stopper,
    seed: int,
    effort: int,
    straggler_slack: float,
    on_improvement: Callable[[float], object] | None = None,
    parameters: Mapping[str, Sequence[float]] = {},
) -> SearchResult: ...

class Standing:
    objective: Final[float]
    value: Final[float]
    weighted_energy_j: Final[float]

class DeadlineResult:
    served: Final[list[int]]
    plan: Final[Plan]
    """For the served devices, like the bottleneck."""
    bottleneck: Final[Bottleneck]
    is_converged: Final[bool]
    late_alone: Final[list[int]]
    value_gap: Final[float]
    """Proven: no decision serves more than this much more value."""
    value_per_percent: Final[ByResource | None]

def meet_deadlines(
    problem: Problem,
    saves_energy: bool,
    stopper: Stopper,
    seed: int,
    effort: int,
    straggler_slack: float,
    on_improvement: Callable[[Standing], object],
) -> DeadlineResult: ...
def energy_bound(problem: Problem) -> float: ...
def with_shares_in_time(problem: Problem, plan: Plan) -> Plan: ...
def default_parameters() -> dict[str, list[float]]: ...
def optimise_beams(problem: Problem, start: Plan, stages: Sequence[tuple[int, int]]) -> Plan:
    """For the start's routes. Each stage is a p and its most steps."""

def relaxed_bound(problem: Problem) -> float: ...
def route_bound(problem: Problem, effort: int = 1) -> float: ...
def antenna_bound(problem: Problem, effort: int = 1) -> float: ...
def power_bound(problem: Problem, effort: int = 1) -> float: ...
def evaluate(problem: Problem, plan: Plan) -> Outcome: ...
def find_bottleneck(problem: Problem, plan: Plan, criticality: Sequence[float], outcome: Outcome) -> Bottleneck: ...
def lmmse_sinr(signals: _Rows, wanted: Sequence[int]) -> list[float]: ...
def lmmse_receivers(signals: _Rows, wanted: Sequence[int]) -> tuple[_Matrix, _Matrix]: ...
def whitened_compression(compression: _Rows) -> _Matrix: ...
def fronthaul_load(compression: _Rows, signals: _Rows) -> float: ...
def fill_fronthaul(problem: Problem, beams: _Rows, shapes: Sequence[_Rows]) -> list[_Matrix]: ...
def vector_paths() -> list[str]: ...
def vector_path() -> str: ...
def use_vector_path(name: str) -> None: ...
def matrix_bytes(real: list[list[float]], imaginary: list[list[float]]) -> bytes:
    """In row-major order, as little-endian pairs of 64-bit floats, real part first."""

def is_plain_matrix(value: object) -> bool:
    """Whether it is a list of lists of Python's own floats and integers."""

def packed_strengths(data: bytes, links: int, subbands: int) -> list[float]:
    """For each link, the largest squared norm of its matrices. Infinite if an entry isn't finite."""
