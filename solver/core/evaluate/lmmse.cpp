#include "evaluate/lmmse.hpp"

#include <algorithm>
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
    const auto subbands = static_cast<double>(problem.radio.subbands);
    std::vector<Heard> heard;
    for (std::vector<Index>& devices : problem.devices_by_node()) {
        const Index node = std::ssize(heard);
        if (!runs.empty()) std::erase_if(devices, [&](Index k) { return !runs[k].contains({subband, 1}); });
        Matrix signals(std::ssize(devices), problem.nodes[node].antennas);
        for (Index j = 0; j < signals.rows(); ++j) {
            const ConstView gain = problem.devices[devices[j]].link_to(node)->channel->on(subband);
            const Beam& beam = beams[devices[j]];
            for (Index m = 0; m < gain.rows; ++m)
                for (Index n = 0; n < gain.columns; ++n) signals(j, m) += std::conj(gain(m, n) * beam[n]);
            // A run has 1/n of the power on each subband, against 1/S of the noise.
            if (!runs.empty())
                scale(signals.view().row_range(j, 1),
                      std::sqrt(subbands / static_cast<double>(runs[devices[j]].count)));
        }
        if (const double distortion = problem.radio.distortion; distortion > 0) {
            const double mean_power = inner_product(signals, signals) / static_cast<double>(signals.columns());
            scale(signals, 1 / std::sqrt(1 + distortion * mean_power));
        }
        heard.push_back({std::move(devices), std::move(signals)});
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

}  // namespace fran
