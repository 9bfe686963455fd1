"""Makes a snapshot from a tensor of gains and from tables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from fran_solver.schema.arguments import Array, check_count, fail
from fran_solver.schema.base import Fault, refuse
from fran_solver.schema.fields import Table
from fran_solver.schema.packed import pack
from fran_solver.schema.snapshot import MAX_DEVICES, MAX_NODES, MAX_SIZES, Snapshot, shape_of
from fran_solver.schema.tensors import Uplink

_LIST_FIELDS = ("position_m", "allowed_nodes", "allowed_compute_at")
_ID_PREFIXES = {"devices": "ue", "nodes": "fog"}


def build_snapshot(
    uplink: Uplink, nodes: Table, devices: Table, links_per_device: int | None, is_packed: bool, **others: Any
) -> Snapshot:
    device_count, node_count, _, rows, columns = uplink.tensor.shape
    for kind, count, most in (("devices", device_count, MAX_DEVICES), ("nodes", node_count, MAX_NODES)):
        if count > most:
            fail("channels", f"the array has {count:,} {kind}, over the limit of {most:,}; give a part of it")
    tables = {
        "nodes": _rows_of("nodes", nodes, node_count, rows),
        "devices": _rows_of("devices", devices, device_count, columns),
    }
    bare = Snapshot.model_validate({**_plain(others), "radio": uplink.radio, **tables, "channels": []})
    refuse(_padding_faults("nodes", [node.antennas for node in bare.nodes], uplink.tensor))
    refuse(_padding_faults("devices", [device.antennas for device in bare.devices], uplink.tensor))
    senders, receivers = np.nonzero(_links_kept(uplink.tensor, links_per_device))
    shape = shape_of(bare)._replace(links=len(senders))
    if excess := shape.excess(MAX_SIZES):
        advice = "keep fewer links" + ", or use fewer subbands" * (shape.subbands > 1)
        fail("links_per_device", f"the snapshot would be over the limit, with {excess}; {advice}")
    gains = uplink.gains(senders, receivers, shape.node_antennas, shape.device_antennas, bare.bandwidth_hz)
    if is_packed or bare.radio:
        channels = {"channels": None, "packed_channels": pack(senders.tolist(), receivers.tolist(), gains)}
        return Snapshot.model_validate({**dict(bare), **channels})
    links = []
    for k, index, (padded,) in zip(senders.tolist(), receivers.tolist(), gains, strict=True):
        device, node = bare.devices[k], bare.nodes[index]
        matrix = padded[: node.antennas, : device.antennas]
        links.append({"device": device.id, "node": node.id, "re": matrix.real.tolist(), "im": matrix.imag.tolist()})
    return Snapshot.model_validate({**dict(bare), "channels": links})


def _rows_of(kind: str, table: Table, count: int, antennas: int) -> list[dict[str, Any]]:
    """The devices or the nodes, with ids and antennas where the table has none."""
    if hasattr(table, "keys"):  # a mapping, or a data frame
        columns = {name: _column(kind, name, _plain(value), count) for name, value in dict(table).items()}  # type: ignore[arg-type]
        rows = [{name: column[index] for name, column in columns.items()} for index in range(count)]
    else:
        rows = [_plain(row) for row in table]
        if not all(isinstance(row, dict) for row in rows):
            fail(kind, "must be a mapping of fields to their values, or a list of such mappings")
        if len(rows) != count:
            fail(kind, f"has {len(rows)} rows, but the channels have {count} {kind}; check the axes and the direction")
    return [
        {"id": f"{_ID_PREFIXES[kind]}-{index + 1}", "antennas": antennas}
        | {name: value for name, value in row.items() if value is not None}
        for index, row in enumerate(rows)
    ]


def _links_kept(gains: Array, links_per_device: int | None) -> NDArray[np.bool_]:
    """[device, node]: the links that carry anything, or each device's strongest."""
    if not np.isfinite(gains).all():
        device, node = np.argwhere(~np.isfinite(gains).all(axis=(2, 3, 4)))[0]
        link = f"the link from device {device} to node {node}, counting from 0,"
        fail("channels", f"{link} holds NaN or infinity; a missing link is 0")
    kept: NDArray[np.bool_] = np.asarray(gains.any(axis=(2, 3, 4)))
    if links_per_device is not None:
        check_count("links_per_device", links_per_device)
        powers = sum(
            np.einsum("dnsrc,dnsrc->dn", part, part, dtype=float, casting="same_kind")
            for part in (gains.real, gains.imag)
        )
        weakest_last = np.argsort(-powers, axis=1, kind="stable")
        np.put_along_axis(kept, weakest_last[:, links_per_device:], False, axis=1)
    return kept


def _padding_faults(kind: str, antennas: list[int], gains: Array) -> Iterator[Fault]:
    """Fewer antennas than the tensor has are allowed where it is padded with zeros."""
    heard = np.asarray(gains.any(axis=(1, 2, 3) if kind == "devices" else (0, 2, 4)))
    for index, count in enumerate(antennas):
        if count > heard.shape[1] or heard[index, count:].any():
            detail = f"is {count}, but the channels have {heard.shape[1]} for it; check the axes and the direction"
            yield Fault((kind, index, "antennas"), detail)


def _column(kind: str, name: str, value: Any, count: int) -> list[Any]:
    is_each = isinstance(value, list) and (
        name not in _LIST_FIELDS or any(entry is None or isinstance(entry, list) for entry in value)
    )
    if not is_each:
        if str(name).startswith("allowed_") and isinstance(value, list) and len(value) == count > 1:
            fail(kind, f"{name} could be one list for all, or an entry for each; give a list for each of the {count}")
        return [value] * count
    if len(value) != count:
        refuse([Fault((kind, name), f"has {len(value)} values, but the channels have {count} {kind}")])
    # NumPy and pandas read an empty cell as NaN.
    return [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in value]


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):  # A field that was never given stays absent.
        return {name: _plain(entry) for name, entry in value if name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [_plain(entry) for entry in value] if isinstance(value, list | tuple | range) else value
