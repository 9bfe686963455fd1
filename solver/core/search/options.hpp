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
    // The part of its usual work that a pass does, and an objective at which the search may end.
    double length = 1, enough = 0;

    SearchOptions reporting_to(std::function<void(double)> listener) const {
        return {parameters, stopper, seed, effort, std::move(listener), length, enough};
    }

    // For a search whose objective isn't the caller's.
    SearchOptions unreported() const {
        return reporting_to([](double) {});
    }

    // For a search that leaves out some devices, the slowest of which has this cost.
    SearchOptions reporting_at_least(double floor) const {
        return reporting_to([inner = report, floor](double objective) { inner(std::max(objective, floor)); });
    }

    // A single short pass.
    SearchOptions brief(double part) const { return {parameters, stopper, seed, 1, report, part, enough}; }
};

}  // namespace fran
