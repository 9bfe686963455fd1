"""The search for listed tasks, under every goal.

Each *round* anneals the grants for what the tasks demand of them, and then the tasks' routes and ranks for the rates
that this gives. A *pass* is a row of rounds that grow cooler, and goes on from the best plan so far.

With a warm start, the search is short and takes the network to be running. That needs margins most, since channels fade
and more tasks arrive. So under the goal `deadlines` it aims only at those.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.tasks import TaskBounds
from fran_solver.bounds.value import VALUE_ROUNDING
from fran_solver.compiled.random import Random
from fran_solver.compiled.structs import NONE, Flags, Indices, Table
from fran_solver.compute.turns import Placement, TaskPlan, Totals, Turns
from fran_solver.goals.expenses import DeadlineAnnealer
from fran_solver.goals.power_control import PowerControl
from fran_solver.goals.task_aims import Aim, LeastEnergy, LeastObjective, Margins, Standing
from fran_solver.goals.task_settings import COLD, WARM
from fran_solver.problem.backlog import Task
from fran_solver.problem.parts import Part
from fran_solver.problem.plan import UNSERVED
from fran_solver.problem.problem import Problem
from fran_solver.problem.read_tasks import WarmTasks
from fran_solver.schema.decision import Goal
from fran_solver.search.dispatch import Dispatcher
from fran_solver.search.grants import Cooling, Grants, later_lengths
from fran_solver.search.parameters import SearchOptions, between
from fran_solver.search.stranded import find_refuges
from fran_solver.search.task_grants import TaskGrants

_FEWEST_GRANT_MOVES, _FEWEST_TASK_MOVES, _MOST_MOVES_FOR_A_TASK, _TASK_TEMPERATURE = 40, 12, 10, 0.0015
_FEWEST_ROUNDS, _ROUNDS_FOR_A_TASK = 4, 2  # of a pass, up to those of its settings
_FIRST_STEPS, _ROUND_STEPS, _FREE_BEAM_FACTOR = 8, 3, 3  # of the descents
_MOST_SENDERS_FOR_RESTARTS, _RESTARTS, _NEAR_THE_BOUND = 8, 4, 1.002
_SETTLED_GAIN = 0.01  # A search counts as converged if its last pass gains less.


class _Best(NamedTuple):
    grants: Grants | None
    order: Indices
    placements: Table[Placement]
    totals: Totals
    standing: Standing


class TaskSearch:
    _best: _Best

    def __init__(
        self,
        turns: Turns,
        bounds: TaskBounds,
        goal: Goal,
        options: SearchOptions,
        warm: WarmTasks | None = None,
        report: Callable[[Totals], object] = lambda _: None,
    ) -> None:
        """There must be a task."""
        self._turns, self._bounds, self._options, self._warm, self._report = turns, bounds, options, warm, report
        self._own, self._keeps_ranks, self.is_converged = WARM if warm else COLD, False, False
        is_possible = bounds.may_be_in_time if turns.drops_late else bounds.least["latency_s"] < math.inf
        self._dispatcher = Dispatcher(turns, Random(~options.seed), find_refuges(turns.backlog, is_possible))
        kinds: dict[Goal, list[type[Aim]]] = {
            "latency": [LeastObjective],
            "deadlines": [Margins] if warm else [Margins, LeastObjective],
            "energy": [Margins, LeastEnergy],
        }
        self._aims = [kind(self._dispatcher, bounds, is_possible) for kind in kinds[goal]]
        self._all_value = turns.backlog.tasks["value"] @ is_possible
        # A brief search is content with the tasks that are new, or that its warm start served.
        self._expected_value = (
            turns.backlog.tasks["value"] @ (is_possible & (warm.was_turned_away == 0)) if warm else self._all_value
        )
        self._senders, on_air = self._choose_senders(is_possible)
        self._grants, problem = None, self._senders.problem
        self._is_small = not warm and problem.size <= _MOST_SENDERS_FOR_RESTARTS
        if problem.size:
            self._grants = TaskGrants(self._dispatcher, problem, options, self._own.mix, self._own.handovers, on_air)

    def _choose_senders(self, is_possible: Flags) -> tuple[Part, Flags]:
        """The devices that may send, and those that start on the air."""
        backlog, least, warm = self._turns.backlog, self._bounds.least, self._warm
        is_stranded = self._dispatcher.refuges != NONE
        tasks, whole, may_be_sent, is_sent = backlog.tasks, backlog.problem, is_possible, is_possible
        if warm:
            # A short search sends a task again only if that would be quicker alone. It starts as its warm start ended.
            may_be_sent = is_possible & ((tasks["sent"] < tasks["bits"]) | (least["latency_s"] < least["unsent_s"]))
            is_sent = may_be_sent & (warm.was_turned_away == 0) & (warm.hosts != backlog.own_device)
        may_send = _devices_with(whole, tasks, may_be_sent) | is_stranded
        may_send &= whole.devices["end_route"] > whole.devices["first_route"]
        senders = Part(whole, may_send, may_send[whole.routes["device"]], may_stay=False)
        return senders, _devices_with(whole, tasks, is_sent) | is_stranded

    def run(self) -> TaskPlan:
        return self._run(self._turns.backlog.by_urgency())

    def keeping_ranks(self, order: Indices) -> TaskPlan:
        self._keeps_ranks = True
        return self._run(order)

    def is_unbeatable(self, plan: TaskPlan) -> bool:
        return isinstance(self._aims[-1], Margins) and self._has_all_value(plan.totals)

    def is_better(self, plan: TaskPlan, other: TaskPlan) -> bool:
        """By the goal's own measure. Under `deadlines` that is the value, and without a warm start the objective then
        decides, with a price on handovers and lost work."""
        return self._measure(plan).is_better_than(self._measure(other))

    def _measure(self, plan: TaskPlan) -> Standing:
        aim, totals = self._aims[-1], plan.totals
        if not self._turns.drops_late:
            return Standing(totals.served, totals.objective)
        if not isinstance(aim, LeastObjective):
            return Standing(totals.value, totals.weighted_energy_j * isinstance(aim, LeastEnergy))
        self._turns.take_grants(plan.grants, plan.radio)
        return aim.standing(totals, plan.placements)

    def _has_all_value(self, totals: Totals) -> bool:
        return bool(totals.value * VALUE_ROUNDING >= self._all_value)

    def _run(self, order: Indices) -> TaskPlan:
        self._start(order)
        for aim in self._aims:
            self._pursue(aim)
        grants, order, placements, *_ = self._best
        own = self._senders.problem.silent_plan()
        if self._grants and grants:
            own = self._grants.state.plan_of(grants, UNSERVED)
        is_sent = placements["is_served"] & (placements["send_s"] > 0)
        sends = _devices_with(self._senders.whole, self._turns.backlog.tasks, is_sent)
        whole = self._senders.lift(own, UNSERVED)
        sends |= whole.sends & (whole.choices["node"] == self._dispatcher.refuges)
        return self._turns.carry_out(whole.keeping(sends), order, placements)

    def _pursue(self, aim: Aim) -> None:
        """Dues hardly show what a device would gain at a node with shorter queues. So where senders are few, there are
        more passes, and most of those start at random nodes."""
        # Once all are in time, a controller would rather have its first answer soon than a slightly lower objective.
        is_minor = aim is not self._aims[0] and (isinstance(aim, LeastEnergy) or self._has_all_value(self._best.totals))
        passes = self._own.passes + _RESTARTS * (self._is_small and not is_minor)
        for done, length in enumerate([*[1] * passes, *later_lengths(self._options.effort)]):
            if (done or self._warm) and self._is_reached(aim):
                self.is_converged = True
                return
            if not self._options.stopper.allows_more():
                return
            if done or aim is not self._aims[0]:
                self._restore(aim)
            before = self._best.standing
            if self._grants and isinstance(aim, LeastEnergy):
                self._save_energy(self._grants, aim, length)
            else:
                if self._grants and self._is_small and done % 3:
                    self._grants.scatter()
                    self._replay()
                self._anneal(aim, length)
            self.is_converged = not self._best.standing.is_better_than(before, _SETTLED_GAIN)

    def _is_reached(self, aim: Aim) -> bool:
        """Margins are worth more work only where they are the last aim."""
        totals, is_served = self._best.totals, self._best.placements["is_served"]
        if isinstance(aim, LeastObjective) and self._has_all_value(totals):
            return totals.objective <= _NEAR_THE_BOUND * self._bounds.objective(is_served, totals.objective)
        return aim is not self._aims[-1] and self._has_all_value(totals)

    def _start(self, order: Indices) -> None:
        """From the warm start's ranks, and its routes where the snapshot has none. Then the usual ranks are tried."""
        dispatcher, tasks, warm = self._dispatcher, self._turns.backlog.tasks, self._warm
        nodes, hosts, self._turns.granted[:], self._turns.rates[:] = tasks["node"].copy(), tasks["host"].copy(), NONE, 0
        if warm:
            nodes, hosts = np.where(hosts == NONE, warm.nodes, nodes), np.where(hosts == NONE, warm.hosts, hosts)
            order, usual = order[warm.was_turned_away[order].argsort(kind="stable")], order
        dispatcher.order[:] = warm.with_own_ranks(order) if warm else order
        dispatcher.take_routes(nodes, hosts)
        self._replay()
        self._aims[0].charge(self._totals())
        dispatcher.replay()
        self._offer(self._aims[0], is_first=True)
        for other in (order, usual) if warm else ():
            dispatcher.try_order(other, False)

    def _restore(self, aim: Aim) -> None:
        best = self._best
        if self._grants and best.grants:
            self._grants.state.restore(best.grants)
        self._dispatcher.order[:], self._dispatcher.placements[:] = best.order, best.placements
        self._replay()
        aim.charge(best.totals)
        self._dispatcher.replay()
        self._best = best._replace(standing=aim.standing(best.totals, best.placements))

    def _anneal(self, aim: Aim, length: int) -> None:
        rounds = min(self._own.rounds, _FEWEST_ROUNDS + _ROUNDS_FOR_A_TASK * len(self._dispatcher.order)) * length
        between_offers = self._own.rounds_per_offer if isinstance(aim, Margins) else 1
        is_brief = isinstance(aim, Margins) and self._options.effort == 1 and (self._warm or self._is_small)
        for done in range(rounds):
            if aim.follows_plan and done:
                aim.charge(self._totals())
            if self._grants:
                self._anneal_grants(self._grants, aim, done / (rounds - 1))
            self._dispatch(aim)
            is_last = done == rounds - 1 or not self._options.stopper.allows_more()
            if is_last or (done + 1) % between_offers == 0:
                self._offer(aim)
            if is_last or (is_brief and self._best.totals.value * VALUE_ROUNDING >= self._expected_value):
                return

    def _anneal_grants(self, grants: TaskGrants, aim: Aim, progress: float) -> None:
        own, state, is_first = self._own, grants.state, not progress
        retries = 1.0 if is_first or not self._turns.drops_late else own.retries
        grants.update(retries, 0.0 if is_first else own.flips * (1 - progress), aim.rations_air)
        grants.aim(between(*aim.p, progress), between(*aim.mcs_steps, progress), aim.late_price)
        if is_first:
            state.descend(_FIRST_STEPS)
        moves = max(round(own.grant_moves * grants.problem.size), _FEWEST_GRANT_MOVES)
        state.anneal(moves, between(aim.heat * own.temperature[0], own.temperature[1], progress))
        state.descend(_ROUND_STEPS * (_FREE_BEAM_FACTOR if state.has_free_beams else 1))

    def _save_energy(self, grants: TaskGrants, aim: Aim, length: int) -> None:
        """The demands stay as they are while the grants cool. A silent device spends what its own processor would."""
        for done, (start, part) in enumerate(self._own.energy_coolings):
            if done and not self._options.stopper.allows_more():
                break
            self._restore(aim)
            grants.update(0.0, self._own.flips * bool(done), False)
            grants.price_routes(1.0, 0.1 / grants.problem.size)
            options = self._options._replace(seed=int(self._dispatcher.random.uniform() * 2**32))
            annealer = DeadlineAnnealer(grants.problem, grants.demands.local_energies.copy(), True, options)
            annealer.state.restore(grants.state.copy())
            control = PowerControl(annealer.state)
            for _ in (progress for progress in annealer.anneal(Cooling(start, part * length)) if progress == 1):
                unsettled = annealer.state.copy()
                control.settle()
                grants.state.restore(annealer.state.copy())
                annealer.state.restore(unsettled)
                self._dispatcher.order[:], self._dispatcher.placements[:] = self._best.order, self._best.placements
                self._dispatch(aim)
                self._offer(aim)

    def _dispatch(self, aim: Aim) -> None:
        """For the present grants."""
        dispatcher, size = self._dispatcher, len(self._dispatcher.order)
        self._replay()
        if self._keeps_ranks:
            return
        dispatcher.try_order(dispatcher.order, True)
        if not self._warm or aim.follows_plan:
            by_limit = dispatcher.charges["limit_s"].argsort(kind="stable")
            dispatcher.try_order(by_limit, False)
            dispatcher.try_order(by_limit, True)
        moves = max(_FEWEST_TASK_MOVES, min(self._own.plays // size, _MOST_MOVES_FOR_A_TASK * size))
        dispatcher.anneal(moves, _TASK_TEMPERATURE)

    def _offer(self, aim: Aim, is_first: bool = False) -> None:
        """Keeps the present plan if it is the best. But for the start, a device that sends nothing falls silent."""
        dispatcher, grants = self._dispatcher, self._grants
        if grants and not is_first and grants.silence_idle():
            self._replay()
        standing = aim.standing(totals := self._totals(), dispatcher.placements)
        if is_first or standing.is_better_than(self._best.standing):
            own = grants.state.copy() if grants else None
            self._best = _Best(own, dispatcher.order.copy(), dispatcher.placements.copy(), totals, standing)
            self._report(totals)

    def _totals(self) -> Totals:
        return Totals(*self._turns.add_up(self._dispatcher.placements))

    def _replay(self) -> None:
        if self._grants:
            self._grants.give_rates()
        self._dispatcher.replay()


def _devices_with(problem: Problem, tasks: Table[Task], is_chosen: Flags) -> Flags:
    has_one = np.zeros(problem.size, bool)
    has_one[tasks["device"][is_chosen]] = True
    return has_one
