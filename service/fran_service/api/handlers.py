"""All the computing that a gateway does. A handler turns a body into what is stored or answered.

Each may raise BadInputError.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

from pydantic import ValidationError

from fran_service.codecs import requests, stored
from fran_service.codecs.decision_size import decision_bytes, idle_device_bytes
from fran_service.codecs.json_text import JsonLimits
from fran_service.codecs.limits import (
    decision_faults,
    evaluation_faults,
    job_faults,
    scenario_faults,
    with_default_time_limit,
)
from fran_service.schema import AS_ACCEPTED, DecisionRequest, EvaluationRequest, JobRequest, priority_of
from fran_service.settings import Limits
from fran_service.store import old_formats
from fran_service.store.record import Payload
from fran_solver import Options
from fran_solver.evaluate import evaluate_checked
from fran_solver.solve import solve_checked

HandlerName = Literal[
    "job", "job_with_key", "as_given", "with_defaults", "digest", "decision", "evaluation", "scenario", "file"
]

_USUAL_OPTIONS = Options()


class Caller:
    """The one whose request a helper process is working on."""

    has_left = False


def _read_job(body: bytes, limits: Limits, has_key: bool = False) -> Payload:
    """The request to store, with the first fields of its record."""
    given = requests.read_as(JobRequest, body, _for_json(limits), limits.network_sizes)
    request = with_default_time_limit(given, limits.max_time_limit_s)
    requests.reject(job_faults(request, limits))
    options, idle_bytes = request.options, idle_device_bytes(request)
    has_own_time_limit = given.options.time_limit_s != _USUAL_OPTIONS.time_limit_s
    return Payload.of(
        stored.write_stored(request),
        fingerprint=hashlib.sha256(body).hexdigest() if has_key else "",
        decision_bytes=str(decision_bytes(request, idle_bytes)),
        idle_device_bytes=str(idle_bytes),
        idle_devices_from=(request.warm_start_job or "") if request.snapshot.tasks is None else "",
        priority=priority_of(request),
        scheme=options.scheme,
        algorithm=options.algorithm,
        time_limit_s=str(options.time_limit_s),
        **({"has_own_time_limit": "1"} if has_own_time_limit else {}),
        **({} if request.label is None else {"label": request.label}),
        **({} if request.start_within_s is None else {"start_within_s": str(request.start_within_s)}),
    )


def _write_as_given(body: bytes, _: Limits) -> Payload:
    """The body is a stored request, here and in the next two."""
    return Payload.of(old_formats.request_as_json(body))


def _write_with_defaults(body: bytes, _: Limits) -> Payload:
    text = old_formats.request_as_json(body)
    with suppress(ValidationError):  # One that this release can't parse can still be read back.
        request = JobRequest.model_validate_json(text, context=AS_ACCEPTED)
        text = request.model_dump_json(exclude_none=True, ensure_ascii=True).encode()
    return Payload.of(text)


def _digest(body: bytes, _: Limits) -> Payload:
    """Empty for a request that can't be read, which is then like no other."""
    with suppress(ValueError, LookupError):
        return Payload.of(old_formats.read_request(body).digest().encode())
    return Payload.of(b"")


def _decide(body: bytes, limits: Limits) -> Payload:
    given = requests.read_as(DecisionRequest, body, _for_json(limits), limits.network_sizes)
    request = with_default_time_limit(given, limits.decision_time_limit_s)
    requests.reject(decision_faults(request, limits))
    decision = solve_checked(
        request.snapshot, request.options, warm_start=request.warm_start, should_stop=lambda: Caller.has_left
    )
    served, unserved = str(len(decision.served)), str(len(decision.unserved))
    return Payload.of(decision.model_dump_json().encode(), served=served, unserved=unserved)


def _evaluate_plan(body: bytes, limits: Limits) -> Payload:
    request = requests.read_as(EvaluationRequest, body, _for_json(limits), limits.network_sizes)
    requests.reject(evaluation_faults(request, limits))
    options = Options(time_limit_s=min(_USUAL_OPTIONS.time_limit_s, limits.decision_time_limit_s))
    return Payload.of(evaluate_checked(request.snapshot, request.decision, options).model_dump_json().encode())


def _draw_scenario(body: bytes, limits: Limits) -> Payload:
    scenario = requests.read_scenario(body, _for_json(limits))
    requests.reject(scenario_faults(scenario, limits))
    return Payload.of(stored.write_as_given(requests.snapshot_from(scenario)))


def _clean_file(body: bytes, limits: Limits) -> Payload:
    request = requests.read_request_or_snapshot(body, most=_for_json(limits))
    return Payload.of(request.model_dump_json(exclude_unset=True).encode())


def _for_json(limits: Limits) -> JsonLimits:
    return JsonLimits(limits.max_json_depth, limits.max_json_values)


HANDLERS: dict[HandlerName, Callable[[bytes, Limits], Payload]] = {
    "job": _read_job,
    "job_with_key": partial(_read_job, has_key=True),
    "as_given": _write_as_given,
    "with_defaults": _write_with_defaults,
    "digest": _digest,
    "decision": _decide,
    "evaluation": _evaluate_plan,
    "scenario": _draw_scenario,
    "file": _clean_file,
}
