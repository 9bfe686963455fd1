"""From a caller's plan for listed tasks, with all its grants, to its evaluation."""

import math
from collections.abc import Iterator

import numpy as np

from fran_solver.bounds.tasks import TaskBounds
from fran_solver.compiled.structs import NONE, Indices, Table
from fran_solver.compute.outcome import find_rates
from fran_solver.compute.turns import Placement, TaskPlan, Turns
from fran_solver.problem.backlog import Backlog
from fran_solver.problem.plan import Plan
from fran_solver.problem.read import Reading
from fran_solver.problem.read_tasks import Host, host_numbers
from fran_solver.report.figures import exceeds, finite_or_none, nodes_that_hear, planned_devices, radio_figures
from fran_solver.report.scoring import read_plan
from fran_solver.report.tasks import task_figures
from fran_solver.report.violations import PLACES, Finding, ScoredDevice, excess, grant_violations, lateness
from fran_solver.schema import plan as wire
from fran_solver.schema.base import quote
from fran_solver.schema.decision import Grant, Unserved
from fran_solver.schema.evaluation import EvaluatedTask, Evaluation, Violation
from fran_solver.schema.snapshot import may_compute_at
from fran_solver.schema.tasks import Task, host_of


def read_routes(reading: Reading, backlog: Backlog, given: wire.Plan) -> tuple[Indices, Table[Placement]]:
    """The order of the tasks, and their placements. One that the plan leaves out, or sends nowhere, has no host."""
    by_id, tasks = {task.id: task for task in given.tasks or ()}, reading.snapshot.tasks or []
    hosts = host_numbers(reading)
    placements = Placement.table_of(_route(hosts, task, by_id.get(task.id)) for task in tasks)
    order = backlog.by_urgency()
    ranks = np.array([(task.id in by_id and by_id[task.id].rank) or 0 for task in tasks], np.int64)
    return order[ranks[order].argsort(kind="stable")], placements


def read_grants(reading: Reading, given: wire.Plan) -> Plan:
    grants = _as_devices(given)
    return read_plan(reading, given, grants).keeping(np.array([each.id in grants for each in reading.devices], bool))


def score_tasks(reading: Reading, backlog: Backlog, given: wire.Plan, grants: Plan) -> Evaluation:
    tasks, by_id = reading.snapshot.tasks or [], {task.id: task for task in given.tasks or ()}
    turns = Turns(backlog, False)
    plan = turns.evaluate(grants, find_rates(backlog.problem, grants), *read_routes(reading, backlog, given))
    reasons = {each.id: each.reason for each in given.unserved if each.id not in by_id}
    has_route = (TaskBounds(backlog, False).least["latency_s"] < math.inf).tolist()
    missing = [
        task
        for task, can in zip(tasks, has_route, strict=True)
        if can and task.id not in by_id and task.id not in reasons
    ]
    scored = [
        EvaluatedTask(**fields | _as_planned(by_id[fields["id"]]))
        for fields in task_figures(reading, turns, plan, np.array([task.id in by_id for task in tasks], bool))
    ]
    senders = _senders(reading, given, plan)
    violations = [
        *_strangers(tasks, given),
        *(_of_task("missing_task", task, None, "has a route, but the plan leaves it out") for task in missing),
        *grant_violations(reading, given, senders),
        *(
            _of_task(code, task, planned.node, text)
            for t, task in enumerate(tasks)
            if (planned := by_id.get(task.id))
            for code, text in _findings(reading, turns, task, planned, plan.placements[t], given.goal != "latency")
        ),
    ]
    in_time = {task.id for task in scored if task.meets_deadline is not False}
    worst_s = math.inf if missing or plan.totals.served < len(scored) else 0.0
    return Evaluation(
        goal=given.goal,
        completed=False,
        feasible=not violations,
        violations=violations,
        max_latency_s=finite_or_none(max([worst_s, *(task.latency_s or 0 for task in scored)])),
        objective_s=finite_or_none(max(worst_s, plan.totals.objective)),
        served_value=None if given.goal == "latency" else math.fsum(task.value for task in tasks if task.id in in_time),
        weighted_energy_j=finite_or_none(max(worst_s, plan.totals.weighted_energy_j)),
        unserved=[Unserved(id=task.id, reason=reasons[task.id]) for task in tasks if task.id in reasons],
        devices=[],
        tasks=scored,
        grants=[Grant(**radio_figures(own, own.power_w) | {"node": planned.node}) for planned, own in senders],
    )


def _route(hosts: dict[Host, int], task: Task, planned: wire.PlannedTask | None) -> tuple[float, ...]:
    if planned is None:
        return NONE, NONE
    host = hosts.get((planned.compute_at, host_of(planned)), NONE)
    if planned.compute_at == "device":
        return NONE, host, planned.compute_flop_per_s or 0
    if ("fog", planned.node) in hosts:
        return hosts["fog", planned.node], host
    return NONE, host if planned.node in (None, task.node) else NONE


def _as_devices(given: wire.Plan) -> dict[str, wire.PlannedDevice]:
    """To the radio, a grant is a device whose task is computed at its node."""
    return {each.id: wire.PlannedDevice.model_construct(**dict(each), compute_at="fog") for each in given.grants or ()}


def _as_planned(planned: wire.PlannedTask) -> dict[str, object]:
    fields = {"node": planned.node, "compute_at": planned.compute_at, "compute_node": host_of(planned)}
    return {**fields, **planned.model_dump(include={"rank", "compute_flop_per_s"}, exclude_none=True)}


def _senders(reading: Reading, given: wire.Plan, plan: TaskPlan) -> list[ScoredDevice]:
    """A grant that fast has chosen has no more to it than its node."""
    written, listed = _as_devices(given), planned_devices(reading, reading.problem, plan.grants, plan.radio)
    return [
        ScoredDevice(
            written.get(own.device.id)
            or wire.PlannedDevice(id=own.device.id, compute_at="fog", node=reading.nodes[own.choice.node].id),
            own,
        )
        for own in listed
        if own.choice.count
    ]


def _of_task(code: str, task: Task, node: str | None, text: str) -> Violation:
    return Violation(code=code, task=task.id, device=task.device, node=node, message=f"Task {quote(task.id)} {text}.")


def _strangers(tasks: list[Task], given: wire.Plan) -> Iterator[Violation]:
    known = {task.id for task in tasks}
    for name in [each.id for each in (*(given.tasks or ()), *(given.unserved if given.goal != "latency" else ()))]:
        if name not in known:
            message = f"Task {quote(name)} is not in the snapshot, and is not scored."
            yield Violation(code="unknown_task", task=name, device=None, node=None, message=message)


def _findings(
    reading: Reading, turns: Turns, task: Task, planned: wire.PlannedTask, own: Placement, has_deadline: bool
) -> Iterator[Finding]:
    device, place, host = reading.devices[reading.device_numbers[task.device]], planned.compute_at, host_of(planned)
    if not (may_compute_at(task, place) and may_compute_at(device, place)):
        yield "not_allowed", f"may not be computed {PLACES[place]} (allowed_compute_at)"
    if host is not None and task.runs_on is not None and host not in task.runs_on:
        yield "not_allowed", f"may not be computed at node {quote(host)} (runs_on)"
    if place == "device" and planned.node is not None:
        yield "wrong_node", "names a node, but none serves a task computed on the device"
    if exceeds(speed := planned.compute_flop_per_s or 0, device.local_flop_per_s):
        yield "device_compute", f"is computed at {excess(speed, device.local_flop_per_s, 'flop/s')}"
    if not own.is_served:
        yield from _dead_ends(reading, turns, task, planned, own)
    if has_deadline:
        yield from lateness(task, own.latency_s)


def _dead_ends(
    reading: Reading, turns: Turns, task: Task, planned: wire.PlannedTask, own: Placement
) -> Iterator[Finding]:
    """Why it never finishes, unless its device's grant is at fault."""
    host, lacks_node = host_of(planned), own.node == NONE and own.send_s > 0 and planned.compute_at != "device"
    named = (host, planned.node if lacks_node else None)
    if unknown := [name for name in named if name is not None and name not in reading.node_numbers]:
        yield "unknown_node", f"uses node {quote(unknown[0])}, which is not in the snapshot"
        return
    if lacks_node:
        yield "wrong_node", "names no node to receive it"
        return
    k = reading.device_numbers[task.device]
    if host not in (None, planned.node) and reading.snapshot.node_to_node_delay_s is None:
        yield "not_allowed", "can't be passed to another node, since the snapshot has no node_to_node_delay_s"
    elif own.compute_s + own.forward_s == math.inf:
        lack = "compute there" if own.compute_s == math.inf else "fronthaul at its node"
        yield "no_capacity", f"is computed {PLACES[planned.compute_at]}, but there is no {lack}"
    elif own.send_s > 0 and turns.granted[k] != own.node:
        allowed = reading.devices[k].allowed_nodes
        if allowed is not None and planned.node not in allowed:
            yield "not_allowed", f"may not be sent to node {quote(planned.node)} (allowed_nodes)"
        if own.node not in nodes_that_hear(reading, k):
            yield "no_link", f"has no link of -80 dB or more to node {quote(planned.node)}"
        yield "no_grant", f"has bits to send, but its device has no grant at node {quote(planned.node)}"
