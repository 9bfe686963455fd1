"""The grants that an anneal holds, and all that a goal can do with them. No route may be joint."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import inner, kernel
from fran_solver.compiled.lanes import WIDTH
from fran_solver.compiled.matrices import matrix, row_power
from fran_solver.compiled.random import Random
from fran_solver.compiled.structs import NONE, ComplexRows, Flags, Indices, RealRows, Reals, Struct, Table
from fran_solver.compute.shares import Schedule
from fran_solver.problem.plan import LOCAL, Choice, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.rate_law import effective_sinr
from fran_solver.problem.rounding import rounded, rounded_beam_entry
from fran_solver.problem.runs import even_runs, has_seats_for, seated
from fran_solver.radio.uplink import Grant, Uplink, per_beta_of
from fran_solver.search.choices import Choices
from fran_solver.search.descent import Descent
from fran_solver.search.moves import GrantAnnealer, Mix
from fran_solver.search.parameters import SearchOptions, parameters_of
from fran_solver.search.score import Score
from fran_solver.search.stopping import WORK_BETWEEN_LOOKS
from fran_solver.search.tiling import Tiling

MOVES_PER_ROUND = 5  # for each device
_INITIAL_SNR = 280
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
    tiling: Tiling
    sinrs: RealRows  # on each subband, a little lower, so that a rung still fits with the evaluator's exact channels
    air_times: Reals  # with true rungs, and infinite for a device that is silent or fits none
    ready: Reals

    def __init__(self, problem: Problem, options: SearchOptions, mix: Mix, has_deadlines: bool) -> None:
        uplink, size, self.stopper = Uplink(problem, is_changeable=True), problem.size, options.stopper
        self.random, self.score = Random(options.seed), Score(uplink, has_deadlines)
        self.annealer, self.descent = (
            GrantAnnealer(self.score, self.random, mix),
            _GrantDescent(uplink, uplink, self.score),
        )
        super().__init__(
            problem=problem,
            uplink=uplink,
            choices=self.annealer.choices,
            schedule=Schedule.shared(problem),
            assignment=np.empty(size, np.int64),
            tiling=self.annealer.planner.tiling,
            sinrs=np.empty((size + 1, uplink.layout.bands * uplink.layout.band_size)),
            air_times=np.empty(size),
            ready=np.empty(size),
        )
        move_cost = uplink.cost * WIDTH // size + 4 * size
        self._moves_between_looks = max(WORK_BETWEEN_LOOKS // move_cost, size // 20, 1)
        self.has_free_beams = bool(self.descent.starts[-1] > size)

    @cached_property
    def _usual_rounds(self) -> float:
        problem, network = self.problem, self.problem.network
        is_heard = problem.places[network.links["sender"]] != NONE
        squares = (network.nodes["antennas"][network.links["node"][is_heard]] ** 2).sum()
        more = min(max(math.sqrt(_DEAR_MOVE * problem.size / squares), 1), _MOST_MORE_MOVES)
        more *= parameters_of(problem).grant_moves_factor if network.most_sharers else 1
        return parameters_of(problem).grant_moves * more / MOVES_PER_ROUND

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
            descent, last = self.descent, 0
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

    @kernel
    def refresh(self) -> None:
        """Takes each grant's β from its true rung, and works the radio out afresh, which also clears the rounding
        errors that changes leave behind."""
        self._set_betas()
        self.uplink.receive()

    def take_plan(self, plan: Plan) -> None:
        """As near as the devices can. The silent ones get their first routes."""
        self.take_choices(self.problem.routes_like(plan.choices), plan.choices, plan.beams, False)
        self.keep_limits(plan.choices["count"] == self.problem.network.subbands)  # as a newcomer's run is

    def take_warm_start(self, routes: Indices | None = None) -> None:
        """Gives each device as much of it as it can still use, on these routes or else on those most like its own."""
        numbers, problem = self.problem.devices["number"], self.problem
        choices = problem.warm_choices.take(numbers)
        routes = problem.routes_like(choices) if routes is None else routes
        self.take_choices(routes, choices, problem.warm_beams[numbers], True)
        self.keep_limits((choices["count"] == 0) | (choices["node"] != self.uplink.grants["node"]))

    def take_routes(self, routes: Indices) -> None:
        """As far as there are seats, and a device that finds none at any node is silent. On each subband a node gets
        about one stream for each of its antennas."""
        problem, network, has_seat = self.problem, self.problem.network, np.ones(len(routes), bool)
        if not has_seats_for(problem, routes):
            has_seat = (found := seated(problem, routes, np.arange(problem.size))) != NONE
            routes = np.where(has_seat, found, routes)
        nodes, draws = problem.routes["node"][routes], np.empty(len(routes))
        self.random.fill_uniform(draws)
        together, subbands = network.nodes["antennas"][nodes], self.uplink.layout.subbands
        if not network.has_runs:
            firsts, counts = np.zeros_like(nodes), np.full_like(nodes, subbands)
        elif network.most_sharers:
            order, together = (draws + ~has_seat).argsort(), np.minimum(together, network.most_sharers)
            firsts, counts = (each[order.argsort()] for each in even_runs(network, nodes[order], together[order]))
        else:
            counts = (subbands * together / np.bincount(nodes)[nodes]).round().clip(1, network.longest_run).astype(int)
            firsts = (draws * (subbands - counts + 1)).astype(int)
        self._start_on(routes, firsts, counts * has_seat)
        self.uplink.receive()

    def keep_limits(self, gives_way: Flags) -> None:
        """After a change from outside: mends the runs that clash, and works the radio out afresh."""
        problem, grants = self.problem, self.uplink.grants
        if problem.network.most_sharers:
            order = gives_way.argsort(kind="stable")
            order, wanted = order[grants["count"][order] > 0], grants["route"]
            routes = wanted if has_seats_for(problem, wanted[order]) else seated(problem, wanted, order)
            self._mend_runs(order, routes.copy(), grants["count"].copy())
        self.uplink.receive()

    def plan_of(self, grants: Grants, silence: int = LOCAL) -> Plan:
        """With this kind of route for the silent devices."""
        plan = self.problem.silent_plan(silence)
        self._fill_plan(*grants, plan.choices, plan.beams)
        return plan

    @kernel
    def _start_on(self, routes: Indices, firsts: Indices, counts: Indices) -> None:
        """With the strongest beams, at a moderate SNR."""
        for k in range(len(routes)):
            grant = self._reset(k, routes[k])
            grant.first, grant.count = firsts[k], counts[k]
            self._set_moderate_power(grant)

    @inner
    def _set_moderate_power(self, grant: Grant) -> None:
        link, least = self.problem.network.links[self.problem.routes[grant.route].link], grant.power
        full_snr = link.search_snr * self.uplink.layout.subbands / grant.count
        grant.power = min(max(_INITIAL_SNR / full_snr, least), self.uplink.law.best_power_limit(full_snr, least))

    @kernel
    def _mend_runs(self, order: Indices, routes: Indices, counts: Indices) -> None:
        """These senders keep their runs in turn, if those are still open. Then the others get the roomiest."""
        grants, tiling = self.uplink.grants, self.tiling
        for k in order:
            grants[k].count = 0
        for k in order:
            tiling.read(grants[k].node, NONE)
            grants[k].count = counts[k] * (routes[k] == grants[k].route and tiling.is_open(grants[k].first, counts[k]))
        for k in order:
            if grants[k].count or routes[k] == NONE:
                continue
            grant = self._reset(k, routes[k])
            tiling.read(grant.node, NONE)
            i = tiling.roomiest()
            if i == NONE:
                i = tiling.open_gap(max(len(tiling.places) // (tiling.size + 1), 1))
                tiling.lay_out()
                for other in range(len(grants)):
                    if grants[other].node == grant.node and grants[other].count:
                        grants[other].first, grants[other].count = tiling.new_run(grants[other])
            grant.first, grant.count = tiling.pieces[i].first, min(tiling.pieces[i].count, tiling.longest)
            self._set_moderate_power(grant)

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
        grant.power, grant.per_beta = self.problem.sender(k).least_power, 1 / law.gap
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
                grant.first, grant.count = choice.first, min(choice.count, self.tiling.longest)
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
            grant.power = min(max(rounded(own), least), uplink.law.most_power)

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

    @inner
    def _set_betas(self) -> None:
        law = self.uplink.law
        if law.has_table:
            self.uplink.find_sinrs(self.sinrs, 1.0)
        for k in range(len(self.ready) if law.has_table else 0):
            grant = self.uplink.grants[k]
            if grant.count:
                sinrs = self.sinrs[k, grant.first : grant.first + grant.count]
                beta = law.rungs[max(law.best_rung(sinrs, grant.power, 0, len(law.rungs)), 0)].beta
                efficiency = min(law.efficiency(effective_sinr(sinrs, beta)), law.top_at(grant.power))
                grant.per_beta = per_beta_of(law.nearest_rung(efficiency))

    @kernel
    def judge(self) -> tuple[int, float, float]:
        """Sets the air times. Returns how many senders fit no rung, the objective of the others with exact shares, and
        the handover penalties."""
        uplink, law, penalty, unfit = self.uplink, self.uplink.law, 0.0, 0
        if law.has_table:
            uplink.find_sinrs(self.sinrs, 1 - 1e-5)
        for k in range(len(self.ready)):
            grant, route = uplink.grants[k], self.problem.routes[uplink.grants[k].route]
            nats = max(1e-100, uplink.nats[k]) if grant.count else 0.0
            if law.has_table and grant.count:
                i = law.best_rung(
                    self.sinrs[k, grant.first : grant.first + grant.count], grant.power, 0, len(law.rungs)
                )
                nats, unfit = 0.0 if i == NONE else grant.count * law.ladder[i], unfit + (i == NONE)
            self.assignment[k], penalty = grant.route if nats else NONE, penalty + route.penalty * (grant.count > 0)
            self.air_times[k] = route.bits * uplink.layout.subbands / (law.bit_per_nat * nats)
            self.ready[k] = route.fixed + self.air_times[k]
        self.schedule.assign(self.problem.routes, self.assignment)
        return unfit, self.schedule.solve(self.ready), penalty
