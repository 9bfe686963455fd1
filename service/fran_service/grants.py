"""What a decision tells each device's radio, as the table and the plot show it."""

import math
from typing import NamedTuple, TypeVar

from fran_solver import Decision
from fran_solver.schema.decision import DeviceDecision, RadioFigures

_Sender = TypeVar("_Sender", bound=RadioFigures)


class Grant(NamedTuple):
    node: str
    device: str
    first_subband: int
    subband_count: int
    mcs: int | None
    tpmi: int | None
    repetitions: int | None
    command_power_w: float | None
    rate_bit_per_s: float

    @property
    def end(self) -> int:
        """The subband after its last."""
        return self.first_subband + self.subband_count

    @property
    def subbands_text(self) -> str:
        return f"{self.first_subband}" if self.subband_count == 1 else f"{self.first_subband}-{self.end - 1}"

    @property
    def dbm_text(self) -> str:
        return f"{10 * math.log10(self.command_power_w) + 30:z.1f}" if self.command_power_w else "-"

    @property
    def mcs_text(self) -> str:
        return "-" if self.mcs is None else f"{self.mcs}" + f" x{self.repetitions}" * ((self.repetitions or 1) > 1)


def devices_by_node(decision: Decision) -> list[DeviceDecision]:
    """Fog tasks come first where they have the same run."""
    return _by_node(decision, sorted(decision.devices, key=lambda device: device.compute_at != "fog"))


def _by_node(decision: Decision, senders: list[_Sender]) -> list[_Sender]:
    """Those of one node go up the band."""
    order: dict[str | None, int] = {node.id: index for index, node in enumerate(decision.nodes)}
    return sorted(
        senders, key=lambda each: (order.get(each.node, len(order)), each.first_subband or 0, each.subband_count or 1)
    )


def grants_of(decision: Decision) -> list[Grant]:
    """By node. Without listed tasks, there are none where all share one subband, with no MCS or TPMI to tell."""
    grants = [
        Grant(
            each.node,
            each.id,
            each.first_subband,
            each.subband_count,
            each.mcs,
            each.tpmi,
            each.repetitions,
            each.command_power_w,
            each.rate_bit_per_s,
        )
        for each in _by_node(decision, decision.grants or []) or devices_by_node(decision)
        if each.node is not None and each.first_subband is not None and each.subband_count is not None
    ]
    return grants if decision.grants or uses_subbands(grants) else []


def uses_subbands(grants: list[Grant]) -> bool:
    return any((grant.end, grant.mcs, grant.tpmi) != (1, None, None) for grant in grants)
