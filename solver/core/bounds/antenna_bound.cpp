#include "bounds/antenna_bound.hpp"

#include "beams/descent.hpp"
#include "bounds/priced_routes.hpp"
#include "bounds/relaxations.hpp"

namespace fran {
namespace {

// A round improves the prices for one target, and then moves the target.
constexpr Index usual_rounds = 3, steps_per_round = 6;
// The least cost of a device's routes is smoothed by a norm with the exponent −2ⁿ. Each round adds 1 to n.
constexpr Index first_squarings = 4, most_squarings = 9;
// Before the rounds, so many times each price becomes what is paid for its capacity.
constexpr int first_payments = 3;
// After them, the target is moved so many times more.
constexpr int last_targets = 2;
// The most that a target may rise at once, and how far under its estimate it stays so that it can be proven.
constexpr double largest_rise = 1.5, proof_margin = 1.0005;
// After a larger rise the prices are out of date, and the round is repeated.
constexpr double rise_to_repeat = 1.04;
constexpr double work_per_option = 60;

// ln(what the capacities are worth/what the tasks must pay). Where that is under 0, the target is out of reach.
class Affordability {
  public:
    Affordability(const Problem& problem, double known)
        : problem_(&problem), routes_(problem, AirModel::many_chords), weights_(routes_.size()), proven_(known),
          target_(known * proof_margin) {}

    const PricedRoutes& routes() const { return routes_; }
    double proven() const { return proven_; }
    void set_squarings(Index count) { squarings_ = count; }

    // Smoothed. Any call may raise what is proven, which the exact costs decide.
    double value(const Reals& point) {
        worth_ = routes_.price_at(point, target_);
        total_ = smoothed_ = worth_of_time_ = 0;
        std::ranges::fill(weights_, 0);
        for (Index k = 0; k < problem_->size(); ++k)
            if (problem_->devices[k].local_cost() > target_) add_sender(k);
        if (total_ > worth_ * (1 + bound_rounding)) proven_ = std::max(proven_, target_ * (1 - bound_rounding));
        return std::log(worth_ / smoothed_);
    }

    // The rest are for the point that `value` was last given.
    void find_gradient(const Reals& /*point*/, Reals& gradient) const {
        std::ranges::transform(routes_.prices(), gradient.begin(), [&](double price) { return price / worth_; });
        add_payments(-1, gradient);
    }

    // The point at which each price is its capacity's part of all payments.
    Reals as_paid() const {
        constexpr double least_part = 1e-6;
        Reals point = zero_reals(std::ssize(routes_.prices()));
        add_payments(1, point);
        for (double& each : point) each = std::log(std::max(each, least_part));
        return point;
    }

    // A step of Newton's method on 1/total, to just under the target that these prices can pay for.
    // Returns by what factor it rose.
    double move_target() {
        const double step = (total_ - worth_) * total_ / (worth_ * worth_of_time_);
        const double estimate = std::isnan(step) ? target_ : std::min(target_ + step, target_ * largest_rise);
        const double before = std::exchange(target_, std::max(estimate / proof_margin, proven_ * proof_margin));
        return target_ / before;
    }

  private:
    void add_sender(Index k) {
        const Index first = routes_.first(k), end = routes_.first(k + 1);
        const double least = first < end ? routes_.cheapest(k).cost : infinity;
        total_ += least;
        if (least == infinity) return;
        worth_of_time_ += routes_.worth_of_time(routes_.cheapest(k));
        double sum = 0;
        for (Index r = first; r < end; ++r) {
            double term = least / routes_[r].cost;
            for (Index done = 0; done < squarings_; ++done) term = term > 1e-4 ? term * term : 0;
            sum += weights_[r] = term;
        }
        const double smoothed = least * std::pow(sum, -std::exp2(-squarings_));
        smoothed_ += smoothed;
        for (Index r = first; r < end; ++r) weights_[r] *= smoothed / (sum * routes_[r].cost);
    }

    void add_payments(double sign, Reals& payments) const {
        for (Index r = 0; r < routes_.size(); ++r)
            if (weights_[r] > 0) routes_.add_payments(routes_[r], sign * weights_[r] / smoothed_, payments);
    }

    const Problem* problem_;
    PricedRoutes routes_;
    std::vector<double> weights_;  // [options]: the derivatives of the smoothed total in their costs
    double proven_, target_;
    Index squarings_ = 0;
    double worth_ = 0, total_ = 0, smoothed_ = 0, worth_of_time_ = 0;
};

}  // namespace

double antenna_bound(const Problem& problem, double known, const BoundBudget& budget) {
    double options = 0;
    for (const Device& device : problem.devices) options += static_cast<double>(device.routes.size());
    const Index rounds = budget.rounds(usual_rounds, work_per_option * steps_per_round * options);
    if (rounds == 0) return known;

    Affordability affordability(problem, known);
    Descent descent;
    descent.move_to(affordability.routes().all_at(1));
    for (int done = 0; done < first_payments; ++done) {
        affordability.value(descent.point());
        descent.move_to(affordability.as_paid());
    }
    for (Index round = 0, repeats_left = 2 * rounds; round < rounds;) {
        affordability.set_squarings(std::min(first_squarings + round, most_squarings));
        descent.restart(affordability, true);
        descent.take_steps(affordability, steps_per_round);
        if (!(affordability.move_target() > rise_to_repeat && repeats_left-- > 0)) ++round;
    }
    for (int done = 0; done < last_targets; ++done) {
        affordability.value(descent.point());
        affordability.move_target();
    }
    return affordability.proven();
}

}  // namespace fran
