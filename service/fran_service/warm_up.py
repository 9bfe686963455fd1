"""Gets the solver ready in this process."""

from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import from_json, to_json
from threadpoolctl import threadpool_limits

from fran_service.codecs.requests import read_as
from fran_service.examples import MUNICH_5G, TEN_DEVICES
from fran_service.garbage import collect_less
from fran_service.schema import DecisionRequest, JobRequest
from fran_solver import solve
from fran_solver.schema.decision import Algorithm


def warm_up() -> None:
    """Load every kernel, and run each step of a job once. CVXPY takes a second, and waits for a job that needs it."""
    from fran_solver.compiled.ahead import load_all

    load_all()
    load("fast")
    for example in (TEN_DEVICES, MUNICH_5G):
        solve(read_as(JobRequest, example.read_bytes()).snapshot).model_dump_json()
    body: dict[str, Any] = {"snapshot": _with_tasks(MUNICH_5G), "options": {"goal": "deadlines"}}
    for _ in ("cold", "warm"):
        request = read_as(DecisionRequest, to_json(body))
        body["warm_start"] = solve(request.snapshot, request.options, warm_start=request.warm_start)


def _with_tasks(example: Path) -> dict[str, Any]:
    """Its snapshot, with each device's task listed."""
    snapshot = from_json(example.read_bytes())["snapshot"]
    tasks = [
        {"id": k, "device": own["id"], "bits": own.pop("task_bits"), "flop": own.pop("task_flop"), "deadline_s": 1}
        for k, own in enumerate(snapshot["devices"])
    ]
    return {**snapshot, "tasks": tasks}


@cache
def load(algorithm: Algorithm) -> None:
    """The code for one kind of job."""
    from fran_solver.algorithms.decide import load_method  # A gateway imports this module, and never solves.

    load_method(algorithm)
    # On matrices this small, more threads only take cores from other jobs.
    threadpool_limits(1)
    collect_less()
