"""Reads a stored request. A gateway has checked it, and checking its channels again would take as long as solving."""

from pydantic import ConfigDict, TypeAdapter, with_config
from typing_extensions import TypedDict

from fran_service.schema import JobRequest
from fran_solver.schema.snapshot import Channel


@with_config(ConfigDict(extra="forbid", allow_inf_nan=False))
class _Link(TypedDict):
    device: str
    node: str
    re: list[list[float]]
    im: list[list[float]]


@with_config(ConfigDict(extra="allow"))
class _Snapshot(TypedDict):
    channels: list[_Link]


@with_config(ConfigDict(extra="allow"))
class _Request(TypedDict):
    snapshot: _Snapshot


_ADAPTER = TypeAdapter(_Request)


def stored_request(text: str) -> JobRequest:
    """Raises ValidationError if it has anything that this release doesn't know."""
    fields = _ADAPTER.validate_json(text)
    links, fields["snapshot"]["channels"] = fields["snapshot"]["channels"], []
    request = JobRequest.model_validate(fields)
    request.snapshot.channels.extend(Channel.model_construct(**link) for link in links)
    return request
