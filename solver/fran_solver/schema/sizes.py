"""How large a network is, in the measures that limits are stated in."""

from collections.abc import Mapping
from typing import NamedTuple

MAX_LINKS = 200_000
MAX_NODES = 1_000
MAX_TASKS = 10_000
# On any radio but the paper's, the solver works on this many subbands at once, and pads to a multiple of it.
_LANES = 8
_WORDS = {
    "devices": "devices",
    "tasks": "tasks",
    "nodes": "nodes",
    "links": "links",
    "subbands": "subbands",
    "node_antennas": "antennas on a node",
    "device_antennas": "antennas on a device",
    "node_rows": "nodes × most node antennas",
    "link_rows": "links × most node antennas",
    "gains": "links × most node antennas × most device antennas",
    "radio_bytes": "bytes that the solver needs for this radio",
}


class Shape(NamedTuple):
    """A network's counts, and the most antennas on any node and on any device."""

    devices: int
    nodes: int
    links: int
    node_antennas: int
    device_antennas: int
    subbands: int = 1
    is_paper_radio: bool = True
    tasks: int = 0  # that are listed apart from the devices

    @property
    def gains(self) -> int:
        """As if every matrix were as large as the largest and given for each subband, so the counts alone limit it."""
        return self.links * self.subbands * self.node_antennas * self.device_antennas

    @property
    def radio_bytes(self) -> int:
        """For the gains, signals and receivers of every subband, even where channels are flat. 0 on the paper's."""
        if self.is_paper_radio and self.subbands == 1:
            return 0
        rows = self.links * (self.device_antennas + 3) + self.nodes * self.node_antennas
        return 16 * rows * self.node_antennas * (self.subbands + -self.subbands % _LANES)

    def excess(self, limits: Mapping[str, int]) -> str:
        """In words, or empty."""
        rows = {"node_rows": self.nodes * self.node_antennas, "link_rows": self.links * self.node_antennas}
        sizes = {**self._asdict(), **rows, "gains": self.gains, "radio_bytes": self.radio_bytes}
        words = _WORDS if self.subbands == 1 else {**_WORDS, "gains": f"subbands × {_WORDS['gains']}"}
        over = (name for name, most in limits.items() if sizes[name] > most)
        return " and ".join(f"{sizes[name]:,} {words[name]} (the limit is {limits[name]:,})" for name in over)
