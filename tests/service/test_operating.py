"""Metrics and logs."""

import pytest

from tests.service.bodies import ended, long_job, metrics_of, once, submit
from tests.service.processes import eventually


def test_the_metrics_follow_the_jobs(harness, idle_api):
    paths = [submit(idle_api), submit(idle_api), submit(idle_api, priority="batch")]
    idle_api.post(f"{paths.pop()}/cancel")
    assert [metrics_of(idle_api)["fran_jobs_queued", priority] for priority in ("interactive", "batch")] == [2, 0]
    harness.start_worker()
    first, second = (ended(idle_api, path)["decision"] for path in paths)
    once(idle_api, submit(idle_api, long_job(), priority="batch"), status="running")

    metrics, gap = metrics_of(idle_api), first["objective_s"] / first["lower_bound_s"] - 1
    expected = {
        ("fran_redis_up",): 1,
        ("fran_workers",): 1,
        ("fran_jobs_running",): 1,
        ("fran_jobs_queued", "interactive"): 0,
        ("fran_jobs_accepted_total", "batch"): 2,
        ("fran_jobs_ended_total", "fast", "succeeded"): 2,
        ("fran_jobs_ended_total", "fast", "cancelled"): 1,
        ("fran_jobs_ended_total", "fast", "failed"): 0,
        ("fran_job_wait_seconds_count", "interactive"): 2,
        ("fran_job_wait_seconds_bucket", "0.1", "interactive"): 0,  # They waited for the worker to start.
        ("fran_job_solve_seconds_sum", "fast"): first["solve_time_s"] + second["solve_time_s"],
        ("fran_job_gap_ratio_sum", "fast"): 2 * gap,
        **{("fran_job_gap_ratio_bucket", "fast", bound): 2 * (gap <= float(bound)) for bound in ("0.001", "1", "+Inf")},
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_each_step_of_a_job_is_a_line_of_json_with_its_id(api, shared_harness):
    job = ended(api, submit(api))
    eventually(lambda: shared_harness.worker.log_lines(message="Job ended", job_id=job["id"]))
    lines = shared_harness.gateway.log_lines(job_id=job["id"]) + shared_harness.worker.log_lines(job_id=job["id"])
    steps = [(line["role"], line["level"], line["message"]) for line in lines]
    assert steps == [
        ("gateway", "INFO", "Job accepted"),
        *(("worker", "INFO", f"Job {s}") for s in ("started", "ended")),
    ]
    assert (lines[-1]["status"], lines[-1]["solve_time_s"]) == ("succeeded", job["decision"]["solve_time_s"])
    assert all(line["time"] for line in lines)
