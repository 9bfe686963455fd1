#include "goals/local_execution.hpp"

#include "bounds/relaxations.hpp"
#include "model/selection.hpp"

namespace fran {
namespace {

bool gains_by_sending(const Problem& problem, const Device& device) {
    const double local = device.local_cost();
    return local == infinity || local > DeviceAlone(problem, device).least_cost([](Route r) { return r.is_sent(); });
}

Solution search_senders(const Subproblem& senders, const SearchOptions& options) {
    if (senders.problem().size() == 0) {
        options.report(senders.local_cost());
        return senders.lift(Solution());
    }
    return senders.lift(
        search(senders.problem(), lower_bound(senders.problem()), options.reporting_at_least(senders.local_cost())));
}

}  // namespace

Subproblem possible_senders(const Problem& problem) {
    Selection gains;
    gains.reserve(problem.devices.size());
    for (const Device& device : problem.devices) gains.push_back(gains_by_sending(problem, device));
    return selected(problem, gains);
}

Solution choose_senders(const Problem& problem, const SearchOptions& options, const LowerBound* bound) {
    if (problem.size() > 0 && !problem.has_route(RouteKind::local))
        return search(problem, bound != nullptr ? *bound : lower_bound(problem), options);

    std::vector<double> local_costs, limits{relaxed_bound(problem)};
    for (const Device& device : problem.devices) {
        local_costs.push_back(gains_by_sending(problem, device) ? device.local_cost() : -infinity);
        if (local_costs.back() > limits[0] && local_costs.back() < infinity) limits.push_back(local_costs.back());
    }
    std::ranges::stable_sort(limits);
    limits.erase(std::ranges::unique(limits).begin(), limits.end());

    Solution best;
    const auto objective_at = [&](Index limit, int effort) {
        SearchOptions own = options;
        own.effort = effort;
        const auto sends = [&](Index k, Route route) { return route.is_sent() && local_costs[k] > limits[limit]; };
        const Solution found = search_senders({problem, sends}, own);
        if (best.plan.routes.empty() || found.objective < best.objective) best = found;
        return found.objective;
    };
    const auto limits_under = [&](double cost) -> Index {
        return std::ranges::lower_bound(limits, cost) - limits.begin();
    };

    // The senders are the slower at the limit `low`, and not at `high`. A limit over the best objective can't win.
    Index low = 0, high = limits_under(objective_at(0, 1));
    while (high - low > 1 && options.stopper->allows_more()) {
        const Index middle = (low + high) / 2;
        if (const double objective = objective_at(middle, 1); objective > limits[middle] * (1 + 1e-12)) {
            low = middle;
            high = std::min(high, limits_under(objective));
        } else {
            high = middle;
        }
    }
    // Only now more effort, so that a longer search tries all that a shorter one does.
    for (Index limit = low; options.effort > 1 && limit <= high && limit < std::ssize(limits); ++limit)
        if (options.stopper->allows_more()) objective_at(limit, options.effort);
    return best;
}

Subproblem senders_in(const Problem& problem, const Plan& plan) {
    return {problem, [&](Index k, Route route) { return route.is_sent() && plan.routes[k].is_sent(); }};
}

}  // namespace fran
