"""What is reported of a plan for listed tasks, as the fields of the schema's models."""

import math
from collections.abc import Iterator

import numpy as np

from fran_solver.compiled.structs import NONE, Flags
from fran_solver.compute.turns import TaskPlan, Turns
from fran_solver.problem.backlog import Backlog, Task
from fran_solver.problem.plan import FOG, FORWARDED, LOCAL
from fran_solver.problem.read import Reading
from fran_solver.problem.runs import finds_nodes_full
from fran_solver.report.figures import (
    DevicePlan,
    Fields,
    exceeds,
    finite_or_none,
    has_capacity,
    nodes_that_hear,
    radio_figures,
)
from fran_solver.schema.decision import Stage
from fran_solver.schema.snapshot import max_power_watts

_STAGES: tuple[Stage, ...] = ("send", "forward", "compute")


def task_figures(reading: Reading, turns: Turns, plan: TaskPlan, is_listed: Flags) -> Iterator[Fields]:
    """In the snapshot's order. `turns` must have the plan's grants."""
    given, cloud, energies_j = reading.snapshot.tasks or [], len(reading.nodes), np.empty(len(is_listed))
    turns.find_energies(plan.placements, energies_j)
    own_turns: list[list[Fields]] = [[] for _ in given]
    for t, stage, start_s, end_s in turns.list_turns(plan).tolist():
        own_turns[t].append({"stage": _STAGES[stage], "start_s": start_s, "end_s": end_s})
    ranks = np.empty(len(given), np.int64)
    ranks[plan.order] = is_listed[plan.order].cumsum() - 1
    names = [*(node.id for node in reading.nodes), None, None, None]  # also for the cloud, a device and NONE
    columns = [*(plan.placements[name] for name in ("node", "host", "latency_s")), ranks, energies_j, is_listed]
    for task, taken, node, host, latency_s, rank, energy_j, is_wanted in zip(
        given, own_turns, *(column.tolist() for column in columns), strict=True
    ):
        if not is_wanted:
            continue
        fields = {
            "id": task.id,
            "device": task.device,
            "rank": rank,
            "node": names[node],
            "compute_at": "fog" if host < cloud else "cloud" if host == cloud else "device",
            "compute_node": names[host],
            "deadline_s": task.deadline_s,
            "age_s": task.age_s,
            "meets_deadline": None if task.deadline_s is None else not exceeds(latency_s, task.deadline_s),
            "turns": taken,
            "latency_s": finite_or_none(latency_s),
            "energy_j": energy_j,
        }
        if host > cloud:
            fields["compute_flop_per_s"] = reading.devices[reading.device_numbers[task.device]].local_flop_per_s
        yield fields


def decided_grants(reading: Reading, senders: list[DevicePlan]) -> list[Fields]:
    """Only rounding can exceed a limit on the power."""
    return [
        radio_figures(own, min(own.power_w, max_power_watts(own.device))) | {"node": reading.nodes[own.choice.node].id}
        for own in senders
    ]


def busy_nodes(reading: Reading, plan: TaskPlan) -> list[Fields]:
    served = plan.placements[plan.placements["is_served"]]
    hosts, links = (
        {*served[end][served[time] > 0].tolist()} for end, time in (("host", "compute_s"), ("node", "forward_s"))
    )
    return [
        {
            "id": name,
            "compute_used_flop_per_s": reading.nodes[number].compute_flop_per_s * (number in hosts),
            "fronthaul_used_bit_per_s": reading.nodes[number].fronthaul_bit_per_s * (number in links),
            "compression": None,
        }
        for name, number in reading.node_numbers.items()
    ]


def unserved_tasks(
    reading: Reading, backlog: Backlog, plan: TaskPlan, least_latencies_s: list[float], drops_late: bool
) -> Iterator[Fields]:
    left_out = (~plan.placements["is_served"]).nonzero()[0].tolist()
    has_no_seat = set(finds_nodes_full(backlog.problem, plan.grants) if left_out else ())
    sends = plan.grants.sends
    for t in left_out:
        task = (reading.snapshot.tasks or [])[t]
        k = reading.device_numbers[task.device]
        if least_latencies_s[t] == math.inf:
            reason = _why_no_route(reading, backlog, t)
        elif not drops_late:
            reason = "no_grant"
        elif least_latencies_s[t] > (task.deadline_s or math.inf):
            reason = "deadline"
        else:
            reason = "no_grant" if k in has_no_seat and not sends[k] and task.sent_bits < task.bits else "overload"
        yield {"id": task.id, "reason": reason}


def _why_no_route(reading: Reading, backlog: Backlog, t: int) -> str:
    task, links = Task.plain(backlog.tasks[t : t + 1])[0], backlog.problem.network.links
    k, heard_by = task.device, nodes_that_hear(reading, task.device)
    usable = links["node"][(links["sender"] == k) & (links["rate"] > 0)].tolist()
    reached = [node for node in heard_by if node in usable] + [task.node] * int(task.sent >= task.bits)
    leads_on = backlog.speeds[-1 if backlog.node_to_node_s == math.inf else 0 :].any()
    kinds = (FOG, FORWARDED) if leads_on else (FOG,)
    if any(has_capacity(reading, k, kind, node) for kind in (*kinds, LOCAL) for node in (*reached, NONE)):
        return "restricted"
    return "no_capacity" if {*reached} - {NONE} else "no_link"
