// What a search minimises when the deadlines are constraints: value lost, or energy spent.
#pragma once

#include "radio/subband_uplink.hpp"

namespace fran {

// A device's *expense* is its weighted energy while it sends, if that counts, and a fixed amount if it is silent.
//
// Deadlines are kept by the method of multipliers. Each sender's *multiplier* is the price of its finishing later, in
// expense for each deadline's length. It grows while the device is late, and shrinks while it is early.
class Expenses {
  public:
    // A device whose silence [K] is infinite sends or not as it did at the start, unless it changes places with another
    // such device of the same value. The problem must outlive this.
    Expenses(const Problem& problem, std::vector<double> of_silence, bool counts_energy);

    bool may_be_silent(Index device) const { return of_silence_[device] < infinity; }
    bool may_change_places(Index one, Index other) const {
        return may_be_silent(one)
                   ? may_be_silent(other)
                   : !may_be_silent(other) && problem_->devices[one].value == problem_->devices[other].value;
    }
    bool counts_energy() const { return counts_energy_; }

    // These are all in units of the *scale*, which keeps an anneal's temperatures the same for any expenses.
    double of_silence(Index device) const { return may_be_silent(device) ? per_scale_ * of_silence_[device] : 0; }
    double multiplier(Index device) const { return per_scale_ * multipliers_[device]; }
    // For each second on the air: at any power, and for each part of its power limit besides.
    double of_circuit(Index device) const { return per_joule(device) * problem_->devices[device].energy.circuit_w; }
    double of_amplifier(Index device, const Beam& direction) const {
        return per_joule(device) * problem_->devices[device].energy.amplifier_w * squared_norm(direction);
    }

    // What is known of a device that sends.
    struct Sender {
        Index device;
        double expense;   // in units of the scale
        double air;       // its air time over its deadline
        double lateness;  // the logarithm of the factor by which its multiplier should grow
    };

    // The senders' mean air time over their deadline, weighted by their energy. 1 if that doesn't count.
    double typical_air() const { return typical_air_; }

    // From the senders' expenses alone.
    void guess_multipliers(std::span<const Sender> senders);
    void update_multipliers(std::span<const Sender> senders);

  private:
    double per_joule(Index device) const {
        return counts_energy_ ? per_scale_ * problem_->devices[device].energy.weight : 0;
    }
    void rescale(std::span<const Sender> senders);

    const Problem* problem_;
    std::vector<double> of_silence_, multipliers_;  // [K]
    bool counts_energy_;
    double per_scale_ = 1, typical_air_ = 1;
};

}  // namespace fran
