"""From a snapshot's channels, listed or packed, to a network's links and gains."""

import math

import numpy as np

from fran_solver.compiled.kernels import long_kernel
from fran_solver.compiled.lanes import abs2
from fran_solver.compiled.structs import Complexes, Indices, Table
from fran_solver.problem.network import Link, Node, Sender
from fran_solver.schema.links import Links, ListedLinks
from fran_solver.schema.packed import gains_of

_LOUDEST_SNR = 1e22  # over a snapshot's limit, and low enough to keep every product finite
_FAINTEST_SNR = 1e-150  # A fainter link is left out, as one of zeros is.


def read_gains(
    given: Links,
    numbers: tuple[dict[str, int], dict[str, int]],
    senders: Table[Sender],
    nodes: Table[Node],
    subbands: int,
) -> tuple[Table[Link], Complexes]:
    """`numbers` are those of the devices and of the nodes, by id and in the snapshot's order."""
    if isinstance(given, ListedLinks):
        keys = [
            (numbers[0][k] * len(nodes) + numbers[1][node]) * (subbands + 1)
            + (subbands if subband is None else subband)
            for k, node, subband in given.ends
        ]
        pieces = np.array(keys, np.int64)
        source, shape = np.frombuffer(bytearray(given.data), "<c16"), (0, 0, 0)
    else:
        devices, receivers = (np.array([*each.values()], np.int64) for each in numbers)
        ends = devices[list(given.device_index)] * len(nodes) + receivers[list(given.node_index)]
        pieces, source, shape = (
            ends * (subbands + 1) + subbands,
            gains_of(given).astype(complex).ravel(),
            (given.shape[1], given.shape[2], given.shape[3]),
        )
        if len(pieces) != given.shape[0]:
            raise ValueError("the packed shape disagrees with the indices")
    links, starts = Link.table(len(pieces)), np.empty(len(pieces), np.int64)
    gains = np.empty(_locate(pieces, starts, senders, nodes, subbands, *shape, len(source)), complex)
    count = _copy(pieces, pieces.argsort(), starts, source, senders, nodes, subbands, *shape, links, gains)
    return links[:count], gains


@long_kernel
def _locate(
    pieces: Indices,
    starts: Indices,
    senders: Table[Sender],
    nodes: Table[Node],
    subbands: int,
    depth: int,
    height: int,
    width: int,
    given: int,
) -> int:
    """A *piece* is one entry of the channels. Sets where each starts, and returns how many gains all have.

    Packed pieces have the same depth, height and width, and for listed ones those are 0.
    """
    start, count = 0, 0
    for i in range(len(pieces)):
        ends = pieces[i] // (subbands + 1)
        if not 0 <= ends < len(senders) * len(nodes):
            raise ValueError("a link's subband is out of range")
        rows, columns = nodes[ends % len(nodes)].antennas, senders[ends // len(nodes)].antennas
        if depth > 0 and (rows > height or columns > width or (depth != 1 and depth != subbands)):
            raise ValueError("the packed shape doesn't fit a link's ends, or the subbands")
        starts[i] = start
        start += depth * height * width or rows * columns
        count += max(depth, 1) * rows * columns
    if start != given:
        raise ValueError("a link's matrix must be node antennas × device antennas")
    return count


@long_kernel
def _copy(
    pieces: Indices,
    order: Indices,
    starts: Indices,
    source: Complexes,
    senders: Table[Sender],
    nodes: Table[Node],
    subbands: int,
    depth: int,
    height: int,
    width: int,
    links: Table[Link],
    gains: Complexes,
) -> int:
    """Returns how many links there are."""
    count, end, i = 0, 0, 0
    while i < len(order):
        link, ends, power = links[count], pieces[order[i]] // (subbands + 1), 0.0
        link.sender, link.node, link.start, link.subbands = ends // len(nodes), ends % len(nodes), end, 0
        sender, node, is_whole = senders[link.sender], nodes[link.node], False
        factor = math.sqrt(sender.max_power_w / node.noise_w)
        while i < len(order) and pieces[order[i]] // (subbands + 1) == ends:
            subband = pieces[order[i]] % (subbands + 1)
            is_whole = subband == subbands
            if link.subbands != (0 if is_whole else subband):
                raise ValueError("a link is listed twice, or lacks a subband")
            for layer in range(max(depth, 1)):
                for m in range(node.antennas):
                    for n in range(sender.antennas):
                        gains[end] = (
                            factor * source[starts[order[i]] + (layer * height + m) * (width or sender.antennas) + n]
                        )
                        power += abs2(gains[end])
                        end += 1
                link.subbands += 1
            i += 1
        if not (is_whole or link.subbands == subbands):
            raise ValueError("a link lacks a subband")
        if not power <= _LOUDEST_SNR * link.subbands:
            raise ValueError("a link's gain is out of range")
        count += power > 2 * _FAINTEST_SNR
    return count
