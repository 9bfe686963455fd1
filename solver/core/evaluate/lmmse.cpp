#include "evaluate/lmmse.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>

namespace fran {
namespace {

// Takes each wanted signal's own response out of the responses, and returns what is left with the noise.
std::vector<double> take_impairments(Lmmse::Reception& reception, std::span<const Index> wanted,
                                     std::vector<double>& own) {
    std::vector<double> impairments(wanted.size());
    own.clear();
    for (Index i = 0; i < std::ssize(wanted); ++i)
        own.push_back(std::exchange(reception.responses(wanted[i], i), 0).real());
    add_column_norms(reception.receivers, impairments);
    add_column_norms(reception.responses, impairments);
    return impairments;
}

}  // namespace

std::vector<Heard> heard_by_nodes(const Problem& problem, std::span<const Beam> beams, std::span<const Run> runs,
                                  Index subband) {
    const auto sends = [&](Index k) { return runs.empty() || runs[k].contains({subband, 1}); };
    std::vector<Heard> heard;
    for (std::vector<Index>& devices : problem.devices_by_node()) {
        std::erase_if(devices, std::not_fn(sends));
        Matrix signals(std::ssize(devices), problem.nodes[heard.size()].antennas);
        heard.push_back({std::move(devices), std::move(signals)});
    }
    // Device by device, which is the order of the channels in memory.
    std::vector<Index> rows_filled(heard.size());
    for (Index k = 0; k < problem.size(); ++k) {
        if (!sends(k)) continue;
        // A run has 1/n of the power on each subband, against 1/S of the noise.
        const double boost =
            runs.empty() ? 1 : static_cast<double>(problem.radio.subbands) / static_cast<double>(runs[k].count);
        for (const Link& link : problem.devices[k].links) {
            const ConstView gain = link.channel->on(subband);
            const std::span<Complex> signal = heard[link.node].signals.row(rows_filled[link.node]++);
            for (Index m = 0; m < gain.rows; ++m) {
                Complex sum = 0;
                for (Index n = 0; n < gain.columns; ++n) sum += gain(m, n) * beams[k][n];
                signal[m] = std::conj(sum) * std::sqrt(boost);
            }
        }
    }
    if (const double distortion = problem.radio.distortion; distortion > 0) {
        for (Heard& each : heard) {
            const auto antennas = static_cast<double>(each.signals.columns());
            scale(each.signals, 1 / std::sqrt(1 + distortion * inner_product(each.signals, each.signals) / antennas));
        }
    }
    return heard;
}

Lmmse::Lmmse(ConstView signals)
    : is_wide_(signals.columns > signals.rows), whitening_(is_wide_ ? whiten(adjoint_of(signals)) : whiten(signals)) {}

Lmmse::Reception Lmmse::receive(std::span<const Index> wanted) const {
    const Matrix& by_signal = is_wide_ ? whitening_.noise : whitening_.signals;
    const Matrix& by_antenna = is_wide_ ? whitening_.signals : whitening_.noise;
    Matrix chosen;
    assign_adjoint(chosen, by_signal, wanted);
    Reception reception{product(by_antenna, chosen), product(by_signal, chosen)};
    if (is_wide_) {
        // Those are the errors E, and the responses are I − E. Since E (I + X Xᴴ) E = E, 1 − E_kk = impairment/E_kk.
        std::vector<double> errors;
        const std::vector<double> impairments = take_impairments(reception, wanted, errors);
        scale(reception.responses, -1);
        for (Index i = 0; i < chosen.columns(); ++i)
            reception.responses(wanted[i], i) = errors[i] < 0.5 ? 1 - errors[i] : impairments[i] / errors[i];
    }
    return reception;
}

std::vector<double> Lmmse::sinr(std::span<const Index> wanted) const {
    constexpr std::size_t batch = 64;  // so that a crowded node doesn't need [J, J] of memory
    std::vector<double> sinr, own;
    for (std::size_t first = 0; first < wanted.size(); first += batch) {
        const std::span<const Index> some = wanted.subspan(first, std::min(batch, wanted.size() - first));
        Reception reception = receive(some);
        const std::vector<double> impairments = take_impairments(reception, some, own);
        for (std::size_t i = 0; i < some.size(); ++i)
            sinr.push_back(impairments[i] > 0 ? own[i] / impairments[i] * own[i] : 0);
    }
    return sinr;
}

// A signal's row of the orthonormal factor has the squared norm q = SINR/(1 + SINR).
std::vector<double> Lmmse::sinr_limits() const {
    constexpr double rounding = 1e-13, least_error = 1e-30;
    if (is_wide_) {
        std::vector<Index> all(whitening_.noise.rows());
        std::iota(all.begin(), all.end(), 0);
        return sinr(all);
    }
    std::vector<double> limits(whitening_.signals.rows());
    for (Index j = 0; j < std::ssize(limits); ++j) {
        const double captured = squared_norm(whitening_.signals.row(j));
        limits[j] = captured / std::max(1 - captured - rounding, least_error);
    }
    return limits;
}

}  // namespace fran
