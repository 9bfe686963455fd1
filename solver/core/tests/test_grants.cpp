#include "evaluate/evaluate.hpp"
#include "goals/latency.hpp"
#include "grants/grant_descent.hpp"
#include "grants/initial_grants.hpp"
#include "tests/networks.hpp"

namespace fran {
namespace {

Problem with_senders_only(Problem problem) {
    for (Device& device : problem.devices) std::erase_if(device.routes, [](Route route) { return !route.is_sent(); });
    return problem;
}

Grant random_grant(const Problem& problem, Index device, Random& random) {
    const Device& own = problem.devices[device];
    const Index subbands = problem.radio.subbands,
                length = problem.radio.is_contiguous ? 1 + random.below(subbands) : subbands;
    Beam beam(own.antennas);
    for (Complex& entry : beam) entry = random.normal();
    const double norm = std::sqrt(squared_norm(beam));
    for (Complex& entry : beam) entry /= norm;
    return {own.routes[random.below(std::ssize(own.routes))],
            {random.below(subbands - length + 1), length},
            own.codebook.empty() ? beam : own.codebook[random.below(std::ssize(own.codebook))],
            0.1 + 0.8 * random.uniform()};
}

std::vector<Grant> any_grants(const Problem& problem, Random& random) {
    std::vector<Grant> grants;
    for (Index k = 0; k < problem.size(); ++k) grants.push_back(random_grant(problem, k, random));
    return grants;
}

template <class Check> void for_each_radio(Check check) {
    Random random(1);
    for (const Family& family : radio_families())
        check(with_senders_only(random_problem(family, RouteKind::forwarded, random)), random);
}

TEST_CASE("logarithms in lanes are those of the library") {
    Random random(0);
    std::vector<double> values{0, 1e-200, 0.4142, 0.4143, 1e120};
    while (values.size() < 64) values.push_back(std::exp(60 * random.uniform() - 30));
    std::vector<double> logarithms = values;
    subband_kernels().take_logarithms(logarithms.data(), std::ssize(values));
    CHECK(logarithms[0] == 0);
    for (Index i = 1; i < std::ssize(values); ++i) CHECK(logarithms[i] == near(std::log1p(values[i]), 1e-12));
}

TEST_CASE("after any changes, kept or not, the uplink agrees with the evaluator") {
    for_each_radio([](const Problem& problem, Random& random) {
        SubbandUplink uplink(problem);
        uplink.assign(any_grants(problem, random));
        for (int done = 0; done < 60; ++done) {
            std::vector<Change> changes;
            for (Index k = random.below(problem.size()), left = 1 + random.below(2); left > 0;
                 --left, k = (k + 1) % problem.size())
                changes.push_back({k, random_grant(problem, k, random)});
            uplink.try_changes(changes);
            if (random.below(2) == 0) uplink.accept(changes);
        }
        const Outcome outcome = evaluate(problem, plan_of(uplink.grants()));
        for (Index k = 0; k < problem.size(); ++k) {
            const Run run = uplink.grants()[k].run;
            const double efficiency = problem.rate_law.rounded_down(uplink.nats()[k] / static_cast<double>(run.count));
            CHECK(problem.rate_on(run, efficiency) == near(outcome.devices[k].rate_bit_per_s, 1e-4));
        }
    });
}

void check_gradient(GrantState& state, Random& random) {
    GrantFunction function(state);
    const Reals point = function.start();
    Reals gradient(point.size());
    function.value(point);
    function.find_gradient(point, gradient);
    for (int tried = 0; tried < 12; ++tried) {
        const Index i = random.below(std::ssize(point));
        const auto moved = [&](double step) {
            Reals other = point;
            other[i] += step;
            return function.value(other);
        };
        CHECK(std::abs(gradient[i] - (moved(1e-5) - moved(-1e-5)) / 2e-5) <= 1e-3 * largest_entry(gradient) + 1e-9);
    }
}

TEST_CASE("the soft objective's gradient matches finite differences") {
    for_each_radio([](const Problem& problem, Random& random) {
        Stopper stopper(infinity, 0, nullptr);
        GrantState state(problem, stopper);
        for (Index k = 0; k < problem.size(); ++k) state.objective().expect_lowest_mcs(k, problem.rate_law.has_table());
        state.uplink().assign(any_grants(problem, random));
        for (const Sharpness sharpness : {Sharpness{2, 0}, Sharpness{30, 0.7}}) {
            state.aim(evaluate(problem, plan_of(state.grants())).objective, sharpness);
            check_gradient(state, random);
        }
    });
}

TEST_CASE("so it does with energy as the expense, and a device silent") {
    for_each_radio([](Problem problem, Random& random) {
        std::vector<Grant> grants = any_grants(problem, random);
        const Outcome outcome = evaluate(problem, plan_of(grants));
        for (Index k = 0; k < problem.size(); ++k) {
            problem.devices[k].cost = {1 / outcome.devices[k].total_s()};
            problem.devices[k].energy.circuit_w = 0.1 * random.uniform();
        }
        grants[0].run = {};
        Expenses expenses(problem, std::vector<double>(problem.size(), 1e-6), true);
        Stopper stopper(infinity, 0, nullptr);
        GrantState state(problem, stopper, &expenses);
        state.uplink().assign(grants);
        state.aim_at_deadlines({10, 0.5});
        expenses.guess_multipliers(state.objective().senders());
        state.aim_at_deadlines({10, 0.5});
        check_gradient(state, random);
    });
}

TEST_CASE("a survey gives a newcomer's SINR, and what one other stream loses by it") {
    Random random(2);
    const Problem problem = random_problem({.devices = 2, .nodes = 1, .node_antennas = {3}, .radio = {2e7, 11, true}},
                                           RouteKind::forwarded, random);
    std::vector<Grant> grants = any_grants(problem, random);
    grants[0].run = problem.radio.whole_band();
    SubbandUplink uplink(problem);
    uplink.assign(grants);
    const std::span<const Exposure> surveyed = uplink.survey(1, grants[1].direction, std::vector{1.0, 1.0});
    const std::vector<Exposure> exposures(surveyed.begin(), surveyed.end());
    for (Index subband = 0; subband < 11; ++subband) {
        const auto nats_at = [&](double level) {
            const Change change{1, {grants[1].route, {subband, 1}, grants[1].direction, level / 11}};
            const std::span<const double> nats = uplink.try_changes({&change, 1});
            return std::pair(nats[0], nats[1]);
        };
        const double a = exposures[subband / block_size].a[subband % block_size],
                     g = exposures[subband / block_size].b[subband % block_size];
        CHECK(nats_at(3).second == near(std::log1p(3 * a), 1e-6));
        CHECK(nats_at(0).first - nats_at(3).first == near(std::log1p(3 * g / (1 + 3 * a)), 1e-5));
    }
}

TEST_CASE("the whole solver, on a real radio, stays above its bound and improves on random grants") {
    Random random(3);
    for (const Family& family : radio_families()) {
        const Problem problem = random_problem(family, RouteKind::forwarded, random);
        const Parameters parameters;
        Stopper stopper(infinity, 0, nullptr);
        const LowerBound bound = lower_bound(problem);
        const Solution solution = minimise_latency(problem, bound, 0.01, {&parameters, &stopper, 0, 3});
        CHECK(solution.objective == near(evaluate(problem, checked_plan(problem, solution.plan)).objective, 1e-9));
        CHECK(bound.value <= solution.objective);
        CHECK(solution.objective <
              evaluate(problem, plan_of(any_grants(with_senders_only(problem), random))).objective);
    }
}

}  // namespace
}  // namespace fran
