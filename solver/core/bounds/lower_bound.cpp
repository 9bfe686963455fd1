#include "bounds/lower_bound.hpp"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "bounds/branch_and_bound.hpp"
#include "bounds/relaxations.hpp"

namespace fran {
namespace {

// A step is a look at one route. Each target has this many for each unit of effort, and then more with symmetry.
constexpr Index exact_steps = 3'000, symmetric_steps = 24'000;
// Over the bound so far: the first target, and the gap at which the bisection ends.
constexpr double first_stride = 1.5, resolution = 1.0015;

// A device's joint routes all come to the same, so its first will do.
std::optional<Route> unless_repeated(const Device& device, Route route) {
    const bool is_repeat =
        route.kind == RouteKind::joint && *std::ranges::find(device.routes, RouteKind::joint, &Route::kind) != route;
    return is_repeat ? std::nullopt : std::optional(route);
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

class Bisection {
  public:
    Bisection(const Problem& problem, int effort) : table_(problem, unless_repeated), effort_(effort) {
        std::vector<Index> distinct;
        for (Index k = 0; k < problem.size(); ++k) {
            const Device& device = problem.devices[k];
            const DeviceAlone alone(problem, device);
            for (Index r = table_.first(k); r < table_.first(k + 1); ++r)
                ready_.push_back(ready_cost(problem, device, table_[r].route, alone.air_time(table_[r].route)));
            local_costs_.push_back(device.local_cost());
            distinct.push_back(k);
        }
        exact_ = std::make_unique<BranchAndBound>(table_, ready_, local_costs_, std::move(distinct));
    }

    // The objective of routes that a target turns up is often the least of all. So before the bisection goes on, it
    // tries a target just under that and, if that is infeasible, one just over.
    LowerBound raise(double known) {
        if (!(known > 0)) return {};  // Only if every device has a deadline.
        low_ = known;
        while (high_ > low_ * resolution && low_ < 1e300) {
            const double middle = high_ < infinity ? std::sqrt(low_) * std::sqrt(high_) : low_ * first_stride;
            if (const std::optional<double> found = try_target(middle))
                for (const double exponent : {-0.49, 0.49}) try_target(*found * std::pow(resolution, exponent));
        }
        return {low_, std::move(routes_)};
    }

    bool rules_out(double target) {
        try_target(target);
        return low_ == target;
    }

  private:
    // Narrows the interval, and returns the objective of any routes that it finds. A target that the steps don't decide
    // counts as feasible.
    std::optional<double> try_target(double target) {
        if (!(target > low_ && target < high_)) return std::nullopt;
        BranchAndBound* search = exact_.get();
        Verdict verdict = search->decide(target * (1 + bound_rounding), effort_ * exact_steps);
        if (verdict == Verdict::unknown && has_symmetry()) {
            search = symmetric_.get();
            verdict = search->decide(target * (1 + bound_rounding), effort_ * symmetric_steps);
        }
        (verdict == Verdict::infeasible ? low_ : high_) = target;
        if (verdict != Verdict::feasible) return std::nullopt;
        if (const Assignment found = search->found(); std::ssize(found) == table_.devices())
            routes_ = table_.routes_of(found);
        const double objective = search->found_objective();
        if (search == exact_.get()) high_ = std::min(high_, objective);
        return objective;
    }

    // Devices with the same demands all get the best of their air times. Their order then doesn't matter.
    bool has_symmetry() {
        if (std::exchange(has_looked_for_symmetry_, true)) return symmetric_ != nullptr;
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

    RouteTable table_;
    int effort_;
    std::vector<double> ready_, local_costs_;
    std::unique_ptr<BranchAndBound> exact_, symmetric_;
    bool has_looked_for_symmetry_ = false;
    double low_ = 0, high_ = infinity;  // The first is proven, and nothing over the second can be.
    std::vector<Route> routes_;
};

}  // namespace

LowerBound lower_bound(const Problem& problem) { return Bisection(problem, 1).raise(relaxed_bound(problem)); }

bool is_out_of_reach(const Problem& problem, double target) {
    return relaxed_bound(problem) > target || Bisection(problem, 1).rules_out(target);
}

double tightened_bound(const Problem& problem, const LowerBound& bound, int effort) {
    return effort > 1 ? Bisection(problem, effort).raise(bound.value).value : bound.value;
}

}  // namespace fran
