#include "search/search.hpp"

#include "grants/grant_search.hpp"
#include "search/enumeration.hpp"

namespace fran {
namespace {

// A pass ends once it is within these factors of the bound.
constexpr double enough_at_first = 1.01, enough_when_warm = 1.02, enough_later = 1.002;
// Within this one, routes are polished before any others are tried.
constexpr double promising = 1.025;
// A search that only just misses a deadline gets this many passes, whatever its effort.
constexpr int passes_if_late = 8;
// On a larger network, the routes that are best with no interference are far from the best.
constexpr Index most_devices_for_free_start = 50;
// Where links differ widely, to seek short air times only distracts. So a second such start counts them for this part.
constexpr double second_air_part = 0.08;

// On a network this small, all routes are enumerated that could be better by this factor.
constexpr Index most_devices_to_enumerate = 6;
constexpr double enumeration_gain = 1.008;

// Greedy moves end with the first that gains less than this, and later passes start afresh after one that gains less.
constexpr double least_greedy_gain = 0.04, least_pass_gain = 1e-3;
// The parts of the anneals and of the polish that a warm start gets, if its routes still do well.
constexpr double warm_anneals = 0.15, warm_polish = 0.3;
// Up to this size a search is quick, and routes go stale as a whole, so a warm start that isn't near the bound gets
// one.
constexpr Index most_devices_to_search_when_warm = 16;

// The perturbation strength falls after a candidate with a wider gap than this, and otherwise rises.
constexpr double weakening_gap = 0.017, weakening = 0.3, strengthening = 1.7, least_strength = 0.02;
// After this many proposals at full strength have all been tried before, the next one is a restart.
constexpr int repeats_before_restart = 2;
// To start a descent takes about as long as so many of its steps.
constexpr Index steps_to_start = 2;

Candidate better(const Candidate& a, const Candidate& b) { return b.score() < a.score() ? b : a; }

class Search {
  public:
    Search(const Problem& problem, const LowerBound& bound, const SearchOptions& options)
        : problem_(&problem), bound_(&bound), options_(&options), parameters_(options.parameters), regime_(problem),
          propagation_(problem), incumbent_(problem, propagation_, options), proposer_(problem, propagation_, options) {
    }

    Solution run(const Solution* start) {
        Candidate latest = first_pass(start);
        enumerate_if_tiny();
        Solution best = finish_pass();
        if (!wants_pass(1) || !allows_more()) return best;

        // Past an SINR of 100 dB the evaluator can rank the passes' results differently, and it has the last word.
        const auto keep_if_better = [&] {
            if (Solution found = finish_pass(); found.objective < best.objective) best = std::move(found);
        };
        is_first_pass_ = false;
        aim_within(enough_later);
        polish(incumbent_.best());
        keep_if_better();
        bool is_stuck = false;
        for (int pass = 1; wants_pass(pass) && !is_good_enough() && allows_more(); ++pass) {
            const double before = latest.objective, best_before = incumbent_.best().objective;
            if (!is_stuck) incumbent_.resume(latest);
            latest = improve(is_stuck ? greedy_start() : incumbent_.descend(count(parameters_->candidate_steps)));
            is_stuck = !is_stuck && latest.objective > (1 - least_pass_gain) * before;
            if (incumbent_.best().objective < best_before) keep_if_better();
        }
        return best;
    }

  private:
    int count(const Tuned& parameter) const { return regime_.count(parameter); }
    bool allows_more() const { return options_->stopper->allows_more(); }
    void aim_within(double factor) { enough_ = std::max(factor * bound_->value, options_->enough); }
    bool is_good_enough() const { return incumbent_.best().objective <= enough_; }
    bool wants_pass(int pass) const { return pass < options_->effort || (pass < passes_if_late && is_just_late()); }
    double gap_to_bound() const { return std::log(incumbent_.best().objective / bound_->value); }
    bool is_small() const { return problem_->size() <= most_devices_for_free_start; }
    bool is_promising(const Candidate& candidate) const { return candidate.objective < promising * bound_->value; }

    // Whether the little that a pass leaves to gain could cost a deadline. A test of admission has its own retries.
    bool is_just_late() const {
        const double objective = incumbent_.best().objective;
        return options_->enough == 0 && std::ranges::any_of(problem_->devices, [&](const Device& device) {
                   const double due = device.cost.of(device.deadline_s);
                   return bound_->value <= due && due < objective && objective < promising * due;
               });
    }

    Candidate descend_from(Proposal proposal, Index steps, double enough = 0, double rival = infinity) {
        incumbent_.start(std::move(proposal.routes), proposal.beams);
        return incumbent_.descend(steps, enough, rival);
    }

    // Only the first pass is in such a hurry that it ends a polish which is good enough.
    Candidate polish(const Candidate& candidate, double part = 1) {
        return incumbent_.polish(candidate, is_first_pass_ ? enough_ : 0, part);
    }

    Candidate first_pass(const Solution* start) {
        aim_within(enough_at_first);
        if (start != nullptr) {
            incumbent_.start(start->plan.routes, start->plan.beams, start->mixing);
            return improve(incumbent_.descend(std::lround(options_->length * count(parameters_->polishing_steps)),
                                              options_->enough));
        }
        return problem_->has_warm_start() ? warm_pass() : improve(cold_start());
    }

    // Where a large network's routes are worse than the strongest links even at first sight, mending them move by move
    // would take longer than starting cold.
    Candidate warm_pass() {
        const double of_strongest =
            is_small() ? infinity : descend_from(proposer_.strongest_links(*bound_, infinity), 0).objective;
        const Candidate unchanged = descend_from(proposer_.warm_start(), 0);
        if (unchanged.objective > of_strongest) return improve(cold_start());
        aim_within(enough_when_warm);
        Candidate kept = incumbent_.descend(count(parameters_->warm_start_steps), enough_);
        if (kept.steps == count(parameters_->warm_start_steps) && !is_promising(kept) && allows_more())  // It creeps.
            kept = better(kept, free_start({unchanged.routes, unchanged.beams}));
        if (is_promising(kept) || !allows_more()) return polish(kept, warm_polish);

        if (problem_->size() <= most_devices_to_search_when_warm) {
            Proposal other = proposer_.interference_free(*bound_, kept.routes, start_margin());
            if (other.routes != kept.routes) kept = better(kept, free_start(std::move(other)));
            return improve(kept);
        }
        const Candidate moved = with_greedy_moves(kept, warm_anneals);
        if (kept.smooth_objective - moved.smooth_objective < least_greedy_gain) return polish(moved, warm_polish);
        return improve(is_small() ? better(moved, cold_start()) : moved);
    }

    Candidate cold_start() {
        if (!is_small()) return greedy_start();
        const auto needs_more = [&](const Tuned& gap) { return gap_to_bound() > regime_(gap) && allows_more(); };
        Candidate best = free_start(proposer_.interference_free(*bound_, {}, start_margin()));
        if (needs_more(parameters_->second_start_gap)) {
            Proposal other = proposer_.interference_free(*bound_, {}, start_margin(), second_air_part);
            if (other.routes != best.routes) best = better(best, free_start(std::move(other)));
        }
        for (int left = count(parameters_->greedy_starts); left > 0 && needs_more(parameters_->greedy_start_gap);
             --left)
            best = better(best, greedy_start());
        return best;
    }

    // With no time left to grow, beams start at full power.
    double start_margin() const { return allows_more() ? regime_(parameters_->start_margin) : infinity; }

    Candidate free_start(Proposal proposal) {
        incumbent_.start_in_noise(std::move(proposal.routes), proposal.beams);
        return incumbent_.descend(count(parameters_->free_start_steps), enough_);
    }

    // Routes are chosen while the beams are still rough, before those have come to favour any.
    Candidate greedy_start() {
        const Index steps = 2 * Index{count(parameters_->greedy_steps)};
        incumbent_.resume(with_greedy_moves(descend_from(proposer_.strongest_links(*bound_, start_margin()), steps)));
        return incumbent_.descend(count(parameters_->candidate_steps));
    }

    // Moves devices in ways that cost the others no more than now, for as long as that gains much.
    Candidate with_greedy_moves(Candidate present, double part = 1) {
        for (double gain = infinity; gain > least_greedy_gain && allows_more();) {
            Candidate moved = descend_from(proposer_.perturb(present, 0, part), count(parameters_->greedy_steps));
            gain = present.score() - moved.score();
            if (gain > 0) present = std::move(moved);
        }
        return present;
    }

    // A start that is near the bound is polished first, since exploring may then be needless.
    Candidate improve(const Candidate& initial) {
        std::optional<Candidate> polished;
        if (is_promising(initial)) {
            polished = polish(initial);
            if (is_good_enough()) return *polished;
        }
        Candidate winner = best_of(explore(initial));
        if (polished && winner.origin == initial.origin) return *polished;
        return allows_more() ? polish(winner) : winner;
    }

    // The further from the bound, the more there may be to gain.
    double exploring_steps() const {
        if (!is_first_pass_) return regime_(parameters_->later_exploring_steps);
        return options_->length * regime_.shrinkage(0.5) * regime_(parameters_->exploring_steps) *
               std::min(regime_(parameters_->widest_gap), gap_to_bound() - regime_(parameters_->harmless_gap));
    }

    // Iterated local search. Returns the best candidate for each choice of routes that it tried.
    std::vector<Candidate> explore(Candidate leader) {
        std::vector<Candidate> tried{leader};
        double strength = std::min(regime_(parameters_->first_strength), 1.0), steps = 0;
        for (int repeats = 0; steps < exploring_steps() && !is_good_enough() && allows_more();) {
            // One annealing step for every route takes about as long as one step of the beams.
            steps += count(parameters_->anneals) * regime_(parameters_->annealing_steps) + 1;
            const bool is_restart = repeats == repeats_before_restart;
            Proposal proposal = is_restart ? proposer_.restart(leader) : proposer_.perturb(leader, strength);
            const auto same = std::ranges::find(tried, proposal.routes, &Candidate::routes);
            if (same != tried.end() && !is_restart) {
                repeats += strength == 1 ? 1 : 0;
                strength = std::min(strength * strengthening * strengthening, 1.0);
                continue;
            }
            repeats = 0;
            const int allowed = count(is_restart ? parameters_->restart_steps : parameters_->candidate_steps);
            const Candidate candidate = descend_from(std::move(proposal), allowed, 0, leader.smooth_objective);
            steps += static_cast<double>(candidate.steps + steps_to_start);
            if (same == tried.end()) {
                tried.push_back(candidate);
            } else {
                *same = better(*same, candidate);
            }
            const double gap = candidate.score() - leader.score();
            strength = std::clamp(strength * (gap > weakening_gap ? weakening : strengthening), least_strength, 1.0);
            if (gap < regime_(parameters_->tolerated_part) * gap_to_bound()) leader = candidate;
        }
        return tried;
    }

    // A low p can rank close routes wrongly, so the best by it and the best by the maximum meet at a higher one.
    Candidate best_of(const std::vector<Candidate>& tried) {
        const auto smooth = std::ranges::min_element(tried, {}, &Candidate::score);
        const auto exact = std::ranges::min_element(tried, {}, &Candidate::exact_score);
        if (smooth == exact || !allows_more()) return *exact;
        std::vector<Candidate> finalists;
        for (const auto& finalist : {smooth, exact}) {
            incumbent_.resume(*finalist);
            finalists.push_back(
                incumbent_.descend_at(count(parameters_->polishing_p), {count(parameters_->candidate_steps)}));
        }
        return std::ranges::min(finalists, {}, &Candidate::exact_score);
    }

    void enumerate_if_tiny() {
        double target = incumbent_.best().objective / enumeration_gain;
        if (problem_->size() > most_devices_to_enumerate || regime_.has_deadlines() || target < bound_->value) return;
        if (options_->length < 1 || incumbent_.best().objective <= options_->enough) return;
        enumerate_routes(*problem_, target, count(parameters_->enumeration_steps), *options_, [&](Proposal found) {
            const Candidate polished = polish(descend_from(std::move(found), 0));
            return target = std::min(target, polished.objective) / enumeration_gain;
        });
    }

    // The best candidate may be one that lost on the way, and what is said of it must come from its own polish.
    Solution finish_pass() {
        if (!incumbent_.is_best_polished() && !options_->stopper->is_hurried()) polish(incumbent_.best());
        return incumbent_.solution();
    }

    const Problem* problem_;
    const LowerBound* bound_;
    const SearchOptions* options_;
    const Parameters* parameters_;
    Regime regime_;
    Propagation propagation_;
    Incumbent incumbent_;
    Proposer proposer_;
    double enough_ = 0;
    bool is_first_pass_ = true;
};

}  // namespace

Solution search(const Problem& problem, const LowerBound& bound, const SearchOptions& options, const Solution* start) {
    if (!problem.has_ideal_radio()) return search_grants(problem, bound, options, start);
    return Search(problem, bound, options).run(start);
}

Solution polish(const Problem& problem, const Solution& start, const SearchOptions& options) {
    if (!problem.has_ideal_radio()) return polish_grants(problem, start, options);
    const Propagation propagation(problem);
    Incumbent incumbent(problem, propagation, options);
    incumbent.start(start.plan.routes, start.plan.beams, start.mixing);
    incumbent.polish(incumbent.descend(0), 0);
    return incumbent.solution();
}

}  // namespace fran
