"""A job request's canonical form, and the fingerprint that tells whether two requests are the same.

The canonical form is what a fingerprint hashes, and what GET /v1/jobs/{id}/request answers by default.
"""

import hashlib
from collections.abc import Callable, Mapping

from pydantic import BaseModel
from pydantic_core import to_json

from fran_service.codecs.stored import write_as_given
from fran_service.schema import JobRequest


def fingerprint(request: JobRequest) -> str:
    return hashlib.sha256(write_canonical(request)).hexdigest()


def write_canonical(request: JobRequest) -> bytes:
    """A text that no later release changes, whatever fields it adds.

    A request that needs only the original fields gets their defaults filled in, as storage format 2 wrote it.
    Any other is written as given, since a newer field may change what the absence of an original one means.
    """
    try:
        return to_json(_with_defaults(request, _ORIGINAL_REQUEST), ensure_ascii=True)
    except _NewerFieldError:
        return write_as_given(request)


class _NewerFieldError(Exception):
    """A field that is not among the original ones has a value other than its default."""


def _with_defaults(model: BaseModel, original: Mapping[str, object]) -> dict[str, object]:
    given = model.model_fields_set
    for name in given - original.keys():
        field = type(model).model_fields[name]
        if getattr(model, name) != field.get_default(call_default_factory=True):
            raise _NewerFieldError
    written: dict[str, object] = {}
    for name, rule in original.items():
        if callable(rule):
            value = None if (inner := getattr(model, name)) is None else rule(inner)
        else:
            value = getattr(model, name) if name in given else rule
        if value is not None:
            written[name] = value
    return written


def _object(**original: object) -> Callable[[BaseModel], object]:
    return lambda model: _with_defaults(model, original)


def _list(**original: object) -> Callable[[list[BaseModel]], object]:
    return lambda models: [_with_defaults(model, original) for model in models]


# The fields of storage format 2, in its order, each with its default or None. Stored fingerprints are hashes of
# exactly this, so never add a field here or change one, even when the models change.
_ORIGINAL_REQUEST = {
    "snapshot": _object(
        bandwidth_hz=None,
        cloud=_object(compute_flop_per_s=None, delay_s=0.0),
        nodes=_list(
            id=None,
            antennas=None,
            noise_power_w=None,
            noise_power_dbm=None,
            compute_flop_per_s=None,
            fronthaul_bit_per_s=None,
            position_m=None,
        ),
        devices=_list(
            id=None,
            antennas=None,
            max_power_w=None,
            max_power_dbm=None,
            task_bits=None,
            task_flop=None,
            weight=1.0,
            local_flop_per_s=0.0,
            allowed_nodes=None,
            allowed_compute_at=None,
            position_m=None,
        ),
        channels=_list(device=None, node=None, re=None, im=None),
    ),
    "options": _object(
        scheme="non_cooperative",
        algorithm="fast",
        effort=1,
        straggler_slack=0.01,
        inexact_mm=_object(max_iterations=25, inner_iterations=1, tolerance=1e-4),
        time_limit_s=60.0,
        seed=0,
    ),
    "priority": None,
    "label": None,
    "warm_start_job": None,
}
