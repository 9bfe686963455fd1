#include "bounds/energy_bound.hpp"

#include "bounds/relaxations.hpp"
#include "radio/alone.hpp"

namespace fran {

// The energy is (a (eˣ − 1) + c)/x, which is least where (x − 1) eˣ + 1 = c/a. That side is convex and over x²/2, so
// Newton's method falls to the root from either guess.
double thriftiest_efficiency(const RateLaw& law, const EnergyUse& use, double full_sinr, double least, double most) {
    constexpr int newton_steps = 8;
    constexpr double small = 1e-4;  // where the square is exact enough, and the difference isn't
    const double ratio = use.circuit_w * full_sinr / (use.amplifier_w * law.gap());
    double x = std::min(std::sqrt(2 * ratio), 1 + std::log1p(ratio));
    for (int done = 0; done < newton_steps && x > small; ++done) x -= (x + std::expm1(-x) - ratio * std::exp(-x)) / x;
    return std::max(std::min(x, most), least);
}

// The efficiency is concave in the power. So no run beats the whole band, if all of that had the run's mean gain.
double least_energy_on(const Problem& problem, const Device& device, const DeviceAlone& alone, Route route) {
    const RateLaw& law = problem.rate_law;
    const double longest_s = device.deadline_s * (1 + bound_rounding) - alone.cost(route, 0) / device.cost.weight;
    if (longest_s < alone.air_time(route)) return infinity;
    const double snr = greatest_mean_snr(problem, *device.link_to(route.node)->channel);
    const double efficiency = thriftiest_efficiency(law, device.energy, snr, law.nats(device.bits / longest_s),
                                                    law.nats(device.bits / alone.air_time(route)));
    return device.energy.drawn_w(law.sinr_at(efficiency) / snr) * device.bits / law.bit_rate(efficiency);
}

double least_sending_energy(const Problem& problem, const Device& device) {
    const DeviceAlone alone(problem, device);
    double least = infinity;
    for (const Route route : device.routes)
        if (route.is_sent()) least = std::min(least, least_energy_on(problem, device, alone, route));
    return least * (1 - bound_rounding);
}

double energy_bound(const Problem& problem) {
    double total = 0;
    for (const Device& device : problem.devices) {
        const bool may_stay = device.local_cost() <= device.cost.of(device.deadline_s) * (1 + bound_rounding);
        const double least =
            std::min(least_sending_energy(problem, device), may_stay ? device.energy.local_j : infinity);
        if (least < infinity) total += device.energy.weight * least;
    }
    return total * (1 - bound_rounding);
}

}  // namespace fran
