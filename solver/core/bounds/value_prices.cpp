#include "bounds/value_prices.hpp"

#include "beams/descent.hpp"
#include "bounds/priced_routes.hpp"
#include "bounds/relaxations.hpp"

namespace fran {
namespace {

// The maximum over a task's routes is smoothed by these parts of its value in turn, each for so many steps.
constexpr std::array smoothings{0.15, 0.04, 0.01};
constexpr int steps_per_smoothing = 20;
// The prices start all alike, at the best of some levels this far apart.
constexpr double first_price_ratio = 4;
constexpr double latest_finish = 1 + 2 * bound_rounding;

// The logarithm of the smoothed bound.
class Dual {
  public:
    Dual(const Problem& problem, double congestion)
        : problem_(&problem), routes_(problem, AirModel::one_chord, congestion), chances_(routes_.size()) {}

    const PricedRoutes& routes() const { return routes_; }
    void set_smoothing(double part) { smoothing_ = part; }
    double least_bound() const { return least_bound_; }

    double value(const Reals& point) {
        const double worth = smoothed_ = routes_.price_at(point, latest_finish);
        double beyond = 0;
        for (Index k = 0; k < problem_->size(); ++k) {
            const double value = problem_->devices[k].value, gain = std::max(value - routes_.cheapest(k).cost, 0.0);
            const double width = smoothing_ * value;
            double total = std::exp(-gain / width);
            for (Index r = routes_.first(k); r < routes_.first(k + 1); ++r)
                total += chances_[r] = chance_at((value - routes_[r].cost - gain) / width);
            for (Index r = routes_.first(k); r < routes_.first(k + 1); ++r) chances_[r] /= total;
            beyond += gain;
            smoothed_ += gain + width * std::log(total);
        }
        least_bound_ = std::min(least_bound_, worth + beyond);
        return std::log(smoothed_);
    }

    // Each price should rise if more than all of its capacity is asked for.
    void find_gradient(const Reals& /*point*/, Reals& gradient) const {
        std::ranges::copy(routes_.prices(), gradient.begin());
        for (Index r = 0; r < routes_.size(); ++r)
            if (chances_[r] > 0) routes_.add_payments(routes_[r], -chances_[r], gradient);
        for (double& each : gradient) each /= smoothed_;
    }

    // A wider band shortens every air time. The air of the cloud is as much its fronthaul as it isn't congestion.
    ByResource per_percent(double congestion) const {
        constexpr double percent = 0.01;
        const Index nodes = problem_->node_count();
        const std::vector<double>& prices = routes_.prices();
        const double of_cut = prices.back() / congestion,
                     per_bit = of_cut > 0 ? of_cut / problem_->total_fronthaul() : 0;
        ByResource gains(nodes);
        for (Index node = 0; node < nodes; ++node) {
            gains.node_compute[node] = percent * prices[node];
            gains.fronthaul[node] =
                percent * (prices[nodes + node] + per_bit * problem_->nodes[node].fronthaul_bit_per_s);
        }
        gains.cloud_compute = percent * prices[routes_.cloud_place()];
        double of_band = -of_cut;
        for (Index r = 0; r < routes_.size(); ++r)
            if (chances_[r] > 0) of_band += chances_[r] * routes_.worth_of_time(routes_[r]) * routes_[r].air_time;
        gains.bandwidth = percent * std::max(of_band, 0.0);
        return gains;
    }

  private:
    static double chance_at(double exponent) { return exponent > -30 ? std::exp(exponent) : 0; }

    const Problem* problem_;
    PricedRoutes routes_;
    std::vector<double> chances_;  // [options]
    double smoothing_ = smoothings[0], smoothed_ = 0, least_bound_ = infinity;
};

Reals first_prices(Dual& dual, double least_value, double total_value) {
    Reals best;
    double least = infinity, price = total_value;
    while (price > least_value / first_price_ratio) {
        price /= first_price_ratio;
        Reals point = dual.routes().all_at(price);
        if (const double reached = dual.value(point); reached < least) {
            least = reached;
            best = std::move(point);
        }
    }
    return best;
}

}  // namespace

ValuePrices find_value_prices(const Problem& problem, double congestion) {
    if (problem.size() == 0) return {0, {}, ByResource(problem.node_count())};
    Dual dual(problem, congestion);
    Descent descent;
    const double least_value = std::ranges::min_element(problem.devices, {}, &Device::value)->value;
    descent.move_to(first_prices(dual, least_value, problem.value()));
    for (const double smoothing : smoothings) {
        dual.set_smoothing(smoothing);
        descent.restart(dual, true);
        descent.take_steps(dual, steps_per_smoothing);
    }
    ValuePrices prices{
        std::min(dual.least_bound() * (1 + bound_rounding), problem.value()), {}, dual.per_percent(congestion)};
    for (Index k = 0; k < problem.size(); ++k) prices.costs.push_back(dual.routes().cheapest(k).cost);
    return prices;
}

double congestion_of(const Problem& problem, const Plan& plan, const Outcome& outcome) {
    std::vector<double> used(problem.node_count() + 1);
    for (Index k = 0; k < problem.size(); ++k)
        used[air_of(problem, plan.routes[k])] +=
            air_demand(problem, problem.devices[k], plan.routes[k]) / outcome.devices[k].radio_s;
    // The mean that a device meets, so that a node which serves little counts for little.
    double total = 0, squares = 0;
    for (const double part : used) {
        total += part;
        squares += part * part;
    }
    return squares > 0 ? std::max(total / squares, 1.0) : 1;
}

}  // namespace fran
