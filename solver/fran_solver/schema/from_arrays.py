"""Makes a snapshot from a tensor of gains and from tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fran_solver.schema.arguments import Array, check_count, fail
from fran_solver.schema.base import Fault, as_plain, refuse
from fran_solver.schema.fields import Table
from fran_solver.schema.packed import pack
from fran_solver.schema.positions import set_positions
from fran_solver.schema.rows import match_node_names, rows_of
from fran_solver.schema.snapshot import MAX_DEVICES, MAX_NODES, MAX_SIZES, Snapshot, shape_of
from fran_solver.schema.tensors import Uplink


def build_snapshot(
    uplink: Uplink, nodes: Table, devices: Table, links_per_device: int | None, is_packed: bool, **others: Any
) -> Snapshot:
    device_count, node_count, _, rows, columns = uplink.tensor.shape
    for kind, count, most in (("devices", device_count, MAX_DEVICES), ("nodes", node_count, MAX_NODES)):
        if count > most:
            fail("channels", f"the array has {count:,} {kind}, over the limit of {most:,}; give a part of it")
    tables = {
        "nodes": rows_of("nodes", nodes, node_count, rows),
        "devices": rows_of("devices", devices, device_count, columns),
    }
    set_positions(tables)
    match_node_names(tables["devices"], tables["nodes"])
    bare = Snapshot.model_validate({**as_plain(others), "radio": uplink.radio, **tables, "channels": []})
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


def _links_kept(gains: Array, links_per_device: int | None) -> NDArray[np.bool_]:
    """[device, node]: the links that carry anything, or each device's strongest."""
    if not np.isfinite(gains).all():
        device, node = np.argwhere(~np.isfinite(gains).all(axis=(2, 3, 4)))[0]
        link = f"the link from device {device} to node {node}, counting from 0,"
        fail("channels", f"{link} holds NaN or infinity; a missing link is 0, or -inf in dB")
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
