// Which devices are stragglers, and how long each may take.
#pragma once

#include "model/problem.hpp"

namespace fran {

// The few devices that need far longer than the *rest*.
struct Stragglers {
    std::vector<bool> is_one;  // [K]
    double floor;              // about the least objective that the rest could have
};

// By a gap in the costs that the devices need [K], if there is one. The more the stragglers, the wider it must be.
std::optional<Stragglers> find_stragglers(const Problem& problem, std::span<const double> needs);

// Each straggler gets a deadline, and the rest are solved for the least *level* that they can reach. That needs no
// search of its own: a straggler gets a cost that comes to the level just at its deadline. Needs and deadlines are in
// units of the original costs.
struct StragglerDeadlines {
    Stragglers stragglers;
    std::vector<double> needs;  // [K]: the least that each straggler is expected to take
    double cap;                 // which none may exceed

    // About how much more than its need a straggler may take.
    double spare(Index device) const;

    // The problem in which a straggler's cost is the level at its deadline, and 0 at about its need. With a great
    // firmness, a deadline at the cap hardly moves if the rest come out over or under the level.
    Problem imposed_on(Problem problem, double level, double firmness = 1) const;
};

}  // namespace fran
