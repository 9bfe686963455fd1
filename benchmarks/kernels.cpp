// The operations of a descent's main kernels, and what part of the processor's peak they reach. See `make
// bench-kernels`.
//
// A complex multiply-add counts as 8 flop. Padding, and the half of a covariance that mirrors the other, don't count.
#include <cstdio>

#include "beams/beam_optimiser.hpp"
#include "tests/networks.hpp"

namespace fran {
namespace {

constexpr double node_antennas = 8, device_antennas = 4, multiply_add = 8;

// In seconds: the least of several runs, since the machine may be busy.
template <class Work> double time_of(Work work) {
    constexpr double run_s = 0.03;
    double least = infinity;
    for (int run = 0; run < 10; ++run) {
        const double start = Stopper::steady_time();
        double calls = 0;
        for (; Stopper::steady_time() < start + run_s; calls += 10)
            for (int call = 0; call < 10; ++call) work();
        least = std::min(least, (Stopper::steady_time() - start) / calls);
    }
    return least;
}

// In flop/s: independent multiply-adds on the widest vectors, with nothing to load.
double peak() {
    using Widest = double __attribute__((vector_size(__BIGGEST_ALIGNMENT__)));
    constexpr int chains = 12, rounds = 10'000;
    static volatile double factor = 0.5;
    [[maybe_unused]] static volatile double sink;
    const double took = time_of([] {
        const Widest by = Widest{} + factor;
        Widest sums[chains];
        for (Widest& sum : sums) sum = Widest{} + factor;
        for (int round = 0; round < rounds; ++round)
            for (Widest& sum : sums) sum = sum * by + by;
        for (const Widest& sum : sums)
            for (std::size_t lane = 0; lane < sizeof sum / sizeof(double); ++lane) sink = sum[lane];
    });
    return 2.0 * chains * rounds * sizeof(Widest) / sizeof(double) / took;
}

void print_network(const char* title, const Family& family, double peak_flop_per_s) {
    Random random(0);
    const Problem problem = random_problem(family, RouteKind::forwarded, random);
    const Plan plan = random_plan(problem, random);
    const Propagation propagation(problem);
    std::vector<Complex> beams, gradient;
    for (const Beam& beam : plan.beams) beams.insert(beams.end(), beam.begin(), beam.end());
    gradient = beams;
    Propagation::Signals signals = propagation.new_signals();
    Cholesky covariance;
    SmoothObjective function(problem, propagation);
    Descent descent;
    const Reals start = function.start(plan.routes, plan.beams, {});

    // Each in multiply-adds. A node with few streams works out their responses, and one with many their prices.
    double links = 0, in_receivers = 0;
    for (Index node = 0; node < problem.node_count(); ++node) {
        const auto heard = static_cast<double>(propagation.devices_at(node).size());
        const auto streams = static_cast<double>(std::ranges::count(plan.routes, node, &Route::node));
        links += heard;
        in_receivers += node_antennas *
                        (node_antennas * streams + std::min(2 * streams * heard, node_antennas * (streams + heard)));
    }
    const double in_product = links * node_antennas * device_antennas;
    const double in_covariances =
        node_antennas * (node_antennas + 1) * (links / 2 + static_cast<double>(family.nodes) * node_antennas / 6);

    const auto print = [&](const char* kernel, double multiply_adds, double took) {
        const double flop = multiply_add * multiply_adds;
        std::printf("| %s | %s | %.0f | %.2f | %.0f %% |\n", title, kernel, flop / 1e3, took * 1e6,
                    100 * flop / took / peak_flop_per_s);
    };
    print("Signals from beams", in_product, time_of([&] { propagation.transmit(beams, signals); }));
    print("Gradient in the beams", in_product, time_of([&] { propagation.propagate_back(signals, gradient); }));
    print("Covariances and their factors", in_covariances, time_of([&] {
              for (Index node = 0; node < problem.node_count(); ++node)
                  covariance.factorise_covariance(propagation.at(node, signals));
          }));
    constexpr Index steps = 15;
    const double of_descent = time_of([&] {
        descent.move_to(start);
        descent.restart(function, true);
        descent.take_steps(function, steps);
    });
    print("A whole step", 2 * in_product + in_covariances + in_receivers, of_descent / (steps + 1));
}

}  // namespace
}  // namespace fran

int main() {
    const double peak = fran::peak();
    std::printf("The peak is %.0f Gflop/s, and the vector path %s.\n\n", peak / 1e9, fran::vector_path().c_str());
    std::printf("| Network | Kernel | kflop | µs | Of the peak |\n|---|---|---|---|---|\n");
    fran::print_network("10 × 4", {.devices = 10, .nodes = 4}, peak);
    fran::print_network("100 × 10", {.devices = 100, .nodes = 10}, peak);
    fran::print_network("1,000 × 100", {.devices = 1000, .nodes = 100, .link_chance = 0.091}, peak);
}
