"""Makes a snapshot from a tensor of gains and from tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from fran_solver.schema.base import Fault, quote, refuse
from fran_solver.schema.fields import Table
from fran_solver.schema.snapshot import MAX_DEVICES, MAX_LINKS, MAX_NODES, MAX_PADDED_GAINS, Snapshot
from fran_solver.schema.tensors import fail, is_count

_LIST_FIELDS = ("position_m", "allowed_nodes", "allowed_compute_at")
_ID_PREFIXES = {"devices": "ue", "nodes": "fog"}

Gains = NDArray[np.complex128]


def build_snapshot(gains: Gains, nodes: Table, devices: Table, links_per_device: int | None, **others: Any) -> Snapshot:
    """gains: [device, node, node antenna, device antenna]."""
    device_count, node_count, rows, columns = gains.shape
    for kind, count, most in (("devices", device_count, MAX_DEVICES), ("nodes", node_count, MAX_NODES)):
        if count > most:
            fail("channels", f"the array has {count:,} {kind}, over the limit of {most:,}; give a part of it")
    tables = {
        "nodes": _rows_of("nodes", nodes, node_count, rows),
        "devices": _rows_of("devices", devices, device_count, columns),
    }
    bare = Snapshot.model_validate({**_plain(others), **tables, "channels": []})
    refuse(_padding_faults("nodes", [node.antennas for node in bare.nodes], gains))
    refuse(_padding_faults("devices", [device.antennas for device in bare.devices], gains))
    kept = np.argwhere(_links_kept(gains, links_per_device))
    if len(kept) > MAX_LINKS or len(kept) * rows * columns > MAX_PADDED_GAINS:
        fail("links_per_device", f"{len(kept):,} links of {rows} × {columns} gains are over the limit; keep fewer")
    links = []
    for k, index in kept.tolist():
        device, node = bare.devices[k], bare.nodes[index]
        matrix = gains[k, index, : node.antennas, : device.antennas]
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


def _links_kept(gains: Gains, links_per_device: int | None) -> NDArray[np.bool_]:
    """[device, node]: the links that carry anything, or each device's strongest."""
    if not np.isfinite(gains).all():
        device, node, *_ = np.argwhere(~np.isfinite(gains))[0]
        link = f"the link from device {device} to node {node}, counting from 0,"
        fail("channels", f"{link} holds NaN or infinity; a missing link is 0")
    kept: NDArray[np.bool_] = np.asarray(gains.any(axis=(2, 3)))
    if links_per_device is not None:
        if not is_count(links_per_device):
            fail("links_per_device", f"must be a whole number of at least 1, but is {quote(links_per_device)}")
        weakest_last = np.argsort(-np.linalg.norm(gains, axis=(2, 3)), axis=1, kind="stable")
        np.put_along_axis(kept, weakest_last[:, links_per_device:], False, axis=1)
    return kept


def _padding_faults(kind: str, antennas: list[int], gains: Gains) -> Iterator[Fault]:
    """Fewer antennas than the tensor has are allowed where it is padded with zeros."""
    heard = np.asarray(gains.any(axis=(1, 2) if kind == "devices" else (0, 3)))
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
    return list(value)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):  # A field that was never given stays absent.
        return {name: _plain(entry) for name, entry in value if name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [_plain(entry) for entry in value] if isinstance(value, list | tuple | range) else value
