// What an algorithm decides.
#pragma once

#include <algorithm>
#include <numeric>

#include "model/problem.hpp"

namespace fran {

struct Shares {
    double flop_per_s = 0, fronthaul_bit_per_s = 0;
};

struct Plan {
    std::vector<Route> routes;  // [K]
    std::vector<Beam> beams;    // [K]
    // Each node's matrix A [rows, M], for unit noise. It may have no rows. Empty if no node forwards a signal.
    std::vector<Matrix> compression;
    std::vector<Shares> shares;  // [K], or empty for the best ones
    std::vector<Run> runs;       // [K], or empty for the whole band
    std::vector<Index> mcs;      // [K], with `none` for the best that fits, or empty for that throughout

    Run run_of(Index device, const Radio& radio) const { return runs.empty() ? radio.whole_band() : runs[device]; }

    // Gives it the local route. Any shares are then out of date.
    void silence(Index device) {
        routes[device] = {};
        std::ranges::fill(beams[device], 0);
        if (!runs.empty()) runs[device] = {};
    }
};

// A plan from the search, with all that describes it. They travel together, so that they can't come apart.
struct Solution {
    Plan plan;
    double objective = 0;  // by the evaluator
    // [K], adding up to 1: the objective's derivative in each device's cost, with the best beams for these routes.
    std::vector<double> criticality;
    bool is_converged = true;     // whether these beams had stopped gaining
    std::vector<Complex> mixing;  // the variables behind the compression, for a search to go on from
};

// Scales derivatives to add up to 1. If they say nothing, all devices count alike.
inline void normalise_criticality(std::span<double> criticality) {
    const double total = std::accumulate(criticality.begin(), criticality.end(), 0.0);
    for (double& each : criticality)
        each = total > 0 && total < infinity ? each / total : 1 / static_cast<double>(criticality.size());
}

}  // namespace fran
