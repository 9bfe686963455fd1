"""A snapshot's channels with their gains as bytes, which is how they are stored and how they reach the solver."""

from array import array
from typing import NamedTuple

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
    heights, widths = ({end.id: end.antennas for end in ends} for ends in (snapshot.nodes, snapshot.devices))
    re, im, ends = array("d"), array("d"), []
    for link in snapshot.channels:
        device, node = link.device, link.node
        ends.append((device, node, link.subband))
        _append(re, link.re, heights[node], widths[device])
        _append(im, link.im, heights[node], widths[device])
    parts = re + im
    parts[::2], parts[1::2] = re, im
    return ListedLinks(ends, parts.tobytes())


def _append(parts: "array[float]", rows: list[list[float]], height: int, width: int) -> None:
    if len(rows) != height:
        raise ValueError("a link's re and im must both be node antennas × device antennas")
    try:
        for row in rows:
            if len(row) != width:
                raise ValueError("a link's rows must be of one length, which is its device's antennas")
            parts.fromlist(row)
    except TypeError:
        raise ValueError("a link's rows must be lists, and its entries must be numbers") from None
