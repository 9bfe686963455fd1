#include "radio/node_receivers.hpp"

#include <algorithm>

namespace fran {
namespace {

// Responses are found for this many devices at a time, so that a crowded node doesn't need [J, J] of memory.
constexpr Index batch_rows = 64;
constexpr double least_impairment = 1e-200;
// Over the noise. It leaves an SINR eight digits.
constexpr double most_quiet_power = 1e8;

}  // namespace

void NodeReceivers::clear() {
    for (Streams& streams : nodes_) {
        streams.devices.clear();
        streams.rows.clear();
    }
}

void NodeReceivers::add_stream(Index node, Index device, Index row) {
    Streams& streams = nodes_[node];
    streams.devices.push_back(device);
    streams.rows.push_back(row);
    streams.impairments.resize(streams.rows.size());
    streams.own.resize(streams.rows.size());
}

void NodeReceivers::receive(Index node, ConstView signals, const Cholesky& covariance, std::span<double> sinr) {
    auto& [devices, rows, receivers, impairments, responses, own] = nodes_[node];
    const Index count = std::ssize(rows);
    assign_adjoint(receivers, signals, rows);
    covariance.solve_lower(receivers);
    if (2 * count > signals.columns && covariance.signal_power() < most_quiet_power) {
        captured_.assign(count, 0);
        add_column_norms(receivers, captured_);
        covariance.solve_upper(receivers);
        responses.reshape(0, count);
        for (Index i = 0; i < count; ++i) {
            own[i] = captured_[i];
            impairments[i] = captured_[i] * (1 - captured_[i]) + least_impairment;
        }
    } else {
        covariance.solve_upper(receivers);
        sum_impairments(nodes_[node], signals);
    }
    for (Index i = 0; i < count; ++i) sinr[devices[i]] = squared(own[i]) / impairments[i];
}

void NodeReceivers::sum_impairments(Streams& streams, ConstView signals) {
    auto& [devices, rows, receivers, impairments, responses, own] = streams;
    std::ranges::fill(impairments, least_impairment);
    add_column_norms(receivers, impairments);
    for (Index first = 0, i = 0; first < signals.rows; first += batch_rows) {
        multiply(responses, signals.row_range(first, std::min(batch_rows, signals.rows - first)), receivers);
        add_column_norms_without(responses, rows, first, impairments);
        for (; i < std::ssize(rows) && rows[i] < first + batch_rows; ++i) own[i] = responses(rows[i] - first, i);
    }
}

// With d the derivative in a stream's ln SINR, the gradient is X Σ u w, where w = −2 (d/n) uᴴ prices interference.
// A stream's own row gets back what that charged it, and gains 2 d uᴴ/(uᴴh).
void NodeReceivers::find_gradient(Index node, ConstView signals, std::span<const double> derivatives, View gradient) {
    const auto& [devices, rows, receivers, impairments, responses, own] = nodes_[node];
    assign_adjoint(weighted_, receivers);
    const View weighted = weighted_;
    for (Index i = 0; i < weighted.rows; ++i)
        scale(weighted.row_range(i, 1), -2 * derivatives[devices[i]] / impairments[i]);
    if (responses.rows() == signals.rows) {
        multiply(gradient, responses, weighted);
    } else {
        multiply(prices_, receivers, weighted);
        multiply(gradient, signals, prices_);
    }
    for (Index i = 0; i < weighted.rows; ++i) {
        const Complex factor = -own[i] * (1 + impairments[i] / std::max(squared(own[i]), least_impairment));
        add_product(gradient.row_range(rows[i], 1), ConstView{&factor, 1, 1}, weighted.row_range(i, 1));
    }
}

}  // namespace fran
