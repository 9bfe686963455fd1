// The fitted numbers of the search. `benchmarks/tune.py` refits them, and shows what each is worth. Thresholds that
// aren't fitted, such as how near the bound is near enough, stand beside the code that uses them.
#pragma once

#include <algorithm>

#include "model/problem.hpp"

namespace fran {

inline double geometric_between(double first, double last, double progress) {
    return first * std::pow(last / first, progress);
}

// A parameter's value for ten devices or fewer, and its values for other kinds of search, where they differ.
// Between sizes it changes smoothly.
struct Tuned {
    double value;
    double medium = 0;       // for 25 devices
    double large = 0;        // for 100 or more
    double cooperative = 0;  // in place of the first, if nodes compress
    double deadlines = 0;    // in place of the first, if they don't and stragglers have been given deadlines
};

// Work is counted in *steps* of the beam optimiser. A *gap* is the logarithm of one objective over another.
struct Parameters {
    // The p of the p-norm that stands in for the maximum. A low one is quick to descend, and a high one is exact.
    Tuned exploring_p{.value = 25, .large = 6, .deadlines = 14};
    Tuned polishing_p{.value = 190, .large = 110, .cooperative = 450, .deadlines = 40};

    // The interference-free start: its steps, and the margin of its quiet beams over the power that they need.
    Tuned free_start_steps{.value = 60, .large = 4.3};
    Tuned start_margin{.value = 20};
    // If that ends with a wider gap to the bound, the greedy start is tried too, with so many steps for each move.
    Tuned greedy_start_gap{.value = 0.46, .large = 6.5, .cooperative = 0.13};
    Tuned greedy_steps{.value = 12};
    Tuned warm_start_steps{.value = 40};

    // The iterated local search gets so many steps for each unit of the gap to the bound, counted up to the widest.
    Tuned exploring_steps{.value = 1000, .medium = 11000, .large = 2500, .cooperative = 4000, .deadlines = 3000};
    Tuned widest_gap{.value = 0.4, .medium = 0.053, .cooperative = 0.15, .deadlines = 0.03};
    // Its steps in each later pass.
    Tuned later_exploring_steps{.value = 700, .medium = 1500, .large = 700};
    // The steps that a perturbed candidate gets, and a restart, which begins further behind.
    Tuned candidate_steps{.value = 14, .large = 36, .cooperative = 24};
    Tuned restart_steps{.value = 32};

    // The perturbation strength is each device's chance of the high optimism, in place of the usual.
    Tuned first_strength{.value = 0.11, .large = 0.015, .cooperative = 0.44, .deadlines = 0.44};
    Tuned usual_optimism{.value = 0.018, .medium = 0.16, .large = 0.045};
    Tuned high_optimism{.value = 0.3, .medium = 0.7, .large = 0.18, .deadlines = 1};

    // For each proposal: the anneals, their steps for each route, and their first temperature.
    Tuned anneals{.value = 14, .medium = 20, .large = 9};
    Tuned annealing_steps{.value = 2, .medium = 12, .large = 12};
    Tuned temperature{.value = 0.0091, .large = 0.0032, .cooperative = 0.03};
    // What the annealer is charged for an air time as long as the objective.
    Tuned air_time_cost{.value = 0.22};

    // The most steps that the enumeration of a tiny network's routes may take.
    Tuned enumeration_steps{.value = 12000, .cooperative = 4000};

    // A polish ends after so many steps, or when its last few together have gained less than the tolerance.
    Tuned polishing_steps{.value = 600, .large = 250, .deadlines = 45};
    Tuned polishing_tolerance{.value = 6e-05, .large = 1.1e-05, .cooperative = 1e-05};

    // The rest are for a real radio. The moves of an anneal, for each device, where moves are dear.
    Tuned grant_moves{.value = 115, .medium = 225, .large = 46};
    // As it cools: the p of its norm, and its temperature times the number of devices.
    Tuned grant_first_p{.value = 1.5, .medium = 1};
    Tuned grant_last_p{.value = 14, .medium = 35};
    Tuned grant_first_temperature{.value = 0.105, .medium = 0.125};
    Tuned grant_last_temperature{.value = 0.0055, .medium = 0.007};
    // The chances that a round of moves ends with a descent, and with a proposal of new routes.
    Tuned grant_descents{.value = 0.12, .medium = 0.22};
    Tuned grant_reroutes{.value = 0.55};
};

// The kind of search that a problem needs, which gives each parameter its value.
class Regime {
  public:
    explicit Regime(const Problem& problem)
        : decades_(std::clamp(std::log10(static_cast<double>(problem.size()) / 10), 0.0, 1.0)),
          is_cooperative_(problem.has_route(RouteKind::joint)),
          has_deadlines_(std::ranges::any_of(problem.devices, [](const Device& d) { return d.cost.has_offset(); })) {}

    bool has_deadlines() const { return has_deadlines_; }

    double operator()(const Tuned& parameter) const {
        constexpr double medium_decades = 0.4;
        double small = parameter.value;
        if (is_cooperative_ && parameter.cooperative > 0) small = parameter.cooperative;
        if (!is_cooperative_ && has_deadlines_ && parameter.deadlines > 0) small = parameter.deadlines;
        if (decades_ == 0) return small;
        const double large = parameter.large > 0 ? parameter.large : parameter.medium > 0 ? parameter.medium : small;
        const double medium = parameter.medium > 0 ? parameter.medium : geometric_between(small, large, medium_decades);
        return decades_ < medium_decades
                   ? geometric_between(small, medium, decades_ / medium_decades)
                   : geometric_between(medium, large, (decades_ - medium_decades) / (1 - medium_decades));
    }

    int count(const Tuned& parameter) const { return static_cast<int>(std::clamp((*this)(parameter) + 0.5, 1.0, 1e6)); }

  private:
    double decades_;  // of devices, over ten
    bool is_cooperative_, has_deadlines_;
};

}  // namespace fran
