// Some of a problem's devices.
#pragma once

#include "model/subproblem.hpp"

namespace fran {

using Selection = std::vector<bool>;  // [K]

// Sums of values that differ by less than this part count as equal.
constexpr double value_rounding = 1e-12;

// Up to so many devices, every selection can be tried.
constexpr Index most_devices_for_all_selections = 8;

// But for the empty one.
inline std::vector<Selection> all_selections(Index devices) {
    std::vector<Selection> all;
    for (unsigned bits = (1U << static_cast<unsigned>(devices)) - 1; bits > 0; --bits) {
        Selection& selection = all.emplace_back();
        for (unsigned rest = bits; std::ssize(selection) < devices; rest /= 2) selection.push_back(rest % 2 == 1);
    }
    return all;
}

inline Selection senders_of(const Plan& plan) {
    Selection selection;
    for (const Route route : plan.routes) selection.push_back(route.is_sent());
    return selection;
}

// A device that has the local route in a plan, but not among its own, is *turned away*.
inline Selection served_by(const Problem& problem, const Plan& plan) {
    Selection selection = senders_of(plan);
    for (Index k = 0; k < problem.size(); ++k)
        selection[k] = selection[k] || problem.devices[k].has_route(RouteKind::local);
    return selection;
}

inline Subproblem selected(const Problem& problem, const Selection& selection) {
    return {problem, [&](Index k, Route) -> bool { return selection[k]; }};
}

inline Subproblem served_in(const Problem& problem, const Plan& plan) {
    return selected(problem, served_by(problem, plan));
}

inline double value_of(const Problem& problem, const Selection& selection) {
    double total = 0;
    for (Index k = 0; k < problem.size(); ++k) total += selection[k] ? problem.devices[k].value : 0;
    return total;
}

inline bool includes(const Selection& whole, const Selection& part) {
    return std::ranges::equal(whole, part, std::greater_equal());
}

// With the others silent. That harms nobody, and lightens any compressed signal. The plan must have no shares.
inline Plan keeping(Plan plan, const Selection& kept) {
    for (Index k = 0; k < std::ssize(kept); ++k)
        if (!kept[k]) plan.silence(k);
    if (std::ranges::count(plan.routes, RouteKind::joint, &Route::kind) == 0) plan.compression.clear();
    return plan;
}

}  // namespace fran
