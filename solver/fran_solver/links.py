"""A snapshot's channels with their gains as bytes, which is how they are stored and how they reach the core."""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fran_solver import _core
from fran_solver.schema.packed import PackedChannels
from fran_solver.schema.snapshot import Snapshot

LISTED_GAIN_BYTES = 16


class ListedGains(NamedTuple):
    """One entry of a snapshot's `channels`."""

    device: str
    node: str
    subband: int | None
    columns: int
    data: bytes  # row by row, as little-endian pairs of 64-bit floats, real part first

    def parts(self) -> tuple[list[list[float]], list[list[float]]]:
        """The rows of the real and of the imaginary part."""
        rows = list(struct.iter_unpack(f"<{2 * self.columns}d", self.data))
        return [list(row[::2]) for row in rows], [list(row[1::2]) for row in rows]


Links = PackedChannels | Sequence[ListedGains]


def links_of(snapshot: Snapshot) -> Links:
    return snapshot.packed_channels or [
        ListedGains(c.device, c.node, c.subband, len(c.re[0]), _core.matrix_bytes(c.re, c.im))
        for c in snapshot.channels
    ]


def for_core(links: Links, snapshot: Snapshot, devices: Mapping[str, int], nodes: Mapping[str, int]) -> "_core._Links":
    """With these numbers for the ids."""
    if isinstance(links, PackedChannels):
        senders = [devices[device.id] for device in snapshot.devices]
        receivers = [nodes[node.id] for node in snapshot.nodes]
        ends = [senders[k] for k in links.device_index], [receivers[node] for node in links.node_index]
        return *ends, links.shape, links.data
    flat = [(devices[k], nodes[node], columns, data) for k, node, subband, columns, data in links if subband is None]
    stacked: dict[tuple[int, int, int], list[bytes]] = {}
    for link in sorted((link for link in links if link.subband is not None), key=lambda link: link.subband or 0):
        stacked.setdefault((devices[link.device], nodes[link.node], link.columns), []).append(link.data)
    return flat + [(*ends, b"".join(parts)) for ends, parts in stacked.items()]
