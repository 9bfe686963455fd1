#include "bounds/route_bound.hpp"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "bounds/branch_and_bound.hpp"
#include "bounds/relaxations.hpp"

namespace fran {
namespace {

// A step is a look at one route. Each target has this many for each unit of effort, or more with symmetry.
constexpr Index exact_steps = 3'000, symmetric_steps = 24'000;
// Over the bound so far: the first target, and the gap at which the bisection ends.
constexpr double first_stride = 1.5, resolution = 1.0015;

// A device's joint routes all come to the same, so its first will do.
std::optional<Demand> unless_repeated(const Problem& problem, const Device& device, Route route) {
    const bool is_repeat =
        route.kind == RouteKind::joint && *std::ranges::find(device.routes, RouteKind::joint, &Route::kind) != route;
    return is_repeat ? std::nullopt : std::optional(demand_of(problem, device, route));
}

// The cloud decodes no more bits than all fronthaul carries. So a joint task's air time is at least what it would take
// with a share of that, as if it crossed the air at once and were then forwarded over a single link.
std::optional<Demand> through_the_cut(const Problem& problem, const Device& device, Route route) {
    std::optional<Demand> demand = unless_repeated(problem, device, route);
    if (!demand || route.kind != RouteKind::joint) return demand;
    return Demand{problem.node_count(), device.cost.weight * device.bits / problem.total_fronthaul(),
                  demand->cloud_time};
}

// Each device's class [K]: the first device with the same local cost and demands.
std::vector<Index> classes_of(const RouteTable& table, std::span<const double> local_costs) {
    std::map<std::vector<std::tuple<Index, double, double>>, Index> first;
    std::vector<Index> classes;
    for (Index k = 0; k < table.devices(); ++k) {
        std::vector<std::tuple<Index, double, double>> key{{none, local_costs[k], 0}};
        key.reserve(table.count(k) + 1);
        for (Index route = table.first(k); route < table.first(k + 1); ++route)
            key.emplace_back(table[route].demand.pool, table[route].demand.pool_time, table[route].demand.cloud_time);
        classes.push_back(first.emplace(std::move(key), k).first->second);
    }
    return classes;
}

// Whether a node decodes more of these routes than it has antennas.
bool is_crowded(const Problem& problem, std::span<const Route> routes) {
    std::vector<Index> streams(problem.node_count());
    return std::ranges::any_of(routes, [&](Route route) {
        return route.serving_node() != none && ++streams[route.node] > problem.nodes[route.node].antennas;
    });
}

// What limits a joint task's air time.
enum class JointLimit { alone, cut };

class Bisection {
  public:
    Bisection(const Problem& problem, Index effort, JointLimit limit = JointLimit::alone)
        : problem_(&problem), table_(problem, limit == JointLimit::alone ? unless_repeated : through_the_cut),
          effort_(effort) {
        std::vector<Index> distinct;
        for (Index k = 0; k < problem.size(); ++k) {
            const Device& device = problem.devices[k];
            const DeviceAlone alone(problem, device);
            for (Index r = table_.first(k); r < table_.first(k + 1); ++r) {
                const Route route = table_[r].route;
                const bool is_in_cut = route.kind == RouteKind::joint && limit == JointLimit::cut;
                ready_.push_back(ready_cost(problem, device, route, is_in_cut ? 0 : alone.air_time(route)));
            }
            local_costs_.push_back(device.local_cost());
            distinct.push_back(k);
        }
        exact_ = std::make_unique<BranchAndBound>(table_, ready_, local_costs_, std::move(distinct));
    }

    // Symmetry has a price in air time. So once it has proven what it can, the exact search may still prove more.
    LowerBound raise(double known) {
        if (!(known > 0)) return {};  // Only if every device has a deadline.
        low_ = known;
        bisect();
        if (symmetric_ != nullptr) {
            symmetric_.reset();
            high_ = least_found_;
            try_target(low_ * resolution);
            bisect();
        }
        return {low_, std::move(routes_), is_crowded_};
    }

    bool rules_out(double target) {
        try_target(target);
        return low_ == target;
    }

  private:
    // The objective of routes that a target turns up is often the least of all, so the next is just under that.
    void bisect() {
        while (high_ > low_ * resolution && low_ < 1e300) {
            const double middle = high_ < infinity ? std::sqrt(low_) * std::sqrt(high_) : low_ * first_stride;
            if (try_target(middle) == Verdict::feasible) try_target(high_ / std::sqrt(resolution));
        }
    }

    // Narrows the interval. A target that the steps don't decide counts as feasible.
    Verdict try_target(double target) {
        if (!(target > low_ && target < high_)) return Verdict::unknown;
        BranchAndBound& search = symmetric_ != nullptr ? *symmetric_ : *exact_;
        const Index steps = effort_ * (symmetric_ != nullptr ? symmetric_steps : exact_steps);
        const Verdict verdict = search.decide(target * (1 + bound_rounding), steps);
        if (verdict == Verdict::unknown && finds_symmetry()) return try_target(target);
        (verdict == Verdict::infeasible ? low_ : high_) = target;
        if (verdict != Verdict::feasible) return verdict;

        std::vector<Route> found = table_.routes_of(search.found());
        is_crowded_ = is_crowded(*problem_, found);
        if (std::ssize(found) == table_.devices()) routes_ = std::move(found);
        high_ = std::min(high_, search.found_objective());
        if (symmetric_ == nullptr) least_found_ = high_;
        return verdict;
    }

    // Devices with the same demands all get the best of their air times. Their order then doesn't matter. That is
    // tried only once, and only if the steps could give every device a route.
    bool finds_symmetry() {
        if (std::exchange(has_looked_for_symmetry_, true)) return false;
        if (effort_ * symmetric_steps < table_.size() * table_.devices()) return false;
        std::vector<Index> classes = classes_of(table_, local_costs_);
        const auto shared = [&](Index route) {
            const Index k = table_[route].device;
            return route + table_.first(classes[k]) - table_.first(k);
        };
        std::vector<double> ready = ready_;
        bool has_class = false;
        for (Index route = 0; route < table_.size(); ++route) {
            ready[shared(route)] = std::min(ready[shared(route)], ready_[route]);
            has_class = has_class || shared(route) != route;
        }
        for (Index route = 0; route < table_.size(); ++route) ready[route] = ready[shared(route)];
        if (has_class)
            symmetric_ = std::make_unique<BranchAndBound>(table_, std::move(ready), local_costs_, std::move(classes));
        return has_class;
    }

    const Problem* problem_;
    RouteTable table_;
    Index effort_;
    std::vector<double> ready_, local_costs_;
    std::unique_ptr<BranchAndBound> exact_, symmetric_;
    bool has_looked_for_symmetry_ = false, is_crowded_ = true;
    double low_ = 0, high_ = infinity;  // The first is proven, and nothing over the second can be.
    double least_found_ = infinity;     // by the exact search
    std::vector<Route> routes_;
};

}  // namespace

// In the cooperative scheme it is the higher of those from the two limits.
LowerBound route_bound(const Problem& problem, double known, Index effort) {
    LowerBound alone = Bisection(problem, effort).raise(known);
    if (!problem.has_route(RouteKind::joint)) return alone;
    LowerBound cut = Bisection(problem, effort, JointLimit::cut).raise(alone.value);
    return cut.value > alone.value ? cut : alone;
}

bool routes_rule_out(const Problem& problem, double target) {
    return Bisection(problem, 1).rules_out(target) ||
           (problem.has_route(RouteKind::joint) && Bisection(problem, 1, JointLimit::cut).rules_out(target));
}

}  // namespace fran
