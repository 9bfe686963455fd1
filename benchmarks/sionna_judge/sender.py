"""One device's PUSCH in Sionna, from the indices that a base station would command."""

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.nr import PUSCHConfig, PUSCHTransmitter, TBDecoder, TBEncoder
from torch import Tensor

TABLE_INDEX = {"qam64": 1, "qam256": 2}
PRBS, SYMBOLS, DATA_SYMBOLS = 48, 14, 13  # two symbols are half DMRS and half data
_QPSK_ABOVE_A_THIRD = {1: 6, 2: 3}  # an MCS of each table
_ITERATIONS = (4, 7, 12, 20)  # the last is Sionna's default


def _precoded(ports: int, tpmi: int) -> PUSCHConfig:
    if ports > 1:
        return PUSCHConfig(num_antenna_ports=ports, precoding="codebook", tpmi=tpmi)
    if tpmi:
        raise ValueError("one port has no codebook")
    return PUSCHConfig()


def codeword(ports: int, tpmi: int) -> NDArray[np.complex128]:
    matrix = _precoded(ports, tpmi).precoding_matrix
    return np.ones(1, complex) if matrix is None else matrix[:, 0]


def configure(number: int, ports: int, tpmi: int, prbs: int, table: str, mcs: int) -> PUSCHConfig:
    """The device's number gives it its own scrambling, and its own DMRS sequence."""
    config = _precoded(ports, tpmi)
    config.n_rnti = number + 1
    config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, prbs
    config.dmrs.additional_position, config.dmrs.num_cdm_groups_without_data = 1, 1
    config.dmrs.n_id = [number, number]
    config.tb.mcs_table, config.tb.mcs_index = TABLE_INDEX[table], mcs
    return config


class Sender:
    """Turns transport blocks into slots, and holds the decoder that matches its code."""

    def __init__(self, config: PUSCHConfig) -> None:
        self.block_bits, self.bits_per_symbol = config.tb_size, int(config.tb.num_bits_per_symbol)
        self.is_pilot = torch.tensor(config.dmrs_mask.T)  # [symbol, subcarrier]
        self.pilots = torch.tensor(config.dmrs_grid[0].T, dtype=torch.complex64)
        try:
            self._transmitter = PUSCHTransmitter(config, return_bits=False)
            self._decoder = self._decode = TBDecoder(self._transmitter._tb_encoder)
        except ValueError as error:
            if "coderate" not in str(error) or self.bits_per_symbol > 2:
                raise
            code = _RepeatedCode(config)
            stand_in = config.clone()
            stand_in.tb.mcs_index = _QPSK_ABOVE_A_THIRD[config.tb.mcs_table]
            self._transmitter = PUSCHTransmitter(stand_in, return_bits=False)
            self._transmitter._tb_encoder, self._decoder, self._decode = code, code.decoder, code.decode

    def send(self, blocks: Tensor) -> Tensor:
        """[slot, bit] to [slot, port, symbol, subcarrier], at a P of 1 on each subcarrier."""
        return self._transmitter(blocks[:, None])[:, 0]

    def are_lost(self, ratios: Tensor, blocks: Tensor) -> Tensor:
        """For each slot, whether its log-likelihood ratios fail to give its block.

        Sionna's decoder never stops early, and takes most of the time. So fewer iterations are tried first.
        """
        lost = torch.ones(len(blocks), dtype=torch.bool)
        for iterations in _ITERATIONS:
            if not lost.any():
                break
            if iterations == _ITERATIONS[-1] or not self._fails(ratios[lost][:1], blocks[lost][:1], iterations):
                lost[lost.clone()] = self._fails(ratios[lost], blocks[lost], iterations)
        return lost

    def _fails(self, ratios: Tensor, blocks: Tensor, iterations: int) -> Tensor:
        self._decoder._decoder.num_iter = iterations
        return (self._decode(ratios[:, None])[0][:, 0] != blocks).any(1)


class _RepeatedCode(torch.nn.Module):
    """The lowest code rates need repetition, which Sionna lacks. So this repeats its longest code to fill the slot."""

    def __init__(self, config: PUSCHConfig) -> None:
        super().__init__()
        rate = float(config.tb.target_coderate)
        length = config.tb_size * (5 if rate <= 0.25 else 3)  # for the two base graphs of the LDPC code
        self._encoder = TBEncoder(config.tb_size, length, rate, num_bits_per_symbol=2, n_rnti=config.n_rnti)
        self.decoder = TBDecoder(self._encoder)
        # In a random order, so that all the parts of a long block gain alike.
        self._sent = torch.randperm(length)[torch.arange(config.num_coded_bits) % length]

    def forward(self, blocks: Tensor) -> Tensor:
        return self._encoder(blocks)[..., self._sent]

    def decode(self, ratios: Tensor) -> tuple[Tensor, Tensor]:
        return self.decoder(torch.zeros(*ratios.shape[:-1], self._encoder.n).index_add(-1, self._sent, ratios))
