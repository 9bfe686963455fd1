#include "goals/in_time.hpp"

#include "model/order.hpp"
#include "model/rounding.hpp"
#include "shares/pool_loads.hpp"

namespace fran {

Problem by_deadlines(Problem problem) {
    for (Device& device : problem.devices) device.cost = {1 / device.deadline_s};
    return problem;
}

Problem with_deadlines_at(Problem problem, double level) {
    for (Device& device : problem.devices) device.cost.weight = std::max(device.cost.weight, level / device.deadline_s);
    return problem;
}

bool is_in_time(const Problem& problem, const Outcome& outcome) {
    for (Index k = 0; k < problem.size(); ++k)
        if (!(outcome.devices[k].total_s() <= in_time * problem.devices[k].deadline_s)) return false;
    return true;
}

// Bisection on the level, between the objective without deadlines and a level at which only they count.
EvaluatedPlan with_shares_in_time(const Problem& problem, Plan plan) {
    constexpr double far_above = 1e6, resolution = 1 + 1e-7;
    plan.shares.clear();
    const Outcome outcome = evaluate(problem, plan);
    for (const DeviceOutcome& device : outcome.devices) plan.shares.push_back(device.shares);
    if (is_in_time(problem, outcome)) return {std::move(plan), outcome};

    const auto has_share = [&](Index k) { return plan.routes[k].is_sent() && outcome.devices[k].cost < infinity; };
    double low = 0, high = 0;
    for (Index k = 0; k < problem.size(); ++k) {
        if (!has_share(k)) continue;
        const Device& device = problem.devices[k];
        const double cost = outcome.devices[k].cost;
        low = std::max(low, cost);
        high = std::max(high, device.deadline_s < infinity ? device.cost.of(device.deadline_s) : far_above * cost);
    }
    const auto sharing_at = [&](double level) {
        return best_shares(with_deadlines_at(problem, level), plan.routes, outcome);
    };
    while (high > low * resolution) {
        const double middle = std::sqrt(low) * std::sqrt(high);
        (sharing_at(middle).objective <= middle * (1 - 1e-9) ? high : low) = middle;
    }
    plan.shares = sharing_at(high).shares;
    return {plan, reevaluate(problem, plan, outcome)};
}

Selection tasks_that_fit(const Problem& problem, std::span<const Route> routes, std::span<const double> air_times) {
    std::vector<Load> loads(problem.size(), Load::of(2, 2));
    std::vector<Index> pools(problem.size());
    for (Index k = 0; k < problem.size(); ++k) {
        if (!routes[k].is_sent()) continue;
        const Demand demand = demand_of(problem, problem.devices[k], routes[k]);
        pools[k] = demand.pool;
        loads[k] = load_to_finish(demand, ready_cost(problem, problem.devices[k], routes[k], air_times[k]));
    }
    const auto density = [&](Index k) { return rounded(problem.devices[k].value / (loads[k].pool + loads[k].cloud)); };
    PoolLoads totals(problem.node_count());
    Selection fits(problem.size());
    for (const Index k : greatest_first(problem.size(), density)) fits[k] = totals.add(pools[k], loads[k]);
    return fits;
}

}  // namespace fran
