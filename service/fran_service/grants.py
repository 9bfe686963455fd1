"""What a decision tells each device's radio, as the table and the plot show it."""

import math
from typing import NamedTuple

from fran_solver import Decision


class Grant(NamedTuple):
    node: str
    device: str
    first_subband: int
    subband_count: int
    mcs: int | None
    tpmi: int | None
    power_w: float

    @property
    def end(self) -> int:
        """The subband after its last."""
        return self.first_subband + self.subband_count

    @property
    def subbands_text(self) -> str:
        return f"{self.first_subband}" if self.subband_count == 1 else f"{self.first_subband}-{self.end - 1}"

    @property
    def dbm_text(self) -> str:
        return f"{10 * math.log10(self.power_w) + 30:z.1f}" if self.power_w > 0 else "-"


def grants_of(decision: Decision) -> list[Grant]:
    """By node, and then up the band. There are none where all share one subband, with no MCS or TPMI to tell."""
    grants = [
        Grant(each.node, each.id, each.first_subband, each.subband_count, each.mcs, each.tpmi, each.power_w)
        for each in decision.devices
        if each.node is not None and each.first_subband is not None and each.subband_count is not None
    ]
    if all((grant.end, grant.mcs, grant.tpmi) == (1, None, None) for grant in grants):
        return []
    order = {node.id: index for index, node in enumerate(decision.nodes)}
    return sorted(grants, key=lambda grant: (order.get(grant.node, len(order)), grant.first_subband, grant.end))
