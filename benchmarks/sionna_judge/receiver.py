"""What a node makes of one device's signal."""

import torch
from sionna.phy.mapping import Demapper
from sionna.phy.mimo import lmmse_equalizer
from torch import Tensor

from benchmarks.sionna_judge.uplink import Grant, Uplink, as_grid, by_subband


class Receiver:
    def __init__(self, uplink: Uplink, grant: Grant, estimates: bool) -> None:
        self._sender, self._estimates = grant.sender, estimates
        self._true_channel = uplink.true_channel(grant)
        self._demapper = Demapper("maxlog", "pam", grant.sender.bits_per_symbol // 2)

    def ratios(self, signal: Tensor) -> Tensor:
        """[slot, subband, antenna, resource element] to log-likelihood ratios, [slot, coded bit]."""
        gains, covariance = self._estimate(signal) if self._estimates else self._true_channel
        # One filter serves all the elements of a subband.
        symbols, noise = lmmse_equalizer(signal.mT, gains.unsqueeze(-3), covariance.unsqueeze(-3))
        symbols, noise = (
            as_grid(part[..., 0])[:, ~self._sender.is_pilot] for part in torch.broadcast_tensors(symbols, noise)
        )
        # The two axes of a QAM symbol carry alternate bits. Taken apart, they give the same ratios much sooner.
        axes = [self._demapper(2**0.5 * axis + 0j, 2 * noise) for axis in (symbols.real, symbols.imag)]
        return torch.stack(axes, -1).flatten(1)

    def true_sinrs(self) -> Tensor:
        """On each subband of the run."""
        gains, covariance = self._true_channel
        return 1 / lmmse_equalizer(gains[..., 0], gains, covariance)[1][:, 0]

    def _estimate(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        """In each slot and subband: the gains by least squares from the DMRS, and the covariance of what is left.

        Sionna's estimators take interference for white noise, and so would give the equaliser nothing to null.
        """
        subbands = signal.shape[1]
        is_pilot = by_subband(self._sender.is_pilot, subbands)[0]
        pilots, heard = by_subband(self._sender.pilots, subbands)[:, None, is_pilot], signal[..., is_pilot]
        gains = heard @ pilots.mH / (pilots @ pilots.mH)
        rest = heard - gains @ pilots
        return gains, rest @ rest.mH / (pilots.shape[-1] - 1)
