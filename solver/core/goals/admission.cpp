#include "goals/admission.hpp"

#include "goals/in_time.hpp"
#include "goals/local_execution.hpp"
#include "grants/deadline_annealer.hpp"
#include "grants/initial_grants.hpp"
#include "model/order.hpp"
#include "model/rounding.hpp"
#include "radio/alone.hpp"

namespace fran {
namespace {

using Selection = std::vector<bool>;  // [K]

// Up to this size, every selection that could serve more is tried.
constexpr Index most_devices_for_all_selections = 8;
// A selection gets this part of a search. A small network's gets a whole one too, if it then misses only narrowly.
constexpr double trial_length = 0.25;
constexpr double narrow_miss = 1.25;
// So many additions may fail, times the effort: this over the number of devices, within the limits.
constexpr Index failures_times_devices = 100, least_failures = 2, most_failures = 10;
// A device joins a plan at about this SNR.
constexpr double joining_snr = 100;
// Times that the slower half of a late plan is silenced: usually, and when that would overrun the time limit.
constexpr int usual_halvings = 6, hurried_halvings = 1;
constexpr double value_rounding = 1e-12;

Selection selection_of(const Plan& plan) {
    Selection selection;
    for (const Route route : plan.routes) selection.push_back(route.is_sent());
    return selection;
}

Subproblem selected(const Problem& problem, const Selection& selection) {
    return {problem, [&](Index k, Route) -> bool { return selection[k]; }};
}

double value_of(const Problem& problem, const Selection& selection) {
    double total = 0;
    for (Index k = 0; k < problem.size(); ++k) total += selection[k] ? problem.devices[k].value : 0;
    return total;
}

// A device that falls silent harms nobody, and lightens any compressed signal.
Plan keeping(Plan plan, const Selection& kept) {
    for (Index k = 0; k < std::ssize(kept); ++k)
        if (!kept[k]) plan.silence(k);
    if (std::ranges::count(plan.routes, RouteKind::joint, &Route::kind) == 0) plan.compression.clear();
    return plan;
}

SearchOptions until_in_time(SearchOptions options) {
    options.enough = 1 - 1e-5;
    return options.unreported();
}

class Admission {
  public:
    Admission(const Problem& problem, const ValuePrices& prices, const SearchOptions& options,
              const std::function<void(const Plan&, const Outcome&)>& on_better)
        : problem_(&problem), prices_(&prices), options_(until_in_time(options)), on_better_(&on_better),
          best_(selected(problem, Selection(problem.size())).lift(Plan())) {
        bound_ = value_bound(problem, prices, infinity);
    }

    Plan run() {
        if (problem_->size() == 0) return best_;
        const Plan first = first_trials();
        if (problem_->size() <= most_devices_for_all_selections) {
            order_ = by_density(prices_->costs);
            branch(0, Selection(problem_->size()), keeping(best_, Selection(problem_->size())));
        } else if (!is_done()) {
            if (!problem_->has_route(RouteKind::joint)) anneal(first);
            add_devices();
        }
        return best_;
    }

  private:
    bool is_more(double value) const { return value > best_value_ * (1 + value_rounding); }
    bool is_done() const { return !is_more(bound_) || !options_.stopper->allows_more(); }

    std::vector<Index> by_density(std::span<const double> costs) const {
        return greatest_first(problem_->size(),
                              [&](Index k) { return rounded(problem_->devices[k].value / costs[k]); });
    }

    // The devices of any warm start, and then those that the bound's prices admit. Returns the first of those plans.
    Plan first_trials() {
        Selection warm, priced(problem_->size());
        for (const Device& device : problem_->devices) warm.push_back(device.warm_start.has_value());
        double value = 0;
        for (const Index k : by_density(prices_->costs)) {
            priced[k] = value * (1 + value_rounding) < bound_ || bound_ == problem_->value();
            value += problem_->devices[k].value;
        }
        if (!problem_->has_warm_start()) return with_halvings(try_selection(priced, nullptr).plan);
        const Plan kept = with_halvings(try_selection(warm, nullptr).plan);
        if (priced != warm && !is_done()) try_selection(priced, &kept);
        return kept;
    }

    // Where all are late on the air, no task fits until some fall silent. A solve that is cut short ends with this.
    Plan with_halvings(Plan late) {
        const bool is_needed = problem_->has_route(RouteKind::joint) || !options_.stopper->allows_more();
        const int halvings = options_.stopper->is_hurried() ? hurried_halvings : usual_halvings;
        Plan plan = late;
        for (int done = 0; is_needed && done < halvings && is_more(value_of(*problem_, selection_of(plan)) / 2);
             ++done) {
            const std::vector<Index> order = greatest_first(problem_->size(), [&](Index k) {
                return plan.routes[k].is_sent()
                           ? problem_->devices[k].cost.weight * air_times_[k] / problem_->devices[k].value
                           : -1;
            });
            const Index senders = std::ranges::count_if(plan.routes, &Route::is_sent);
            for (Index i = 0; i < (senders + 1) / 2; ++i) plan.silence(order[i]);
            offer(keeping(plan, selection_of(plan)));
        }
        return late;
    }

    // The search for these devices, from any plan. What it finds is offered.
    Solution try_selection(const Selection& selection, const Plan* from, double length = trial_length) {
        const Subproblem part = selected(*problem_, selection);
        const Solution start{from != nullptr ? part.restrict(joined(*from, selection)) : Plan()};
        Solution found = search(part.problem(), lower_bound(part.problem()),
                                length < 1 ? options_.brief(length) : options_, from != nullptr ? &start : nullptr);
        found.plan = part.lift(std::move(found.plan));
        offer(found.plan);
        return found;
    }

    // Each newcomer takes its strongest link, quietly.
    Plan joined(Plan plan, const Selection& selection) const {
        for (Index k = 0; k < problem_->size(); ++k) {
            if (!selection[k] || plan.routes[k].is_sent()) continue;
            const Device& device = problem_->devices[k];
            const auto snr_of = [&](Route route) { return device.link_to(route.node)->channel->search_snr; };
            const Route route = plan.routes[k] = *std::ranges::max_element(device.routes, {}, snr_of);
            plan.beams[k] = best_beam_of(device, *device.link_to(route.node)->channel);
            for (Complex& entry : plan.beams[k]) entry *= std::sqrt(std::min(joining_snr / snr_of(route), 1.0));
            if (!plan.runs.empty()) plan.runs[k] = problem_->radio.whole_band();
        }
        return plan;
    }

    // Only the evaluator's word counts. Of a plan that is late, the tasks that fit are offered in turn.
    void offer(const Plan& plan) {
        const Subproblem senders = senders_in(*problem_, plan);
        const Outcome outcome = evaluate(senders.problem(), senders.restrict(plan));
        air_times_.assign(problem_->size(), infinity);
        for (Index i = 0; const Index k : senders.places()) air_times_[k] = outcome.devices[i++].radio_s;
        if (outcome.objective <= in_time) {
            if (!is_more(senders.problem().value())) return;
            best_ = plan;
            best_value_ = senders.problem().value();
            (*on_better_)(plan, outcome);
        } else if (const Selection fit = tasks_that_fit(*problem_, plan.routes, air_times_);
                   is_more(value_of(*problem_, fit)) && fit != selection_of(plan)) {
            const std::vector<double> own_times = air_times_;
            offer(keeping(plan, fit));
            air_times_ = own_times;
        }
    }

    // Depth first, from a selection that is in time with this plan. Whatever holds a late selection is late too.
    void branch(Index depth, Selection chosen, const Plan& plan) {
        Selection most = chosen;
        for (Index i = depth; i < problem_->size(); ++i) most[order_[i]] = true;
        if (depth == problem_->size() || !is_more(value_of(*problem_, most)) || is_done()) return;
        chosen[order_[depth]] = true;
        if (const std::optional<Plan> found = plan_in_time(chosen, plan)) branch(depth + 1, chosen, *found);
        chosen[order_[depth]] = false;
        branch(depth + 1, chosen, plan);
    }

    std::optional<Plan> plan_in_time(const Selection& selection, const Plan& from) {
        const auto holds = [](const Selection& whole, const Selection& part) {
            return std::ranges::equal(whole, part, std::greater_equal());
        };
        if (holds(selection_of(best_), selection)) return keeping(best_, selection);
        if (std::ranges::any_of(late_, [&](const Selection& late) { return holds(selection, late); }))
            return std::nullopt;
        if (!is_out_of_reach(selected(*problem_, selection).problem(), 1)) {
            Solution found = try_selection(selection, &from);
            if (found.objective > in_time && found.objective < narrow_miss)
                found = try_selection(selection, nullptr, 1);
            if (found.objective <= in_time) return std::move(found.plan);
        }
        late_.push_back(selection);
        return std::nullopt;
    }

    // Devices fall silent, return and take each other's places as moves, with their values as the expenses.
    void anneal(const Plan& first) {
        std::vector<double> values;
        for (const Device& device : problem_->devices) values.push_back(device.value);
        DeadlineAnnealer annealer(*problem_, Expenses(*problem_, std::move(values), false), options_);
        const auto judge = [&](GrantState& state, double /*progress*/) {
            const Plan plan = plan_of(state.grants());
            const Selection fit = tasks_that_fit(*problem_, plan.routes, state.true_air_times());
            if (is_more(value_of(*problem_, fit))) offer(keeping(plan, fit));
            return !is_done();
        };
        annealer.anneal(grants_of(*problem_, first), problem_->has_warm_start() ? brief : Cooling{0, 1}, judge);
        for (const Cooling cooling : later_coolings(options_.effort))
            if (!is_done()) annealer.anneal(grants_of(*problem_, best_), cooling, judge);
    }

    // The cheapest for their value first, and twice as many after each success. One that doesn't fit may push out
    // others.
    void add_devices() {
        Index failures =
            options_.effort * std::clamp(failures_times_devices / problem_->size(), least_failures, most_failures);
        Selection is_tried(problem_->size());
        std::vector<Index> order;
        for (Index batch = 1; failures > 0 && !is_done();) {
            if (order.empty()) order = by_density(estimated_prices(*problem_, best_).costs);
            Selection selection = selection_of(best_);
            Index added = 0;
            for (const Index k : order) {
                if (added == batch || selection[k] || is_tried[k]) continue;
                selection[k] = true;
                is_tried[k] = batch == 1;
                ++added;
            }
            if (added == 0) return;
            const double before = best_value_;
            const bool fits = try_selection(selection, &best_).objective <= in_time;
            failures -= best_value_ > before ? 0 : 1;
            batch = fits ? 2 * batch : std::max<Index>(batch / 4, 1);
        }
    }

    const Problem* problem_;
    const ValuePrices* prices_;
    SearchOptions options_;
    const std::function<void(const Plan&, const Outcome&)>* on_better_;
    Plan best_;
    double best_value_ = 0, bound_;
    std::vector<double> air_times_;  // [K]: in the plan that was last offered
    std::vector<Index> order_;       // in which `branch` takes the devices
    std::vector<Selection> late_;
};

// A sum of multiples of a unit is one too.
double rounded_down_to_values(const Problem& problem, double bound) {
    for (const double unit : {std::ranges::min(problem.devices, {}, &Device::value).value, 1.0}) {
        const auto is_multiple = [&](const Device& device) { return std::fmod(device.value, unit) == 0; };
        if (std::ranges::all_of(problem.devices, is_multiple))
            return std::min(bound, unit * std::floor(bound / unit + 1e-9));
    }
    return bound;
}

}  // namespace

Plan admit(const Problem& problem, const ValuePrices& prices, const SearchOptions& options,
           const std::function<void(const Plan&, const Outcome&)>& on_better) {
    return Admission(problem, prices, options, on_better).run();
}

double value_bound(const Problem& problem, const ValuePrices& prices, double served) {
    if (problem.size() == 0) return 0;
    double bound = prices.bound;
    if (is_out_of_reach(problem, in_time))
        bound = std::min(bound, problem.value() * (1 + value_rounding) -
                                    std::ranges::min(problem.devices, {}, &Device::value).value);
    if (bound < problem.value()) bound = rounded_down_to_values(problem, bound);
    if (problem.size() > most_devices_for_all_selections || served == infinity) return bound;

    double most = served;
    for (unsigned bits = (1U << problem.devices.size()) - 1; bits > 0; --bits) {
        Selection selection;
        for (unsigned k = 0; k < problem.devices.size(); ++k) selection.push_back((bits >> k & 1U) != 0);
        const double value = value_of(problem, selection);
        if (value > most && value <= bound * (1 + value_rounding) &&
            !is_out_of_reach(selected(problem, selection).problem(), in_time))
            most = value;
    }
    return most;
}

bool is_in_time_alone(const Problem& problem, Index device, const SearchOptions& options) {
    const Subproblem alone(problem, [&](Index k, Route) { return k == device; });
    return search(alone.problem(), lower_bound(alone.problem()), until_in_time(options).brief(1)).objective <= in_time;
}

ValuePrices estimated_prices(const Problem& problem, const Plan& admitted) {
    const Subproblem senders = senders_in(problem, admitted);
    const Plan plan = senders.restrict(admitted);
    return find_value_prices(problem, congestion_of(senders.problem(), plan, evaluate(senders.problem(), plan)));
}

}  // namespace fran
