#include "bounds/energy_bound.hpp"
#include "bounds/relaxations.hpp"
#include "evaluate/bottleneck.hpp"
#include "goals/deadlines.hpp"
#include "goals/in_time.hpp"
#include "goals/latency.hpp"
#include "goals/leakage.hpp"
#include "radio/alone.hpp"
#include "search/search.hpp"
#include "tests/networks.hpp"

namespace fran {
namespace {

Problem with_straggler(Problem problem) {
    for (Link& link : problem.devices[0].links) {
        Matrix gain = link.channel->gain;
        scale(gain, 1e-3);
        link.channel = std::make_shared<Channel>(gain);
        link.limits = limits_of(problem, problem.devices[0], *link.channel);
    }
    return problem;
}

// Under the sanitizers, this is what shows that no network takes the core out of bounds.
TEST_CASE("random networks of every kind are solved, at any scale and wherever the search is stopped") {
    const Parameters parameters;
    for (std::uint64_t seed = 0; seed < 160; ++seed) {
        CAPTURE(seed);
        Random random(seed);
        const Family family{.devices = seed % 40 == 0 ? 60 : random.below(9),
                            .nodes = 1 + random.below(3),
                            .device_antennas = {1 + random.below(5), 1 + random.below(2)},
                            .node_antennas = {1 + random.below(9), 1 + random.below(3)},
                            .link_chance = 0.7,
                            .spread_decades = std::vector{0.0, 1.5, 4.0, 17.0}[random.below(4)],
                            .has_operators_fields = random.below(2) == 0};
        const Problem problem = random_problem(family, seed % 2 == 1 ? RouteKind::joint : RouteKind::forwarded, random);
        Index looks = random.below(80);
        Stopper stopper(infinity, 0, [&] { return looks-- == 0; });
        const LowerBound bound = lower_bound(problem);
        const Solution solution = minimise_latency(problem, bound, 0.01, {&parameters, &stopper, seed, 2});

        const Outcome outcome = evaluate(problem, checked_plan(problem, solution.plan));
        CHECK(std::abs(outcome.objective - solution.objective) <= 1e-9 * outcome.objective);
        CHECK(tightened_bound(problem, bound, {2}) <= outcome.objective);
        CHECK(find_bottleneck(problem, solution.plan, solution.criticality, outcome).devices.empty() ==
              (problem.size() == 0));
        for (Index k = 0; k < problem.size(); ++k) CHECK_NOTHROW(check_own_route(problem, k, solution.plan.routes[k]));
    }
}

TEST_CASE("under deadlines, at any scale and wherever the search is stopped, nobody is late and the bounds hold") {
    const Parameters parameters;
    for (std::uint64_t seed = 0; seed < 60; ++seed) {
        CAPTURE(seed);
        Random random(seed);
        const bool is_joint = seed % 3 == 0, saves_energy = seed % 3 == 1;
        Family family = is_joint || seed % 2 == 0 ? Family() : radio_families()[random.below(5)];
        family.devices = seed % 4 == 0 || seed % 5 == 0 ? 11 : random.below(5);
        family.spread_decades = std::vector{0.0, 1.0, 12.0}[random.below(3)];
        family.has_operators_fields = random.below(2) == 0;
        Problem problem = random_problem(family, is_joint ? RouteKind::joint : RouteKind::forwarded, random);
        for (Index k = 0; const double cost : costs_alone(problem)) {
            Device& device = problem.devices[k++];
            device.deadline_s = cost / device.cost.weight * (0.9 + 1.5 * random.uniform());
            device.value = 1 + static_cast<double>(random.below(2));
            device.energy.local_j = 1e-4 * random.uniform();
        }
        Index looks = random.below(200);
        double now_s = 0;  // With finishing steps, this slow clock makes the solve hurry.
        const auto clock = [&] { return now_s += 1; };
        const bool hurries = seed % 7 < 2;
        Stopper stopper(seed % 7 == 0 ? 20 : infinity, hurries ? 4 : 0, [&] { return looks-- == 0; }, clock, clock);
        const DeadlineResult result =
            meet_deadlines(problem, {saves_energy, 0.01, [](Standing) {}}, {&parameters, &stopper, seed});

        const Subproblem served(problem, [&](Index k, Route) { return std::ranges::count(result.served, k) > 0; });
        const Outcome outcome = evaluate(served.problem(), checked_plan(served.problem(), result.solution.plan));
        CHECK(is_in_time(served.problem(), outcome));
        CHECK(served.problem().value() + result.value_gap <= problem.value());
        if (!is_joint) CHECK(energy_bound(served.problem()) <= outcome.weighted_energy_j);
    }
}

TEST_CASE("an outcome that is worked out again for other shares is the one that those shares give") {
    for (const RouteKind cloud : {RouteKind::forwarded, RouteKind::joint}) {
        Random random(0);
        const Problem problem = random_problem({}, cloud, random);
        const Parameters parameters;
        Stopper stopper(infinity, 0, nullptr);
        Plan plan = search(problem, lower_bound(problem), {&parameters, &stopper}).plan;
        const Outcome first = evaluate(problem, plan);
        for (const DeviceOutcome& device : first.devices) plan.shares.push_back(device.shares);
        for (Shares& shares : plan.shares) shares.flop_per_s *= 2;
        const Outcome again = reevaluate(problem, plan, first), anew = evaluate(problem, plan);
        CHECK(again.objective < first.objective);
        CHECK(again.objective == anew.objective);
        CHECK(again.weighted_energy_j == anew.weighted_energy_j);
        for (Index node = 0; node < problem.node_count(); ++node) {
            CHECK(again.nodes[node].flop_per_s == anew.nodes[node].flop_per_s);
            CHECK(again.nodes[node].fronthaul_bit_per_s == anew.nodes[node].fronthaul_bit_per_s);
        }
    }
}

TEST_CASE("a solution is called converged only if a further polish of its own beams gains little") {
    Parameters hasty;
    hasty.polishing_steps = hasty.free_start_steps = {1};
    int converged = 0;
    for (std::uint64_t seed = 0; seed < 8; ++seed) {
        Random random(seed);
        const Problem problem =
            random_problem({.devices = 8, .nodes = 2, .node_antennas = {3}, .snr = 1e7}, RouteKind::forwarded, random);
        Stopper stopper(infinity, 0, nullptr);
        const SearchOptions options{&hasty, &stopper, seed, 3};
        const Solution solution = search(problem, lower_bound(problem), options);
        converged += solution.is_converged ? 1 : 0;
        if (solution.is_converged) CHECK(polish(problem, solution, options).objective > 0.99 * solution.objective);
    }
    CHECK(converged > 0);
}

TEST_CASE("after leakage preconditioning, no beams take more than a straggler can spare") {
    Random random(0);
    const Problem problem = with_straggler(random_problem({}, RouteKind::forwarded, random));
    const std::vector<double> needs = costs_alone(problem);
    const StragglerDeadlines deadlines{*find_stragglers(problem, needs), needs, 1.01 * needs[0]};
    const LeakagePreconditioner preconditioner(problem, deadlines);
    const Device& straggler = problem.devices[0];
    const DeviceAlone alone(problem, straggler);
    for (int tried = 0; tried < 10; ++tried) {
        Plan plan = random_plan(problem, random);
        const Route route = plan.routes[0] =
            std::ranges::min(straggler.routes, {}, [&](Route r) { return alone.cost(r); });
        plan.beams[0] = straggler.link_to(route.node)->channel->best_beam;
        const double allowed = alone.air_time(route) + deadlines.spare(0);
        CHECK(evaluate(problem, preconditioner.restore(plan)).devices[0].radio_s <= allowed);
        CHECK(evaluate(problem, plan).devices[0].radio_s > 1.2 * allowed);
    }
}

TEST_CASE("the boundary refuses shapes, indices and numbers that don't fit") {
    const std::vector<NodeInput> node{{2, 1, 1, 1}};
    const std::vector<DeviceInput> device{{1, 1, 1, 1, 1, 0, {RouteKind::fog}}};
    Random random(0);
    const auto with_link = [&](Index from, Index to, const Matrix& gain) {
        make_problem({1}, {}, node, device, {{from, to, gain}});
    };
    Matrix gain = random_matrix(2, 1, random);
    CHECK_NOTHROW(with_link(0, 0, gain));
    CHECK_THROWS_AS(with_link(1, 0, gain), std::invalid_argument);
    CHECK_THROWS_AS(with_link(0, -1, gain), std::invalid_argument);
    CHECK_THROWS_AS(with_link(0, 0, Matrix(1, 2)), std::invalid_argument);
    gain(0, 0) = std::nan("");
    CHECK_THROWS_AS(with_link(0, 0, gain), std::invalid_argument);
    CHECK_THROWS_AS(make_problem({0}, {}, node, device, {}), std::invalid_argument);
}

}  // namespace
}  // namespace fran
