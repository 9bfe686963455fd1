// The grants that a search holds, with their radio and their soft objective kept up to date.
#pragma once

#include "grants/soft_objective.hpp"
#include "model/stopper.hpp"

namespace fran {

// The most that one subband counts for, on a run of this mean efficiency.
//
// The rate law lets a strong subband make up for a dead one. But all share one modulation, so a real decoder loses
// such blocks. The search is therefore given no reason to build runs like that.
inline double subband_limit(const RateLaw& law, double mean) {
    constexpr double headroom = 1.3 * std::numbers::ln2;  // about 4 dB
    return law.has_table() ? std::min(mean + headroom, law.cap()) : law.cap();
}

// A little lower, so that an MCS still fits with the evaluator's exact channels.
inline double safe_efficiency(const RateLaw& law, const Grant& grant, double nats) {
    constexpr double margin = 1e-5, at_cap = 1 - 1e-9;
    const double efficiency = std::max(nats, 1e-100) / static_cast<double>(grant.run.count);
    return efficiency > at_cap * law.cap() || !law.has_table() ? efficiency : efficiency * (1 - margin);
}

// With a true MCS.
inline double true_air_time(const Problem& problem, const Device& device, const Grant& grant, double nats) {
    if (grant.is_silent()) return infinity;
    return device.bits /
           problem.rate_on(grant.run, problem.rate_law.rounded_down(safe_efficiency(problem.rate_law, grant, nats)));
}

class GrantState {
  public:
    // All must outlive this. With expenses, those are minimised, and the problem is by deadlines.
    GrantState(const Problem& problem, Stopper& stopper, const Expenses* expenses = nullptr)
        : problem_(&problem), stopper_(&stopper), uplink_(problem), objective_(problem, expenses) {}

    const Problem& problem() const { return *problem_; }
    const std::vector<Grant>& grants() const { return uplink_.grants(); }
    std::span<const double> nats() const { return uplink_.nats(); }
    double value() const { return value_; }
    double reference() const { return reference_; }
    // For what needs only one of the two. A change to the uplink must be undone or kept before the next value.
    SubbandUplink& uplink() { return uplink_; }
    SoftObjective& objective() { return objective_; }
    const SoftObjective& objective() const { return objective_; }

    void assign(std::span<const Grant> grants) {
        uplink_.assign(grants);
        value_ = objective_.assign(grants, nats());
    }

    // Takes each grant's limit from its true efficiency, and works the radio out afresh. `aim` must follow.
    void update_limits() {
        const RateLaw& law = problem_->rate_law;
        limited_ = grants();
        for (Index k = 0; const double nats : uplink_.true_nats()) {
            Grant& grant = limited_[k++];
            if (!grant.is_silent())
                grant.most_sinr = law.sinr_at(subband_limit(law, nats / static_cast<double>(grant.run.count)));
        }
        uplink_.assign(limited_);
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

    // The same with expenses, where the reference is a little under every deadline.
    void aim_at_deadlines(Sharpness sharpness) {
        constexpr double margin = 0.06;  // times p
        objective_.aim_at(reference_ = 1 - margin / sharpness.p, sharpness);
        value_ = objective_.assign(grants(), nats());
    }

    // [K]
    std::vector<double> true_air_times() {
        std::vector<double> times;
        for (Index k = 0; const double nats : uplink_.true_nats()) {
            times.push_back(true_air_time(*problem_, problem_->devices[k], grants()[k], nats));
            ++k;
        }
        return times;
    }

    // The value after these changes, with these nats [K]. `keep` then takes it.
    double try_value(std::span<const Change> changes, std::span<const double> nats) {
        return trial_value_ = objective_.try_changes(changes, nats);
    }

    void keep() {
        objective_.accept();
        value_ = trial_value_;
    }

    bool is_hurried() const { return stopper_->is_hurried(); }
    // It looks at the clock only now and then.
    bool allows_more() { return stopper_->allows_more_after(uplink_.take_work() + work_per_device * problem_->size()); }

  private:
    static constexpr Index work_per_device = 50;

    const Problem* problem_;
    Stopper* stopper_;
    SubbandUplink uplink_;
    SoftObjective objective_;
    std::vector<Grant> limited_;
    double reference_ = 1, value_ = 0, trial_value_ = 0;
};

}  // namespace fran
