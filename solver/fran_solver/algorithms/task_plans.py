"""Evaluates a caller's plan for listed tasks. If it has no beams, `fast` keeps its routes and ranks, and grants."""

import numpy as np

from fran_solver.bounds.tasks import TaskBounds
from fran_solver.compiled.structs import NONE, Indices, Table
from fran_solver.compute.turns import Placement, Turns
from fran_solver.goals.tasks import TaskSearch
from fran_solver.problem.backlog import Backlog, Delays
from fran_solver.problem.read import Reading, read_problem
from fran_solver.problem.read_tasks import read_backlog
from fran_solver.report.task_scoring import read_grants, read_routes, score_tasks
from fran_solver.report.tasks import busy_nodes
from fran_solver.schema.decision import Goal, NodeDecision
from fran_solver.schema.evaluation import Evaluation
from fran_solver.schema.limits import request_faults
from fran_solver.schema.options import Options
from fran_solver.schema.plan import Plan, lacks_beams
from fran_solver.schema.snapshot import Snapshot
from fran_solver.search.parameters import SearchOptions
from fran_solver.search.stopping import Stopper


@np.errstate(all="ignore")
def evaluate_tasks(snapshot: Snapshot, given: Plan, options: Options) -> Evaluation:
    """It is completed for its goal if that serves every task whose route works, and else for the least objective."""
    reading = read_problem(snapshot, "non_cooperative")
    backlog = read_backlog(reading)
    if not (lacks_beams(given) and snapshot.tasks):
        return score_tasks(reading, backlog, given, read_grants(reading, given))
    order, placements = read_routes(reading, backlog, given)
    pinned, stopper = _pinned(reading, backlog, given, order, placements), Stopper(options.time_limit_s)
    bounds, goals = TaskBounds(pinned, False), list[Goal](dict.fromkeys([given.goal, "latency"]))
    for goal in goals[any(request_faults(snapshot, Options(goal=given.goal))) :]:
        search = TaskSearch(Turns(pinned, goal != "latency"), bounds, goal, SearchOptions(stopper, options.seed))
        plan = search.keeping_ranks(order)
        if plan.totals.served == np.isfinite(bounds.least["latency_s"]).sum():
            break
    chosen = {
        "completed": True,
        "stop_reason": stopper.interruption or ("converged" if search.is_converged else "iteration_limit"),
        "nodes": [NodeDecision(**fields) for fields in busy_nodes(reading, plan)],
    }
    return score_tasks(reading, backlog, given, plan.grants).model_copy(update=chosen)


def _pinned(reading: Reading, backlog: Backlog, given: Plan, order: Indices, placements: Table[Placement]) -> Backlog:
    """Each task has only its planned host, and the progress that counts there. A device has only the node of its grant
    or, without one, of its first task that is to be sent."""
    whole, tasks, nodes, hosts = backlog.problem, backlog.tasks.copy(), placements["node"], placements["host"]
    is_moved = (nodes != tasks["node"]) & (nodes != NONE)
    for name in ("sent", "forwarded", "done"):
        tasks[name][is_moved] = 0
    tasks["host_set"] = np.where(hosts == NONE, backlog.own_device + 1, hosts)
    to_send = order[((tasks["sent"] < tasks["bits"]) & (nodes != NONE))[order]][::-1]
    own_nodes = np.full(whole.size, NONE)
    own_nodes[tasks["device"][to_send]] = nodes[to_send]
    for grant in given.grants or ():
        if grant.id in reading.device_numbers:
            own_nodes[reading.device_numbers[grant.id]] = reading.node_numbers.get(grant.node, NONE)
    problem = whole.with_tables(
        whole.devices.copy(), whole.routes[whole.routes["node"] == own_nodes[whole.routes["device"]]]
    )
    only_hosts = np.eye(backlog.own_device + 2, backlog.own_device + 1, dtype=bool)
    return Backlog(problem, tasks, backlog.attachments, only_hosts, Delays(backlog.handover_s, backlog.node_to_node_s))
