// What a search needs besides its problem.
#pragma once

#include <cstdint>

#include "model/stopper.hpp"
#include "search/parameters.hpp"

namespace fran {

struct SearchOptions {
    const Parameters* parameters;
    Stopper* stopper;
    std::uint64_t seed = 0;
    int effort = 1;
    // Hears the objective of each new best solution of a search.
    std::function<void(double)> report = [](double) {};

    // For a search whose objective isn't the caller's.
    SearchOptions unreported() const { return {parameters, stopper, seed, effort}; }

    // For a search that leaves out some devices, the slowest of which has this cost.
    SearchOptions reporting_at_least(double floor) const {
        return {parameters, stopper, seed, effort,
                [inner = report, floor](double objective) { inner(std::max(objective, floor)); }};
    }
};

}  // namespace fran
