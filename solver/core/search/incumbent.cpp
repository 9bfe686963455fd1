#include "search/incumbent.hpp"

#include "evaluate/evaluate.hpp"
#include "model/rounding.hpp"
#include "search/handovers.hpp"

namespace fran {
namespace {

constexpr int final_p = 620;
// A polish ends with short stages, until one gains so little that the beams count as converged.
constexpr int last_stages = 5, last_stage_steps = 10;
constexpr double converged_gain = 1e-3;
constexpr double least_rise_db = 6;

// Of the links on these routes, in whole dB.
double median_snr_db(const Problem& problem, std::span<const Route> routes) {
    std::vector<double> snrs(routes.size());
    for (Index k = 0; k < problem.size(); ++k)
        snrs[k] = problem.devices[k].link_to(routes[k].node)->channel->search_snr;
    const auto middle = snrs.begin() + problem.size() / 2;
    std::ranges::nth_element(snrs, middle);
    return std::round(10 * std::log10(*middle));
}

}  // namespace

Incumbent::Incumbent(const Problem& problem, const Propagation& propagation, const SearchOptions& options)
    : problem_(&problem), options_(&options), regime_(problem),
      exploring_p_(regime_.count(options.parameters->exploring_p)), optimiser_(problem, propagation, *options.stopper) {
}

void Incumbent::start(std::vector<Route> routes, std::span<const Beam> beams, std::span<const Complex> mixing) {
    optimiser_.start(std::move(routes), beams, mixing);
    origin_ = starts_++;
}

void Incumbent::start_in_noise(std::vector<Route> routes, std::span<const Beam> beams) {
    const Parameters& parameters = *options_->parameters;
    const double first_db = median_snr_db(*problem_, routes) - regime_(parameters.noisy_snr_db);
    start(std::move(routes), beams);
    if (regime_.has_deadlines()) return;  // A straggler's deadline would seem to bear any interference.
    descend(0);                           // The stages give no candidate, so the start is one.
    const DescentLimits limits{regime_.count(parameters.noisy_steps), 0, regime_(parameters.noisy_tolerance)};
    for (double rise_db = first_db; rise_db > least_rise_db && options_->stopper->allows_more();) {
        optimiser_.descend_in_noise(std::pow(10, rise_db / 10), exploring_p_, limits);
        rise_db -= regime_(parameters.noise_stride_db);
    }
}

void Incumbent::resume(const Candidate& candidate) {
    optimiser_.start(candidate.routes, candidate.beams, candidate.mixing);
    origin_ = candidate.origin;
}

Candidate Incumbent::descend_at(int p, DescentLimits limits, Index steps_per_update) {
    Candidate candidate{optimiser_.descend(p, limits, steps_per_update), 0, origin_};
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
    part *= regime_.shrinkage(0.2);
    const DescentLimits limits{std::lround(part * regime_(parameters.polishing_steps)), enough,
                               regime_(parameters.polishing_tolerance)};
    resume(candidate);
    if (candidate.objective > enough)
        descend_at(regime_.count(parameters.polishing_p), limits, regime_.count(parameters.steps_per_update));
    Candidate polished = descend_at(final_p, {0});
    bool is_converged = false;
    for (int done = 0; done < last_stages && !is_converged; ++done) {
        const double before = polished.smooth_objective;
        polished = descend_at(final_p, {last_stage_steps}, last_stage_steps / 2);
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
