"""A job request as Redis holds it: a line of JSON without the channels' gains, and then those as bytes.

The JSON has only the fields that were given.
"""

import binascii
import hashlib
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from fran_service.schema import AS_ACCEPTED, JobRequest, priority_of
from fran_solver.schema.links import LISTED_GAIN_BYTES, Links, ListedLinks, links_of
from fran_solver.schema.packed import PackedChannels, PackedLayout
from fran_solver.schema.radio import with_defaults
from fran_solver.schema.snapshot import Snapshot, radio_of, weight_of
from fran_solver.schema.tasks import host_of

_GAINS: Any = {"snapshot": {"channels": {"__all__": {"re", "im"}}, "packed_channels": {"data"}}}
_CHANNELS = {"channels", "packed_channels"}
_LINK_FIELDS = {"device", "node", "subband"}


class StoredWork(NamedTuple):
    """The links stand in place of the snapshot's channels."""

    request: JobRequest
    links: Links

    def digest(self) -> str:
        """The same for requests that differ only in spelling, or in their time limits. It is never stored."""
        request, links = self
        asked = request.model_dump(mode="json", exclude={"snapshot": _CHANNELS, "options": {"time_limit_s"}})
        asked["priority"] = priority_of(request)
        _fill_in_defaults(asked["snapshot"], request.snapshot)
        if isinstance(links, PackedChannels):
            asked["links"] = links.model_dump(exclude={"data"})
        else:
            asked["links"] = links.ends
        return hashlib.sha256(b"".join([to_json(asked), links.data])).hexdigest()


def _fill_in_defaults(dump: dict[str, Any], snapshot: Snapshot) -> None:
    """Those that a dump has as null, or leaves out."""
    radio = with_defaults(radio_of(snapshot))
    dump["radio"] = radio.model_dump(mode="json") | {"handover_s": radio.handover_s or 0.0}
    for fields, device in zip(dump["devices"], snapshot.devices, strict=True):
        fields.update(weight=float(weight_of(device)), paused_s=device.paused_s or 0.0)
    for fields, task in zip(dump.get("tasks", ()), snapshot.tasks or (), strict=True):
        fields.update(weight=float(weight_of(task)), compute_node=host_of(task))


def write_as_given(model: BaseModel, exclude: Any = None) -> bytes:
    """Only the fields that were given, in ASCII and on one line."""
    return model.model_dump_json(exclude=exclude, exclude_unset=True, exclude_none=True, ensure_ascii=True).encode()


def write_stored(request: JobRequest) -> bytes:
    return b"".join([write_as_given(request, _GAINS), b"\n", links_of(request.snapshot).data])


def read_stored(stored: bytes) -> StoredWork:
    """Raises ValueError if it has anything that this release doesn't know. The channels are not checked again."""
    text, _, gains = stored.partition(b"\n")
    document = from_json(text)
    snapshot = document["snapshot"]
    layout, listed = snapshot.pop("packed_channels", None), snapshot.get("channels", [])
    if any(link.keys() - _LINK_FIELDS for link in listed) or (layout or {}).keys() - PackedLayout.model_fields.keys():
        raise ValueError("the channels have an unknown field")
    ends = [
        (link["device"], link["node"], link.get("subband"))
        for link, _, _ in _matrices(snapshot, 0 if layout else len(gains))
    ]
    links = PackedChannels.model_construct(**layout, data=gains) if layout else ListedLinks(ends, gains)
    snapshot["channels"] = []
    return StoredWork(JobRequest.model_validate(document, context=AS_ACCEPTED), links)


def as_json(stored: bytes) -> bytes:
    """The request as it was given, with any fields that this release doesn't know."""
    text, _, gains = stored.partition(b"\n")
    document = from_json(text)
    snapshot = document["snapshot"]
    if layout := snapshot.get("packed_channels"):
        layout["data"] = binascii.b2a_base64(gains, newline=False).decode()
    else:
        for link, columns, place in _matrices(snapshot, len(gains)):
            rows = list(struct.iter_unpack(f"<{2 * columns}d", gains[place]))
            link["re"], link["im"] = [row[::2] for row in rows], [row[1::2] for row in rows]
    return to_json(document, ensure_ascii=True)


def _matrices(snapshot: dict[str, Any], size: int) -> Iterator[tuple[dict[str, Any], int, slice]]:
    """Each listed link, with its columns and its place in gains of this size."""
    rows, columns = ({end["id"]: end["antennas"] for end in snapshot[ends]} for ends in ("nodes", "devices"))
    end = 0
    for link in snapshot.get("channels", ()):
        device, node = link["device"], link["node"]
        start, end = end, end + LISTED_GAIN_BYTES * rows[node] * columns[device]
        yield link, columns[device], slice(start, end)
    if end != size:
        raise ValueError("the gains don't fit the channels")
