"""Who holds each uplink, link and processor, and when, as the table and the plot both show it. Times count from now."""

from typing import NamedTuple

from fran_solver import Decision
from fran_solver.schema.decision import Stage, TaskDecision, Turn

KINDS = ("uplink", "fronthaul", "processor", "own processor")
# In lengths of the schedule. A later deadline is off the axis, or it would flatten the turns.
_FURTHEST_DEADLINE = 2


class Server(NamedTuple):
    kind: str
    owner: str | None  # None is the cloud
    turns: list[tuple[TaskDecision, Turn]]
    ending: list[TaskDecision]  # those that it computes, whose deadlines are marked on it


def by_rank(decision: Decision) -> list[TaskDecision]:
    return sorted(decision.tasks or (), key=lambda task: task.rank)


def servers_of(decision: Decision) -> list[Server]:
    """Those that a task still needs, in the order in which tasks pass through them."""
    servers: dict[tuple[str, str | None], Server] = {}

    def server_for(task: TaskDecision, stage: Stage) -> Server:
        place = _place_of(task, stage)
        return servers.setdefault(place, Server(*place, [], []))

    for task in by_rank(decision):
        for turn in task.turns:
            server_for(task, turn.stage).turns.append((task, turn))
        server_for(task, "compute").ending.append(task)
    nodes: dict[str | None, int] = {node.id: index for index, node in enumerate(decision.nodes)}
    granted: dict[str | None, str] = {grant.id: grant.node for grant in decision.grants or ()}

    def order(server: Server) -> tuple[int, int]:
        node = granted.get(server.owner) if server.kind == "uplink" else server.owner
        return KINDS.index(server.kind), nodes.get(node, len(nodes))

    return sorted(servers.values(), key=order)


def _place_of(task: TaskDecision, stage: Stage) -> tuple[str, str | None]:
    if stage == "send":
        return "uplink", task.device
    if stage == "forward":
        return "fronthaul", task.node
    return ("own processor", task.device) if task.compute_at == "device" else ("processor", task.compute_node)


def end_of(task: TaskDecision) -> float:
    """When its result is back, which is after its last turn by the fixed delays."""
    return task.latency_s - task.age_s


def due_of(task: TaskDecision) -> float | None:
    """When its deadline falls. That of an overdue task is shown as now."""
    return None if task.deadline_s is None else max(task.deadline_s - task.age_s, 0)


def span_of(tasks: list[TaskDecision]) -> float:
    """The length of the time axis."""
    end = max([0, *map(end_of, tasks)])
    dues = [due for due in map(due_of, tasks) if due is not None and due <= _FURTHEST_DEADLINE * end]
    return max([end, *dues]) or 1e-3
