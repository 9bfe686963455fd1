#include "goals/stragglers.hpp"

#include <algorithm>

#include "bounds/relaxations.hpp"
#include "model/order.hpp"
#include "model/rounding.hpp"

namespace fran {
namespace {

// One device straggles if it needs this many times what the rest do. For half of all devices it takes the second.
constexpr double gap_for_one = 3, gap_for_half = 7;
// Once some straggle, this part of a gap will do for others.
constexpr double further_gap = 0.6;
// A straggler that doesn't set the objective may exceed its need by this part.
constexpr double leeway = 0.25;

}  // namespace

std::optional<Stragglers> find_stragglers(const Problem& problem, std::span<const double> needs) {
    const Index devices = problem.size(), half = devices / 2;
    const std::vector<Index> order = greatest_first(devices, [&](Index k) { return needs[k]; });

    std::vector<double> floors(devices);  // of the devices from each place in that order on
    double flop = 0, speed = shared_compute(problem);
    for (Index i = devices - 1; i >= 0; --i) {
        const Device& device = problem.devices[order[i]];
        flop += device.cost.weight * device.flop;
        speed += device.local_flop_per_s;
        floors[i] = std::max(needs[order[i]], flop / speed);
    }
    Index count = 0;
    for (Index end = 1; end <= half; ++end) {
        const double part = static_cast<double>(end - count - 1) / static_cast<double>(half);
        const double gap = std::lerp(gap_for_one, gap_for_half, part) * (count > 0 ? further_gap : 1);
        if (needs[order[count]] >= gap * floors[end]) count = end;
    }
    if (count == 0) return std::nullopt;
    Stragglers stragglers{std::vector<bool>(devices), rounded(floors[count])};
    for (Index i = 0; i < count; ++i) stragglers.is_one[order[i]] = needs[order[i]] > floors[count];
    return stragglers;
}

double StragglerDeadlines::spare(Index device) const { return std::min(cap - needs[device], leeway * needs[device]); }

Problem StragglerDeadlines::imposed_on(Problem problem, double level, double firmness) const {
    for (Index k = 0; k < problem.size(); ++k) {
        if (!stragglers.is_one[k]) continue;
        const double deadline = std::min(level + (1 + leeway) * (needs[k] - stragglers.floor), cap);
        const double slope =
            deadline == cap ? firmness * level / (cap - needs[k]) : level / std::max(deadline - needs[k], level);
        Cost& cost = problem.devices[k].cost;
        cost = {slope * cost.weight, level - slope * deadline};
    }
    return problem;
}

}  // namespace fran
