"""Solves a snapshot with the package that openapi-python-client generates, and prints what came back."""

import json
import sys
from pathlib import Path

from generated import Client
from generated.api.decisions import decide
from generated.api.evaluations import evaluate_plan
from generated.api.jobs import delete_job, get_job, get_job_request, list_jobs, submit_job
from generated.api.scenarios import draw_scenario
from generated.models import (
    DecisionRequest,
    EvaluationRequest,
    JobRequest,
    Options,
    OptionsGoal,
    Plan,
    Scenario,
    Snapshot,
    Task,
)

with Client(sys.argv[1]) as client:
    snapshot = draw_scenario.sync(client=client, body=Scenario(seed=3, devices=4))
    job = submit_job.sync(client=client, body=JobRequest(snapshot, Options(effort=2), label="generated"))
    decision = get_job.sync(job.id, client=client, wait_s=60).decision
    evaluation = evaluate_plan.sync(client=client, body=EvaluationRequest(snapshot, Plan.from_dict(decision.to_dict())))
    assert [each.id for each in list_jobs.sync(client=client, label="generated").jobs] == [job.id]
    assert get_job_request.sync(job.id, client=client).options.effort == 2
    delete_job.sync(job.id, client=client)
    assert get_job.sync(job.id, client=client).status == 404
    sent = snapshot.to_dict()
    snapshot.bandwidth_hz = -1
    pointer = submit_job.sync(client=client, body=JobRequest(snapshot)).errors[0].pointer

    on_5g = Snapshot.from_dict(json.loads(Path(sys.argv[2]).read_bytes())["snapshot"])
    job = submit_job.sync(client=client, body=JobRequest(on_5g), wait_s=60)
    assert get_job_request.sync(job.id, client=client).snapshot.packed_channels == on_5g.packed_channels
    grants = [[each.first_subband, each.subband_count, each.tpmi, each.mcs] for each in job.decision.devices]

    due = draw_scenario.sync(client=client, body=Scenario(devices=3, deadline_s=[0.25, 0.25, 1e-6]))
    due.devices[1].weight, due.devices[1].local_joule_per_flop = 1, 0
    job = submit_job.sync(client=client, body=JobRequest(due, Options(goal=OptionsGoal.ENERGY)), wait_s=60)
    scored = evaluate_plan.sync(client=client, body=EvaluationRequest(due, Plan.from_dict(job.decision.to_dict())))
    stored = get_job_request.sync(job.id, client=client).snapshot.to_dict()["devices"]
    deadlines = {"stored": stored, "feasible": scored.feasible, "unserved": [each.reason for each in scored.unserved]}

    running = Snapshot.from_dict(sent)
    for device in running.devices:
        device.task_bits = device.task_flop = None
    running.tasks = [Task(id=name, device="ue-1", bits=8e4, flop=1e8) for name in ("first", "second")]
    cold = decide.sync(client=client, body=DecisionRequest(running))
    running.tasks[0].node, running.tasks[0].sent_bits = cold.tasks[0].node, 4e4
    warm = decide.sync(client=client, body=DecisionRequest(running, warm_start=cold))
    turns = [[task.id, task.rank, task.turns[-1].end_s] for task in warm.tasks]
    tasks = {"running": running.to_dict(), "cold": cold.to_dict(), "turns": turns}

found = {"objective": decision.objective_s, "evaluated": evaluation.objective_s, "pointer": pointer}
print(json.dumps({"snapshot": sent, "snapshot_5g": on_5g.to_dict(), "grants": grants, **deadlines, **tasks, **found}))
