// What the search on a real radio minimises: a stand-in for the objective, in which every device has a part.
#pragma once

#include "grants/expenses.hpp"
#include "radio/smoothed_mcs.hpp"
#include "shares/demand.hpp"

namespace fran {

// How closely the stand-in follows the objective.
struct Sharpness {
    double p;          // of the norm over the devices
    double mcs_steps;  // see SmoothedMcs
};

// A move that helps any device but the slowest must count too, and exact shares would take too long for each move.
//
// So shares follow a rule. Near a *reference* cost T, a task that is ready at r claims the time c ≈ T − r to finish.
// All claims of a group are stretched by the factor σ at which they just fit, so that a task finishes at t = r + σ c.
// At the least T, σ is 1 and those are the exact shares. The value is about ‖t + bias‖_p/T, with the handover
// penalties, and with a price on each device's *shortfall* from the lowest MCS.
//
// With expenses, T is every deadline, and devices may be silent. In place of the norm stand the expenses, and for each
// sender about its multiplier times (e^(p (t/T − 1)) − 1)/p.
class SoftObjective {
  public:
    // Both must outlive this. The expenses may be null, and `assign` must follow any change to them.
    SoftObjective(const Problem& problem, const Expenses* expenses);

    const Expenses* expenses() const { return expenses_; }
    std::vector<Expenses::Sender> senders();
    // The part of the value that is a device's energy, and the part of that which is its amplifier's.
    double energy_of(Index device) const { return tasks_[device].energy(); }
    double amplifier_energy_of(Index device) const { return tasks_[device].amplifier * tasks_[device].air; }
    double p() const { return sharpness_.p; }

    // The value for these grants and their nats [K].
    double assign(std::span<const Grant> grants, std::span<const double> nats);
    // The same after some changes, which `accept` then keeps.
    double try_changes(std::span<const Change> changes, std::span<const double> nats);
    void accept() { std::swap(tasks_, trial_tasks_); }

    // These three change the function, and must be followed by `assign`.
    void aim_at(double reference, Sharpness sharpness);
    // Raises the biases of the devices that finish after the reference, as multipliers are raised in an augmented
    // Lagrangian. A low p, which is easy to search, then evens out the costs as a high one would.
    void update_biases();
    void clear_biases() { std::ranges::fill(biases_, 0); }

    // The mean finishing cost, as the norm weighs it.
    double level();
    // The value's derivatives in each device's cost, and in its nats [K].
    void find_cost_derivatives(std::span<double> derivatives);
    void find_derivatives(std::span<double> derivatives, bool ignores_steps);
    // About how fast the device's part in the norm grows with its air time: ∂ ln part/∂ ln air time.
    double steepness_of(Index device) const;

    // Whether the device is to stay over the lowest MCS. This too must be followed by `assign`.
    void expect_lowest_mcs(Index device, bool is_expected);
    // A device that falls short by all of that MCS counts as much as this part of the objective.
    double shortfall_price() const { return shortfall_price_; }
    void set_shortfall_price(double price) { shortfall_price_ = price; }
    // The efficiency that it is to stay over, or 0.
    double least_efficiency(Index device) const { return least_efficiencies_[device]; }

  private:
    struct Task {
        Index pool, group;
        Load demand;
        double per_subband, fixed_cost, air_cost;  // The last is that of the air time at an efficiency of 1.
        double handover_penalty, mcs_steps;
        double circuit, amplifier;  // their expenses for each unit of the air time's cost
        double nats, air, ready, claim, per_claim, shortfall;

        bool is_silent() const { return per_subband == 0; }
        double energy() const { return (circuit + amplifier) * air; }
    };

    void set_grant(Task& task, Index device, const Grant& grant) const;
    void set_nats(Task& task, Index device, double nats) const;
    double finish_of(const Task& task) const { return task.ready + stretches_[task.group] * task.claim; }
    double weight_of(Index device) const;
    double cloud_stretch() const;
    double expenses_of(std::span<const Task> tasks) const;
    double finish_derivative(Index device) const;
    double value_of(std::span<const Task> tasks);

    const Problem* problem_;
    const Expenses* expenses_;
    SmoothedMcs mcs_;
    std::vector<double> least_efficiencies_, biases_;  // [K]
    double reference_ = 1, least_claim_ = 0, shortfall_price_ = 1;
    Sharpness sharpness_{};
    std::vector<Task> tasks_, trial_tasks_;

    // Of the tasks that were last valued.
    std::vector<Load> loads_;        // [pools]
    std::vector<double> stretches_;  // [L + 1]
    std::vector<double> excesses_;   // [K]
    double norm_ = 0;
    std::vector<double> stretch_derivatives_;
};

}  // namespace fran
