// Why a warm start's devices tend to keep their nodes.
#pragma once

#include "shares/route_table.hpp"

namespace fran {

// The part of the objective that taking this route must gain, because the device had another node in the warm start.
inline double handover_penalty(const Problem& problem, const Device& device, Route route) {
    constexpr double for_all_devices = 0.03;
    const bool is_handover = device.warm_start && device.warm_start->node != route.serving_node();
    return is_handover ? for_all_devices / static_cast<double>(problem.size()) : 0;
}

// Of all devices, on these routes [K].
inline double handover_penalty(const Problem& problem, std::span<const Route> routes) {
    double total = 0;
    for (Index k = 0; k < problem.size(); ++k) total += handover_penalty(problem, problem.devices[k], routes[k]);
    return total;
}

// For each route of the table.
inline std::vector<double> handover_penalties(const Problem& problem, const RouteTable& table) {
    std::vector<double> penalties(table.size());
    for (Index r = 0; r < table.size(); ++r)
        penalties[r] = handover_penalty(problem, problem.devices[table[r].device], table[r].route);
    return penalties;
}

}  // namespace fran
