"""The grants of a search for listed tasks: it prices their demands for the anneal, and hands its rates to the turns."""

import math
from typing import NamedTuple

import numpy as np

from fran_solver.compiled.kernels import kernel
from fran_solver.compiled.matrices import matrix, row_power
from fran_solver.compiled.structs import NONE, Flags, Reals, Struct
from fran_solver.compute.turns import Turns
from fran_solver.problem.problem import Problem
from fran_solver.search.demands import Demands
from fran_solver.search.dispatch import Dispatcher
from fran_solver.search.grants import GrantState
from fran_solver.search.moves import Mix
from fran_solver.search.parameters import SearchOptions
from fran_solver.search.score import Score

# Prices are in units of what a sender costs that just keeps its due, times p.
_STAKE_PRICE, _LEAST_HANDOVER_PRICE, _BARRED = 3.0, 0.05, 1e3
_LEAST_SCALE = 0.02  # for each device
_RATE_MARGIN = 1 - 1e-5  # so that a task is still in time with the evaluator's exact channels


class HandoverPrices(NamedTuple):
    """A handover outlasts the queue that prompts it. A device that stays at a weaker node then costs power and
    disturbs the others long after. So the price grows with the logarithm of the SNR that it gives up."""

    level: float
    slope: float


class TaskGrants(Struct):
    problem: Problem
    demands: Demands
    turns: Turns
    state: GrantState
    score: Score
    handover_prices: Reals  # [routes]
    is_sending: Flags

    def __init__(
        self,
        dispatcher: Dispatcher,
        problem: Problem,
        options: SearchOptions,
        mix: Mix,
        handovers: HandoverPrices,
        starts_on_air: Flags,
    ) -> None:
        """It takes the problem over. Each device starts at its own node, or else at that of the warm start, or else at
        its strongest. A stranded one counts as attached to its refuge."""
        demands, state = Demands(dispatcher, problem), GrantState(problem, options, mix, has_deadlines=True)
        numbers, owners, nodes = problem.devices["number"], problem.routes["device"], problem.routes["node"]
        attached, warm = dispatcher.backlog.attachments["node"][numbers], problem.warm_choices.take(numbers)
        snrs, refuges = problem.network.links["search_snr"][problem.routes["link"]], dispatcher.refuges[numbers]
        attached = np.where(refuges == NONE, attached, refuges)
        wanted = np.where(attached == NONE, warm["node"], attached)
        routes = problem.least_route(np.where(nodes == wanted[owners], -math.inf, -snrs))
        state.annealer.may_be_silent[:] = True
        state.take_routes(routes)
        state.uplink.grants["count"][~starts_on_air[numbers]] = 0
        if problem.has_warm_start:
            state.take_warm_start(state.uplink.grants["route"].copy())
        prices = np.maximum(
            handovers.level + handovers.slope * np.log(snrs[routes][owners] / snrs), _LEAST_HANDOVER_PRICE
        )
        super().__init__(
            problem=problem,
            demands=demands,
            turns=demands.turns,
            state=state,
            score=state.score,
            handover_prices=prices * ((attached[owners] != NONE) & (attached[owners] != nodes)),
            is_sending=np.empty(problem.size, bool),
        )

    def scatter(self) -> None:
        """All start afresh, each at a random node, which is most likely its present one."""
        problem, draws = self.problem, np.empty(len(self.problem.routes))
        self.state.random.fill_uniform(draws)
        draws[self.state.uplink.grants["route"]] -= 0.3
        self.state.take_routes(problem.least_route(draws))

    def update(self, retries: float, flips: float, is_rationed: bool) -> None:
        """The demands, from the dispatcher's plan. See there for the arguments."""
        by_arrival = (-self.demands.dispatcher.placements["forwarded_s"]).argsort(kind="stable")
        self.demands.find_dues(by_arrival, retries, flips)
        self.demands.add_up(is_rationed)

    @kernel
    def price_routes(self, per_stake: float, per_handover: float) -> None:
        """After the demands have changed. A device whose route serves no task falls silent."""
        for r in range(len(self.problem.routes)):
            demand, route = self.demands.routes[r], self.problem.routes[r]
            route.penalty = (
                per_stake * demand.lost + per_handover * self.handover_prices[r] if demand.rate > 0 else _BARRED
            )
        for k in range(self.problem.size):
            self.state.uplink.grants[k].count *= self.demands.routes[self.state.uplink.grants[k].route].rate > 0

    @kernel
    def aim(self, p: float, mcs_steps: float, late_price: float) -> None:
        """After the demands have changed. Prices are in units of the senders' present costs, so that the same
        temperatures suit any load."""
        state, score, whole = self.state, self.score, _LEAST_SCALE * self.problem.size
        self.price_routes(0.0, 0.0)
        state.refresh()
        score.aim(1.0, p, mcs_steps)
        score.revalue()
        for k in range(self.problem.size):
            whole += min(score.excesses[k], 1.0) ** 8 if state.uplink.grants[k].count else 0.0
        for k in range(self.problem.size):
            score.multipliers[k], score.late_prices[k] = 1 / whole, late_price / whole
            score.silence_prices[k] = (_STAKE_PRICE * self.demands.stakes[k] - 1 / p) / whole
        self.price_routes(_STAKE_PRICE / whole, 1 / whole)
        score.take_all()

    @kernel
    def give_rates(self) -> None:
        """With true rungs."""
        state, turns, ports = self.state, self.turns, self.state.uplink.directions.shape[1]
        state.judge()
        for k in range(self.problem.size):
            grant, device = state.uplink.grants[k], self.problem.devices[k]
            rate = _RATE_MARGIN * self.problem.routes[grant.route].bits / state.air_times[k]
            turns.rates[device.number], turns.granted[device.number] = rate, grant.node if rate > 0 else NONE
            power = grant.power * row_power(matrix(state.uplink.directions, grant.direction * ports, 1, ports), 0)
            turns.drawn_w[device.number] = device.amplifier_w * power + device.circuit_w

    @kernel
    def silence_idle(self) -> bool:
        """Those that send no served task, but for a stranded one at its refuge. Returns whether there were any."""
        grants, placements, has_idle = self.state.uplink.grants, self.demands.dispatcher.placements, False
        for k in range(len(grants)):
            self.is_sending[k] = self.demands.dispatcher.refuges[self.problem.devices[k].number] == grants[k].node
        for t in range(len(placements)):
            if placements[t].is_served and placements[t].send_s > 0:
                self.is_sending[self.problem.places[self.turns.backlog.tasks[t].device]] = True
        for k in range(len(grants)):
            has_idle |= grants[k].count > 0 and not self.is_sending[k]
            grants[k].count *= self.is_sending[k]
        if has_idle:
            self.state.refresh()
        return has_idle
