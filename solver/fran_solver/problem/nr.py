"""The tables of 5G NR that an uplink grant refers to."""

from typing import NamedTuple

import numpy as np

from fran_solver.schema.radio import LEAST_POWER_DBM

# For each number of bits in a symbol, the code rates in 1024ths: 3GPP TS 38.214, tables 5.1.3.1-1 and -2.
_CODE_RATES: dict[str, dict[int, tuple[float, ...]]] = {
    "qam64": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    "qam256": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
}
# By index, the β of the exponential effective SINR mapping, as Sionna SYS and 5G-LENA have them.
_BETAS = {
    "qam64": "1.6 1.61 1.63 1.65 1.67 1.7 1.73 1.76 1.79 1.82 3.97 4.27 4.71 5.16 5.66 6.16 6.5 "
    "9.95 10.97 12.92 14.96 17.06 19.33 21.85 24.51 27.14 29.94 32.05 34.28",
    "qam256": "1.6 1.63 1.67 1.73 1.79 4.27 4.71 5.16 5.66 6.16 6.5 "
    "10.97 12.92 14.96 17.06 19.33 21.85 24.51 27.14 29.94 56.48 65 78.58 92.48 106.27 118.74 126.36 132.54",
}
# By the bits in a symbol: 3GPP TS 38.101-1, table 6.2.2-1, for CP-OFDM on outer PRBs.
POWER_REDUCTIONS_DB = {2: 3, 4: 3, 6: 3.5, 8: 6.5}


class Mcs(NamedTuple):
    bit_per_s_per_hz: float
    beta: float
    power_reduction_db: float


def mcs_table(name: str) -> list[Mcs]:
    """By index, with which the efficiency needn't rise."""
    schemes = [(bits, rate) for bits, rates in _CODE_RATES[name].items() for rate in rates]
    return [
        Mcs(bits * rate / 1024, float(beta), POWER_REDUCTIONS_DB[bits])
        for (bits, rate), beta in zip(schemes, _BETAS[name].split(), strict=True)
    ]


# The single-layer codewords by TPMI: 3GPP TS 38.211, tables 6.3.1.5-1 and -3. Each port has its phase in quarter turns,
# or a dot if it is off. It then doesn't pass its power on, so a codeword's norm may be under 1.
_SPELLINGS = (  # noqa: SIM905
    "0 "
    "0. .0 00 02 01 03 "
    "0... .0.. ..0. ...0 0.0. 0.2. 0.1. 0.3. .0.0 .0.2 .0.1 .0.3 "
    "0000 0011 0022 0033 0101 0112 0123 0130 0202 0213 0220 0231 0303 0310 0321 0332"
).split()
_PHASES = {".": 0, "0": 1, "1": 1j, "2": -1, "3": -1j}
CODEWORDS = np.array(
    [[_PHASES[port] / len(word) ** 0.5 for port in word.ljust(4, ".")] for word in _SPELLINGS], complex
)


def codebook(ports: int, precoding: str) -> tuple[int, int]:
    """Its first row of `CODEWORDS`, and how many it has. A lesser capability has the first ones of the next."""
    if precoding == "any":
        return 0, 0
    first, in_pairs, in_all = {1: (0, 1, 1), 2: (1, 2, 6), 4: (7, 12, 28)}[ports]
    return first, {"nr_non_coherent": ports, "nr_partially_coherent": in_pairs, "nr_fully_coherent": in_all}[precoding]


def least_codebook_power(most_w: float) -> float:
    """As a part of a device's limit. Even the faintest device can keep to the power reduction of MCS 0."""
    return min(10 ** (LEAST_POWER_DBM / 10 - 3) / most_w, 0.5)
