#include "bounds/value_bound.hpp"

#include "bounds/lower_bound.hpp"
#include "bounds/relaxations.hpp"
#include "model/selection.hpp"

namespace fran {
namespace {

bool is_provably_late(const Problem& problem) { return is_out_of_reach(problem, 1 + bound_rounding); }

}  // namespace

double value_bound(const Problem& problem, const ValuePrices& prices) {
    if (problem.size() == 0) return 0;
    const double least_value = std::ranges::min_element(problem.devices, {}, &Device::value)->value;
    double bound = prices.bound;
    if (is_provably_late(problem)) bound = std::min(bound, problem.value() * (1 + value_rounding) - least_value);
    if (bound >= problem.value()) return problem.value();
    // A sum of multiples of a unit is one too.
    for (const double unit : {least_value, 1.0}) {
        const auto is_multiple = [&](const Device& device) { return std::fmod(device.value, unit) == 0; };
        if (std::ranges::all_of(problem.devices, is_multiple))
            return unit * std::floor(bound / unit * (1 + value_rounding));
    }
    return bound;
}

double tightened_value_bound(const Problem& problem, double bound, double served) {
    if (problem.size() > most_devices_for_all_selections) return bound;
    double most = served;
    for (const Selection& selection : all_selections(problem.size())) {
        const double value = value_of(problem, selection);
        if (value > most && value <= bound * (1 + value_rounding) &&
            !is_provably_late(selected(problem, selection).problem()))
            most = value;
    }
    return most;
}

}  // namespace fran
