"""The tables of 5G NR that an uplink grant refers to."""

import numpy as np

LEAST_CODEBOOK_POWER_W = 1e-7  # −40 dBm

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
# Each table's schemes by index, as the bits in a symbol and the bit/s/Hz.
MCS_TABLES = {
    name: [(bits, bits * rate / 1024) for bits, rates in table.items() for rate in rates]
    for name, table in _CODE_RATES.items()
}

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
MOST_CODEWORDS = 28


def codebook(ports: int, precoding: str) -> tuple[int, int]:
    """Its first row of `CODEWORDS`, and how many it has. A lesser capability has the first ones of the next."""
    if precoding == "any":
        return 0, 0
    first, in_pairs, in_all = {1: (0, 1, 1), 2: (1, 2, 6), 4: (7, 12, MOST_CODEWORDS)}[ports]
    return first, {"nr_non_coherent": ports, "nr_partially_coherent": in_pairs, "nr_fully_coherent": in_all}[precoding]
