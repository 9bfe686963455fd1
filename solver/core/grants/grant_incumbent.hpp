// Scores a search's grants with true MCSs and exact shares, and keeps the best.
#pragma once

#include "grants/grant_state.hpp"
#include "search/options.hpp"
#include "shares/schedule.hpp"

namespace fran {

class GrantIncumbent {
  public:
    struct Score {
        double objective = infinity;
        double with_handovers = infinity;
        Index shortfalls = 0;  // the devices that fall short of the lowest MCS
    };

    // Both must outlive this.
    GrantIncumbent(const Problem& problem, const SearchOptions& options);

    // Returns the objective of these grants, which have these nats [K].
    double offer(std::span<const Grant> grants, std::span<const double> nats);

    const std::vector<Grant>& best() const { return best_; }
    Score best_score() const { return best_score_; }

    // How many times the best has changed.
    Index improvements() const { return improvements_; }

    // Whether no limit of its links rules out the lowest MCS for the device. Only then can it fall short.
    bool may_reach_lowest_mcs(Index device) const { return may_reach_[device]; }
    bool falls_short(Index device, const Grant& grant, double nats) const;
    // Whether so many fall short that any that are lifted would only take their rate from the others.
    bool is_crowd(Index shortfalls) const;

  private:
    Score score(std::span<const Grant> grants, std::span<const double> nats);
    bool is_better(const Score& reached) const;

    const Problem* problem_;
    const SearchOptions* options_;
    std::vector<bool> may_reach_;
    Schedule schedule_;
    std::vector<Demand> demands_;
    std::vector<double> ready_;
    std::vector<Grant> best_;
    Score best_score_;
    Index improvements_ = 0;
};

}  // namespace fran
