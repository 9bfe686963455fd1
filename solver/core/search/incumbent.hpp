// Optimises the beams of a search's candidates, and keeps the best of them.
#pragma once

#include "beams/beam_optimiser.hpp"
#include "search/options.hpp"

namespace fran {

struct Candidate : Iterate {
    double handover_penalty = 0;
    // Candidates share this if they come from one start of the beams.
    Index origin = none;

    double score() const { return smooth_objective + handover_penalty; }
    double exact_score() const { return objective * (1 + handover_penalty); }
};

class Incumbent {
  public:
    // All must outlive this.
    Incumbent(const Problem& problem, const Propagation& propagation, const SearchOptions& options);

    void start(std::vector<Route> routes, std::span<const Beam> beams, std::span<const Complex> mixing = {});
    void resume(const Candidate& candidate);
    // A start for beams that are far from their best. Deep nulls lie in narrow, curved valleys, along which a descent
    // only creeps. So the beams first move where more noise widens those, and it is taken away in stages.
    void start_in_noise(std::vector<Route> routes, std::span<const Beam> beams);

    // Goes on with the beams of the last `start` or `resume`. The first form is at the exploring p.
    Candidate descend(Index steps, double enough = 0, double rival = infinity) {
        return descend_at(exploring_p_, {steps, enough, regime_(options_->parameters->exploring_tolerance), rival});
    }
    Candidate descend_at(int p, DescentLimits limits, Index steps_per_update = 0);

    // Optimises the beams for the true maximum, with this part of the usual steps. It may be the best itself.
    Candidate polish(const Candidate& candidate, double enough, double part = 1);

    const Candidate& best() const { return best_; }
    bool is_best_polished() const { return is_best_polished_; }
    // The best candidate, scored by the evaluator.
    Solution solution() const;

  private:
    const Problem* problem_;
    const SearchOptions* options_;
    Regime regime_;
    int exploring_p_;
    BeamOptimiser optimiser_;
    Index origin_ = none, starts_ = 0;
    Candidate best_;
    bool is_best_polished_ = false, is_best_converged_ = false;
};

}  // namespace fran
