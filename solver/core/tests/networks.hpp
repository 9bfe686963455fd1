// Random networks for the tests.
#pragma once

#include <doctest/doctest.h>

#include "assignment/random.hpp"
#include "linalg/kernels.hpp"
#include "model/input.hpp"

namespace fran {

struct Family {
    Index devices = 6, nodes = 3;
    std::vector<Index> device_antennas{4}, node_antennas{8};  // repeated as needed
    double snr = 100, fronthaul_bit_per_s = 5e7;
    double link_chance = 1;     // but for each device's first
    double spread_decades = 0;  // of each gain, task and capacity, either way
    bool has_operators_fields = false;
    RadioInput radio{2e7};
    Precoding precoding = Precoding::any;  // of the devices with 1, 2 or 4 antennas
};

// Dense, sparse, odd antenna counts, faint, loud, and one with more devices at a node than one batch holds.
std::vector<Family> families();
// With real radios: one subband and several blocks of them, both allocations, and each usual and odd antenna count.
std::vector<Family> radio_families();

Matrix random_matrix(Index rows, Index columns, Random& random);
Problem random_problem(const Family& family, RouteKind cloud, Random& random);
// Of random power, on random routes that are sent.
Plan random_plan(const Problem& problem, Random& random);

inline doctest::Approx near(double value, double tolerance) {
    return doctest::Approx(value).epsilon(tolerance).scale(0);
}

}  // namespace fran
