"""A snapshot as a tensor of gains and tables of columns: the inverse of from_arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fran_solver.schema.arguments import MAX_ENTRIES, Array
from fran_solver.schema.packed import gains_of
from fran_solver.schema.snapshot import Device, Node, Snapshot, max_power_watts, noise_watts, shape_of

# An array of str would cut off any longer text that is put into it.
_TYPES = {"id": object, "antennas": int, "precoding": object, "node": object}


def arrays_of(snapshot: Snapshot) -> dict[str, Any]:
    tensor = _tensor(snapshot)
    has_subbands, devices = tensor.shape[2] > 1, _columns(Device, snapshot.devices, max_power_w=max_power_watts)
    if snapshot.tasks is None:
        running = {}
        del devices["node"], devices["paused_s"]
    else:
        running = {"tasks": [*map(dict, snapshot.tasks)], "node_to_node_delay_s": snapshot.node_to_node_delay_s}
    return {
        "channels": tensor if has_subbands else tensor[:, :, 0],
        "axes": ("device", "node", *["subband"] * has_subbands, "node_antenna", "device_antenna"),
        "bandwidth_hz": snapshot.bandwidth_hz,
        "nodes": _columns(Node, snapshot.nodes, noise_power_w=noise_watts),
        "devices": devices,
        "cloud": snapshot.cloud and dict(snapshot.cloud),
        "radio": snapshot.radio and dict(snapshot.radio),
        "pack": snapshot.packed_channels is not None,
        **running,
    }


def _tensor(snapshot: Snapshot) -> Array:
    """[device, node, subband, node antenna, device antenna]"""
    sizes = shape_of(snapshot)
    shape = (sizes.devices, sizes.nodes, sizes.subbands, max(sizes.node_antennas, 1), max(sizes.device_antennas, 1))
    if math.prod(shape) > MAX_ENTRIES:
        raise ValueError(
            f"the channels would be an array of the shape {shape}, over {MAX_ENTRIES:,} entries, the limit"
        )
    tensor = np.zeros(shape, complex)
    if packed := snapshot.packed_channels:
        tensor[packed.device_index, packed.node_index, :, : packed.shape[2], : packed.shape[3]] = gains_of(packed)
        return tensor
    devices = {device.id: place for place, device in enumerate(snapshot.devices)}
    nodes = {node.id: place for place, node in enumerate(snapshot.nodes)}
    for link in snapshot.channels:
        matrix = np.array(link.re) + 1j * np.array(link.im)
        subbands = slice(None) if link.subband is None else link.subband
        tensor[devices[link.device], nodes[link.node], subbands, : matrix.shape[0], : matrix.shape[1]] = matrix
    return tensor


def _columns(model: type[Node | Device], items: Sequence[Any], **watts: Callable[[Any], float]) -> dict[str, Any]:
    """Powers are in W, however they were given."""
    return {
        name: _column(name, [watts[name](item) if name in watts else getattr(item, name) for item in items])
        for name in model.model_fields
        if not name.endswith("_dbm")
    }


def _column(name: str, cells: list[Any]) -> Array | list[Any]:
    if name.startswith("allowed_"):
        return [None if names is None else list(names) for names in cells]
    if name == "position_m":
        width = max((len(position) for position in cells if position), default=2)
        return np.array([[*(position or ()), *[None] * width][:width] for position in cells], float).reshape(-1, width)
    return np.array(cells, _TYPES.get(name, float))
