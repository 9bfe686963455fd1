#include "beams/smooth_objective.hpp"

#include <algorithm>

#include "model/rounding.hpp"

namespace fran {
namespace {

// The gradient in s vanishes at full power, so a descent that started there could never turn a device down. The first
// figure costs 2 % of the power, which a device with a deadline can't spare.
constexpr double least_start_backoff = 0.1, least_start_backoff_with_deadline = 0.005;

std::span<Complex> as_complex(Reals& point) { return {reinterpret_cast<Complex*>(point.data()), point.size() / 2}; }
const Complex* as_complex(const Reals& point) { return reinterpret_cast<const Complex*>(point.data()); }

}  // namespace

SmoothObjective::SmoothObjective(const Problem& problem, const Propagation& propagation)
    : problem_(&problem), propagation_(&propagation), uplink_(problem, propagation), schedule_(problem.node_count()),
      beams_(propagation.beam_start(problem.size())), stretch_(problem.size()), inverse_squared_length_(problem.size()),
      ready_(problem.size()), air_cost_derivative_(problem.size()), derivatives_(problem.size()) {}

std::span<Complex> SmoothObjective::part_of(std::span<Complex> entries, Index device) const {
    return entries.subspan(propagation_->beam_start(device), problem_->devices[device].antennas);
}

Index SmoothObjective::first_power_variable() const {
    return 2 * (std::ssize(beams_) + uplink_.cloud_receiver().mixing_size());
}

Reals SmoothObjective::start(std::span<const Route> routes, std::span<const Beam> beams,
                             std::span<const Complex> mixing) {
    routes_.assign(routes.begin(), routes.end());
    uplink_.assign(routes);
    std::vector<Demand> demands;
    demands.reserve(routes.size());
    Reals point = zero_reals(first_power_variable() + problem_->size());
    for (Index k = 0; k < problem_->size(); ++k) {
        const Device& device = problem_->devices[k];
        demands.push_back(demand_of(*problem_, device, routes[k]));
        const double norm = std::max(std::sqrt(squared_norm(beams[k])), 1e-150);
        const std::span<Complex> z = part_of(as_complex(point), k);
        std::ranges::transform(beams[k], z.begin(), [&](Complex entry) { return rounded_beam_entry(entry / norm); });
        if (!(squared_norm(z) > 0.5)) std::ranges::fill(z, 1);
        const double backoff = device.cost.has_offset() ? least_start_backoff_with_deadline : least_start_backoff;
        point[first_power_variable() + k] = rounded(std::sqrt(std::max(backoff * backoff, -std::log(norm))));
    }
    schedule_.assign(demands);

    const CloudReceiver& cloud = uplink_.cloud_receiver();
    const auto weights = as_complex(point).begin() + std::ssize(beams_);
    if (std::ssize(mixing) == cloud.mixing_size()) {
        std::ranges::copy(mixing, weights);
    } else {
        std::ranges::copy(cloud.initial_mixing(routes), weights);
    }
    return point;
}

double SmoothObjective::value(const Reals& point) {
    const double* s = &point[first_power_variable()];
    for (Index k = 0; k < problem_->size(); ++k) {
        const std::span z(as_complex(point) + propagation_->beam_start(k), problem_->devices[k].antennas);
        inverse_squared_length_[k] = 1 / squared_norm(z);
        const double stretch = stretch_[k] =
            std::exp(-s[k] * s[k]) * std::sqrt(inverse_squared_length_[k] / noise_rise_);
        std::ranges::transform(z, part_of(beams_, k).begin(), [&](Complex entry) { return stretch * entry; });
    }
    const std::span<const double> sinr = uplink_.receive(beams_, mixing(point));
    for (Index k = 0; k < problem_->size(); ++k) {
        const Device& device = problem_->devices[k];
        const double credited = sinr[k] * noise_rise_;
        const double rate = problem_->rate_law.rate(credited), air_time = device.bits / rate;
        ready_[k] = ready_cost(*problem_, device, routes_[k], air_time);
        air_cost_derivative_[k] = -device.cost.weight * air_time * problem_->rate_law.elasticity(credited, rate);
    }
    objective_ = schedule_.solve(ready_);
    return schedule_.log_norm(p_);
}

void SmoothObjective::find_gradient(const Reals& point, Reals& gradient) {
    schedule_.find_derivatives(derivatives_);
    for (Index k = 0; k < problem_->size(); ++k) derivatives_[k] *= air_cost_derivative_[k];
    const std::span<Complex> entries = as_complex(gradient);
    uplink_.find_gradient(derivatives_, entries.first(beams_.size()),
                          entries.subspan(beams_.size(), uplink_.cloud_receiver().mixing_size()));

    const Index first_s = first_power_variable();
    for (Index k = 0; k < problem_->size(); ++k) {
        const std::span<Complex> own = part_of(entries, k);
        const Complex* z = as_complex(point) + propagation_->beam_start(k);
        double radial = 0;  // the derivative in ln ‖v‖
        for (Index n = 0; n < std::ssize(own); ++n) radial += z[n].real() * own[n].real() + z[n].imag() * own[n].imag();
        radial *= stretch_[k];
        const double stretch = stretch_[k], along_z = radial * inverse_squared_length_[k];
        for (Index n = 0; n < std::ssize(own); ++n) own[n] = stretch * own[n] - along_z * z[n];
        gradient[first_s + k] = -2 * point[first_s + k] * radial;
    }
}

std::vector<Beam> SmoothObjective::beams() const {
    std::vector<Beam> beams;
    beams.reserve(routes_.size());
    for (Index k = 0; k < problem_->size(); ++k)
        beams.emplace_back(beams_.begin() + propagation_->beam_start(k),
                           beams_.begin() + propagation_->beam_start(k + 1));
    return beams;
}

std::span<const Complex> SmoothObjective::mixing(const Reals& point) const {
    const Complex* first = as_complex(point) + beams_.size();
    return {first, first + uplink_.cloud_receiver().mixing_size()};
}

std::vector<double> SmoothObjective::cost_derivatives() const {
    std::vector<double> derivatives(routes_.size());
    schedule_.find_derivatives(derivatives);
    return derivatives;
}

}  // namespace fran
