// How much work a proof may take. None can be interrupted, so that a bound never depends on the clock.
#pragma once

#include <algorithm>

#include "model/problem.hpp"

namespace fran {

struct BoundBudget {
    int effort = 1;
    double time_limit_s = infinity;  // of the whole solve

    // So many rounds for each unit of effort, but only as many as take about a tenth of the time on a slow processor.
    // The work of one is in multiplications.
    Index rounds(Index usual, double work) const {
        constexpr double most_effort = 100, work_per_second = 1e8;
        return static_cast<Index>(std::min(static_cast<double>(usual) * std::min<double>(effort, most_effort),
                                           std::max(time_limit_s, 0.0) * work_per_second / work));
    }
};

}  // namespace fran
