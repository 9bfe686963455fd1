import json

from benchmarks.drops import FAMILIES, draw
from fran_service.examples import TWO_DEVICES, TWO_DEVICES_PLAN

ABSENT = object()


def example():
    return json.loads(TWO_DEVICES.read_bytes())


def example_evaluation():
    return {"snapshot": example()["snapshot"], "decision": json.loads(TWO_DEVICES_PLAN.read_bytes())}


def long_job(seconds):
    """A request that runs into its time limit."""
    return {"snapshot": draw(FAMILIES["100 devices"], 0), "options": {"effort": 1000, "time_limit_s": seconds}}


def with_value(pointer, value, body=None):
    """The example, or the given body, with one value replaced."""
    body = parent = example() if body is None else body
    *path, last = (int(part) if part.isdigit() else part for part in pointer.split("/")[1:])
    for part in path:
        parent = parent[part]
    if value is ABSENT:
        del parent[last]
    else:
        parent[last] = value
    return body


def problem_of(answer, status):
    assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/problem+json"), answer.text
    assert answer.json()["status"] == status
    return answer.json()
