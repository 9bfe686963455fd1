#include "bounds/lower_bound.hpp"

#include "bounds/antenna_bound.hpp"
#include "bounds/power_bound.hpp"
#include "bounds/relaxations.hpp"

namespace fran {

LowerBound lower_bound(const Problem& problem) { return route_bound(problem, relaxed_bound(problem), 1); }

double tightened_bound(const Problem& problem, const LowerBound& bound, const BoundBudget& budget) {
    constexpr double work_of_route_bound = 2e6;  // at the least effort
    if (!(bound.value > 0)) return bound.value;
    const Index effort = budget.rounds(1, work_of_route_bound);
    double value = effort > 1 ? route_bound(problem, bound.value, effort).value : bound.value;
    if (bound.is_crowded) value = std::max(value, antenna_bound(problem, bound.value, budget));
    return std::max(value, power_bound(problem, bound.value, budget));
}

bool is_out_of_reach(const Problem& problem, double target) {
    constexpr BoundBudget brief{.time_limit_s = 0.01};  // It is asked again and again.
    return relaxed_bound(problem) > target || routes_rule_out(problem, target) ||
           power_bound(problem, target, brief) > target;
}

}  // namespace fran
