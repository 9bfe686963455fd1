#include "bounds/priced_routes.hpp"

#include "bounds/relaxations.hpp"
#include "radio/alone.hpp"
#include "shares/demand.hpp"

namespace fran {

double air_demand(const Problem& problem, const Device& device, Route route) {
    if (route.kind == RouteKind::joint) return device.bits / problem.total_fronthaul();
    return device.bits / rate_with_all_antennas(problem, *device.link_to(route.node)->channel);
}

PricedRoutes::PricedRoutes(const Problem& problem, AirModel model, double congestion)
    : cloud_(pool_count(problem.node_count())), congestion_(congestion), chords_(chords_of(problem.rate_law)),
      is_used_(cloud_ + problem.node_count() + 2), prices_(is_used_.size()), roots_(is_used_.size()), first_{0} {
    const bool has_one_sinr = !problem.radio.has_choice_of_runs() && problem.has_flat_channels();
    for (const Device& device : problem.devices) {
        const DeviceAlone alone(problem, device);
        for (const Route route : device.routes) {
            if (!route.is_sent()) continue;
            const Demand demand = demand_of(problem, device, route);
            const bool has_chords = model == AirModel::many_chords && has_one_sinr && route.kind != RouteKind::joint;
            const double antenna_part = has_chords ? 1 / static_cast<double>(problem.nodes[route.node].antennas) : 0;
            const double on_air =
                has_chords ? antenna_part * problem.rate_law.nats(device.bits) : air_demand(problem, device, route);
            options_.push_back({demand.pool, cloud_ + 1 + air_of(problem, route), std::sqrt(demand.pool_time),
                                std::sqrt(demand.cloud_time), std::sqrt(congestion * device.cost.weight * on_air),
                                antenna_part, ready_cost(problem, device, route, 0),
                                device.cost.weight * alone.air_time(route)});
            is_used_[options_.back().air] = true;
            if (demand.pool_time > 0) is_used_[demand.pool] = true;
            if (demand.cloud_time > 0) is_used_[cloud_] = true;
        }
        first_.push_back(size());
    }
}

// Ends at the squares give every chord the same greatest error in an air time, which is half the first efficiency.
// The last is level, since the use never falls.
std::vector<PricedRoutes::Chord> PricedRoutes::chords_of(const RateLaw& law) {
    constexpr int sloping = 11;
    constexpr double first_efficiency = 0.04;
    const auto use_at = [&](double efficiency) { return 1 - 1 / (1 + law.sinr_at(efficiency)); };
    std::vector<Chord> chords;
    for (int i = 0; i <= sloping; ++i) {
        const double from = first_efficiency * i * i, to = first_efficiency * (i + 1) * (i + 1);
        const double slope = i < sloping ? (use_at(to) - use_at(from)) / (to - from) : 0;
        chords.push_back({use_at(from) - slope * from, std::sqrt(slope)});
    }
    return chords;
}

Reals PricedRoutes::all_at(double price) const {
    Reals point = zero_reals(std::ssize(prices_));
    std::fill_n(point.begin(), prices_.size(), std::log(price));
    return point;
}

double PricedRoutes::price_at(const Reals& point, double target) {
    double worth = 0;
    for (Index i = 0; i < std::ssize(prices_); ++i) {
        roots_[i] = is_used_[i] ? std::exp(point[i] / 2) : 0;
        worth += prices_[i] = roots_[i] * roots_[i];
    }
    for (Option& option : options_) split_slack(option, target - option.delay);
    return worth;
}

// On one chord, a²/t + r²/(slack − t) is least at t = slack × a/(a + r), or at the nearest air time that is possible.
void PricedRoutes::split_slack(Option& option, double slack) const {
    const double least_rest = std::pow(option.root_pool_time, 2) + std::pow(option.root_cloud_time, 2);
    const double shortest = option.shortest_air, longest = slack - least_rest;
    option.cost = infinity;
    if (!(shortest <= longest)) return;
    const double of_rest = root_cost(option), of_air = roots_[option.air] * option.root_air_demand;
    const double of_antenna = congestion_ * prices_[option.air] * option.antenna_part;

    Chord best{0, 1};
    if (option.antenna_part > 0) {
        const double most_rest = std::max(slack - shortest, least_rest);
        const double per_shortest = 1 / shortest, per_slack = 1 / slack, at_shortest = of_rest * of_rest / most_rest;
        const double per_longest = 1 / longest, at_longest = of_rest * of_rest / least_rest;
        double least = infinity;
        for (const Chord& chord : chords_) {
            const double a = of_air * chord.root_slope;
            const double split = a * most_rest < of_rest * shortest   ? a * a * per_shortest + at_shortest
                                 : a * least_rest > of_rest * longest ? a * a * per_longest + at_longest
                                                                      : (a + of_rest) * (a + of_rest) * per_slack;
            if (const double cost = of_antenna * chord.fixed + split; cost < least) least = cost, best = chord;
        }
    }
    const double a = option.root_air_cost = of_air * best.root_slope;
    option.fixed_air_cost = of_antenna * best.fixed;
    option.air_time = std::clamp(slack * a / (a + of_rest), shortest, longest);
    option.rest = std::max(slack - option.air_time, least_rest);
    option.cost = option.fixed_air_cost + a * a / option.air_time + of_rest * of_rest / option.rest;
}

const PricedRoutes::Option& PricedRoutes::cheapest(Index device) const {
    return *std::ranges::min_element(options_.begin() + first(device), options_.begin() + first(device + 1), {},
                                     &Option::cost);
}

void PricedRoutes::add_payments(const Option& option, double factor, Reals& payments) const {
    const double per_root = factor * root_cost(option) / option.rest;
    payments[option.pool] += per_root * roots_[option.pool] * option.root_pool_time;
    payments[cloud_] += per_root * roots_[cloud_] * option.root_cloud_time;
    payments[option.air] += factor * (option.fixed_air_cost + std::pow(option.root_air_cost, 2) / option.air_time);
}

// The time goes to the air or to the rest, whichever gains more.
double PricedRoutes::worth_of_time(const Option& option) const {
    return std::pow(std::max(option.root_air_cost / option.air_time, root_cost(option) / option.rest), 2);
}

}  // namespace fran
