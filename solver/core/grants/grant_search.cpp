#include "grants/grant_search.hpp"

#include "evaluate/evaluate.hpp"
#include "grants/cooling.hpp"
#include "grants/grant_annealer.hpp"
#include "grants/grant_descent.hpp"
#include "grants/grant_incumbent.hpp"
#include "grants/initial_grants.hpp"
#include "grants/route_proposer.hpp"
#include "model/rounding.hpp"

namespace fran {
namespace {

// A pass ends once it is within these factors of the bound.
constexpr double near_bound_at_first = 1.012, near_bound_later = 1.002;
// On a larger network, routes that are chosen for all devices at once, on estimates, are too far off to help.
constexpr Index most_devices_for_route_proposals = 14;

constexpr Index first_descent_steps = 12, round_descent_steps = 6, last_descent_steps = 12, reroute_descent_steps = 3;
constexpr Sharpness sharpest{120, 1}, sharpest_without_table{600, 0};
// Runs are made long enough to gain this part of the best objective. That can overfill the band, so a later pass draws
// its own part, of up to the second.
constexpr double first_run_gain = 0.08, most_run_gain = 0.13;
// New routes are proposed from this point of the cooling on, and kept up to a rise of so many temperatures.
constexpr double first_reroute = 0.35, reroute_allowance = 3;

// The price of a shortfall from the lowest MCS: as an anneal begins, times the number of devices; as it ends; and once
// it is known which devices can be lifted.
constexpr double first_lifting_price = 0.04, lifting_price = 1, holding_price = 30;
// The grants count as converged if a last descent gains less.
constexpr double settled_gain = 1e-3;

// The best grants are reheated to a random point between these.
constexpr double hottest_reheat = 0.4, coolest_reheat = 0.75;
// A warm start that this anneal lowers by more than this says little, and a cold one is tried too.
constexpr Cooling from_warm_start{0.6, 0.25};
constexpr double stale_gain = 0.9;
// On a small network much depends on an anneal's luck, so one that ends with this objective over the bound is repeated.
constexpr double second_anneal_gap = 1.1;
// With this one, the devices' runs must tile the band closely, and the steps of an MCS table make that hard. The second
// anneal is then a long one.
constexpr double congested_gap = 2.5, congested_length = 5;

// Whether even alone some device has little to spare over the lowest MCS, so that its run must be chosen for that.
bool has_weak_device(const Problem& problem) {
    constexpr double least_margin = 4;
    if (!problem.rate_law.has_table()) return false;
    const double ample = least_margin * problem.rate_on(problem.radio.whole_band(), problem.rate_law.mcs_efficiency(0));
    return std::ranges::any_of(problem.devices, [&](const Device& device) {
        return std::ranges::none_of(device.routes,
                                    [&](Route route) { return device.link_to(route.node)->limits.rate >= ample; });
    });
}

class GrantSearch {
  public:
    GrantSearch(const Problem& problem, const SearchOptions& options)
        : problem_(&problem), options_(&options), parameters_(options.parameters), regime_(problem),
          random_(options.seed), choices_(problem), state_(problem, *options.stopper),
          annealer_(state_, choices_, random_), descent_(state_), proposer_(problem, random_, *options.stopper),
          incumbent_(problem, options), is_lifting_late_(!has_weak_device(problem)) {}

    // Later passes grow longer, and take turns at starting afresh and at reheating the best.
    Solution run(const LowerBound& bound, const Solution* start) {
        enough_ = std::max(near_bound_at_first * bound.value, options_->enough);
        if (start != nullptr) {
            start_from(grants_of(*problem_, start->plan));
            cool({options_->length < 1 ? brief.from : 0, options_->length});
        } else {
            first_pass(bound);
        }
        Solution best = finish();
        enough_ = std::max(near_bound_later * bound.value, options_->enough);
        for (int spent = 1, pass = 1;; ++pass) {
            const int length = next_length(spent);
            spent += length;
            if (spent > options_->effort || is_done()) return best;
            const Index before = incumbent_.improvements();
            run_gain_ = most_run_gain * random_.uniform();
            const bool is_afresh = pass % 2 == 1;
            start_from(is_afresh ? cold_grants(bound) : incumbent_.best());
            const double from = is_afresh ? 0 : std::lerp(hottest_reheat, coolest_reheat, random_.uniform());
            cool({from, static_cast<double>(length)});
            if (incumbent_.improvements() > before) best = finish();
        }
    }

    Solution polish(const Solution& start) {
        start_from(grants_of(*problem_, start.plan));
        return finish();
    }

  private:
    bool is_done() const {
        const GrantIncumbent::Score best = incumbent_.best_score();
        return (best.objective <= enough_ && best.shortfalls == 0) || !options_->stopper->allows_more();
    }
    bool is_small() const { return problem_->size() <= most_devices_for_route_proposals; }
    bool happens(double chance) { return random_.uniform() < chance; }
    double offer() { return incumbent_.offer(state_.grants(), state_.uplink().true_nats()); }

    double between(const Tuned& first, const Tuned& last, double progress) const {
        return geometric_between(regime_(first), regime_(last), progress);
    }

    Sharpness sharpness_at(double progress) const {
        return {between(parameters_->grant_first_p, parameters_->grant_last_p, progress), std::pow(progress, 4)};
    }

    // A device that sits just over the lowest MCS would bar every move onto its subbands. So its price comes late.
    double lifting_price_at(double progress) const {
        return geometric_between(first_lifting_price / static_cast<double>(problem_->size()), lifting_price,
                                 std::pow(progress, 4));
    }

    std::vector<Grant> cold_grants(const LowerBound& bound) {
        std::vector<Route> routes = strongest_routes(*problem_, choices_, random_);
        if (is_small())
            routes = proposer_.interference_free(bound.routes.empty() ? routes : bound.routes, rounded(bound.value));
        return random_grants(*problem_, choices_, routes, random_);
    }

    void start_from(std::span<const Grant> grants) {
        state_.objective().clear_biases();
        state_.objective().set_shortfall_price(lifting_price);
        for (Index k = 0; k < problem_->size(); ++k)
            state_.objective().expect_lowest_mcs(k, incumbent_.may_reach_lowest_mcs(k));
        state_.uplink().assign(grants);
        state_.update_limits();
        state_.aim(offer(), sharpest);
    }

    void first_pass(const LowerBound& bound) {
        const bool is_warm = problem_->has_warm_start() && cool_warm_start(bound);
        if (!is_warm) cool_afresh(bound, options_->length);
        if (options_->length < 1 || is_done()) return;
        const double gap = incumbent_.best_score().objective / bound.value;
        if (gap > congested_gap && problem_->rate_law.has_table() && problem_->radio.has_choice_of_runs())
            return cool_afresh(bound, congested_length);
        // A caller that asks only for enough has its own rules for trying again.
        if (gap < second_anneal_gap || !is_small() || options_->enough > 0) return;
        if (!is_warm) return cool_afresh(bound, 1);
        start_from(incumbent_.best());
        cool(from_warm_start);
    }

    void cool_afresh(const LowerBound& bound, double length) {
        start_from(cold_grants(bound));
        cool({0, length});
    }

    // Returns whether it was of use.
    bool cool_warm_start(const LowerBound& bound) {
        std::vector<Grant> grants = cold_grants(bound);
        take_warm_starts(*problem_, choices_, grants);
        start_from(grants);
        const double level = cool(from_warm_start);
        return incumbent_.best_score().objective > stale_gain * level || is_done();
    }

    // Returns the level that a first descent reached.
    double cool(Cooling cooling) {
        state_.aim(state_.reference(), sharpness_at(cooling.from));
        descent_.descend(first_descent_steps);
        offer();
        state_.update_limits();
        state_.aim(state_.reference(), sharpness_at(cooling.from));
        const double level = state_.reference();
        anneal(cooling);
        if (has_shortfall() && std::exchange(is_lifting_late_, false) && !is_done()) {
            state_.objective().set_shortfall_price(lifting_price);
            anneal(cooling);
        }
        if (has_shortfall() && !is_done()) {
            resume_best();
            anneal({brief.from, brief.length * cooling.length});
        }
        return level;
    }

    bool falls_short(Index device) const {
        return incumbent_.falls_short(device, state_.grants()[device], state_.nats()[device]);
    }
    bool has_shortfall() const {
        for (Index k = 0; k < problem_->size(); ++k)
            if (falls_short(k)) return true;
        return false;
    }

    // Holds the devices that the best grants have lifted. To go on lifting the others would only distort the objective.
    void resume_best() {
        start_from(incumbent_.best());
        const bool is_crowd = incumbent_.is_crowd(incumbent_.best_score().shortfalls);
        state_.objective().set_shortfall_price(holding_price);
        for (Index k = 0; k < problem_->size(); ++k)
            if (is_crowd || falls_short(k)) state_.objective().expect_lowest_mcs(k, false);
    }

    void anneal(Cooling cooling) {
        const Index last = last_round(*problem_, *parameters_, cooling.length);
        for (Index done = 0; done <= last; ++done) {
            if (is_done()) return;
            anneal_round(cooling.progress(done, last));
        }
        sharpen();
    }

    void anneal_round(double progress) {
        const double temperature =
            between(parameters_->grant_first_temperature, parameters_->grant_last_temperature, progress) /
            static_cast<double>(problem_->size());
        if (is_lifting_late_) state_.objective().set_shortfall_price(lifting_price_at(progress));
        state_.aim(state_.reference(), sharpness_at(progress));
        annealer_.lengthen_runs((1 - run_gain_) * incumbent_.best_score().objective);
        annealer_.anneal(moves_per_round * problem_->size(), temperature);
        state_.update_limits();
        state_.aim(state_.reference(), sharpness_at(progress));
        if (happens(regime_(parameters_->grant_descents))) descent_.descend(round_descent_steps);
        offer();
        if (is_small() && progress > first_reroute && happens(regime_(parameters_->grant_reroutes)))
            try_new_routes(temperature);
        state_.objective().update_biases();
    }

    void try_new_routes(double temperature) {
        const std::vector<Route> routes = proposer_.for_air_times(state_.grants(), state_.nats());
        if (std::ranges::equal(routes, state_.grants(), {}, {}, &Grant::route)) return;
        const std::vector<Grant> before = state_.grants();
        const double allowed = state_.value() + reroute_allowance * temperature;
        annealer_.reroute(routes);
        descent_.descend(reroute_descent_steps);
        annealer_.anneal(problem_->size(), temperature);
        state_.assign(state_.grants());
        offer();
        if (!(state_.value() < allowed)) state_.assign(before);
    }

    void sharpen() {
        state_.objective().clear_biases();
        state_.aim(state_.reference(), sharpest);
        descent_.descend(last_descent_steps);
        offer();
        if (problem_->rate_law.has_table()) return;
        state_.aim(state_.reference(), sharpest_without_table);
        descent_.descend(last_descent_steps);
        offer();
    }

    // The best may come from the middle of an anneal, and what is said of it must come from its own descent.
    Solution finish() {
        resume_best();
        const double before = incumbent_.best_score().objective;
        sharpen();
        Solution solution{plan_of(incumbent_.best()), 0, std::vector<double>(problem_->size())};
        solution.is_converged = incumbent_.best_score().objective >= (1 - settled_gain) * before;
        solution.objective = evaluate(*problem_, solution.plan).objective;
        state_.objective().find_cost_derivatives(solution.criticality);
        for (double& each : solution.criticality) each = std::max(each, 0.0);
        normalise_criticality(solution.criticality);
        return solution;
    }

    const Problem* problem_;
    const SearchOptions* options_;
    const Parameters* parameters_;
    Regime regime_;
    Random random_;
    GrantChoices choices_;
    GrantState state_;
    GrantAnnealer annealer_;
    GrantDescent descent_;
    RouteProposer proposer_;
    GrantIncumbent incumbent_;
    double enough_ = 0, run_gain_ = first_run_gain;
    bool is_lifting_late_;  // until that has left a device under the lowest MCS
};

}  // namespace

Solution search_grants(const Problem& problem, const LowerBound& bound, const SearchOptions& options,
                       const Solution* start) {
    return GrantSearch(problem, options).run(bound, start);
}

Solution polish_grants(const Problem& problem, const Solution& start, const SearchOptions& options) {
    return GrantSearch(problem, options).polish(start);
}

}  // namespace fran
