"""Where a snapshot's channels, listed or packed, don't fit its devices, nodes and subbands."""

import math
from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import TYPE_CHECKING, NamedTuple

from fran_solver.schema.base import Fault, quote
from fran_solver.schema.packed import PackedChannels, gains_of

if TYPE_CHECKING:
    from fran_solver.schema.snapshot import Channel

# Beyond this, rounding errors in double precision rival the noise.
MAX_SNR_DB = 200
_MAX_SNR = 10 ** (MAX_SNR_DB / 10)


class End(NamedTuple):
    """A device with its power limit, or a node with its noise."""

    id: str
    antennas: int
    watts: float


def listed_faults(
    channels: Sequence["Channel"], devices: Sequence[End], nodes: Sequence[End], subbands: int
) -> Iterator[Fault]:
    device_by_id, node_by_id = {end.id: end for end in devices}, {end.id: end for end in nodes}
    listed: dict[tuple[End, End], dict[int | None, int]] = {}
    for index, channel in enumerate(channels):
        path = ("channels", index)
        device, node = device_by_id.get(channel.device), node_by_id.get(channel.node)
        if device is None:
            yield Fault((*path, "device"), f"unknown device {quote(channel.device)}: no device has this id")
        if node is None:
            yield Fault((*path, "node"), f"unknown node {quote(channel.node)}: no node has this id")
        if device is None or node is None:
            continue
        entries = listed.setdefault((device, node), {})
        if channel.subband is not None and channel.subband >= subbands:
            bound = f"must be less than radio.subbands, which is {subbands}"
            yield Fault((*path, "subband"), f"{bound}, but is {channel.subband}; subbands count from 0")
        if entries and (detail := _repetition(channel.subband, entries)):
            field = () if channel.subband is None else ("subband",)
            yield Fault((*path, *field), f"{_link(device, node)} {detail}")
        entries.setdefault(channel.subband, index)
        rows = channel.re + channel.im
        if not (len(channel.re) == len(channel.im) == node.antennas and set(map(len, rows)) == {device.antennas}):
            for part, matrix in (("re", channel.re), ("im", channel.im)):
                if detail := _shape_fault(matrix, node, device):
                    yield Fault((*path, part), detail)
        snr = math.hypot(*starmap(math.hypot, rows)) ** 2 * device.watts / node.watts
        if snr > _MAX_SNR:
            yield Fault(path, f"the link's SNR {_too_strong(snr)}")
    for (device, node), entries in listed.items():
        if None not in entries and len(entries) < subbands:
            missing = next(subband for subband in range(subbands) if subband not in entries)
            yield Fault(
                ("channels", min(entries.values()), "subband"),
                f"{_link(device, node)} lacks subband {missing}: it is listed for {len(entries)} of {subbands} "
                "subbands; list it once for each, or once without a subband",
            )


def packed_faults(
    packed: PackedChannels, devices: Sequence[End], nodes: Sequence[End], subbands: int
) -> Iterator[Fault]:
    """Paths are inside the packed channels. Each stage relies on those before it."""
    for stage in (
        _index_faults(packed, devices, nodes),
        _axis_faults(packed, devices, nodes, subbands),
        _gain_faults(packed, devices, nodes),
    ):
        if fault := next(stage, None):
            yield fault
            yield from stage
            return


def _link(device: End, node: End) -> str:
    return f"the link from {quote(device.id)} to {quote(node.id)}"


def _too_strong(snr: float) -> str:
    return (
        f"is {10 * math.log10(snr):.0f} dB, over the limit of {MAX_SNR_DB} dB; "
        "check the units of the gain, the power and the noise"
    )


def _repetition(subband: int | None, entries: dict[int | None, int]) -> str | None:
    if subband in entries:
        where = "" if subband is None else f" for subband {subband}"
        return f"is listed twice{where}: channels[{entries[subband]}] has it too"
    if subband is None or None in entries:
        other = entries.get(None, min(entries.values()))
        return f"is listed both with and without a subband: channels[{other}] has it too"
    return None


def _shape_fault(matrix: list[list[float]], node: End, device: End) -> str | None:
    widths = set(map(len, matrix))
    if len(widths) > 1:
        odd = next(index for index, row in enumerate(matrix) if len(row) != len(matrix[0]))
        return f"the matrix is ragged: row 0 has length {len(matrix[0])}, but row {odd} has length {len(matrix[odd])}"
    shape = (len(matrix), max(widths, default=0))
    if shape == (node.antennas, device.antennas):
        return None
    hint = "; it looks transposed" if shape == (device.antennas, node.antennas) else ""
    return (
        f"the matrix has shape {shape[0]} × {shape[1]}, but must be {node.antennas} × {device.antennas} "
        f"(antennas of node {quote(node.id)} × antennas of device {quote(device.id)}){hint}"
    )


def _index_faults(packed: PackedChannels, devices: Sequence[End], nodes: Sequence[End]) -> Iterator[Fault]:
    first: dict[tuple[int, int], int] = {}
    for link, (device, node) in enumerate(zip(packed.device_index, packed.node_index, strict=True)):
        if device < len(devices) and node < len(nodes):
            if (earlier := first.setdefault((device, node), link)) != link:
                detail = f"{_link(devices[device], nodes[node])} is listed twice: entry {earlier} has it too"
                yield Fault(("device_index", link), detail)
            continue
        for kind, index, count in (("device", device, len(devices)), ("node", node, len(nodes))):
            if index >= count:
                detail = f"must be less than the number of {kind}s, {count}, but is {index}; places count from 0"
                yield Fault((f"{kind}_index", link), detail)


def _axis_faults(
    packed: PackedChannels, devices: Sequence[End], nodes: Sequence[End], subbands: int
) -> Iterator[Fault]:
    if packed.shape[1] not in (1, subbands):
        allowed = "1" if subbands == 1 else f"{subbands} or 1"
        yield Fault(("shape", 1), f"is {packed.shape[1]}, but must be {allowed}, since radio.subbands is {subbands}")
    for axis, kind, ends, indices in (
        (2, "node", nodes, packed.node_index),
        (3, "device", devices, packed.device_index),
    ):
        largest = max((ends[index] for index in set(indices)), key=lambda end: end.antennas, default=None)
        if largest and largest.antennas > packed.shape[axis]:
            yield Fault(
                ("shape", axis),
                f"is {packed.shape[axis]}, but {kind} {quote(largest.id)} has {largest.antennas} antennas; "
                "the shape is [links, subbands or 1, node antennas, device antennas]",
            )


def _gain_faults(packed: PackedChannels, devices: Sequence[End], nodes: Sequence[End]) -> Iterator[Fault]:
    import numpy as np  # on first use, since a client may never need it

    links, subbands, rows, columns = packed.shape
    senders, receivers = [devices[k] for k in packed.device_index], [nodes[k] for k in packed.node_index]

    def entry(link: int, is_wrong: np.ndarray) -> str:
        place = [link, *(int(indices[0]) for indices in is_wrong.nonzero())]
        return f"entry {place}, of {_link(senders[link], receivers[link])},"

    parts = gains_of(packed).view("<f4").reshape(links, subbands, 2 * rows * columns)
    powers = np.einsum("lsi,lsi->ls", parts, parts, dtype=float, casting="unsafe").max(axis=1, initial=0)
    if math.inf in (strengths := np.where(np.isnan(powers), math.inf, powers).tolist()):
        where = entry(link := strengths.index(math.inf), ~np.isfinite(gains_of(packed)[link]))
        yield Fault(("data",), f"must hold finite numbers, but {where} is NaN or infinite")
        return
    for link, (device, node, strength) in enumerate(zip(senders, receivers, strengths, strict=True)):
        if (snr := strength * device.watts / node.watts) > _MAX_SNR:
            yield Fault(("data",), f"the SNR of {_link(device, node)} {_too_strong(snr)}, and the order of the bytes")
            return
        if node.antennas < rows or device.antennas < columns:
            is_stray = gains_of(packed)[link] != 0
            is_stray[:, : node.antennas, : device.antennas] = False
            if is_stray.any():
                size = f"{node.antennas} × {device.antennas}"
                yield Fault(("data",), f"{entry(link, is_stray)} must be 0, since that link has {size} antennas")
                return
