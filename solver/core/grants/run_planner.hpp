// One device's best response on a real radio: the run and the power that suit it and harm the others least.
#pragma once

#include "assignment/random.hpp"
#include "grants/grant_state.hpp"

namespace fran {

// Of random runs, hardly one in a hundred is worth scoring. So one survey prices every subband at several powers, and
// running sums then give an estimate for every run of a few lengths.
class RunPlanner {
  public:
    // What the device had before.
    struct Former {
        const Grant& grant;
        double nats;
        bool may_stay;  // whether the same run, with the same node and beam, may be chosen
    };

    // What a device's time is worth near some nats: the value's fall for each nat, and see `steepness_of`.
    struct Urgency {
        double weight, steepness;
    };

    // Both must outlive this.
    RunPlanner(GrantState& state, Random& random);

    // Takes the weights on all devices' nats from the state, which must be up to date.
    void update_weights();

    // Sets the run and the power of the change, for its node and its beam. Estimates get up to `noise` at random.
    // Returns the estimated rise in the soft objective: infinity if there is no run to offer, and −infinity if the
    // former grant can't be compared.
    double plan(Change& change, const Former& former, double noise);
    // The same for a device that is silent, and should get about these nats on a run about as long as its change has.
    double plan_return(Change& change, double nats, Urgency urgency, double noise);

    // No shorter run is offered.
    Index shortest_run(Index device) const { return shortest_runs_[device]; }
    void set_shortest_run(Index device, Index length) { shortest_runs_[device] = length; }

  private:
    using Lengths = std::array<Index, 4>;

    double choose(Change& change, const Former& former, bool is_same, Urgency urgency, double noise);
    Levels energy_at_levels(const Change& change, Index length) const;
    void choose_levels(const Former& former, bool is_same, const Exposure* at_node, Lengths lengths);
    void sum_nats(double limit);
    void price_subbands(std::span<const Exposure> exposures, const Exposure* at_node, Index node);
    Lengths lengths_near(Index length, Index shortest);
    double best_level(const Levels& costs) const;

    GrantState* state_;
    Random* random_;
    Index subbands_;
    std::vector<double> weights_;       // [K]
    std::vector<Index> shortest_runs_;  // [K]
    Levels levels_{};
    std::vector<Levels> harm_, nats_;   // [S + 1]: running sums
    std::vector<Levels> efficiencies_;  // [S]
    std::vector<Levels> costs_;         // [S]: of the runs of one length
    std::vector<double> least_costs_;
};

}  // namespace fran
