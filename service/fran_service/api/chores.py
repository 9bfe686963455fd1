"""All the computing that a gateway does: from a body to what it stores or answers. Each may raise BadInputError."""

from collections.abc import Callable
from typing import Literal

from fran_service.intake import admission, requests
from fran_service.intake.outline import JsonLimits
from fran_service.jobs.record import Parcel, parcel_of
from fran_service.settings import Limits
from fran_solver import evaluate

Chore = Literal["job", "evaluation", "scenario", "file"]


def _read_job(body: bytes, limits: Limits) -> Parcel:
    request = admission.with_usual_time_limit(requests.read_request(body, _for_json(limits)), limits)
    requests.reject(admission.job_faults(request, limits))
    return parcel_of(request)


def _evaluate_plan(body: bytes, limits: Limits) -> Parcel:
    request = requests.read_evaluation_request(body, _for_json(limits))
    requests.reject(admission.evaluation_faults(request, limits))
    return Parcel.of(evaluate(request.snapshot, request.decision).model_dump_json().encode())


def _draw_scenario(body: bytes, limits: Limits) -> Parcel:
    scenario = requests.read_scenario(body, _for_json(limits))
    requests.reject(admission.scenario_faults(scenario, limits))
    return Parcel.of(requests.snapshot_from(scenario).model_dump_json(exclude_defaults=True).encode())


def _clean_file(body: bytes, limits: Limits) -> Parcel:
    request = requests.read_request_or_snapshot(body, most=_for_json(limits))
    return Parcel.of(request.model_dump_json(exclude_unset=True).encode())


def _for_json(limits: Limits) -> JsonLimits:
    return JsonLimits(limits.max_json_depth, limits.max_json_values)


CHORES: dict[Chore, Callable[[bytes, Limits], Parcel]] = {
    "job": _read_job,
    "evaluation": _evaluate_plan,
    "scenario": _draw_scenario,
    "file": _clean_file,
}
