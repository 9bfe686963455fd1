// The one owner of the rate law: how an SINR becomes a rate, with its derivative and its inverse.
//
// An *efficiency* is in nats for each use of a subband.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "radio/nr_tables.hpp"

namespace fran {

class RateLaw {
  public:
    // The bandwidth counts only the time that carries uplink data. The gap Γ is a ratio.
    explicit RateLaw(double bandwidth_hz, double gap = 1, double most_bit_per_s_per_hz = infinity,
                     McsTable table = McsTable::absent)
        : bit_per_s_per_nat_(bandwidth_hz / std::numbers::ln2), gap_(gap),
          cap_(most_bit_per_s_per_hz * std::numbers::ln2), schemes_(schemes_of(table)) {
        if (has_table()) cap_ = std::min(cap_, schemes_.back().bits_per_symbol * std::numbers::ln2);
        top_efficiency_ = rounded_down(cap_);
    }

    double gap() const { return gap_; }
    double cap() const { return cap_; }
    // The most that a run can get.
    double top_efficiency() const { return top_efficiency_; }

    // ln(1 + SINR/Γ), its inverse, and the same under the cap.
    double uncapped_efficiency(double sinr) const { return std::log1p(sinr / gap_); }
    double sinr_at(double efficiency) const { return gap_ * std::expm1(efficiency); }
    double efficiency(double sinr) const { return std::min(uncapped_efficiency(sinr), cap_); }

    // In bit/s, with this SINR on the whole band and no rounding to an MCS.
    double rate(double sinr) const { return bit_rate(efficiency(sinr)); }

    // The SINR that gives this rate, if the cap allows it.
    double sinr_for(double rate) const { return sinr_at(nats(rate)); }

    // ∂ ln R/∂ ln SINR under the cap, given both. It falls from 1 towards 0 as the SINR rises.
    double elasticity(double sinr, double rate) const { return bit_per_s_per_nat_ * sinr / ((gap_ + sinr) * rate); }

    // Between bit/s and nats for each use of the band.
    double bit_rate(double nats) const { return bit_per_s_per_nat_ * nats; }
    double nats(double bit_rate) const { return bit_rate / bit_per_s_per_nat_; }

    bool has_table() const { return !schemes_.empty(); }
    Index mcs_count() const { return std::ssize(schemes_); }
    double mcs_efficiency(Index mcs) const { return schemes_[mcs].efficiency() * std::numbers::ln2; }

    // Whether a run with this mean efficiency can carry the MCS. The margin is for a cap that equals an MCS.
    bool fits(Index mcs, double efficiency) const { return mcs_efficiency(mcs) <= efficiency * (1 + 1e-9); }

    // The most efficient MCS that fits, or else 0. The efficiencies of a table needn't rise with the index.
    Index best_mcs(double efficiency) const {
        Index best = 0;
        for (Index mcs = 1; mcs < mcs_count(); ++mcs)
            if (fits(mcs, efficiency) && mcs_efficiency(mcs) > mcs_efficiency(best)) best = mcs;
        return best;
    }

    // What a run gets with this MCS. Under the lowest it keeps its own efficiency, as by repetition.
    double efficiency_with(Index mcs, double efficiency) const {
        if (fits(mcs, efficiency)) return mcs_efficiency(mcs);
        return mcs == 0 ? efficiency : 0;
    }

    // With the best MCS, if there is a table.
    double rounded_down(double efficiency) const {
        return has_table() ? efficiency_with(best_mcs(efficiency), efficiency) : efficiency;
    }

    // To the next MCS if it lies between two, and never over the top.
    double rounded_up(double efficiency) const {
        if (!has_table() || !fits(0, efficiency)) return std::min(efficiency, top_efficiency_);
        double least = top_efficiency_;
        for (Index mcs = 0; mcs < mcs_count(); ++mcs)
            if (mcs_efficiency(mcs) >= efficiency * (1 - 1e-9)) least = std::min(least, mcs_efficiency(mcs));
        return least;
    }

  private:
    double bit_per_s_per_nat_, gap_, cap_, top_efficiency_;
    std::span<const Mcs> schemes_;
};

}  // namespace fran
