// Simulated annealing of the grants. Every move is scored by the soft objective, on the exact radio.
#pragma once

#include <functional>

#include "grants/grant_choices.hpp"
#include "grants/run_planner.hpp"

namespace fran {

class GrantAnnealer {
  public:
    // All must outlive this.
    GrantAnnealer(GrantState& state, const GrantChoices& choices, Random& random);

    // So many random moves, or fewer if the search must stop. The temperature is in parts of the objective.
    void anneal(Index moves, double temperature);

    // Whatever it costs, gives each device a run on which the highest MCS could bring it to this cost, and offers it
    // no shorter one from then on. The soft objective would tolerate a device that no power can speed up.
    void lengthen_runs(double target);

    // Whatever it costs, moves the devices to these routes [K].
    void reroute(std::span<const Route> routes);

  private:
    void move();
    void move_sender(Index k);
    void change_power();
    void change_beam();
    void change_node();
    void change_place();
    void swap_places();
    void swap_runs();
    void swap_nodes();

    Change& begin_change(Index place, Index device);
    Index random_partner(const std::function<bool(const Grant&)>& is_suitable);
    bool turn_place(Change& change) const;
    bool fits_compute(std::span<const Change> changes);
    void refresh_weights();
    void replan_one();
    void replan_both();
    void force(Change& change);
    bool keep_if_accepted(std::span<const Change> changes, std::span<const double> nats);
    void offer_on_air(std::span<const Change> changes);
    void offer_places(std::span<const Change> changes);

    // In silence_moves.cpp.
    bool counts_energy() const;
    bool may_be_silent(Index device) const;
    void move_silent(Index k);
    void fall_silent();
    void return_to_air();
    void take_place();
    std::pair<double, double> aim_of_return(const Device& device, Route route);
    bool plan_return(std::span<const Change> changes);

    // The most that is taken off an estimate at random, in temperatures.
    static constexpr double estimate_noise = 2.3;

    GrantState* state_;
    const GrantChoices* choices_;
    Random* random_;
    RunPlanner planner_;
    Index devices_;
    std::array<Change, 2> changes_, formers_;  // The first is of the device that the move is for.
    std::vector<double> wanted_nats_;          // [K]
    double temperature_ = 0, allowed_rise_ = 0;
    Index accepted_since_weights_ = 0;
};

}  // namespace fran
