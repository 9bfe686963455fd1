#include "goals/admission.hpp"

#include "bounds/relaxations.hpp"
#include "goals/admission_incumbent.hpp"
#include "goals/all_selections.hpp"
#include "goals/in_time.hpp"
#include "goals/local_execution.hpp"
#include "grants/deadline_annealer.hpp"
#include "grants/initial_grants.hpp"
#include "model/order.hpp"
#include "model/rounding.hpp"

namespace fran {
namespace {

// A selection gets this part of a search.
constexpr double trial_length = 0.25;
// The second goes on from the best.
constexpr Cooling first_anneal{0, 1.1}, second_anneal{0.4, 0.7};
// So many additions may fail, times the effort: this over the number of devices, within the limits.
constexpr Index failures_times_devices = 100, least_failures = 2, most_failures = 10;
// All devices get a whole search if only one is missing, or one more for each so many.
constexpr Index devices_per_missing = 16;
// Of a late plan: usually, and when more would overrun the time limit.
constexpr int usual_halvings = 6, hurried_halvings = 1;

SearchOptions until_in_time(SearchOptions options) {
    options.enough = 1 - 1e-5;
    return options.unreported();
}

class Admission {
  public:
    Admission(const Problem& problem, const ValuePrices& prices, double bound, const SearchOptions& options,
              std::function<void(const Plan&)> on_better)
        : problem_(&problem), bound_(bound), whole_(until_in_time(options)), brief_(whole_.brief(trial_length)),
          is_cooperative_(problem.has_route(RouteKind::joint)), order_(by_density(prices)),
          incumbent_(problem, std::move(on_better)) {}

    Plan run() {
        if (bound_ == 0) return incumbent_.best();
        const Plan first = first_trials();
        if (problem_->size() <= most_devices_for_all_selections) {
            try_all_selections(*problem_, order_, bound_, brief_, whole_, incumbent_);
        } else if (!is_done()) {
            anneal(first);
            add_devices();
            try_everyone();
        }
        return incumbent_.best();
    }

  private:
    bool is_done() const { return !incumbent_.is_more(bound_) || !whole_.stopper->allows_more(); }

    std::vector<Index> by_density(const ValuePrices& prices) const {
        return greatest_first(problem_->size(),
                              [&](Index k) { return rounded(problem_->devices[k].value / prices.costs[k]); });
    }

    // The devices of any warm start, and then those that the bound's prices admit. Returns the first of those plans.
    Plan first_trials() {
        Selection warm, priced(problem_->size());
        for (const Device& device : problem_->devices) warm.push_back(device.warm_start.has_value());
        for (double value = 0; const Index k : order_) {
            priced[k] = value * (1 + value_rounding) < bound_ || bound_ == problem_->value();
            value += problem_->devices[k].value;
        }
        const Selection& first = problem_->has_warm_start() ? warm : priced;
        Plan plan = incumbent_.try_selection(first, nullptr, brief_).plan;
        if (first != priced && !is_done()) incumbent_.try_selection(priced, &plan, brief_);
        // Where an anneal has the time and can use every route, it does better.
        if (is_cooperative_ || whole_.stopper->interruption() != Interruption::none)
            incumbent_.offer_halves(plan, whole_.stopper->is_hurried() ? hurried_halvings : usual_halvings);
        return plan;
    }

    // Devices fall silent, return and take each other's places as moves, with their values as the expenses. The anneal
    // knows no compression, so in the cooperative scheme it leaves the cloud to the additions that follow.
    void anneal(const Plan& first) {
        const Subproblem decoded(*problem_, [](Index, Route route) { return route.kind != RouteKind::joint; });
        const Problem& part = decoded.problem();
        if (!incumbent_.is_more(part.value())) return;
        const auto grants_in = [&](Plan plan) {
            for (Index k = 0; k < problem_->size(); ++k)
                if (plan.routes[k].kind == RouteKind::joint) plan.silence(k);
            return grants_of(part, decoded.restrict(std::move(plan)));
        };
        const auto judge = [&](GrantState& state, double /*progress*/) {
            const Plan plan = plan_of(state.grants());
            const Selection fit = tasks_that_fit(part, plan.routes, state.true_air_times());
            if (incumbent_.is_more(value_of(part, fit))) incumbent_.offer(decoded.lift(keeping(plan, fit)));
            return !is_done();
        };
        std::vector<double> values(part.size());
        std::ranges::transform(part.devices, values.begin(), &Device::value);
        DeadlineAnnealer annealer(part, Expenses(part, std::move(values), false), whole_);
        if (problem_->has_warm_start()) annealer.anneal(grants_in(first), brief, judge);
        if (!is_done()) annealer.anneal(grants_in(first), first_anneal, judge);
        if (!is_done()) annealer.anneal(grants_in(incumbent_.best()), second_anneal, judge);
        for (const Cooling cooling : later_coolings(whole_.effort))
            if (!is_done()) annealer.anneal(grants_in(incumbent_.best()), cooling, judge);
    }

    // The cheapest for their value first, and twice as many after each success. One that doesn't fit may push out
    // others.
    void add_devices() {
        if (is_done()) return;
        order_ = by_density(estimated_prices(*problem_, incumbent_.best()));
        Index failures =
            whole_.effort * std::clamp(failures_times_devices / problem_->size(), least_failures, most_failures);
        Selection is_tried(problem_->size());
        for (Index batch = 1; failures > 0 && !is_done();) {
            Selection selection = senders_of(incumbent_.best());
            Index added = 0;
            for (const Index k : order_) {
                if (added == batch || selection[k] || is_tried[k]) continue;
                selection[k] = true;
                is_tried[k] = batch == 1;
                ++added;
            }
            if (added == 0) return;
            const double before = incumbent_.best_value();
            const bool fits = incumbent_.try_selection(selection, &incumbent_.best(), brief_).objective <= in_time;
            failures -= incumbent_.best_value() > before ? 0 : 1;
            batch = fits ? 2 * batch : std::max<Index>(batch / 4, 1);
        }
    }

    // Where few are missing, the search for the least objective may well find room for all.
    void try_everyone() {
        const Index missing = std::ranges::count(senders_of(incumbent_.best()), false);
        if (bound_ == problem_->value() && missing <= 1 + problem_->size() / devices_per_missing && !is_done())
            incumbent_.try_selection(Selection(problem_->size(), true), nullptr, whole_);
    }

    const Problem* problem_;
    double bound_;
    SearchOptions whole_, brief_;
    bool is_cooperative_;
    std::vector<Index> order_;  // of the devices, with the most value for its price first
    AdmissionIncumbent incumbent_;
};

}  // namespace

Plan admit(const Problem& problem, const ValuePrices& prices, double bound, const SearchOptions& options,
           std::function<void(const Plan&)> on_better) {
    return Admission(problem, prices, bound, options, std::move(on_better)).run();
}

ValuePrices estimated_prices(const Problem& problem, const Plan& admitted) {
    const Subproblem senders = senders_in(problem, admitted);
    const Plan plan = senders.restrict(admitted);
    return find_value_prices(problem, congestion_of(senders.problem(), plan, evaluate(senders.problem(), plan)));
}

bool is_late_alone(const Problem& problem, Index device, const SearchOptions& options) {
    if (!options.stopper->allows_more()) return false;
    const Subproblem alone(problem, [&](Index k, Route) { return k == device; });
    // Only there does a device reach what the bounds allow it.
    if (alone.problem().has_ideal_radio() && !alone.problem().has_route(RouteKind::joint))
        return costs_alone(alone.problem())[0] > in_time;
    const Solution found = search(alone.problem(), lower_bound(alone.problem()), until_in_time(options).brief(1));
    return found.objective > in_time && options.stopper->interruption() == Interruption::none;
}

}  // namespace fran
