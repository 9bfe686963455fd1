"""The grants that an anneal holds, and all that a goal can do with them. No route may be joint."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import inner, kernel
from fran_solver.compiled.lanes import WIDTH
from fran_solver.compiled.matrices import matrix, row_power
from fran_solver.compiled.random import Random
from fran_solver.compiled.structs import NONE, ComplexRows, Indices, Reals, Struct, Table
from fran_solver.compute.shares import Schedule
from fran_solver.problem.plan import LOCAL, Choice, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import rounded, rounded_beam_entry
from fran_solver.radio.uplink import Grant, Uplink
from fran_solver.search.choices import Choices
from fran_solver.search.descent import Descent
from fran_solver.search.moves import GrantAnnealer
from fran_solver.search.parameters import SearchOptions, parameters_of
from fran_solver.search.planner import subband_limit
from fran_solver.search.score import Score
from fran_solver.search.stopping import WORK_BETWEEN_LOOKS

MOVES_PER_ROUND = 5  # for each device
_INITIAL_SNR = 280
_INITIAL_LOAD = 1.4  # the streams on a subband of a node, over its antennas
_LEAST_BACKOFF = 1e-3
_BACKTRACKS_PER_STEP = 2  # At a kink between two MCSs, a line search would backtrack for long and gain nothing.
# A move costs about the squares of the antennas that hear the device. Where that is under this, there are more.
_DEAR_MOVE, _MOST_MORE_MOVES = 165, 2.5


class Cooling(NamedTuple):
    """An anneal goes from some *progress*, which runs from 0 to 1, to the end, with so many times the usual moves."""

    start: float
    length: float


BRIEF = Cooling(0.6, 0.3)


def later_lengths(effort: int) -> Iterator[int]:
    """What more effort adds to a first anneal: longer and longer ones."""
    spent = 1
    while (spent := spent + (length := max(spent // 3, 1))) <= effort:
        yield length


class Grants(NamedTuple):
    """A copy."""

    table: Table[Grant]
    own_directions: ComplexRows


class _GrantDescent(Descent):
    radio: Uplink
    objective: Score

    @kernel
    def begin(self, steps: int) -> None:
        for k in range(len(self.uplink.grants)):
            self.take_grant(k, _LEAST_BACKOFF)
        self.minimiser.restart(True)
        self.minimiser.backtracks_left, self.done, self.is_fresh = _BACKTRACKS_PER_STEP * steps, 0, True


class GrantState(Struct):
    problem: Problem
    uplink: Uplink
    choices: Choices
    schedule: Schedule
    assignment: Indices
    nats: Reals  # with no limit on a subband but the rate law's
    air_times: Reals  # with true MCSs, and infinite for a device that is silent
    ready: Reals

    def __init__(self, problem: Problem, options: SearchOptions, has_deadlines: bool) -> None:
        uplink, size, self.stopper = Uplink(problem, is_changeable=True), problem.size, options.stopper
        self.random, self.score = Random(options.seed), Score(uplink, has_deadlines)
        self.annealer, self._descent = GrantAnnealer(self.score, self.random), _GrantDescent(uplink, uplink, self.score)
        super().__init__(
            problem=problem,
            uplink=uplink,
            choices=self.annealer.choices,
            schedule=Schedule.shared(problem),
            assignment=np.empty(size, np.int64),
            nats=np.zeros(len(uplink.nats)),
            air_times=np.empty(size),
            ready=np.empty(size),
        )
        network, senders = problem.network, problem.network.senders.take(problem.devices["number"])
        is_heard = problem.places[network.links["sender"]] != NONE
        squares = (network.nodes["antennas"][network.links["node"][is_heard]] ** 2).sum()
        more = min(max(math.sqrt(_DEAR_MOVE * size / squares), 1), _MOST_MORE_MOVES)
        self._usual_rounds = parameters_of(problem).grant_moves * more / MOVES_PER_ROUND
        move_cost = uplink.cost * WIDTH // size + 4 * size
        self._moves_between_looks = max(WORK_BETWEEN_LOOKS // move_cost, size // 20, 1)
        self.has_free_beams = bool(((senders["codewords"] == 0) & (senders["antennas"] > 1)).any())

    def progresses(self, cooling: Cooling) -> list[float]:
        """At each round."""
        last = max(round(cooling.length * self._usual_rounds), 1)
        return [1 - (1 - cooling.start) * (last - done) / last for done in range(last + 1)]

    def anneal(self, moves: int, temperature: float) -> None:
        """Or fewer moves, if the search must stop. The temperature is in parts of the score times the devices."""
        temperature /= len(self.ready)
        self.annealer.anneal(min(moves, self._moves_between_looks), temperature)
        while (moves := moves - self._moves_between_looks) > 0 and self.stopper.allows_more():
            self.annealer.anneal(min(moves, self._moves_between_looks), temperature)

    def descend(self, steps: int) -> None:
        """On all powers, and on the beams of the devices that have no codebook."""
        if self.stopper.allows_more():
            descent, last = self._descent, 0
            descent.begin(steps)
            while descent.advance(last := min(last + descent.steps_between_looks, steps), -1.0, -math.inf, math.inf):
                if last == steps or not self.stopper.allows_more():
                    break

    def copy(self) -> Grants:
        return Grants(self.uplink.grants.copy(), self.uplink.directions[: len(self.ready)].copy())

    def restore(self, grants: Grants) -> None:
        self.uplink.grants.view(np.uint8)[:] = grants.table.view(np.uint8)  # type: ignore[attr-defined]
        self.uplink.directions[: len(self.ready)] = grants.own_directions
        self.uplink.receive()

    def update_limits(self) -> None:
        """Takes each grant's limit on a subband from its true efficiency, and works the radio out afresh, which also
        clears the rounding errors that changes leave behind."""
        self._set_limits()
        self.uplink.receive()

    def take_plan(self, plan: Plan) -> None:
        """As near as the devices can. The silent ones get their first routes."""
        self.take_choices(self.problem.routes_like(plan.choices), plan.choices, plan.beams, False)
        self.uplink.receive()

    def take_warm_start(self) -> None:
        """Gives each device as much of it as it can still use."""
        numbers, problem = self.problem.devices["number"], self.problem
        choices = problem.warm_choices.take(numbers)
        self.take_choices(problem.routes_like(choices), choices, problem.warm_beams[numbers], True)
        self.uplink.receive()

    def plan_of(self, grants: Grants, silence: int = LOCAL) -> Plan:
        """With this kind of route for the silent devices."""
        plan = self.problem.silent_plan(silence)
        self._fill_plan(*grants, plan.choices, plan.beams)
        return plan

    @kernel
    def take_routes(self, routes: Indices) -> None:
        """With the strongest beams, a moderate SNR, and random runs that about fill each node's antennas."""
        problem, network, subbands, served = (
            self.problem,
            self.problem.network,
            self.uplink.layout.subbands,
            self.uplink.served,
        )
        for node in range(len(served)):
            served[node] = 0
        for r in routes:
            served[problem.routes[r].node] += 1
        for k in range(problem.size):
            grant = self._reset(k, routes[k])
            part = _INITIAL_LOAD * network.nodes[grant.node].antennas / served[grant.node]
            grant.count = min(max(round(part * subbands), 1), subbands) if network.has_runs else subbands
            grant.first = self.choices.random.below(subbands - grant.count + 1)
            power = _INITIAL_SNR * grant.count / (subbands * network.links[problem.routes[routes[k]].link].search_snr)
            grant.power = min(max(power, grant.power), 1.0)

    @inner
    def _reset(self, k: int, r: int) -> Grant:
        """To this route, with its strongest beam and the least power."""
        grant, route, law = self.uplink.grants[k], self.problem.routes[r], self.uplink.law
        grant.device, grant.route, grant.node, grant.direction = (
            k,
            r,
            route.node,
            self.choices.directions[route.link, 0],
        )
        grant.power, grant.most_sinr = (
            self.problem.sender(k).least_power,
            law.sinr_at(law.cap),
        )
        return grant

    @kernel
    def take_choices(self, routes: Indices, choices: Table[Choice], beams: ComplexRows, is_partial: bool) -> None:
        """If they are partial, a device keeps whatever they don't give it. A beam of 0 gives nothing."""
        uplink, network, ports = self.uplink, self.problem.network, beams.shape[1]
        for k in range(len(routes)):
            choice, number, power = choices[k], self.problem.devices[k].number, uplink.grants[k].power
            if is_partial and self.problem.routes[routes[k]].node != choice.node:
                continue
            grant, own = self._reset(k, routes[k]), row_power(matrix(beams, k * ports, 1, ports), 0)
            least, grant.power = grant.power, power if is_partial else grant.power
            if choice.count or not is_partial:
                grant.first, grant.count = choice.first, min(choice.count, uplink.layout.subbands)
            if not own > 1e-24:
                continue
            if network.senders[number].codewords:
                tpmi, own, _ = network.nearest_codeword(number, beams[k])
                grant.direction = (
                    len(routes) + len(network.links) + network.senders[number].first_codeword + max(tpmi, 0)
                )
            else:
                grant.direction = k
                for n in range(ports):
                    uplink.directions[k, n] = rounded_beam_entry(beams[k, n] / math.sqrt(own))
            grant.power = min(max(rounded(own), least), 1.0)

    @kernel
    def _fill_plan(self, grants: Table[Grant], own: ComplexRows, choices: Table[Choice], beams: ComplexRows) -> None:
        ports = beams.shape[1]
        for k in range(len(choices)):
            grant, choice = grants[k], choices[k]
            if grant.count:
                choice.kind, choice.node, choice.first = self.problem.routes[grant.route].kind, grant.node, grant.first
                choice.count = grant.count * self.problem.network.subbands // self.uplink.layout.subbands
                direction = matrix(
                    own if grant.direction == k else self.uplink.directions, grant.direction * ports, 1, ports
                )
                amplitude = math.sqrt(
                    grant.power / max(row_power(direction, 0), 1.0)
                )  # Rounding may have lengthened it.
                for n in range(ports):
                    beams[k, n] = amplitude * direction[0, n]

    @kernel
    def _set_limits(self) -> None:
        uplink = self.uplink
        uplink.find_true_nats(self.nats)
        for k in range(len(self.ready)):
            grant = uplink.grants[k]
            grant.most_sinr = uplink.law.sinr_at(subband_limit(uplink.law, self.nats[k] / max(grant.count, 1)))

    @kernel
    def judge(self) -> tuple[float, float, int]:
        """Sets the air times. Returns the senders' objective with exact shares, their handover penalties, and how many
        fall short of the lowest MCS though no limit of their links rules it out."""
        uplink, law, penalty, shortfalls = self.uplink, self.uplink.law, 0.0, 0
        uplink.find_true_nats(self.nats)
        for k in range(len(self.ready)):
            grant, route = uplink.grants[k], self.problem.routes[uplink.grants[k].route]
            self.assignment[k], self.air_times[k] = grant.route if grant.count else NONE, math.inf
            if grant.count:
                efficiency = law.rounded_down(self._safe_efficiency(k))
                self.air_times[k] = route.bits * uplink.layout.subbands / (law.bit_per_nat * grant.count * efficiency)
                penalty, shortfalls = penalty + route.penalty, shortfalls + self.falls_short(k)
            self.ready[k] = route.fixed + self.air_times[k]
        self.schedule.assign(self.problem.routes, self.assignment)
        return self.schedule.solve(self.ready), penalty, shortfalls

    @kernel
    def falls_short(self, k: int) -> bool:
        """After `judge`."""
        law = self.uplink.law
        return self.problem.devices[k].may_reach_lowest_mcs and not law.fits(law.lowest, self._safe_efficiency(k))

    @inner
    def _safe_efficiency(self, k: int) -> float:
        """A little lower, so that an MCS still fits with the evaluator's exact channels."""
        law, efficiency = self.uplink.law, max(1e-100, self.nats[k]) / self.uplink.grants[k].count
        return efficiency * (1 - 1e-5) if law.has_table and efficiency < law.cap * (1 - 1e-9) else efficiency
