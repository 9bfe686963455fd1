// The grants that a search holds, with their radio and their soft objective kept up to date.
#pragma once

#include "grants/soft_objective.hpp"
#include "model/stopper.hpp"

namespace fran {

class GrantState {
  public:
    // Both must outlive this.
    GrantState(const Problem& problem, Stopper& stopper)
        : problem_(&problem), stopper_(&stopper), uplink_(problem), objective_(problem) {}

    const Problem& problem() const { return *problem_; }
    const std::vector<Grant>& grants() const { return uplink_.grants(); }
    std::span<const double> nats() const { return uplink_.nats(); }
    double value() const { return value_; }
    double reference() const { return reference_; }
    // For what needs only one of the two. A change to the uplink must be undone or kept before the next value.
    SubbandUplink& uplink() { return uplink_; }
    SoftObjective& objective() { return objective_; }

    void assign(std::span<const Grant> grants) {
        uplink_.assign(grants);
        value_ = objective_.assign(grants, nats());
    }

    // Sets the sharpness, and moves the reference from a guess to the level that the grants then have.
    void aim(double guess, Sharpness sharpness) {
        constexpr double least = 1e-100, least_part = 0.1;  // Deadlines can take either to 0.
        guess = std::max(guess, least);
        objective_.aim_at(guess, sharpness);
        objective_.assign(grants(), nats());
        reference_ = std::max(objective_.level(), least_part * guess);
        objective_.aim_at(reference_, sharpness);
        value_ = objective_.assign(grants(), nats());
    }

    // The value after these changes, with these nats [K]. `keep` then takes it.
    double try_value(std::span<const Change> changes, std::span<const double> nats) {
        return trial_value_ = objective_.try_changes(changes, nats);
    }

    void keep() {
        objective_.accept();
        value_ = trial_value_;
    }

    // It looks at the clock only now and then.
    bool allows_more() { return stopper_->allows_more_after(uplink_.take_work() + work_per_device * problem_->size()); }

  private:
    static constexpr Index work_per_device = 50;

    const Problem* problem_;
    Stopper* stopper_;
    SubbandUplink uplink_;
    SoftObjective objective_;
    double reference_ = 1, value_ = 0, trial_value_ = 0;
};

}  // namespace fran
