// L-BFGS with a backtracking line search, one step at a time.
#pragma once

#include <utility>

#include "beams/lbfgs.hpp"

namespace fran {

// A function has `value(point)`, and `find_gradient(point, gradient)` for the point that `value` was last given.
class Descent {
  public:
    void move_to(Reals point) {
        point_ = std::move(point);
        for (Reals* each : {&gradient_, &trial_, &trial_gradient_}) each->assign(point_.size(), 0);
    }

    // For a function that has changed. The gradient is needed only before a step.
    template <class Function> void restart(Function& function, bool needs_gradient) {
        lbfgs_.reset(std::ssize(point_));
        refresh(function, needs_gradient);
    }

    // For one that has changed so little that the past steps still tell of its curvature.
    template <class Function> void refresh(Function& function, bool needs_gradient) {
        value_ = function.value(point_);
        if (needs_gradient) function.find_gradient(point_, gradient_);
    }

    // Whether it gained. Either way, the function has last been given the point. `may_go_on` is asked before each
    // further try along the line.
    template <class Function, class Permission> bool step(Function& function, Permission may_go_on) {
        if (!search_line(function, lbfgs_.direction(gradient_), may_go_on)) {
            function.value(point_);
            return false;
        }
        function.find_gradient(trial_, trial_gradient_);
        lbfgs_.record(point_, trial_, gradient_, trial_gradient_);
        std::swap(point_, trial_);
        std::swap(gradient_, trial_gradient_);
        return true;
    }

    // Until one doesn't gain.
    template <class Function> void take_steps(Function& function, Index steps) {
        while (steps > 0 && step(function, [] { return true; })) --steps;
    }

    const Reals& point() const { return point_; }
    double value() const { return value_; }

  private:
    // Backtracks until the trial point meets Armijo's condition, and takes its value.
    template <class Function, class Permission>
    bool search_line(Function& function, const Reals& direction, Permission may_go_on) {
        constexpr int most_backtracks = 20;
        constexpr double sufficient_decrease = 1e-4, least_ratio = 0.1;
        const double slope = dot(gradient_, direction);
        double length = 1;
        for (int done = 0; done < most_backtracks && slope < 0; ++done) {
            if (done > 0 && !may_go_on()) break;
            combine(trial_, 1, point_, length, direction);
            const double reached = function.value(trial_);
            if (reached <= value_ + sufficient_decrease * length * slope)
                return reached < std::exchange(value_, reached);
            const double to_parabola_minimum = -slope * length / (2 * (reached - value_ - slope * length));
            length *= to_parabola_minimum > least_ratio ? to_parabola_minimum : least_ratio;
        }
        return false;
    }

    Lbfgs lbfgs_;
    Reals point_, gradient_, trial_, trial_gradient_;
    double value_ = 0;
};

}  // namespace fran
