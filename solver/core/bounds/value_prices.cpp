#include "bounds/value_prices.hpp"

#include "beams/descent.hpp"
#include "bounds/relaxations.hpp"
#include "radio/alone.hpp"
#include "shares/demand.hpp"

namespace fran {
namespace {

// The maximum over a task's routes is smoothed by these parts of its value in turn, each for so many steps.
constexpr std::array smoothings{0.15, 0.04, 0.01};
constexpr int steps_per_smoothing = 20;
// The prices start all alike, at the best of some levels this far apart.
constexpr double first_price_ratio = 4;

double total_fronthaul(const Problem& problem) {
    double total = 0;
    for (const Node& node : problem.nodes) total += node.fronthaul_bit_per_s;
    return total;
}

// The air of each node, and then that of the cloud.
Index air_of(const Problem& problem, Route route) {
    return route.kind == RouteKind::joint ? problem.node_count() : route.node;
}

// A task that takes the time t on the air uses at least this over t of it.
double air_demand(const Problem& problem, const Device& device, Route route) {
    if (route.kind == RouteKind::joint) return device.bits / total_fronthaul(problem);
    return device.bits / rate_with_all_antennas(problem, *device.link_to(route.node)->channel);
}

// A route, with its times in units of cost.
struct Option {
    Index pool, air;  // places among the prices
    double root_pool_time, root_cloud_time, air_demand;
    double slack, shortest_air, longest_air;
    // At the last prices, with its slack split in the cheapest way.
    double cost, air_time, rest, chance;
};

// The logarithm of the smoothed bound. A point holds the logarithms of the prices: the pools', the cloud's processor's
// and the air's.
class Dual {
  public:
    Dual(const Problem& problem, double congestion)
        : problem_(&problem), cloud_(pool_count(problem.node_count())), is_used_(cloud_ + problem.node_count() + 2),
          prices_(is_used_.size()), roots_(is_used_.size()), first_{0} {
        for (const Device& device : problem.devices) {
            const DeviceAlone alone(problem, device);
            for (const Route route : device.routes) add_option(device, route, alone.air_time(route), congestion);
            first_.push_back(std::ssize(options_));
        }
    }

    Reals all_at(double price) const {
        Reals point = zero_reals(std::ssize(prices_));
        std::fill_n(point.begin(), prices_.size(), std::log(price));
        return point;
    }

    void set_smoothing(double part) { smoothing_ = part; }
    double least_bound() const { return least_bound_; }

    double value(const Reals& point) {
        double worth = 0, beyond = 0;
        for (Index i = 0; i < std::ssize(prices_); ++i) {
            roots_[i] = is_used_[i] ? std::exp(point[i] / 2) : 0;
            worth += prices_[i] = roots_[i] * roots_[i];
        }
        smoothed_ = worth;
        for (Index k = 0; k < problem_->size(); ++k) {
            for (Option& option : options_of(k)) split_slack(option);
            const double value = problem_->devices[k].value, gain = std::max(value - least_cost(k), 0.0);
            const double width = smoothing_ * value;
            double total = std::exp(-gain / width);
            for (Option& option : options_of(k))
                total += option.chance = chance_at((value - option.cost - gain) / width);
            for (Option& option : options_of(k)) option.chance /= total;
            beyond += gain;
            smoothed_ += gain + width * std::log(total);
        }
        least_bound_ = std::min(least_bound_, worth + beyond);
        return std::log(smoothed_);
    }

    // Each price should rise if more than all of its capacity is asked for.
    void find_gradient(const Reals& /*point*/, Reals& gradient) const {
        std::ranges::copy(prices_, gradient.begin());
        for (const Option& option : options_) {
            if (option.chance == 0) continue;
            const double per_root = option.chance * root_cost(option) / option.rest;
            gradient[option.pool] -= per_root * roots_[option.pool] * option.root_pool_time;
            gradient[cloud_] -= per_root * roots_[cloud_] * option.root_cloud_time;
            gradient[option.air] -= option.chance * prices_[option.air] * option.air_demand / option.air_time;
        }
        for (double& each : gradient) each /= smoothed_;
    }

    double least_cost(Index device) { return std::ranges::min(options_of(device), {}, &Option::cost).cost; }

    // A wider band shortens every air time. The air of the cloud is as much its fronthaul as it isn't congestion.
    ByResource per_percent(double congestion) const {
        constexpr double percent = 0.01;
        const Index nodes = problem_->node_count();
        const double of_cut = prices_.back() / congestion,
                     per_bit = of_cut > 0 ? of_cut / total_fronthaul(*problem_) : 0;
        ByResource gains(nodes);
        for (Index node = 0; node < nodes; ++node) {
            gains.node_compute[node] = percent * prices_[node];
            gains.fronthaul[node] =
                percent * (prices_[nodes + node] + per_bit * problem_->nodes[node].fronthaul_bit_per_s);
        }
        gains.cloud_compute = percent * prices_[cloud_];
        double of_band = -of_cut;
        for (const Option& option : options_)
            of_band += option.chance * std::max(prices_[option.air] * option.air_demand / option.air_time,
                                                std::pow(root_cost(option) / option.rest, 2) * option.air_time);
        gains.bandwidth = percent * std::max(of_band, 0.0);
        return gains;
    }

  private:
    static double chance_at(double exponent) { return exponent > -30 ? std::exp(exponent) : 0; }

    std::span<Option> options_of(Index device) {
        return {options_.begin() + first_[device], options_.begin() + first_[device + 1]};
    }

    void add_option(const Device& device, Route route, double air_time, double congestion) {
        const Demand demand = demand_of(*problem_, device, route);
        const double weight = device.cost.weight,
                     slack = 1 + 2 * bound_rounding - ready_cost(*problem_, device, route, 0);
        const double longest = slack - demand.pool_time - demand.cloud_time;
        const Option option{demand.pool,
                            cloud_ + 1 + air_of(*problem_, route),
                            std::sqrt(demand.pool_time),
                            std::sqrt(demand.cloud_time),
                            congestion * weight * air_demand(*problem_, device, route),
                            slack,
                            std::min(weight * air_time, longest),
                            longest};
        options_.push_back(option);
        is_used_[option.air] = true;
        if (demand.pool_time > 0) is_used_[option.pool] = true;
        if (demand.cloud_time > 0) is_used_[cloud_] = true;
    }

    // With the time t left after the air, the pool and the cloud cost this squared over t.
    double root_cost(const Option& option) const {
        return roots_[option.pool] * option.root_pool_time + roots_[cloud_] * option.root_cloud_time;
    }

    void split_slack(Option& option) const {
        const double of_air = roots_[option.air] * std::sqrt(option.air_demand), of_rest = root_cost(option);
        const double least_rest = std::pow(option.root_pool_time, 2) + std::pow(option.root_cloud_time, 2);
        option.air_time =
            std::clamp(option.slack * of_air / (of_air + of_rest), option.shortest_air, option.longest_air);
        option.rest = std::max(option.slack - option.air_time, least_rest);
        option.cost = of_air * of_air / option.air_time + of_rest * of_rest / option.rest;
    }

    const Problem* problem_;
    Index cloud_;  // its place among the prices
    std::vector<bool> is_used_;
    std::vector<double> prices_, roots_;
    std::vector<Option> options_;
    std::vector<Index> first_;  // [K + 1]: of each device's options
    double smoothing_ = smoothings[0], smoothed_ = 0, least_bound_ = infinity;
};

Reals first_prices(Dual& dual, double least_value, double total_value) {
    Reals best;
    double least = infinity, price = total_value;
    while (price > least_value / first_price_ratio) {
        price /= first_price_ratio;
        Reals point = dual.all_at(price);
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
        for (int left = steps_per_smoothing; left > 0 && descent.step(dual, [] { return true; }); --left) {
        }
    }
    ValuePrices prices{
        std::min(dual.least_bound() * (1 + bound_rounding), problem.value()), {}, dual.per_percent(congestion)};
    for (Index k = 0; k < problem.size(); ++k) prices.costs.push_back(dual.least_cost(k));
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
