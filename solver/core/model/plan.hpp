// What an algorithm decides.
#pragma once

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

}  // namespace fran
