// How long an anneal of the grants is. Its *progress* goes from 0 to 1.
#pragma once

#include "search/parameters.hpp"

namespace fran {

// An anneal goes from some point of the cooling to its end, with so many times the usual moves.
struct Cooling {
    double from, length;

    double progress(Index round, Index last) const {
        return std::lerp(from, 1, static_cast<double>(round) / static_cast<double>(last));
    }
};

constexpr Cooling brief{0.6, 0.3};
constexpr Index moves_per_round = 5;  // for each device

// Of the next anneal, when so much of the effort is spent.
inline int next_length(int spent) { return std::max(spent / 3, 1); }

// What more effort adds to a first anneal: longer and longer ones, in turn hot and warm.
inline std::vector<Cooling> later_coolings(int effort) {
    constexpr double reheat = 0.4;
    std::vector<Cooling> coolings;
    for (int spent = 1; spent + next_length(spent) <= effort; spent += next_length(spent))
        coolings.push_back({coolings.size() % 2 == 0 ? reheat : 0, static_cast<double>(next_length(spent))});
    return coolings;
}

// Rounds count from 0. A move costs about the squares of the antennas that hear the device, and where it is cheap
// there are more.
inline Index last_round(const Problem& problem, const Parameters& parameters, double length) {
    constexpr double dear = 256, most_factor = 3;
    double squares = 0;
    for (const Device& device : problem.devices)
        for (const Link& link : device.links) squares += std::pow(link.channel->node_antennas(), 2);
    const double factor = std::clamp(std::sqrt(dear * static_cast<double>(problem.size()) / squares), 1.0, most_factor);
    return std::max<Index>(1,
                           std::lround(length * (Regime(problem)(parameters.grant_moves) * factor) / moves_per_round));
}

}  // namespace fran
