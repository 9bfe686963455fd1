"""The usual scheduler where each device has one task of its own. That goes where it would end first if tasks took
turns, and then gets exact shares."""

import math

import numpy as np

from fran_solver.algorithms.run import LatencyRun, Result, Run
from fran_solver.algorithms.usual import schedule_as_usual
from fran_solver.bounds.energy import energy_bound
from fran_solver.bounds.relaxations import ROUNDING
from fran_solver.bounds.value import value_of
from fran_solver.compiled.structs import NONE
from fran_solver.compute.loads import fitting_in_turn
from fran_solver.compute.outcome import Outcome, evaluate
from fran_solver.compute.turns import Turns
from fran_solver.problem.parts import Part
from fran_solver.problem.plan import FOG, LOCAL, Plan
from fran_solver.problem.problem import Problem
from fran_solver.problem.read import ROUTE_KINDS
from fran_solver.problem.read_tasks import read_backlog
from fran_solver.problem.runs import finds_nodes_full
from fran_solver.radio.compression import with_even_compression


def solve_as_usual(run: Run) -> Result:
    return _result(run, *_usual_plan(run))


def no_worse_than_usual(run: Run, found: Result) -> Result:
    """For a search that was cut short. Its bound on the value and its history stay."""
    served, plan = _usual_plan(run)
    outcome = evaluate(served, plan, run.options.goal != "latency")
    if _measure(run, served, outcome) <= _measure(run, found.served, found.outcome):
        return found
    usual, history = _result(run, served, plan), found.fields["history"]
    usual.fields["history"] = [*history, usual.fields["history"][0] | {"iteration": len(history)}]
    usual.fields["stop_reason"] = found.fields["stop_reason"]
    if run.options.goal != "latency":
        usual.fields["value_upper_bound"] = max(found.fields["value_upper_bound"], usual.fields["served_value"])
    return usual


def _measure(run: Run, served: Problem, outcome: Outcome) -> tuple[float, float]:
    return run.measure(served.size, value_of(served), outcome.objective, outcome.weighted_energy_j)


def _usual_plan(run: Run) -> tuple[Problem, Plan]:
    """For the devices that it serves. In the cooperative scheme, it chooses the cloud as if a node had to forward."""
    whole, has_deadlines = run.reading.problem, run.options.goal != "latency"
    backlog = read_backlog(run.reading._replace(problem=whole.decoded_at_nodes() if whole.has_joint_routes else whole))
    scheduled = schedule_as_usual(Turns(backlog, has_deadlines))
    own = scheduled.placements[backlog.tasks["device"].argsort()]
    plan = scheduled.grants.keeping(own["is_served"] & (own["node"] != NONE))
    kinds = np.where(own["host"] == backlog.cloud, ROUTE_KINDS[run.reading.scheme]["cloud"], FOG)
    plan.choices["kind"][plan.sends] = kinds[plan.sends]
    plan.choices["kind"][own["is_served"] & (own["host"] == backlog.own_device)] = LOCAL
    senders = Part.senders(whole.with_columns(weight=1 / whole.devices["deadline_s"]) if has_deadlines else whole, plan)
    routes = senders.problem.routes_like(senders.restrict(plan).choices)
    plan.choices["kind"][senders.places] = senders.problem.routes["kind"][routes]  # Its node may only help the cloud.
    plan = with_even_compression(whole, plan)
    is_kept = plan.serves
    if has_deadlines:  # In the order of their ranks, each sender is kept if shares can still have all in time.
        air_times = (evaluate(whole, plan).devices["radio_s"] / whole.devices["deadline_s"])[senders.places]
        order = backlog.tasks["device"][scheduled.order]
        order = senders.places.searchsorted(order[plan.sends[order]])
        is_kept[senders.places] = fitting_in_turn(senders.problem, routes, air_times, order)
    served = Part(whole, is_kept)
    return served.problem, served.restrict(plan.keeping(is_kept))


def _result(run: Run, served: Problem, plan: Plan) -> Result:
    result = LatencyRun(run, served).result(plan, keeps_deadlines=run.options.goal != "latency")
    if run.options.goal == "latency":
        return result
    devices, fields = run.reading.problem.devices, result.fields
    could_be = run.reading.problem.costs_alone() <= devices["weight"] * devices["deadline_s"] * (1 + ROUNDING)
    has_no_seat = set(finds_nodes_full(run.problem, plan))
    for k in result.turned_away:
        result.turned_away[k] = "deadline" if not could_be[k] else "no_grant" if k in has_no_seat else "overload"
    value = math.fsum(run.reading.devices[k].value for k in served.devices["number"].tolist())
    fields["served_value"] = fields["history"][0]["served_value"] = value
    fields["value_upper_bound"] = run.true_bound(value, value_of(served), value_of(run.reading.problem, could_be))
    if run.options.goal == "energy":
        fields["energy_lower_bound_j"] = energy_bound(served)
        fields["history"][0]["weighted_energy_j"] = result.outcome.weighted_energy_j
    return result
