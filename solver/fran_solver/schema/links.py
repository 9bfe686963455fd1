"""A snapshot's channels with their gains as bytes, which is how they are stored and how they reach the solver."""

import struct
from functools import reduce
from operator import iconcat
from typing import Any, NamedTuple

from fran_solver.schema.packed import PackedChannels
from fran_solver.schema.snapshot import Snapshot

LISTED_GAIN_BYTES = 16


class ListedLinks(NamedTuple):
    """A snapshot's `channels`."""

    ends: list[tuple[str, str, int | None]]  # each one's device, node and subband
    data: bytes  # each matrix in turn, row by row, as little-endian pairs of 64-bit floats, real part first


Links = PackedChannels | ListedLinks


def links_of(snapshot: Snapshot) -> Links:
    """Listed channels may have been changed in place since they were checked."""
    if snapshot.packed_channels:
        return snapshot.packed_channels
    channels = snapshot.channels
    re, im = [channel.re for channel in channels], [channel.im for channel in channels]
    rows, columns = ({end.id: end.antennas for end in ends} for ends in (snapshot.nodes, snapshot.devices))
    heights = [rows[channel.node] for channel in channels]
    if not [*map(len, re)] == [*map(len, im)] == heights:
        raise ValueError("a link's re and im must both be node antennas × device antennas")
    widths = _joined([columns[channel.device]] * height for channel, height in zip(channels, heights, strict=True))
    re_rows, im_rows = _joined(re), _joined(im)
    if not [*map(len, re_rows)] == [*map(len, im_rows)] == widths:
        raise ValueError("a link's rows must be of one length, which is its device's antennas")
    parts = [0.0] * (2 * sum(widths))
    parts[::2], parts[1::2] = _joined(re_rows), _joined(im_rows)
    try:
        data = struct.Struct(f"<{len(parts)}d").pack(*parts)
    except struct.error:
        raise ValueError("a link's entries must be numbers") from None
    return ListedLinks([(channel.device, channel.node, channel.subband) for channel in channels], data)


def _joined(lists: Any) -> list[Any]:
    return reduce(iconcat, lists, [])
