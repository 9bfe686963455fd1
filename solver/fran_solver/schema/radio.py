"""The radio that a snapshot's devices and nodes have."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from fran_solver.schema.base import InputModel
from fran_solver.schema.fields import LARGEST, WHOLE, NotNegative

Allocation = Literal["whole_band", "contiguous"]
McsTable = Literal["qam64", "qam256"]
Precoding = Literal["any", "nr_non_coherent", "nr_partially_coherent", "nr_fully_coherent"]

# The most resource blocks that a 5G carrier has.
MAX_SUBBANDS = 275
MAX_TPMI = 27
MCS_COUNTS: dict[McsTable, int] = {"qam64": 29, "qam256": 28}
CODEBOOK_ANTENNAS = (1, 2, 4)

Subband = Annotated[int, Strict(), Field(ge=0, le=MAX_SUBBANDS - 1), WHOLE]
SubbandCount = Annotated[int, Strict(), Field(ge=1, le=MAX_SUBBANDS), WHOLE]


class Radio(InputModel):
    """How the band is split, and what rate a SINR gives. The defaults are the radio of arXiv 1907.08759."""

    subbands: SubbandCount = 1
    """The band has this many equal parts, each with an equal part of the noise."""
    allocation: Allocation = "whole_band"
    """whole_band: every device sends on all subbands.
    contiguous: each device gets one run of subbands, which may overlap those of others."""
    uplink_share: Annotated[float, Strict(), Field(ge=1e-6, le=1)] = 1
    """The part of the time that carries uplink data, after TDD and pilots."""
    snr_gap_db: Annotated[float, Strict(), Field(ge=0, le=60)] = 0
    """How far the coding is from Shannon's limit, with any margin, in dB."""
    max_bit_per_s_per_hz: Annotated[float, Strict(), Field(ge=1e-3, le=LARGEST)] | None = None
    """A cap on each subband's efficiency, in bit/s/Hz. By default there is none."""
    mcs_table: McsTable | None = None
    """Table 5.1.3.1-1 (qam64) or 5.1.3.1-2 (qam256) of 3GPP TS 38.214. It caps each subband at 6 or 8 bits, and a
    device's mean efficiency is rounded down to an MCS. By default nothing is rounded."""
    receiver_distortion: Annotated[float, Strict(), Field(ge=0, le=1)] = 0
    """On each subband, a node's noise grows by this part of the signal power that it receives, averaged over its
    antennas. It stands for imperfect hardware and channel estimates."""
    access_delay_s: NotNegative = 0
    """The wait for a grant, in s. It is added once to each task that is sent."""


PAPER_RADIO = Radio()


def changed_fields(radio: Radio) -> list[str]:
    """The names of the fields in which it differs from the paper's radio."""
    return [] if radio is PAPER_RADIO else [name for name, value in radio if value != getattr(PAPER_RADIO, name)]
