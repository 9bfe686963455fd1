"""A gateway's own limits on valid requests, which may be tighter than the solver's."""

from collections.abc import Iterator
from typing import TypeVar

from fran_service.schema import DecisionRequest, EvaluationRequest, JobRequest, SolveRequest
from fran_service.settings import Limits
from fran_solver import Snapshot
from fran_solver.schema.base import Fault
from fran_solver.schema.limits import request_faults, scheme_faults
from fran_solver.schema.plan import lacks_beams
from fran_solver.schema.scenario import Scenario
from fran_solver.schema.snapshot import shape_of

# As JSON: a complex gain, and what surrounds the gains of a link, a device or a node.
_BYTES_PER_GAIN, _BYTES_PER_ENTRY, _VALUES_PER_ENTRY = 24, 130, 16
# A device's optional field, with its name.
_BYTES_PER_FIELD = 32
# Packed: a gain in base64, and the two indices of a link.
_BYTES_PER_PACKED_GAIN, _BYTES_PER_PACKED_LINK = 11, 10

USE_JOBS = "use POST /v1/jobs"

Request = TypeVar("Request", bound=SolveRequest)


def with_default_time_limit(request: Request, most_s: float) -> Request:
    """The default time limit gives way to the gateway's."""
    options = request.options
    if "time_limit_s" in options.model_fields_set or options.time_limit_s <= most_s:
        return request
    return request.model_copy(update={"options": options.model_copy(update={"time_limit_s": float(most_s)})})


def job_faults(request: JobRequest, limits: Limits) -> Iterator[Fault]:
    yield from _solve_faults(request, limits)
    if len(request.label or "") > limits.max_label_length:
        yield Fault(("label",), f"must have at most {limits.max_label_length} characters")


def decision_faults(request: DecisionRequest, limits: Limits) -> Iterator[Fault]:
    options, most_s = request.options, limits.max_decision_s
    if excess := shape_of(request.snapshot).excess(limits.decision_sizes):
        yield Fault(("snapshot",), f"the network is too large for /v1/decisions, with {excess}; {USE_JOBS}")
    if options.algorithm == "inexact_mm":
        yield Fault(("options", "algorithm"), f"inexact_mm is too slow for /v1/decisions; use 'fast', or {USE_JOBS}")
    if options.time_limit_s > most_s:
        detail = f"must be at most {most_s:g} for /v1/decisions, but is {options.time_limit_s:g}; for more, {USE_JOBS}"
        yield Fault(("options", "time_limit_s"), detail)
    yield from _solve_faults(request, limits)


def evaluation_faults(request: EvaluationRequest, limits: Limits) -> Iterator[Fault]:
    yield from _snapshot_faults(request.snapshot, limits)
    yield from scheme_faults(request.snapshot, request.decision.scheme, ("decision", "scheme"), limits.sizes)
    if lacks_beams(request.decision) and (excess := shape_of(request.snapshot).excess(limits.decision_sizes)):
        advice = f"give the beamformers, or {USE_JOBS} with the routes as allowed_nodes and allowed_compute_at"
        yield Fault(("snapshot",), f"the network is too large for a plan without beams, with {excess}; {advice}")


def scenario_faults(scenario: Scenario, limits: Limits) -> Iterator[Fault]:
    """A snapshot that couldn't be posted back is of no use, and a small body mustn't buy a huge answer."""
    size, values = _bytes_and_values(scenario)
    if excess := scenario.shape.excess(limits.network_sizes):
        yield Fault((), f"the snapshot would be too large for this service, with {excess}")
    elif size > limits.max_body_bytes:
        fault = scenario.too_large(f"take about {size:,} bytes, over the body limit of {limits.max_body_bytes:,}")
        yield Fault(fault.path, f"{fault.detail}, or use `fran scenario`")
    elif values > limits.max_json_values:
        yield scenario.too_large(f"have about {values:,} values, over the limit of {limits.max_json_values:,}")


def _bytes_and_values(scenario: Scenario) -> tuple[int, int]:
    """About what its snapshot takes as JSON."""
    shape, gains = scenario.shape, scenario.most_gains
    entries = shape.devices + shape.nodes
    if scenario.is_packed:
        size, values = _BYTES_PER_PACKED_GAIN * gains + _BYTES_PER_PACKED_LINK * shape.links, 2 * shape.links
    else:
        size, values = _BYTES_PER_GAIN * gains, 2 * (gains + shape.links * shape.node_antennas)
        entries += shape.links
    fields = shape.devices * (len(scenario.optional_device_fields) + bool(scenario.deadline_range_s))
    size, values = size + _BYTES_PER_FIELD * fields, values + 2 * fields
    return size + _BYTES_PER_ENTRY * entries, values + _VALUES_PER_ENTRY * entries


def _solve_faults(request: SolveRequest, limits: Limits) -> Iterator[Fault]:
    yield from _snapshot_faults(request.snapshot, limits)
    yield from request_faults(request.snapshot, request.options, limits.sizes)
    for name, most in (("effort", limits.max_effort), ("time_limit_s", limits.max_time_limit_s)):
        if (value := getattr(request.options, name)) > most:
            yield Fault(("options", name), f"must be at most {most}, but is {value:g}")


def _snapshot_faults(snapshot: Snapshot, limits: Limits) -> Iterator[Fault]:
    if excess := shape_of(snapshot).excess(limits.network_sizes):
        yield Fault(("snapshot",), f"the network is too large for this service, with {excess}")
    elif snapshot.packed_channels is None and len(snapshot.channels) > limits.max_links:
        yield Fault(("snapshot", "channels"), f"must have at most {limits.max_links} entries; use packed_channels")
    for field in ("nodes", "devices", "tasks"):  # A decision repeats no other id, not even that of a failed node.
        for index, item in enumerate(getattr(snapshot, field) or ()):
            if len(item.id) > limits.max_id_length:
                yield Fault(("snapshot", field, index, "id"), f"must have at most {limits.max_id_length} characters")
