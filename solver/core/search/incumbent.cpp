#include "search/incumbent.hpp"

#include "evaluate/evaluate.hpp"
#include "model/rounding.hpp"
#include "search/handovers.hpp"

namespace fran {
namespace {

constexpr int final_p = 620;
// A polish ends with short stages, until one gains so little that the beams count as converged.
constexpr int last_stages = 5, last_stage_steps = 16;
constexpr double converged_gain = 1e-3;

}  // namespace

Incumbent::Incumbent(const Problem& problem, const Propagation& propagation, const SearchOptions& options)
    : problem_(&problem), options_(&options), regime_(problem),
      exploring_p_(regime_.count(options.parameters->exploring_p)), optimiser_(problem, propagation, *options.stopper) {
}

void Incumbent::start(std::vector<Route> routes, std::span<const Beam> beams, std::span<const Complex> mixing) {
    optimiser_.start(std::move(routes), beams, mixing);
    origin_ = starts_++;
}

void Incumbent::resume(const Candidate& candidate) {
    optimiser_.start(candidate.routes, candidate.beams, candidate.mixing);
    origin_ = candidate.origin;
}

Candidate Incumbent::descend_at(int p, DescentLimits limits) {
    Candidate candidate{optimiser_.descend(p, limits), 0, origin_};
    candidate.handover_penalty = handover_penalty(*problem_, candidate.routes);
    const bool is_quicker = candidate.objective < (1 - least_real_gain) * best_.objective;
    if (best_.origin == none || (is_quicker && candidate.exact_score() < best_.exact_score())) {
        best_ = candidate;
        is_best_polished_ = is_best_converged_ = false;
        options_->report(candidate.objective);
    }
    return candidate;
}

Candidate Incumbent::polish(const Candidate& candidate, double enough, double part) {
    const Parameters& parameters = *options_->parameters;
    // Past 100 devices the objective settles in fewer steps, while the tolerance is met ever later.
    part *= std::cbrt(std::min(100 / static_cast<double>(problem_->size()), 1.0));
    const DescentLimits limits{std::lround(part * regime_(parameters.polishing_steps)), enough,
                               regime_(parameters.polishing_tolerance)};
    resume(candidate);
    if (candidate.objective > enough) descend_at(regime_.count(parameters.polishing_p), limits);
    Candidate polished = descend_at(final_p, {0});
    bool is_converged = false;
    for (int done = 0; done < last_stages && !is_converged; ++done) {
        const double before = polished.smooth_objective;
        polished = descend_at(final_p, {last_stage_steps});
        is_converged = before - polished.smooth_objective < converged_gain;
    }
    // The best may be an earlier point of this descent. The derivatives that tell what sets its objective are those
    // at the end, since a low p also weighs groups that finish well ahead.
    if (best_.origin == origin_) {
        best_.cost_derivatives = polished.cost_derivatives;
        is_best_polished_ = true;
        is_best_converged_ = is_converged;
    }
    return polished;
}

Solution Incumbent::solution() const {
    Solution solution{optimiser_.plan_of(best_), 0, best_.cost_derivatives, is_best_converged_, best_.mixing};
    solution.objective = evaluate(*problem_, solution.plan).objective;
    normalise_criticality(solution.criticality);
    return solution;
}

}  // namespace fran
