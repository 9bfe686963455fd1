"""All the computing that a gateway does. A handler turns a body into what is stored or answered.

Each may raise BadInputError.
"""

from collections.abc import Callable
from typing import Literal

from pydantic import ValidationError

from fran_service.codecs import requests, stored
from fran_service.codecs.json_text import JsonLimits
from fran_service.codecs.limits import evaluation_faults, job_faults, scenario_faults, with_default_time_limit
from fran_service.settings import Limits
from fran_service.store.record import Payload
from fran_solver import evaluate

HandlerName = Literal["job", "canonical", "evaluation", "scenario", "file"]


def _read_job(body: bytes, limits: Limits) -> Payload:
    """The request to store, with the first fields of its record."""
    given = requests.read_request(body, _for_json(limits), limits.network_sizes)
    request = with_default_time_limit(given, limits)
    requests.reject(job_faults(request, limits))
    options = request.options
    # A retry may come after the gateway's time limit has changed, or may spell that limit out. Either must match.
    forms = [request] if request is given else [request, given]
    return Payload.of(
        stored.write_as_given(request),
        fingerprint=" ".join(map(stored.fingerprint, forms)),
        priority=request.priority or ("batch" if options.algorithm == "inexact_mm" else "interactive"),
        scheme=options.scheme,
        algorithm=options.algorithm,
        time_limit_s=str(options.time_limit_s),
        **({} if request.label is None else {"label": request.label}),
    )


def _write_canonical(body: bytes, _: Limits) -> Payload:
    """The body is a stored request."""
    try:
        return Payload.of(stored.write_canonical(stored.read_stored(body)))
    except ValidationError:  # It has fields of a newer release, so it is in its canonical form already.
        return Payload.of(body)


def _evaluate_plan(body: bytes, limits: Limits) -> Payload:
    request = requests.read_evaluation_request(body, _for_json(limits), limits.network_sizes)
    requests.reject(evaluation_faults(request, limits))
    return Payload.of(evaluate(request.snapshot, request.decision).model_dump_json().encode())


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
    "canonical": _write_canonical,
    "evaluation": _evaluate_plan,
    "scenario": _draw_scenario,
    "file": _clean_file,
}
