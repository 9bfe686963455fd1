#include "radio/cloud_receiver.hpp"

#include <algorithm>
#include <utility>

namespace fran {
namespace {

// The most power that a node forwards, over that of q. A fronthaul with room for more is left short of full.
constexpr double most_forwarded_power = 1e10;
constexpr double tiny = 1e-200;

}  // namespace

CloudReceiver::CloudReceiver(const Problem& problem, const Propagation& propagation)
    : problem_(&problem), propagation_(&propagation), nodes_(problem.nodes.size()) {}

void CloudReceiver::assign(std::span<const Route> routes) {
    const auto is_joint = [&](Index k) { return routes[k].kind == RouteKind::joint; };
    tasks_.clear();
    for (Index k = 0; k < problem_->size(); ++k)
        if (is_joint(k)) tasks_.push_back(k);
    Index rows = 0;
    mixing_size_ = 0;
    for (Index l = 0; l < problem_->node_count(); ++l) {
        const std::vector<Index>& heard = propagation_->devices_at(l);
        NodeState& node = nodes_[l];
        const bool is_up = has_tasks() && problem_->fronthaul_nats(l) > 0;
        node.rows = is_up ? std::min<Index>(std::ranges::count_if(heard, is_joint), problem_->nodes[l].antennas) : 0;
        node.first_row = std::exchange(rows, rows + node.rows);
        node.first_weight = std::exchange(mixing_size_, mixing_size_ + node.rows * std::ssize(heard));
        node.gain = 0;
    }
    whitened_.set_zero(rows, problem_->size());
}

// At a high SNR, bits that two nodes spend on one signal are nearly wasted. So each node starts by spending its
// fronthaul on the tasks whose home it is. The others get a small weight, since a row of zeros would have no gradient.
std::vector<Complex> CloudReceiver::initial_mixing(std::span<const Route> routes) const {
    constexpr double guest_amplitude = 0.5, least_weight = 1e-3;  // The first is over the quantisation noise.
    std::vector<Complex> mixing(mixing_size_);
    for (Index l = 0; l < problem_->node_count(); ++l) {
        if (!forwards(l)) continue;
        const std::vector<Index>& heard = propagation_->devices_at(l);
        const auto is_home = [&](Index k) { return routes[k] == Route{RouteKind::joint, l}; };
        const Index homes = std::ranges::count_if(heard, is_home), rows = nodes_[l].rows;
        const double nats_each = homes > 0 ? problem_->fronthaul_nats(l) / static_cast<double>(homes) : 0;
        const double guest = homes > 0 ? std::max(guest_amplitude * std::exp(-nats_each / 2), least_weight) : 1;
        for (Index j = 0, next_home = 0, next_guest = homes; j < std::ssize(heard); ++j) {
            if (routes[heard[j]].kind != RouteKind::joint) continue;
            const Index row = (is_home(heard[j]) ? next_home++ : next_guest++) % rows;
            mixing[nodes_[l].first_weight + j * rows + row] = is_home(heard[j]) ? 1 : guest;
        }
    }
    return mixing;
}

Matrix CloudReceiver::mixing_at(Index node, std::span<const Complex> mixing) const {
    Matrix weights;
    read_mixing(node, mixing, weights);
    return weights;
}

void CloudReceiver::read_mixing(Index node, std::span<const Complex> mixing, Matrix& weights) const {
    const Index rows = nodes_[node].rows;
    weights.set_zero(std::ssize(propagation_->devices_at(node)), rows);
    const View view = weights;
    for (Index j = 0, at = nodes_[node].first_weight; j < view.rows; ++j)
        for (Index i = 0; i < rows; ++i) view(j, i) = mixing[at++];
}

void CloudReceiver::compress(Index node, ConstView signals, const Cholesky& covariance,
                             std::span<const Complex> mixing) {
    NodeState& state = nodes_[node];
    state.covariance = covariance;
    read_mixing(node, mixing, state.mixing);
    multiply(state.compression, adjoint(signals), state.mixing);
    covariance.solve_lower(state.compression);
    multiply(square_, adjoint(state.compression), state.compression);  // A S Aᴴ, for α = 1
    covariance.solve_upper(state.compression);
    fill_fronthaul(state, square_, problem_->fronthaul_nats(node));
    scale(state.compression, std::sqrt(state.gain));
    multiply(state.passed, signals, state.compression);

    state.noise.factorise_covariance(state.compression);
    const View whitened = whitened_.view().row_range(state.first_row, state.rows), passed = state.passed;
    const std::vector<Index>& heard = propagation_->devices_at(node);
    for (Index j = 0; j < signals.rows; ++j)
        for (Index i = 0; i < state.rows; ++i) whitened(i, heard[j]) = std::conj(passed(j, i));
    state.noise.solve_lower(whitened);
}

// Finds the gain α² at which the load ln det(I + α² power) is `nats`, by Newton's method from the last one. The load
// is convex in ln α², and is at least ln(1 + α² tr power), which gives a limit from above.
void CloudReceiver::fill_fronthaul(NodeState& node, ConstView power, double nats) {
    constexpr int most_steps = 60;
    constexpr double last_step = 1e-4;  // The error after it is about its square.
    const double total = std::max(trace(power), tiny);
    const double limit = std::min(std::expm1(std::min(nats, 700.0)), most_forwarded_power) / total;
    node.gain = node.gain > 0 ? std::min(node.gain, limit) : limit;
    double derivative = 0;
    for (int done = 0; done < most_steps; ++done) {
        factor_.factorise_shifted(power, node.gain);
        node.load_gradient.set_identity(node.rows);
        const double excess = factor_.log_determinant() - nats;
        if (node.gain == limit && excess <= 0) {  // Then it is the trace that is held fixed.
            derivative = node.gain * total;
            break;
        }
        factor_.solve(node.load_gradient);
        derivative = node.gain * inner_product(node.load_gradient, power);
        const double step = -excess / std::max(derivative, tiny);
        node.gain = std::min(node.gain * std::exp(step), limit);
        if (!(std::abs(step) > last_step)) break;
    }
    scale(node.load_gradient, 1 / std::max(derivative, tiny));
}

// SINR = n/E_kk², where n is the impairment of `NodeReceivers`. Taking 1 from 1/E_kk would lose a low SINR.
void CloudReceiver::decode(std::span<double> sinr) {
    const Index count = std::ssize(tasks_);
    factor_.factorise_covariance(whitened_);
    errors_.set_zero(problem_->size(), count);
    for (Index i = 0; i < count; ++i) errors_(tasks_[i], i) = 1;
    factor_.solve(errors_);
    multiply(receivers_, whitened_, errors_);

    impairments_.assign(count, tiny);
    add_column_norms_without(errors_, tasks_, 0, impairments_);
    add_column_norms(receivers_, impairments_);
    for (Index i = 0; i < count; ++i) {
        const double error = errors_(tasks_[i], i).real();
        sinr[tasks_[i]] = error < 0.5 ? 1 / error - 1 : impairments_[i] / (error * error);
    }
}

void CloudReceiver::add_gradient(Index node, ConstView signals, std::span<const double> derivatives,
                                 View signal_gradient, std::span<Complex> mixing_gradient) {
    const NodeState& state = nodes_[node];
    const std::vector<Index>& heard = propagation_->devices_at(node);
    const Index count = std::ssize(tasks_);

    // With F = E T N⁻¹ and w the derivatives in E's diagonal, the gradient in T is −2 E w F, and twice that in N is
    // D = 2 Fᴴ w F.
    wide_.assign(receivers_.view().row_range(state.first_row, state.rows));
    state.noise.solve_upper(wide_);
    assign_adjoint(tall_, wide_);
    for (Index i = 0; i < count; ++i) {
        const double error = errors_(tasks_[i], i).real();
        const double captured = error < 0.5 ? 1 - error : impairments_[i] / error;
        const double minus_twice_w = 2 * derivatives[tasks_[i]] / (error * captured);
        scale(tall_.view().row_range(i, 1), minus_twice_w);
    }
    multiply(square_, wide_, tall_);  // −D
    multiply(solved_, errors_, tall_);
    passed_gradient_.reshape(signals.rows, state.rows);
    for (Index j = 0; j < signals.rows; ++j)
        std::copy_n(&solved_(heard[j], 0), padded(state.rows), &passed_gradient_(j, 0));

    // As α keeps the fronthaul full, whatever raises its load is charged at the price of a larger α, which is tr D.
    charge_.assign(state.load_gradient);
    scale(charge_, -trace(square_));
    add_product(passed_gradient_, state.passed, charge_);
    combine(square_, -1, square_, 1, charge_);

    // Let Y be S⁻¹ times the gradient in Aᴴ. That in W is α X Y, and that in X is (that in T − X Y) A + (α W − T) Yᴴ.
    const double alpha = std::sqrt(state.gain);
    multiply(solved_, adjoint(signals), passed_gradient_);
    add_product(solved_, state.compression, square_);
    state.covariance.solve(solved_);
    multiply(tall_, signals, solved_);
    for (Index j = 0, at = state.first_weight; j < signals.rows; ++j)
        for (const Complex entry : tall_.row(j)) mixing_gradient[at++] = alpha * entry;

    combine(passed_gradient_, 1, passed_gradient_, -1, tall_);
    assign_adjoint(wide_, state.compression);
    add_product(signal_gradient, passed_gradient_, wide_);
    combine(tall_, alpha, state.mixing, -1, state.passed);
    assign_adjoint(wide_, solved_);
    add_product(signal_gradient, tall_, wide_);
}

}  // namespace fran
