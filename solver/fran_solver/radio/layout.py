"""Where each receiver and each link lies in the vector lanes.

A *cell* is one node on one subband, and takes one lane. A *block* is a vector of cells: a *group* of nodes on a *band*
of adjacent subbands. On the paper's radio the lanes are all nodes, and on a sparse network with many subbands they are
all subbands. Each group lists what it hears in *slots*, which devices share if no node hears both. A *path* is a
device's place in one group. So time and memory follow the links that are given.
"""

import numpy as np

from fran_solver.compiled.kernels import inline, kernel, long_kernel
from fran_solver.compiled.lanes import WIDTH, aligned_zeros, conj, load, store
from fran_solver.compiled.matrices import Matrix, matrix
from fran_solver.compiled.structs import NONE, IndexRows, Indices, Reals, Row, Struct, Table
from fran_solver.problem.problem import Problem
from fran_solver.problem.rounding import rounded_gain


class Group(Row):
    antennas: int  # the most of its nodes
    ports: int  # the most antennas of a device that it hears
    first_slot: int
    slots: int
    first_gain: int
    band_step: int  # from one band's gains to the next, or 0 if they are the same


class Path(Row):
    group: int
    slot: int  # in the group
    mask: int  # the lanes of the nodes that hear the device


class _Cell(Row):
    """Of one node."""

    group: int
    lane: int  # its first
    open_slot: int  # it is taken in all before this one


class Layout(Struct):
    problem: Problem
    subbands: int  # 1 if they are all alike, and every device uses all
    band_size: int  # the subbands in a block
    bands: int
    cells: Table[_Cell]
    groups: Table[Group]
    paths: Table[Path]
    first_paths: Indices  # [K + 1]
    slot_links: IndexRows  # [slots, lanes], or NONE
    slot_devices: IndexRows  # likewise, or K
    gain_count: int

    def __init__(self, problem: Problem) -> None:
        network, nodes = problem.network, problem.network.nodes
        subbands = network.subbands if network.has_runs or not network.is_flat else 1
        order = np.lexsort((nodes["first_heard"] - nodes["end_heard"], -nodes["antennas"]))  # like with like
        band_size, links = _best_band_size(problem, order, subbands), len(network.links)
        super().__init__(
            problem=problem,
            subbands=subbands,
            band_size=band_size,
            bands=-(-subbands // band_size),
            cells=_Cell.table(len(nodes)),
            groups=Group.table(-(-len(nodes) * band_size // WIDTH)),
            paths=Path.table(links),
            first_paths=np.zeros(problem.size + 1, np.int64),
            slot_links=np.empty((links, WIDTH), np.int32),
            slot_devices=np.empty((links, WIDTH), np.int32),
        )
        self._pack(order)

    def laid_out_gains(self) -> Reals:
        gains = aligned_zeros(2 * self.gain_count)
        self._copy_gains(gains)
        return gains

    @inline
    def gain(self, gains: Reals, group: Group, band: int, slot: int) -> Matrix:
        """Gᴴ [N, M]"""
        start = group.first_gain + band * group.band_step + slot * group.ports * group.antennas
        return matrix(gains, start, group.ports, group.antennas)

    @inline
    def node_mask(self, node: int, group: int) -> int:
        """Its lanes, if it is in the group."""
        is_in = node != NONE and self.cells[node].group == group
        return ((1 << self.band_size) - 1) << self.cells[node].lane if is_in else 0

    @inline
    def bands_of(self, first: int, count: int) -> range:
        shift = (self.band_size >> 1) - (self.band_size >> 3)  # log₂, up to 8
        return range(first >> shift, (first + count - 1 >> shift) + 1 if count else 0)

    @inline
    def cover(self, path: Path, first: int, count: int, band: int) -> tuple[int, int]:
        """A path's block on a band, and the lanes there that hear a run."""
        start, size = first - band * self.band_size, self.band_size
        mask = (1 << min(start + count, size)) - (1 << max(start, 0))
        mask *= 0xFF if size == 1 else 0x55 if size == 2 else 0x11 if size == 4 else 1  # for every node
        return path.group * self.bands + band, mask & path.mask

    @kernel
    def _pack(self, order: Indices) -> None:
        """Each path takes the first slot in which its lanes are free."""
        problem, network, size = self.problem, self.problem.network, self.band_size
        room = 0
        for i in range(len(order)):
            node, cell = network.nodes[order[i]], self.cells[order[i]]
            cell.group, cell.lane = divmod(i * size, WIDTH)
            group = self.groups[cell.group]
            group.first_slot = room if cell.lane == 0 else group.first_slot
            group.antennas, room = max(group.antennas, node.antennas), room + node.end_heard - node.first_heard
        end = 0
        for k in range(problem.size):
            sender = problem.sender(k)
            for e in range(sender.first_link, sender.end_link):
                link, p = network.links[e], self.first_paths[k]
                cell = self.cells[link.node]
                while p < end and self.paths[p].group != cell.group:
                    p += 1
                path, group, end = self.paths[p], self.groups[cell.group], max(end, p + 1)
                path.group, path.slot = cell.group, max(path.slot, cell.open_slot)
                path.mask |= self.node_mask(link.node, cell.group)
                group.ports, group.band_step = max(group.ports, sender.antennas), group.band_step | (link.subbands > 1)
            for p in range(self.first_paths[k], end):
                self._find_slot(self.paths[p])
            self.first_paths[k + 1] = end
            for e in range(sender.first_link, sender.end_link):
                cell, p = self.cells[network.links[e].node], self.first_paths[k]
                while self.paths[p].group != cell.group:
                    p += 1
                group = self.groups[cell.group]
                for lane in range(cell.lane, cell.lane + size):
                    slot = group.first_slot + self.paths[p].slot
                    self.slot_links[slot, lane], self.slot_devices[slot, lane] = e, k
                while (
                    cell.open_slot < group.slots
                    and self.slot_links[group.first_slot + cell.open_slot, cell.lane] != NONE
                ):
                    cell.open_slot += 1
        for g in range(len(self.groups)):
            group = self.groups[g]
            group.first_gain, per_band = self.gain_count, group.slots * group.ports * group.antennas
            self.gain_count += per_band * (self.bands if group.band_step else 1)
            group.band_step *= per_band

    @inline
    def _find_slot(self, path: Path) -> None:
        group = self.groups[path.group]
        while path.slot < group.slots and (load(self.slot_links, group.first_slot + path.slot) > NONE) & path.mask:
            path.slot += 1
        if path.slot == group.slots:
            store(self.slot_links, group.first_slot + path.slot, NONE)
            store(self.slot_devices, group.first_slot + path.slot, self.problem.size)
            group.slots += 1

    @long_kernel
    def _copy_gains(self, gains: Reals) -> None:
        network = self.problem.network
        for g in range(len(self.groups)):
            group = self.groups[g]
            for slot in range(group.slots):
                for band in range(self.bands if group.band_step else 1):
                    own = self.gain(gains, group, band, slot)
                    for lane in range(WIDTH):
                        e, subband = (
                            self.slot_links[group.first_slot + slot, lane],
                            band * self.band_size + lane % self.band_size,
                        )
                        if e == NONE:
                            continue
                        given = network.gain_on(network.links[e], min(subband, self.subbands - 1))
                        for m in range(given.rows):
                            for n in range(given.columns):
                                own[n, m, lane] = conj(rounded_gain(given[m, n]))


def _best_band_size(problem: Problem, order: Indices, subbands: int) -> int:
    """The one with the fewest blocks for all paths. Of equal ones the least, since a short run then touches fewer."""
    if subbands == 1:
        return 1
    links = problem.network.links
    cells = links["sender"] * (WIDTH * len(order)) + order.argsort()[links["node"]]
    cells.sort()
    return _fewest_blocks(cells, subbands)


@kernel
def _fewest_blocks(cells: Indices, subbands: int) -> int:
    best, fewest, size = 1, 0, 1
    while size <= WIDTH:
        paths = 1
        for i in range(1, len(cells)):
            paths += cells[i] // (WIDTH // size) != cells[i - 1] // (WIDTH // size)
        blocks = paths * ((subbands + size - 1) // size)
        best, fewest = (size, blocks) if size == 1 or blocks < fewest else (best, fewest)
        size *= 2
    return best
