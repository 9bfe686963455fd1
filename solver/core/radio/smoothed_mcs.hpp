// Rounding down to an MCS, made continuous for a search.
#pragma once

#include "radio/rate_law.hpp"

namespace fran {

// The function passes through each MCS, and is flat above the highest. Between two, it blends the straight line with
// its fourth power. With `steps` at 0 it thus ignores the table, and at 1 it rises mostly just before each MCS.
class SmoothedMcs {
  public:
    struct Point {
        double efficiency, slope;
    };

    explicit SmoothedMcs(const RateLaw& law) {
        for (Index mcs = 0; mcs < law.mcs_count(); ++mcs)
            if (law.fits(mcs, law.cap())) efficiencies_.push_back(law.mcs_efficiency(mcs));
        std::ranges::stable_sort(efficiencies_);
        for (Index bin = 0; !efficiencies_.empty() && static_cast<double>(bin) <= efficiencies_.back() * bins; ++bin) {
            const auto above = std::ranges::upper_bound(efficiencies_, static_cast<double>(bin) / bins);
            first_in_bin_.push_back(std::max<Index>(above - efficiencies_.begin() - 1, 0));
        }
    }

    Point at(double efficiency, double steps) const {
        if (efficiencies_.empty()) return {efficiency, 1};
        efficiency *= 1 - margin;
        if (efficiency >= efficiencies_.back()) return {efficiencies_.back(), 0};
        if (!(efficiency > efficiencies_[0]) || steps == 0) return {efficiency, 1 - margin};
        const double* under = &efficiencies_[first_in_bin_[static_cast<Index>(efficiency * bins)]];
        while (under[1] <= efficiency) ++under;
        const double rise = efficiency - under[0], part = rise / (under[1] - under[0]);
        const double curved = steps * part * part * part;
        return {under[0] + rise * (1 - steps + curved), (1 - steps + 4 * curved) * (1 - margin)};
    }

    // A search settles at the kinks, and on either side of them. So they lie this much above the true ones.
    static constexpr double margin = 0.005;

  private:
    static constexpr double bins = 64;  // for each nat

    std::vector<double> efficiencies_;  // in rising order
    std::vector<Index> first_in_bin_;
};

}  // namespace fran
