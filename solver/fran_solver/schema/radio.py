"""The radio that a snapshot's devices and nodes have."""

from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, StrictBool, model_validator

from fran_solver.schema.base import Fault, InputModel, refuse
from fran_solver.schema.fields import LARGEST, WHOLE, NotNegative, omitted_if_null

Allocation = Literal["whole_band", "contiguous"]
McsTable = Literal["qam64", "qam256"]
Precoding = Literal["any", "nr_non_coherent", "nr_partially_coherent", "nr_fully_coherent"]

# The most resource blocks that a 5G carrier has.
MAX_SUBBANDS = 275
MAX_TPMI = 27
LEAST_POWER_DBM = -40  # of a device with a codebook
MCS_COUNTS: dict[McsTable, int] = {"qam64": 29, "qam256": 28}
CODEBOOK_ANTENNAS = (1, 2, 4)
REPETITIONS = (1, 2, 4, 8, 16)
# The defaults of a radio with an MCS table.
_NR_GAP_DB, _NR_DEVICES_PER_SUBBAND = 4.0, 4

Subband = Annotated[int, Strict(), Field(ge=0, le=MAX_SUBBANDS - 1), WHOLE]
SubbandCount = Annotated[int, Strict(), Field(ge=1, le=MAX_SUBBANDS), WHOLE]


class Radio(InputModel):
    """How the band is split, and what rate a SINR gives. The defaults are the radio of arXiv 1907.08759.
    With an mcs_table it is a 5G radio, and they are those of real equipment."""

    subbands: SubbandCount = 1
    """The band has this many equal parts, each with an equal part of the noise."""
    allocation: Allocation = "whole_band"
    """whole_band: every device sends on all subbands.
    contiguous: each device gets one run of subbands."""
    max_devices_per_subband: Annotated[int, Strict(), Field(ge=1, le=1_000_000), WHOLE] | None = None
    """The runs of one node's devices are the same or apart, and at most this many devices share one. 1 is a node
    without multi-user MIMO. By default 4 with an mcs_table. Without one, runs may by default overlap in any way."""
    max_subbands_per_device: SubbandCount | None = None
    """The longest run. By default the whole band."""
    uplink_share: Annotated[float, Strict(), Field(ge=1e-6, le=1)] = 1
    """The part of the time that carries uplink data, after TDD and pilots."""
    snr_gap_db: Annotated[float, Strict(), Field(ge=0, le=60)] | None = None
    """How far the coding is from Shannon's limit, with any margin, in dB. By default 4 with an mcs_table, else 0."""
    max_bit_per_s_per_hz: Annotated[float, Strict(), Field(ge=1e-3, le=LARGEST)] | None = None
    """A cap on the efficiency of each subband or, with an mcs_table, of the MCS, in bit/s/Hz. By default none."""
    mcs_table: McsTable | None = None
    """Table 5.1.3.1-1 (qam64) or 5.1.3.1-2 (qam256) of 3GPP TS 38.214. Each device then gets an MCS that the
    effective SINR of its run can carry. By default there is none, and a rate follows Shannon's formula."""
    power_reduction: StrictBool = True
    """With an mcs_table, a device's commanded power stays under its limit by 3 dB for QPSK and 16QAM, 3.5 dB for 64QAM
    and 6.5 dB for 256QAM. Set it to false if you have already taken that off the limits."""
    receiver_distortion: Annotated[float, Strict(), Field(ge=0, le=1)] = 0
    """On each subband, a node's noise grows by this part of the signal power that it receives, averaged over its
    antennas. It stands for imperfect hardware and channel estimates."""
    access_delay_s: NotNegative = 0
    """The wait for a grant, in s. It is added once to each task that is sent. A listed task isn't sent until it is
    this old."""
    handover_s: NotNegative | None = omitted_if_null()
    """Only with tasks: a device that is granted at another node than its own can't send for this long, in s.
    By default 0."""

    @model_validator(mode="after")
    def _check_longest_run(self) -> Self:
        if self.allocation == "whole_band" and (self.max_subbands_per_device or self.subbands) < self.subbands:
            detail = f"is under the {self.subbands} subbands that whole_band gives each device; use 'contiguous'"
            refuse([Fault(("max_subbands_per_device",), detail)])
        return self


PAPER_RADIO = Radio()


def with_defaults(radio: Radio) -> Radio:
    """With those that depend on other fields filled in."""
    defaults = {
        "snr_gap_db": _NR_GAP_DB if radio.mcs_table else 0.0,
        "max_devices_per_subband": _NR_DEVICES_PER_SUBBAND if radio.mcs_table else None,
        "max_subbands_per_device": radio.subbands,
    }
    return radio.model_copy(update={name: value for name, value in defaults.items() if getattr(radio, name) is None})


@lru_cache(16)
def changed_fields(radio: Radio) -> tuple[str, ...]:
    """The names of the fields in which it differs from the paper's radio."""
    has_no_effect = {
        "snr_gap_db": not radio.snr_gap_db,
        "max_subbands_per_device": (radio.max_subbands_per_device or 0) >= radio.subbands,
        "power_reduction": not radio.mcs_table,
        "handover_s": True,  # It changes no rate.
    }
    return tuple(name for name, value in radio if value != getattr(PAPER_RADIO, name) and not has_no_effect.get(name))
