// The core's boundary. Whatever comes from outside goes through these functions, which check every shape, index and
// number and throw std::invalid_argument. The code behind them checks nothing.
#pragma once

#include "model/plan.hpp"

namespace fran {

struct RadioInput {
    double bandwidth_hz;
    Index subbands = 1;
    bool is_contiguous = false;
    double uplink_share = 1, snr_gap_db = 0, most_bit_per_s_per_hz = infinity;
    McsTable mcs_table = McsTable::absent;
    double distortion = 0, access_delay_s = 0;
};

struct NodeInput {
    Index antennas;
    double noise_power_w, flop_per_s, fronthaul_bit_per_s;
};

struct DeviceInput {
    Index antennas;
    double max_power_w, bits, flop, weight, local_flop_per_s;
    std::vector<RouteKind> allowed_kinds;
    std::optional<std::vector<Index>> allowed_nodes;  // by default all
    std::optional<WarmStart> warm_start;
    Precoding precoding = Precoding::any;
    double deadline_s = infinity, value = 1, return_delay_s = 0;
    double amplifier_efficiency = 1, circuit_power_w = 0, local_joule_per_flop = 0, energy_weight = 1;
};

struct LinkInput {
    Index device, node;
    Matrix gain;  // H [M, N] in true units, for the whole band or for each subband, one under another
};

// A link of zeros is left out. A device may be left with no route.
Problem make_problem(const RadioInput& radio, Cloud cloud, std::span<const NodeInput> nodes,
                     std::span<const DeviceInput> devices, std::vector<LinkInput> links);

void require(bool is_met, const char* otherwise);
void check_device(const Problem& problem, Index device);
// A route to evaluate may lack its node, or name one that it can't use.
void check_route(const Problem& problem, Route route);
void check_own_route(const Problem& problem, Index device, Route route);
void check_all_have_routes(const Problem& problem);
void check_all_have_deadlines(const Problem& problem);
void check_beams(const Problem& problem, std::span<const Beam> beams);
// These also give their columns to matrices with no rows.
std::vector<Matrix> checked_compression(const Problem& problem, std::vector<Matrix> compression);
Plan checked_plan(const Problem& problem, Plan plan);

}  // namespace fran
