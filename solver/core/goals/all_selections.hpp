// Admission on a network of a few devices.
#pragma once

#include "goals/admission_incumbent.hpp"

namespace fran {

// Tries every selection that could serve more than the incumbent, with the devices in this order, until it reaches the
// bound. Each gets the brief search, and the nearest misses then get the whole one, and more.
void try_all_selections(const Problem& problem, std::span<const Index> order, double bound,
                        const SearchOptions& brief_search, const SearchOptions& whole_search,
                        AdmissionIncumbent& incumbent);

}  // namespace fran
