"""What any plan achieves, feasible or not. Every figure that is reported comes from here, and none from a search."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fran_solver.compiled.kernels import inline, inner, kernel
from fran_solver.compiled.matrices import matrix, row_power
from fran_solver.compiled.structs import NONE, ComplexRows, Indices, RealRows, Reals, Row, Table
from fran_solver.compute.shares import Schedule
from fran_solver.problem.network import heard_power
from fran_solver.problem.plan import FOG, FORWARDED, JOINT, LOCAL, UNSERVED, Choice, Plan
from fran_solver.problem.problem import Problem, Route
from fran_solver.problem.rate_law import RateLaw, effective_sinr
from fran_solver.radio.compression import fronthaul_load, heard_by_cloud, heard_by_nodes
from fran_solver.radio.exact import lmmse_sinr, receive_at_nodes

IN_TIME = 1 + 1e-12  # the largest latency over deadline that is in time. The rest is for the rounding of that ratio.
_FAINTEST_SINR = 1e-100  # A fainter signal counts as none. Its air time could overflow.


class DeviceOutcome(Row):
    """A time is infinite where the task has no signal, or no share of something that it needs."""

    sinr: float  # the one that would give its mean efficiency with no cap
    snr: float  # over the noise alone, as a mean over its run and its node's antennas
    power: float  # that leaves its antennas, as a part of its limit
    tpmi: int  # NONE unless its beam is a multiple of one of its codewords
    command_power: float  # that multiple, or else its power
    rate_bit_per_s: float
    mcs: int
    repetitions: int
    effective_sinr: float  # of one transmission
    most_power: float  # that its MCS allows
    flop_per_s: float
    fronthaul_bit_per_s: float
    radio_s: float
    fronthaul_s: float
    delay_s: float
    compute_s: float
    total_s: float
    cost: float
    energy_j: float


class Outcome(NamedTuple):
    """Its arrays are never changed."""

    devices: Table[DeviceOutcome]
    shares: RealRows  # as in a plan
    objective: float  # the largest cost
    weighted_energy_j: float
    lateness: float  # the largest latency over its deadline
    compressed_bit_per_s: Sequence[float]  # on each node's fronthaul, if the plan has a compression


_latest: WeakKeyDictionary[Problem, tuple[Plan, Outcome]] = WeakKeyDictionary()


def evaluate(problem: Problem, plan: Plan, keeps_deadlines: bool = False) -> Outcome:
    """With the plan's own shares if it has any, and otherwise with those of the least objective.

    If those are to keep every deadline and none do, they come nearest to it.
    """
    # A search, its goal and the decision each ask about the same plan, whose arrays are never changed.
    known, outcome = _latest.get(problem) or (None, None)
    if not (known and outcome and all(map(operator.is_, plan, known))):
        _latest[problem] = plan, outcome = plan, _evaluate(problem, plan)
    if keeps_deadlines and plan.shares is None and outcome.lateness > IN_TIME:
        return _in_time(problem, plan, outcome)
    return outcome


def find_rates(problem: Problem, plan: Plan) -> Table[DeviceOutcome]:
    """Only the radio's columns, for a plan in which no node compresses."""
    return _receive(problem, plan)[0]


def find_snrs(problem: Problem, plan: Plan) -> Reals:
    """Only that column."""
    snrs = np.empty(problem.size)
    _find_snrs(problem, plan.choices, plan.beams, snrs)
    return snrs


def _evaluate(problem: Problem, plan: Plan) -> Outcome:
    return _with_shares(problem, plan, *_receive(problem, plan))


def _receive(problem: Problem, plan: Plan) -> tuple[Table[DeviceOutcome], list[float]]:
    sinrs, law, loads = receive_at_nodes(problem, plan), problem.network.law, []
    if plan.compression:
        heard, tasks = heard_by_nodes(problem, plan), (plan.choices["kind"] == JOINT).nonzero()[0]
        sinrs[tasks, 0] = lmmse_sinr(heard_by_cloud(problem, heard, plan.compression), tasks)
        loads = [law.bit_per_nat * fronthaul_load(own, heard[node][1]) for node, own in enumerate(plan.compression)]
    devices = DeviceOutcome.table(problem.size)
    _find_rates(problem, plan.choices, plan.beams, sinrs, devices)
    return devices, loads


def reevaluate(problem: Problem, plan: Plan, outcome: Outcome) -> Outcome:
    """The same, from an outcome that differs at most in the shares and the devices' costs. It skips the receivers."""
    return _with_shares(problem, plan, outcome.devices.copy(), outcome.compressed_bit_per_s)


def _with_shares(
    problem: Problem, plan: Plan, devices: Table[DeviceOutcome], loads: Sequence[float], level: float = 0.0
) -> Outcome:
    if (shares := plan.shares) is None:
        shares, work = np.zeros((problem.size, 2)), _room_to_schedule(problem)
        _schedule_at(problem, plan.choices, devices, level, *work)
        _give_out(problem, work[0], work[1], shares)
    return Outcome(devices, shares, *_add_up(problem, plan.choices, shares, devices), loads)


def _in_time(problem: Problem, plan: Plan, outcome: Outcome) -> Outcome:
    """Bisection on the level, between the objective without deadlines and one at which only they count."""
    devices, work, deadlines_s = outcome.devices.copy(), _room_to_schedule(problem), problem.devices["deadline_s"]
    _schedule_at(problem, plan.choices, devices, 0.0, *work)
    tasks, costs = work[1]["pool"] != NONE, devices["cost"]
    dues = np.where(deadlines_s < math.inf, problem.devices["weight"] * deadlines_s, 1e6 * costs)
    low, high = (float(each[tasks].max(initial=0)) for each in (costs, dues))
    while high > low * (1 + 1e-7):
        middle = math.sqrt(low) * math.sqrt(high)
        is_met = _schedule_at(problem, plan.choices, devices, middle, *work) <= middle * (1 - 1e-9)
        low, high = (low, middle) if is_met else (middle, high)
    return _with_shares(problem, plan, devices, outcome.compressed_bit_per_s, high)


def _room_to_schedule(problem: Problem) -> tuple[Schedule, Table[Route], Indices, Reals]:
    return Schedule.shared(problem), Route.table(problem.size), np.arange(problem.size), np.empty(problem.size)


@inline
def _time_for(amount: float, speed: float) -> float:
    return amount / speed if speed > 0 else math.inf


@inline
def _product(factor: float, amount: float) -> float:
    """The amount may be infinite."""
    return factor * amount if factor > 0 else 0.0


@kernel
def _find_rates(
    problem: Problem, choices: Table[Choice], beams: ComplexRows, sinrs: RealRows, devices: Table[DeviceOutcome]
) -> None:
    network, law, ports = problem.network, problem.network.law, beams.shape[1]
    for k in range(problem.size):
        own, choice = devices[k], choices[k]
        own.mcs, own.power, own.most_power = NONE, row_power(matrix(beams, k * ports, 1, ports), 0), law.most_power
        tpmi, scale, is_codeword = network.nearest_codeword(problem.devices[k].number, beams[k])
        own.tpmi, own.command_power = (tpmi, scale) if is_codeword else (NONE, own.power)
        if choice.kind >= LOCAL:
            continue
        run = sinrs[k, choice.first : choice.first + max(choice.count, 1)]
        sinr = run[0] if len(run) == 1 else law.sinr_at(law.mean_efficiency(run, math.inf))
        own.sinr, own.snr = sinr if sinr >= _FAINTEST_SINR else 0.0, _received_snr(problem, k, choice, beams)
        efficiency = _choose_mcs(law, choice, run, own) if law.has_table else law.mean_efficiency(run, law.cap)
        own.rate_bit_per_s = law.bit_per_nat * efficiency * (choice.count / network.subbands) if own.sinr else 0.0
        own.radio_s = _time_for(problem.devices[k].bits, own.rate_bit_per_s)


@kernel
def _find_snrs(problem: Problem, choices: Table[Choice], beams: ComplexRows, snrs: Reals) -> None:
    for k in range(problem.size):
        snrs[k] = _received_snr(problem, k, choices[k], beams)


@inner
def _received_snr(problem: Problem, k: int, choice: Choice, beams: ComplexRows) -> float:
    network, sender, snr = problem.network, problem.sender(k), 0.0
    for e in range(sender.first_link, sender.end_link if choice.kind < JOINT else 0):
        link = network.links[e]
        for subband in range(choice.first, choice.first + choice.count if link.node == choice.node else 0):
            power = heard_power(network.gain_on(link, subband), matrix(beams, k * beams.shape[1], sender.antennas, 1))
            snr += power * network.subbands / (choice.count**2 * network.nodes[link.node].antennas)
    return snr


@inner
def _choose_mcs(law: RateLaw, choice: Choice, sinrs: Reals, own: DeviceOutcome) -> float:
    """The best that the choice leaves open, and its efficiency. If none fits, it is the lowest, and carries nothing.

    A power that is too high for all of them is a fault of its own, and is scored as it is.
    """
    first, end = len(law.rungs), 0
    for i in range(len(law.rungs)):
        if choice.mcs in (NONE, law.rungs[i].mcs) and choice.repetitions in (0, law.rungs[i].repetitions):
            first, end = min(first, i), i + 1
    own.mcs, own.repetitions = max(choice.mcs, 0), max(choice.repetitions, 1)
    if not end:  # It is over the cap.
        return 0.0
    best = law.best_rung(sinrs, min(own.command_power, law.rungs[first].most_power), first, end)
    rung = law.rungs[max(best, first)]
    own.mcs, own.repetitions, own.most_power = rung.mcs, rung.repetitions, rung.most_power
    own.effective_sinr = effective_sinr(sinrs, rung.beta)
    return 0.0 if best == NONE else rung.efficiency


@kernel
def _schedule_at(
    problem: Problem,
    choices: Table[Choice],
    devices: Table[DeviceOutcome],
    level: float,
    schedule: Schedule,
    routes: Table[Route],
    assignment: Indices,
    ready: Reals,
) -> float:
    """The least objective, with the weights raised so far that a cost of at most the level is also in time."""
    for k in range(problem.size):
        route, device = routes[k], problem.devices[k]
        route.device, route.kind, route.node, route.pool = k, choices[k].kind, choices[k].node, NONE
        if route.kind < LOCAL and devices[k].radio_s < math.inf:
            problem.describe(route)
            rise = max(level / (device.weight * device.deadline_s), 1.0)
            route.pool_time, route.cloud_time = rise * route.pool_time, rise * route.cloud_time
            ready[k] = rise * (route.fixed + device.weight * devices[k].radio_s)
    schedule.assign(routes, assignment)
    return schedule.solve(ready)


@kernel
def _give_out(problem: Problem, schedule: Schedule, routes: Table[Route], shares: RealRows) -> None:
    """A task that never arrives, or has nowhere to go, gets no share."""
    schedule.give_out(shares)
    for k in range(problem.size):
        route, nodes = routes[k], problem.network.nodes
        if route.kind == LOCAL:
            shares[k, 0] = problem.devices[k].local_flop_per_s
        elif route.pool != NONE:
            shares[k, 0] *= nodes[route.node].flop_per_s if route.kind == FOG else problem.cloud_flop_per_s
            shares[k, 1] = shares[k, 1] * nodes[route.node].fronthaul_bit_per_s if route.kind == FORWARDED else 0.0


@kernel
def _add_up(
    problem: Problem, choices: Table[Choice], shares: RealRows, devices: Table[DeviceOutcome]
) -> tuple[float, float, float]:
    objective, energy_j, lateness = 0.0, 0.0, 0.0
    for k in range(problem.size):
        own, task, kind = devices[k], problem.devices[k], choices[k].kind
        if kind == UNSERVED:
            continue
        own.flop_per_s, own.fronthaul_bit_per_s = shares[k, 0], shares[k, 1]
        own.fronthaul_s = _time_for(task.bits, own.fronthaul_bit_per_s) if kind == FORWARDED else 0.0
        own.delay_s = 0.0 if kind == LOCAL else problem.delay_s(task, kind)
        own.compute_s = _time_for(task.flop, own.flop_per_s)
        own.total_s = own.radio_s + own.fronthaul_s + own.delay_s + own.compute_s
        own.cost = task.weight * own.total_s + task.offset
        drawn_w = task.amplifier_w * own.power + task.circuit_w
        own.energy_j = task.local_j if kind == LOCAL else _product(drawn_w, own.radio_s)
        objective, lateness = max(objective, own.cost), max(lateness, _product(1 / task.deadline_s, own.total_s))
        energy_j += _product(task.energy_weight, own.energy_j)
    return objective, energy_j, lateness
