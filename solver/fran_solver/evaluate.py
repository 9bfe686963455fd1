"""From a caller's plan, feasible or not, to its evaluation."""

from collections.abc import Mapping
from typing import Any

from fran_solver.completion import completed_plan, solve_routes, violations_of_routes
from fran_solver.schema.base import refuse, require_model
from fran_solver.schema.decision import Decision
from fran_solver.schema.evaluation import Evaluation
from fran_solver.schema.options import Options
from fran_solver.schema.plan import Plan, lacks_beams, plan_faults
from fran_solver.schema.snapshot import Snapshot


def evaluate(snapshot: Snapshot, decision: Decision | Plan | Mapping[str, Any]) -> Evaluation:
    """What a plan, or an earlier decision, achieves on this snapshot, and which constraints it breaks.

    Where it has no shares, the best ones are used: under the goals deadlines and energy, the best that keep the
    deadlines, if any do. Where it has no beamformers, `fast` keeps its routes and chooses all the rest.
    Listed tasks take turns by the plan's ranks, or else with the earliest deadline first.
    One that is malformed raises pydantic's ValidationError.
    """
    require_model(snapshot, Snapshot)
    plan = Plan.model_validate(decision.model_dump() if isinstance(decision, Decision) else decision)
    refuse(plan_faults(snapshot, plan))
    return evaluate_checked(snapshot, plan, Options())


def evaluate_checked(snapshot: Snapshot, plan: Plan, options: Options) -> Evaluation:
    """`evaluate`, for a plan that is known to fit. The options are for completing it."""
    from fran_solver.algorithms.task_plans import evaluate_tasks  # A process that never solves shouldn't load Numba.
    from fran_solver.report.scoring import score

    if snapshot.tasks is not None:
        return evaluate_tasks(snapshot, plan, options)
    if not lacks_beams(plan):
        return score(snapshot, plan)
    decision = solve_routes(snapshot, plan, options)
    evaluation = score(snapshot, completed_plan(plan, decision))
    violations = list(violations_of_routes(evaluation.violations, decision))
    chosen = {"completed": True, "stop_reason": decision.stop_reason, "nodes": decision.nodes}
    return evaluation.model_copy(update=chosen | {"violations": violations})
