"""New routes to try on the ideal radio, with beams to start them from."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.routes import LowerBound
from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.lanes import abs2
from fran_solver.compiled.matrices import matrix
from fran_solver.compiled.random import Random
from fran_solver.compiled.structs import ComplexRows, Indices, Reals
from fran_solver.problem.network import heard_power
from fran_solver.problem.plan import FOG, FORWARDED, JOINT
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import rounded
from fran_solver.radio.responses import LEAST_SINR, BestResponses
from fran_solver.search.beams import BeamOptimiser, Candidate
from fran_solver.search.parameters import SearchOptions, parameters_of
from fran_solver.search.routes import AnnealSettings, RouteAnnealer

# Devices with the same channels would otherwise keep the same beams.
_START_SPREAD, _RESTART_SPREAD = 0.1, 1.0
# An estimate is off by a random factor of up to e to this power, so that close calls don't always go the same way.
_JITTER = 0.15
# Once routes change, a device that is well ahead may not be. So this part of each one's criticality is the mean.
_SHARED_CRITICALITY = 0.25
_QUIET_NORM = 0.1
_FAINT = 1e-4  # of the noise, or of all that a weak link gives


class Proposal(NamedTuple):
    routes: Indices
    beams: ComplexRows


class Proposer:
    def __init__(self, optimiser: BeamOptimiser, options: SearchOptions) -> None:
        self._problem = problem = optimiser.problem
        self._optimiser, self._parameters, self._random = optimiser, parameters_of(problem), Random(options.seed)
        own = self._parameters
        anneals = max(round(own.anneals * own.of_hundred**0.5), 1)
        settings = AnnealSettings(anneals, own.annealing_steps, own.temperature, own.shortlist_margin)
        # Routes are chosen as if a joint task took a share of its home node's fronthaul, which spreads such tasks out.
        decoded = problem.decoded_at_nodes() if problem.has_joint_routes else problem
        self._annealer = RouteAnnealer(decoded, settings, self._random, options.stopper)
        self._free_air_times = np.empty(len(problem.routes))
        _find_free_air_times(problem, self._free_air_times)
        self._responded_to: object = None

    def strongest_links(self, bound: LowerBound, margin: float) -> Proposal:
        """With quiet beams for the bound."""
        return self._with_quiet_beams(self._strongest(), bound.value, margin, _START_SPREAD)

    def warm_start(self) -> Proposal:
        """As like it as the routes allow."""
        problem = self._problem
        proposal = Proposal(np.empty(problem.size, np.int64), np.zeros_like(self._optimiser.uplink.directions))
        _take_warm_start(problem, self._free_air_times, *proposal)
        return proposal

    def interference_free(self, bound: LowerBound, margin: float, others: Indices | None = None) -> Proposal:
        """The routes that are best with no interference, from those of the bound and any others, with quiet beams."""
        start = self._strongest() if bound.routes is None else bound.routes
        best = self._reroute_freely(start, bound.value)
        if others is not None:
            ready, rival = self._ready(self._free_air_times, 1), self._reroute_freely(others, bound.value)
            best = min(rival, best, key=lambda routes: self._annealer.score(routes, ready)[1])
        return self._with_quiet_beams(best, bound.value, margin, _START_SPREAD)

    def perturb(self, present: Candidate, strength: float, part: float = 1) -> Proposal:
        """The best routes for estimates of the SINRs, from this part of the usual anneals.

        The strength is each device's chance of a high optimism. At 0 there is no optimism or credit, and so no move
        costs the others more than they bear now.
        """
        own, responses = self._parameters, self._responses
        if self._responded_to is not present.beams:
            self._responded_to = present.beams
            self._optimiser.receive_at_nodes(present)
            derivatives = np.zeros(len(responses.uplink.nats))
            _find_worth(responses, present.routes, present.cost_derivatives, derivatives)
            responses.update(derivatives)
        usual, credit = (own.usual_optimism, own.move_credit) if strength else (0.0, 1.0)
        high, (sinrs, air_times, costs) = (
            float(min(max(own.high_optimism, strength), 1)),
            np.zeros((3, len(self._free_air_times))),
        )
        _estimate(responses, self._random, present.routes, float(strength), usual, high, credit, sinrs, air_times)
        proposal = Proposal(self._reroute(present.routes, air_times, costs, part), present.beams.copy())
        _turn_beams(responses, present.routes, sinrs, *proposal)
        return proposal

    def restart(self, present: Candidate) -> Proposal:
        """A way out of a local optimum: some devices take any route on which they could be quick enough, and all beams
        start again. If the tasks then don't fit even with no interference, the routes are optimised for that first."""
        ready, routes = self._ready(self._free_air_times, 1), present.routes.copy()
        _scatter(self._annealer.problem, self._random, ready, present.objective, routes)
        if not self._annealer.score(routes, ready)[0] < present.objective:
            routes = self._reroute_freely(routes, present.objective)
        return self._with_quiet_beams(routes, present.objective, self._parameters.start_margin, _RESTART_SPREAD)

    @cached_property
    def _responses(self) -> BestResponses:
        return BestResponses(self._optimiser.uplink)

    def _strongest(self) -> Indices:
        return self._problem.least_route(self._free_air_times)

    def _with_quiet_beams(self, routes: Indices, target: float, margin: float, spread: float) -> Proposal:
        beams = np.zeros(self._optimiser.uplink.directions.shape, complex)
        set_quiet_beams(self._problem, self._random, routes, target, margin, spread, beams)
        return Proposal(routes, beams)

    def _reroute_freely(self, start: Indices, objective: float) -> Indices:
        """Among routes that are equally good with no interference, those with short air times suffer least."""
        price = self._parameters.air_time_cost / rounded(objective) if objective > 0 else 0
        return self._reroute(start, self._free_air_times, price * self._free_air_times)

    def _reroute(self, start: Indices, air_times: Reals, costs: Reals, part: float = 1) -> Indices:
        """A compressed signal crosses the air and the fronthaul at once, and other nodes help to hear it. So only a
        part of a joint route's air time counts. Which part is unknown, and more often small."""
        return self._annealer.improve(start, self._ready(air_times, self._random.uniform() ** 2), costs, part)

    def _ready(self, air_times: Reals, joint_part: float) -> Reals:
        ready = np.empty(len(air_times))
        _find_ready(self._problem, air_times, float(joint_part), ready)
        return ready


@kernel
def set_quiet_beams(
    problem: Problem, random: Random, routes: Indices, target: float, margin: float, spread: float, beams: ComplexRows
) -> None:
    """A loud device that needs little leaves the others only a narrow valley to descend, whereas quiet beams steer
    around each other as they grow. So a beam starts with `margin` times the power that it would need alone to meet the
    target, and about `spread` away from the direction that would then be best. A device whose route is NONE keeps its
    beam."""
    network = problem.network
    for k in range(problem.size):
        if routes[k] < 0:
            continue
        route, antennas = problem.routes[routes[k]], problem.sender(k).antennas
        spare = rounded(target) - route.fixed - route.pool_time - route.cloud_time  # The air gets half of it.
        needed = network.law.sinr_for(2 * route.bits / spare) / network.links[route.link].search_snr
        power, squares = margin * needed if spare > 0 and margin * needed < 1 else 1.0, 0.0
        for n in range(antennas):
            beams[k, n] = network.best_beams[route.link, n] + random.normal() * (spread / math.sqrt(antennas))
            squares += abs2(beams[k, n])
        for n in range(antennas):
            beams[k, n] *= math.sqrt(power / squares)


@kernel
def _find_free_air_times(problem: Problem, air_times: Reals) -> None:
    for r in range(len(air_times)):
        route = problem.routes[r]
        air_times[r] = route.bits / problem.network.law.rate(problem.network.links[route.link].search_snr)


@kernel
def _find_ready(problem: Problem, air_times: Reals, joint_part: float, ready: Reals) -> None:
    for r in range(len(ready)):
        route = problem.routes[r]
        is_shortened = route.kind == JOINT and not problem.devices[route.device].offset < 0
        ready[r] = route.fixed + (joint_part if is_shortened else 1.0) * air_times[r]


@kernel
def _take_warm_start(problem: Problem, air_times: Reals, routes: Indices, beams: ComplexRows) -> None:
    """A beam that was for another node, or is no longer heard, gives way to a quiet one."""
    network, ports = problem.network, beams.shape[1]
    for k in range(problem.size):
        device = problem.devices[k]
        was_in_fog, least = (
            problem.warm_choices[device.number].kind not in (FORWARDED, JOINT),
            (math.inf, True, math.inf),
        )
        for r in range(device.first_route, device.end_route):
            unlikeness = problem.routes[r].penalty, (problem.routes[r].kind == FOG) != was_in_fog, air_times[r]
            if unlikeness < least:
                routes[k], least = r, unlikeness
        e = problem.routes[routes[k]].link
        heard = heard_power(
            network.gain_on(network.links[e], 0), matrix(problem.warm_beams, device.number * ports, ports, 1)
        )
        is_kept = least[0] == 0 and heard > _FAINT * min(network.links[e].search_snr, 1.0)
        for n in range(ports):
            beams[k, n] = problem.warm_beams[device.number, n] if is_kept else _QUIET_NORM * network.best_beams[e, n]


@kernel
def _find_worth(responses: BestResponses, routes: Indices, cost_derivatives: Reals, derivatives: Reals) -> None:
    """How fast the smooth objective falls in each device's nats."""
    uplink, mean = responses.uplink, 0.0
    for each in cost_derivatives:
        mean += each / len(routes)
    for k in range(len(routes)):
        shared = max(cost_derivatives[k] + _SHARED_CRITICALITY * (mean - cost_derivatives[k]), 1e-100)
        derivatives[k] = (
            shared
            * uplink.problem.routes[routes[k]].bits
            / uplink.law.bit_per_nat
            / max(uplink.nats[k], LEAST_SINR) ** 2
        )


@kernel
def _estimate(
    responses: BestResponses,
    random: Random,
    present: Indices,
    strength: float,
    usual_optimism: float,
    high_optimism: float,
    most_credit: float,
    sinrs: Reals,
    air_times: Reals,
) -> None:
    """The SINR that a link would give once all beams were optimised for it would take a descent to find. But it lies
    between a safe SINR, from a beam that costs the others no more than the present one, and that with no interference:

        estimate = safe^(1 − optimism) × interference-free^optimism.

    Beams are steered to suit the present routes, which makes every other node look worse than it is. So a move gets a
    credit too, which is greater the more antennas there are to steer.
    """
    problem, network = responses.uplink.problem, responses.uplink.problem.network
    for k in range(problem.size):
        device, optimism = problem.devices[k], high_optimism if random.uniform() < strength else usual_optimism
        credit = most_credit ** (1 - 1 / network.senders[device.number].antennas)
        for r in range(device.first_route, device.end_route):
            route = problem.routes[r]
            if route.twin < r:
                sinrs[r], air_times[r] = sinrs[route.twin], air_times[route.twin]
                continue
            # On the serving link, the descent has already weighed turning the beam against what that would cost.
            response, moves = responses.responses[route.link], route.link != problem.routes[present[k]].link
            safe = max(response.present_sinr, response.sinr * response.neutral_power if moves else 0.0)
            headroom = max(network.links[route.link].search_snr / safe, 1.0)
            sinrs[r] = safe * min((credit if moves else 1.0) * headroom**optimism, headroom)
            jitter = 1.0 if device.offset < 0 else random.factor(_JITTER)  # Near a deadline, the last bit counts.
            air_times[r] = route.bits / network.law.rate(sinrs[r] * jitter)


@kernel
def _turn_beams(responses: BestResponses, present: Indices, sinrs: Reals, routes: Indices, beams: ComplexRows) -> None:
    table = responses.uplink.problem.routes
    for k in range(len(routes)):
        e, sinr = table[routes[k]].link, sinrs[routes[k]]
        if e != table[present[k]].link and sinr > responses.responses[e].present_sinr:
            for n in range(beams.shape[1]):
                beams[k, n] = math.sqrt(min(sinr / responses.responses[e].sinr, 1.0)) * responses.directions[e, n]


@kernel
def _scatter(problem: Problem, random: Random, ready: Reals, objective: float, routes: Indices) -> None:
    chance = random.uniform()
    for k in range(problem.size):
        usable, is_moved = 0, random.uniform() < chance
        for r in range(problem.devices[k].first_route, problem.devices[k].end_route):
            if is_moved and ready[r] + problem.routes[r].pool_time + problem.routes[r].cloud_time < objective:
                usable += 1
                routes[k] = r if random.below(usable) == 0 else routes[k]
