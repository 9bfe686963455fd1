"""From a decision's subbands to the PRBs of a carrier."""

import math
from typing import NamedTuple

from fran_solver.schema.base import quote, require_model
from fran_solver.schema.decision import Decision, RadioFigures
from fran_solver.schema.radio import LEAST_POWER_DBM, MAX_SUBBANDS


class PrbGrant(NamedTuple):
    """What a base station commands of one device, for one layer on CP-OFDM."""

    device: str
    node: str
    first_prb: int
    prb_count: int
    tpmi: int
    mcs: int
    repetitions: int
    power_dbm: float  # P, which its power control must reach
    target_snr_db: float  # at its node, with that power
    rate_bit_per_s: float  # on these PRBs


def prb_grants(decision: Decision, prbs: int) -> list[PrbGrant]:
    """A grant for each device that sends, on a band of so many PRBs, which count from the band's own first.

    Runs that are the same or apart stay so. Where the subbands don't divide the PRBs, a run is rounded down to whole
    ones. Its power and its rate then fall in proportion, so that every SINR stays as it was planned.
    Raises ValueError for a decision that no base station could command.
    """
    require_model(decision, Decision)
    if decision.subbands is None:
        raise ValueError("the decision is from a release that didn't keep to the 5G rules; solve its snapshot again")
    if not (hasattr(prbs, "__index__") and decision.subbands <= prbs <= MAX_SUBBANDS):
        least = f"{decision.subbands}, one for each subband,"
        raise ValueError(f"prbs must be a whole number from {least} to {MAX_SUBBANDS}, but is {quote(prbs)}")
    senders = [*(decision.grants or ()), *(device for device in decision.devices if device.compute_at != "device")]
    return [_grant(device, int(prbs), decision.subbands) for device in senders]


def _grant(device: RadioFigures, prbs: int, subbands: int) -> PrbGrant:
    if not (device.repetitions and device.node is not None and device.subband_count and device.command_power_w):
        raise ValueError("the decision's radio has no mcs_table; give it one, and solve again")
    if device.tpmi is None and len(device.beamformer.re) > 1:
        raise ValueError(
            f"no TPMI commands the beam of device {quote(device.id)}; give it a precoding, and solve again"
        )
    count = device.subband_count * prbs // subbands
    part, planned_dbm = count * subbands / (device.subband_count * prbs), 30 + 10 * math.log10(device.command_power_w)
    return PrbGrant(
        device.id,
        device.node,
        (device.first_subband or 0) * prbs // subbands,
        count,
        device.tpmi or 0,
        device.mcs or 0,
        device.repetitions,
        max(planned_dbm + 10 * math.log10(part), min(planned_dbm, LEAST_POWER_DBM)),
        device.target_snr_db or 0,
        device.rate_bit_per_s * part,
    )
