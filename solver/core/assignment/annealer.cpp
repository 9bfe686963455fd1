#include "assignment/annealer.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

namespace fran {
namespace {

constexpr double cooling = 0.01;  // over a whole run
constexpr double swap_chance = 0.65;
constexpr double slack_floor = 0.1;  // of the target
constexpr double lent_room = 0.4;    // of the load's b
constexpr double largest_load = 1e4;
// A route that needs this much more of a pool than the device's first one is never tried.
constexpr double hopeless_load = 1.5;
// The weights of the pools and of the cloud's processor, where their prices add up to the number of groups. Prices are
// rough on a small network, so every weight also has the base.
constexpr double base_weight = 0.1, pool_weight = 0.8, cloud_weight = 0.13;

double overload(double load) {
    const double excess = std::max(load, 1.0) - 1;
    return excess * excess;
}

}  // namespace

Annealer::Annealer(const RouteTable& table, Random& random)
    : table_(&table), random_(&random), options_(table.size()), by_pool_(table.size()), prices_(table),
      pools_(pool_count(table.nodes())), places_(table.devices()),
      sets_per_device_(std::ssize(pools_) / PoolSet::size + 1), pool_sets_(table.devices() * sets_per_device_) {
    std::iota(by_pool_.begin(), by_pool_.end(), 0);
    std::ranges::sort(by_pool_, {}, [&](Index r) { return std::pair(table[r].device, table[r].demand.pool); });
    for (Index place = table.size() - 1; place >= 0; --place) {
        const auto& [device, _, demand] = table[by_pool_[place]];
        PoolSet& set = pool_sets_[device * sets_per_device_ + demand.pool / PoolSet::size];
        set.bits |= 1U << static_cast<unsigned>(demand.pool % PoolSet::size);
        set.first = static_cast<std::int32_t>(place);
    }
}

void Annealer::aim_at(double target, std::span<const double> ready, std::span<const double> route_costs) {
    const double floor = slack_floor * target;
    for (Index route = 0; route < table_->size(); ++route) {
        const auto& [device, _, demand] = (*table_)[route];
        // Under the floor, 1/slack goes on along its tangent: a hopeless route is costly, but stays comparable.
        const double slack = target - ready[route], lateness = std::max(0.0, 1 - slack / floor);
        const double per_slack = (1 + lateness) / std::max(slack, floor);
        Load load = Load::of(std::min(demand.pool_time * per_slack, largest_load),
                             std::min(demand.cloud_time * per_slack, largest_load));
        load.pool = std::min(load.pool + lateness, largest_load);
        options_[route] = {load, route_costs[route], device, demand.pool};
    }
}

void Annealer::set_prices(double shortlist_margin) {
    std::vector<Load> loads(options_.size());
    std::ranges::transform(options_, loads.begin(), &Option::load);
    std::vector<Index> everyone(table_->devices());
    std::iota(everyone.begin(), everyone.end(), 0);
    prices_.update(loads, everyone);

    double total = prices_.cloud_price();
    for (Index pool = 0; pool < std::ssize(pools_); ++pool) total += prices_.pool_price(pool);
    const double scale = static_cast<double>(table_->nodes() + 1) / total;
    for (Index pool = 0; pool < std::ssize(pools_); ++pool)
        pools_[pool].weight = base_weight + pool_weight * scale * prices_.pool_price(pool);
    cloud_weight_ = base_weight + cloud_weight * scale * prices_.cloud_price();

    const Assignment cheapest = table_->least([&](Index route) { return prices_.cost(route); });
    shortlist_.clear();
    for (Index route = 0; route < table_->size(); ++route)
        if (!(prices_.cost(route) > (1 + shortlist_margin) * prices_.cost(cheapest[options_[route].device])))
            shortlist_.push_back(route);
}

void Annealer::anneal(Assignment& best, double steps_per_route, double temperature) {
    double on_cloud = start_from(best), cost = 0, least = 0;  // The costs are relative to the start.
    const auto steps = 1 + static_cast<Index>(steps_per_route * static_cast<double>(promising_.size()));
    const double factor = std::pow(cooling, 1 / static_cast<double>(steps));
    for (Index step = 0; step < steps && !promising_.empty(); ++step) {
        temperature *= factor;
        const Index route = promising_[random_->below(std::ssize(promising_))];
        const Option &taken = options_[route], &left = options_[current_[taken.device]];
        if (taken.pool == left.pool) continue;
        Pool &from = pools_[left.pool], &to = pools_[taken.pool];
        Load from_load = from.load - left.load, to_load = to.load + taken.load;
        double rise = taken.cost - left.cost;

        Index swap = none;  // the new route of a device that goes the other way
        if (random_->uniform() < swap_chance && !to.members.empty())
            swap = route_to(to.members[random_->below(std::ssize(to.members))], left.pool);
        if (swap != none) {
            const Option &other_taken = options_[swap], &other_left = options_[current_[other_taken.device]];
            from_load = from_load + other_taken.load;
            to_load = to_load - other_left.load;
            rise += other_taken.cost - other_left.cost;
        }

        const Strain from_strain = strain_of(from_load, from.weight), to_strain = strain_of(to_load, to.weight);
        const double new_on_cloud =
            on_cloud + from_strain.on_cloud + to_strain.on_cloud - from.strain.on_cloud - to.strain.on_cloud;
        rise += from_strain.penalty + to_strain.penalty - from.strain.penalty - to.strain.penalty;
        rise += cloud_weight_ * (overload(new_on_cloud) - overload(on_cloud));
        // An even chance up to the temperature does as well as an exponential one, and is quicker to draw.
        if (!(rise < temperature * random_->uniform())) continue;

        move_to(route);
        if (swap != none) move_to(swap);
        from.load = from_load, from.strain = from_strain;
        to.load = to_load, to.strain = to_strain;
        on_cloud = new_on_cloud;
        cost += rise;
        if (cost < least - 1e-9) {
            least = cost;
            for (const Index k : moved_) best[k] = current_[k];
            moved_.clear();
        }
    }
}

// A fronthaul that is nearly full is lent some room and charged for it, in place of the pole in b²/(1 − a).
Annealer::Strain Annealer::strain_of(const Load& load, double weight) {
    const double room = std::max(1 - load.pool, lent_room * load.cross + 1e-12);
    return {weight * overload(load.pool + room), load.cloud + load.cross * load.cross / room};
}

// Returns the load on the cloud's processor.
double Annealer::start_from(const Assignment& assignment) {
    current_ = assignment;
    moved_.clear();
    for (Pool& pool : pools_) {
        pool.load = {};
        pool.members.clear();
    }
    for (const Index route : assignment) {
        const Option& option = options_[route];
        Pool& pool = pools_[option.pool];
        pool.load = pool.load + option.load;
        places_[option.device] = std::ssize(pool.members);
        pool.members.push_back(option.device);
    }
    promising_.clear();
    for (const Index route : shortlist_)
        if (options_[route].load.pool < options_[assignment[options_[route].device]].load.pool + hopeless_load)
            promising_.push_back(route);
    double on_cloud = 0;
    for (Pool& pool : pools_) {
        pool.strain = strain_of(pool.load, pool.weight);
        on_cloud += pool.strain.on_cloud;
    }
    return on_cloud;
}

Index Annealer::route_to(Index device, Index pool) const {
    const PoolSet& set = pool_sets_[device * sets_per_device_ + pool / PoolSet::size];
    const std::uint32_t bit = 1U << static_cast<unsigned>(pool % PoolSet::size);
    return (set.bits & bit) != 0 ? by_pool_[set.first + std::popcount(set.bits & (bit - 1))] : none;
}

void Annealer::move_to(Index route) {
    const Index k = options_[route].device;
    std::vector<Index>&left = pools_[options_[current_[k]].pool].members,
    &joined = pools_[options_[route].pool].members;
    places_[left[places_[k]] = left.back()] = places_[k];
    left.pop_back();
    places_[k] = std::ssize(joined);
    joined.push_back(k);
    current_[k] = route;
    moved_.push_back(k);
}

}  // namespace fran
