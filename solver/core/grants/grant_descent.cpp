#include "grants/grant_descent.hpp"

#include "grants/grant_choices.hpp"

namespace fran {

GrantFunction::GrantFunction(GrantState& state)
    : state_(&state), starts_{state.problem().size()}, lengths_(state.problem().size()), derivatives_(lengths_.size()),
      beam_gradients_(lengths_.size()) {
    for (const Device& device : state.problem().devices)
        starts_.push_back(starts_.back() + (device.codebook.empty() && device.antennas > 1 ? 2 * device.antennas : 0));
}

Reals GrantFunction::start() {
    // The gradient in s vanishes at full power, so a descent that started there could never turn a device down.
    constexpr double least_backoff = 1e-3;
    grants_ = state_->grants();
    Reals point = zero_reals(starts_.back());
    for (Index k = 0; k < std::ssize(grants_); ++k) {
        point[k] = std::sqrt(std::max(-std::log(grants_[k].power) / 2, least_backoff * least_backoff));
        for (Index n = 0, i = starts_[k]; i < starts_[k + 1]; ++n, i += 2) {
            point[i] = grants_[k].direction[n].real();
            point[i + 1] = grants_[k].direction[n].imag();
        }
    }
    return point;
}

double GrantFunction::value(const Reals& point) {
    for (Index k = 0; k < std::ssize(grants_); ++k) {
        grants_[k].power = std::max(std::exp(-2 * point[k] * point[k]), least_power_of(state_->problem().devices[k]));
        double total = 0;
        for (Index i = starts_[k]; i < starts_[k + 1]; ++i) total += point[i] * point[i];
        lengths_[k] = std::sqrt(total);
        for (Index n = 0, i = starts_[k]; i < starts_[k + 1]; ++n, i += 2)
            grants_[k].direction[n] = Complex(point[i], point[i + 1]) / lengths_[k];
    }
    state_->assign(grants_);
    return state_->value();
}

void GrantFunction::find_gradient(const Reals& point, Reals& gradient) {
    state_->objective().find_derivatives(derivatives_, false);
    for (Index k = 0; k < std::ssize(grants_); ++k) beam_gradients_[k].assign(grants_[k].direction.size(), 0);
    state_->uplink().add_gradients(derivatives_, beam_gradients_);
    for (Index k = 0; k < std::ssize(grants_); ++k) {
        const Beam &direction = grants_[k].direction, &in_beam = beam_gradients_[k];
        const double amplitude = std::sqrt(grants_[k].power);
        double radial = 0;  // the derivative in ln ‖v‖
        for (Index n = 0; n < std::ssize(direction); ++n)
            radial += amplitude * (std::conj(direction[n]) * in_beam[n]).real();
        const double in_amplitude = radial + 2 * state_->objective().amplifier_energy_of(k);
        gradient[k] =
            grants_[k].power > least_power_of(state_->problem().devices[k]) ? -2 * point[k] * in_amplitude : 0;
        for (Index n = 0, i = starts_[k]; i < starts_[k + 1]; ++n, i += 2) {
            const Complex in_z = (amplitude * in_beam[n] - radial * direction[n]) / lengths_[k];
            gradient[i] = in_z.real();
            gradient[i + 1] = in_z.imag();
        }
    }
}

void GrantDescent::descend(Index steps) {
    // At a kink between two MCSs, a line search would backtrack for long and gain nothing.
    constexpr Index backtracks_per_step = 2;
    if (steps <= 0 || !state_->allows_more()) return;
    descent_.move_to(function_.start());
    descent_.restart(function_, true);
    Index backtracks = backtracks_per_step * steps;
    const auto may_backtrack = [&] { return backtracks-- > 0 && state_->allows_more(); };
    while (steps-- > 0 && state_->allows_more() && descent_.step(function_, may_backtrack)) {
    }
}

}  // namespace fran
