// Scores a search's grants with true MCSs and exact shares, and keeps the best.
#pragma once

#include "radio/subband_uplink.hpp"
#include "search/options.hpp"
#include "shares/schedule.hpp"

namespace fran {

class GrantIncumbent {
  public:
    struct Score {
        double objective = infinity;
        double with_shortfall = infinity;  // with a penalty for devices under the lowest MCS
        double with_handovers = infinity;  // and with that for handovers too
    };

    // Both must outlive this.
    GrantIncumbent(const Problem& problem, const SearchOptions& options);

    // Returns the objective of these grants, which have these nats [K].
    double offer(std::span<const Grant> grants, std::span<const double> nats);

    const std::vector<Grant>& best() const { return best_; }
    Score best_score() const { return best_score_; }

    // Whether the device could reach the lowest MCS with the air to itself. Only then is it expected to.
    bool can_reach_lowest_mcs(Index device) const { return can_reach_[device]; }
    bool falls_short(Index device, const Grant& grant, double nats) const;

  private:
    Score score(std::span<const Grant> grants, std::span<const double> nats);

    const Problem* problem_;
    const SearchOptions* options_;
    std::vector<bool> can_reach_;
    Schedule schedule_;
    std::vector<Demand> demands_;
    std::vector<double> ready_;
    std::vector<Grant> best_;
    Score best_score_;
};

}  // namespace fran
