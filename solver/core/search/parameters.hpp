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
    Tuned exploring_p{.value = 28, .medium = 8, .large = 4.5, .cooperative = 14, .deadlines = 14};
    Tuned polishing_p{.value = 130, .large = 16, .cooperative = 180, .deadlines = 40};

    // The interference-free start: its steps, and the margin of its quiet beams over the power that they need.
    Tuned free_start_steps{.value = 90, .large = 16, .cooperative = 140};
    Tuned start_margin{.value = 30};
    // It begins with the noise raised until the median SNR is the first of these, and lowers it by the second after
    // each descent, which has these steps and this tolerance.
    Tuned noisy_snr_db{.value = 27, .medium = 40, .large = 150};
    Tuned noise_stride_db{.value = 18};
    Tuned noisy_steps{.value = 28};
    Tuned noisy_tolerance{.value = 0.0007};
    // If that ends with a wider gap to the bound than these, a second such start and so many greedy starts are tried
    // too. The last have so many steps for each move.
    Tuned second_start_gap{.value = 0.03, .cooperative = 1};
    Tuned greedy_start_gap{.value = 0.18, .medium = 0.14};
    Tuned greedy_starts{.value = 1, .medium = 5, .large = 1};
    Tuned greedy_steps{.value = 14, .medium = 13, .large = 4, .cooperative = 7};
    Tuned warm_start_steps{.value = 25, .large = 40};

    // The iterated local search gets so many steps for each unit of the gap to the bound, beyond the harmless one and
    // up to the widest.
    Tuned harmless_gap{.value = 0.018};
    Tuned exploring_steps{.value = 12000, .medium = 10000, .large = 3000, .cooperative = 8000, .deadlines = 3000};
    Tuned widest_gap{.value = 0.13, .medium = 0.4, .large = 0.045, .cooperative = 0.11, .deadlines = 0.03};
    // Its steps in each later pass.
    Tuned later_exploring_steps{.value = 700, .medium = 1500, .large = 700};
    // The most steps that a perturbed candidate gets, and a restart, which begins further behind.
    Tuned candidate_steps{.value = 65, .medium = 140, .large = 20, .cooperative = 90};
    Tuned restart_steps{.value = 75};
    // Before the polish, a descent ends when its last few steps together have gained less than this.
    Tuned exploring_tolerance{
        .value = 0.001, .medium = 0.0025, .large = 0.00058, .cooperative = 0.002, .deadlines = 0.0002};
    // The search goes on from a candidate that is worse by at most this part of the gap to the bound.
    Tuned tolerated_part{.value = 0.7, .medium = 0.025, .large = 0.005};

    // The perturbation strength is each device's chance of the high optimism, in place of the usual.
    Tuned first_strength{.value = 0.4, .medium = 0.14, .large = 0.026, .cooperative = 0.25, .deadlines = 0.44};
    Tuned usual_optimism{.value = 0.012, .medium = 0.016, .large = 0.01, .cooperative = 0.027};
    Tuned high_optimism{.value = 0.19, .medium = 0.2, .large = 0.063, .cooperative = 0.06, .deadlines = 1};
    // The factor on another node's estimated SINR, for a device with very many antennas.
    Tuned move_credit{.value = 6, .medium = 4.5, .large = 1.9, .cooperative = 4};

    // For each proposal: the anneals, their steps for each route, and their first temperature.
    Tuned anneals{.value = 6, .medium = 3.5, .large = 7, .cooperative = 12};
    Tuned annealing_steps{.value = 2.2, .medium = 9, .large = 7.3};
    Tuned temperature{.value = 0.022, .medium = 0.043, .large = 0.012, .cooperative = 0.2};
    // The part by which a route may cost more than its device's cheapest, at the dual prices, and still be tried.
    Tuned shortlist_margin{.value = 4, .medium = 0.2, .large = 0.08};
    // What the annealer is charged for an air time as long as the objective.
    Tuned air_time_cost{.value = 0.25};

    // The most steps that the enumeration of a tiny network's routes may take.
    Tuned enumeration_steps{.value = 12000, .cooperative = 4000};

    // A polish ends after so many steps, or when its last few together have gained less than the tolerance.
    Tuned polishing_steps{.value = 450, .medium = 550, .large = 55, .cooperative = 100, .deadlines = 45};
    Tuned polishing_tolerance{.value = 4.2e-05, .large = 6.1e-05, .cooperative = 5.7e-05};
    // It updates the groups' multipliers after every so many steps.
    Tuned steps_per_update{.value = 14, .large = 4.1};

    // The rest are for a real radio. The moves of an anneal, for each device, where moves are dear.
    Tuned grant_moves{.value = 115, .medium = 225, .large = 46};
    // As it cools: the p of its norm, and its temperature times the number of devices.
    Tuned grant_first_p{.value = 1.5, .medium = 1};
    Tuned grant_last_p{.value = 14, .medium = 35};
    Tuned grant_first_temperature{.value = 0.105, .medium = 0.125};
    Tuned grant_last_temperature{.value = 0.0055, .medium = 0.007};
    // The chances that a round of moves ends with a descent, and with a proposal of new routes.
    Tuned grant_descents{.value = 0.24, .medium = 0.4, .large = 0.22};
    Tuned grant_reroutes{.value = 0.55};
};

// The kind of search that a problem needs, which gives each parameter its value.
class Regime {
  public:
    explicit Regime(const Problem& problem)
        : decades_(std::clamp(std::log10(static_cast<double>(problem.size()) / 10), 0.0, 1.0)),
          of_hundred_(std::min(100 / static_cast<double>(problem.size()), 1.0)),
          is_cooperative_(problem.has_route(RouteKind::joint)),
          has_deadlines_(std::ranges::any_of(problem.devices, [](const Device& d) { return d.cost.has_offset(); })) {}

    bool has_deadlines() const { return has_deadlines_; }

    // Past 100 devices luck evens out and the objective settles sooner, so some work shrinks by this power of the size.
    double shrinkage(double exponent) const { return std::pow(of_hundred_, exponent); }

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
    double of_hundred_;
    bool is_cooperative_, has_deadlines_;
};

}  // namespace fran
