// What any plan achieves, feasible or not. Every figure that is reported comes from here, and none from a search.
#pragma once

#include "model/plan.hpp"

namespace fran {

// A time is infinite where the task has no signal, or no share of something that it needs.
struct DeviceOutcome {
    // All 0 for a task that stays on its device. The SINR is the one that would give its mean efficiency with no cap.
    double sinr = 0, rate_bit_per_s = 0;
    Index mcs = none;
    bool mcs_fits = true;  // If not, MCS 0 is repeated, and a higher one carries nothing.
    Shares shares;
    double radio_s = 0, fronthaul_s = 0, delay_s = 0, compute_s = 0;
    double cost = 0, energy_j = 0;

    double total_s() const { return radio_s + fronthaul_s + delay_s + compute_s; }
};

struct NodeOutcome {
    double flop_per_s = 0, fronthaul_bit_per_s = 0;  // in use
};

struct Outcome {
    std::vector<DeviceOutcome> devices;
    std::vector<NodeOutcome> nodes;
    double objective = 0;  // the largest cost
    double weighted_energy_j = 0;

    Index under_lowest_mcs() const { return std::ranges::count(devices, false, &DeviceOutcome::mcs_fits); }
};

// With the plan's own shares if it has any, and otherwise with the best.
Outcome evaluate(const Problem& problem, const Plan& plan);
// The same, from an outcome that differs at most in the shares and the devices' costs. It skips the receivers.
Outcome reevaluate(const Problem& problem, const Plan& plan, Outcome outcome);

// For the air times of an outcome: the best shares [K], and the largest cost of a task that gets one.
struct Sharing {
    std::vector<Shares> shares;
    double objective;
};

Sharing best_shares(const Problem& problem, std::span<const Route> routes, const Outcome& outcome);

// Whether all that the task passes through has some capacity. The route may lack the node that it needs.
bool has_capacity(const Problem& problem, const Device& device, Route route);

}  // namespace fran
