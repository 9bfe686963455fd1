#include "assignment/best_responses.hpp"
#include "evaluate/evaluate.hpp"
#include "evaluate/lmmse.hpp"
#include "tests/networks.hpp"

namespace fran {
namespace {

Stopper no_limit() { return {infinity, 0, nullptr}; }

TEST_CASE("the gradient matches finite differences") {
    for (const RouteKind cloud : {RouteKind::forwarded, RouteKind::joint}) {
        for (const Family& family : families()) {
            Random random(1);
            const Problem problem = random_problem(family, cloud, random);
            const Plan plan = random_plan(problem, random);
            const Propagation propagation(problem);
            SmoothObjective function(problem, propagation);
            Reals point = function.start(plan.routes, plan.beams, {}), gradient(point.size());
            for (double& entry : point) entry += 0.1 * random.uniform();
            for (const auto& [p, noise_rise] : {std::pair(3, 1.0), {90, 1.0}, {20, 30.0}}) {
                function.set_p(p);
                function.set_noise_rise(noise_rise);
                function.value(point);
                function.find_gradient(point, gradient);
                for (int tried = 0; tried < 12; ++tried) {
                    const Index i = random.below(std::ssize(point));
                    const auto error_with = [&](double step) {
                        Reals up = point, down = point;
                        up[i] += step;
                        down[i] -= step;
                        return std::abs(gradient[i] - (function.value(up) - function.value(down)) / (2 * step));
                    };
                    // The small step is for where two air times nearly tie, which bends the function sharply.
                    CHECK(std::min(error_with(1e-5), error_with(1e-7)) <= 1e-4 * largest_entry(gradient));
                }
            }
        }
    }
}

TEST_CASE("a descent lowers the objective, and agrees on it with the evaluator") {
    for (const RouteKind cloud : {RouteKind::forwarded, RouteKind::joint}) {
        for (const Family& family : families()) {
            Random random(2);
            const Problem problem = random_problem(family, cloud, random);
            const Plan plan = random_plan(problem, random);
            const Propagation propagation(problem);
            Stopper stopper = no_limit();
            BeamOptimiser optimiser(problem, propagation, stopper);
            optimiser.start(plan.routes, plan.beams);
            const Iterate first = optimiser.descend(8, {0}), last = optimiser.descend(8, {5});
            CHECK(last.smooth_objective < first.smooth_objective);
            CHECK(evaluate(problem, optimiser.plan_of(last)).objective == near(last.objective, 1e-5));
        }
    }
}

TEST_CASE("a long descent ends where more steps gain next to nothing") {
    for (const Family& family : families()) {
        Random random(3);
        const Problem problem = random_problem(family, RouteKind::forwarded, random);
        const Plan plan = random_plan(problem, random);
        const Propagation propagation(problem);
        Stopper stopper = no_limit();
        BeamOptimiser optimiser(problem, propagation, stopper);
        optimiser.start(plan.routes, plan.beams);
        const double usual = optimiser.descend(12, {3000, 0, 1e-6}).smooth_objective;
        CHECK(usual < optimiser.descend(12, {1000, 0, 0}).smooth_objective + 5e-4);
    }
}

TEST_CASE("with its multipliers updated, a descent at a low p does as well as one at a high p") {
    Random random(5);
    const Problem problem =
        random_problem({.devices = 12, .device_antennas = {1}, .node_antennas = {2}, .fronthaul_bit_per_s = 1e9},
                       RouteKind::forwarded, random);
    const Plan plan = random_plan(problem, random);
    const Propagation propagation(problem);
    Stopper stopper = no_limit();
    BeamOptimiser optimiser(problem, propagation, stopper);
    const auto objective_with = [&](int p, Index steps_per_update) {
        optimiser.start(plan.routes, plan.beams);
        return optimiser.descend(p, {2000, 0, 0}, steps_per_update).objective;
    };
    const double sharp = objective_with(600, 0);
    CHECK(objective_with(4, 0) > 1.03 * sharp);
    CHECK(objective_with(4, 8) < 1.001 * sharp);
}

TEST_CASE("a best response gives the SINR that it says, at no more cost to the others than the present beam") {
    Random random(4);
    const Problem problem =
        random_problem({.device_antennas = {1, 3, 4}, .node_antennas = {8, 3}}, RouteKind::forwarded, random);
    const Plan plan = random_plan(problem, random);
    const Propagation propagation(problem);
    BestResponses responses(problem, propagation);
    responses.update({plan.routes, plan.beams, {}, 1, 0, std::vector<double>(problem.size(), 1)});

    // What a beam adds to the others' air times, to first order.
    const auto cost_of = [&](Index k, const Beam& beam, double power) {
        double cost = 0;
        const Outcome now = evaluate(problem, plan);
        const std::vector<Heard> heard = heard_by_nodes(problem, plan.beams);
        for (Index other = 0; other < problem.size(); ++other) {
            const Index node = plan.routes[other].node;
            const auto [receiver, response] = Lmmse(heard[node].signals).receive({&other, 1});
            const Matrix leak =
                product(adjoint(receiver), product(problem.devices[k].link_to(node)->channel->gain, column_of(beam)));
            const DeviceOutcome& own = now.devices[other];
            const double per_leak = own.sinr / squared(response(other, 0));
            if (other != k)
                cost += own.radio_s * problem.rate_law.elasticity(own.sinr, own.rate_bit_per_s) * per_leak * power *
                        squared(leak(0, 0));
        }
        return cost;
    };
    for (Index k = 0; k < problem.size(); ++k) {
        for (Index node = 0; node < problem.node_count(); ++node) {
            const BestResponses::Response& response = responses.at(k, node);
            Plan moved = plan;
            moved.routes[k] = {RouteKind::fog, node};
            CHECK(evaluate(problem, moved).devices[k].sinr == near(response.present_sinr, 1e-4));
            moved.beams[k] = response.direction;
            CHECK(evaluate(problem, moved).devices[k].sinr == near(response.sinr, 1e-4));
            const double present = cost_of(k, plan.beams[k], 1);
            CHECK(cost_of(k, response.direction, response.neutral_power) ==
                  near(std::min(present, cost_of(k, response.direction, 1)), 1e-3));
        }
    }
}

}  // namespace
}  // namespace fran
