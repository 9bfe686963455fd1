#include "assignment/route_optimiser.hpp"
#include "tests/networks.hpp"

namespace fran {
namespace {

constexpr Index nodes = 2;

std::vector<Demand> random_demands(Random& random, double decades) {
    const auto time = [&] { return std::pow(10, decades * (2 * random.uniform() - 1)); };
    std::vector<Demand> demands(6);
    for (Demand& demand : demands) {
        const Index pool = random.below(pool_count(nodes));
        demand = {pool, pool < 2 * nodes ? time() : 0, pool >= nodes ? time() : 0};
    }
    return demands;
}

TEST_CASE("the derivatives of the finishing costs match finite differences") {
    Random random(0);
    Schedule schedule(nodes);
    for (int tried = 0; tried < 20; ++tried) {
        schedule.assign(random_demands(random, 0.5));
        std::vector<double> ready(6), derivatives(6);
        for (double& each : ready) each = 2 * random.uniform();
        const auto value_with = [&](Index task, double step) {
            std::vector<double> changed = ready;
            changed[task] += step;
            schedule.solve(changed);
            return schedule.log_norm(3);
        };
        value_with(0, 0);
        schedule.find_derivatives(derivatives);
        for (Index task = 0; task < 6; ++task)
            CHECK(std::abs(derivatives[task] - (value_with(task, 1e-5) - value_with(task, -1e-5)) / 2e-5) < 1e-6);
    }
}

TEST_CASE("shares stay exact when air times dwarf compute times") {
    Schedule schedule(1);
    schedule.assign(std::vector<Demand>{{0, 1e-12, 0}, {0, 3e-12, 0}});
    schedule.solve(std::vector{1e9, 1e9});
    CHECK(schedule.give_out()[0].of_pool == near(0.25, 1e-9));
}

TEST_CASE("at any scale, shares are positive, fill each pool, and finish when the schedule says") {
    Random random(0);
    Schedule schedule(nodes);
    for (int tried = 0; tried < 3000; ++tried) {
        const double decades = tried % 2 == 0 ? 39 : 5;
        const std::vector<Demand> demands = random_demands(random, decades);
        std::vector<double> ready(6), used(pool_count(nodes));
        for (double& each : ready) each = std::pow(10, decades * (2 * random.uniform() - 1));
        schedule.assign(demands);
        const double finish = schedule.solve(ready);
        const std::vector<Schedule::Portion> portions = schedule.give_out();
        double latest = 0;
        for (Index k = 0; k < 6; ++k) {
            const auto [pool, pool_time, cloud_time] = demands[k];
            if (pool_time > 0) ready[k] += pool_time / portions[k].of_pool;
            if (cloud_time > 0) ready[k] += cloud_time / portions[k].of_cloud;
            latest = std::max(latest, ready[k]);
            used[pool] += portions[k].of_pool;
            used.back() += portions[k].of_cloud;
        }
        CHECK(latest == near(finish, 1e-6));
        for (const Demand& demand : demands) CHECK(used[demand.pool] == near(1, 1e-9));
    }
}

TEST_CASE("routes for fixed air times match those of a search over all") {
    for (std::uint64_t seed = 0; seed < 4; ++seed) {
        Random random(seed);
        const Problem problem = random_problem({.nodes = 2, .spread_decades = 0.4}, RouteKind::forwarded, random);
        const RouteTable table(problem);
        std::vector<double> ready(table.size());
        const std::vector<double> zeros(table.size());
        for (double& each : ready) each = 2e-3 * random.uniform();
        Stopper stopper(infinity, 0, nullptr);
        RouteOptimiser optimiser(table, zeros, {500, 6, 0.06, infinity}, random, stopper);

        double least = infinity;
        Assignment routes(6);
        for (unsigned choice = 0; choice < 4096; ++choice) {
            for (unsigned k = 0; k < 6; ++k) routes[k] = table.first(k) + ((choice >> (2 * k)) & 3U);
            least = std::min(least, optimiser.score(routes, ready).smooth);
        }
        CHECK(optimiser.score(optimiser.improve(routes, ready, zeros), ready).smooth <= least + 1e-4);
    }
}

}  // namespace
}  // namespace fran
