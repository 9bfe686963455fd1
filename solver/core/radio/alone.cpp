#include "radio/alone.hpp"

#include <algorithm>

#include "linalg/operations.hpp"

namespace fran {
namespace {

// For each subband, a gain that no beam exceeds: ‖GᴴG‖_F, which is exact for a channel of rank one. The highest first.
std::vector<double> gain_limits(const Channel& channel) {
    std::vector<double> limits;
    Matrix gram;
    for (Index subband = 0; subband < channel.subbands; ++subband) {
        const ConstView gain = channel.on(subband);
        if (gain.columns <= gain.rows) {
            multiply(gram, adjoint(gain), gain);
        } else {
            multiply(gram, gain, adjoint_of(gain));
        }
        limits.push_back(std::sqrt(inner_product(gram, gram)));
    }
    std::ranges::stable_sort(limits, std::greater());
    return limits;
}

}  // namespace

std::vector<double> codeword_gains(const Device& device, const Channel& channel) {
    const Matrix gram = product(adjoint(channel.gain), channel.gain);
    std::vector<double> gains;
    gains.reserve(device.codebook.size());
    for (const Beam& codeword : device.codebook) {
        double total = 0;
        for (Index i = 0; i < device.antennas; ++i)
            for (Index j = 0; j < device.antennas; ++j)
                total += (std::conj(codeword[i]) * gram(i, j) * codeword[j]).real();
        gains.push_back(total / static_cast<double>(channel.subbands));
    }
    return gains;
}

const Beam& best_beam_of(const Device& device, const Channel& channel) {
    if (device.codebook.empty()) return channel.best_beam;
    const std::vector<double> gains = codeword_gains(device, channel);
    // The first of those that only rounding sets apart.
    return device.codebook[std::ranges::max_element(gains, [](double a, double b) { return a * (1 + 1e-9) < b; }) -
                           gains.begin()];
}

ScaledCodeword nearest_codeword(const Device& device, const Beam& beam) {
    constexpr double rounding = 1e-5;  // of the amplitude
    ScaledCodeword nearest;
    double greatest = 0;
    for (Index tpmi = 0; tpmi < std::ssize(device.codebook); ++tpmi) {
        const Beam& codeword = device.codebook[tpmi];
        const double power = squared_norm(beam) / squared_norm(codeword), amplitude = std::sqrt(power);
        Complex overlap = 0;
        double error = 0;
        for (Index n = 0; n < device.antennas; ++n) {
            overlap += std::conj(codeword[n]) * beam[n];
            error += squared(beam[n] - amplitude * codeword[n]);
        }
        if (const double likeness = squared(overlap) / squared_norm(codeword); likeness > greatest) {
            greatest = likeness;
            nearest = {tpmi, power, error <= rounding * rounding * power};
        }
    }
    return nearest;
}

double greatest_mean_snr(const Problem& problem, const Channel& channel) {
    return problem.radio.has_choice_of_runs() && channel.subbands > 1 ? gain_limits(channel)[0] : channel.best_snr;
}

// The efficiency over SINR/(1 + SINR) rises with the SINR up to the cap, so it is greatest at the highest that any one
// subband can have.
double rate_with_all_antennas(const Problem& problem, const Channel& channel) {
    const RateLaw& law = problem.rate_law;
    const Index spreading = channel.subbands * (problem.radio.has_choice_of_runs() ? problem.radio.subbands : 1);
    const double snr = channel.best_snr * static_cast<double>(spreading),
                 antennas = static_cast<double>(channel.node_antennas());
    const double sinr = std::min(snr / (1 + problem.radio.distortion * snr / antennas), law.sinr_at(law.cap()));
    return antennas * law.bit_rate(law.uncapped_efficiency(sinr)) * (1 + sinr) / sinr;
}

// On a run of n subbands, one beam's mean gain is at most that of the n highest limits, and at most S/n times its mean
// over the band. The efficiency is concave in the gain, so its mean is at most the efficiency at that mean gain.
LinkLimits limits_of(const Problem& problem, const Device& device, const Channel& channel) {
    const Radio& radio = problem.radio;
    const RateLaw& law = problem.rate_law;
    const double best = device.codebook.empty() ? channel.best_snr : std::ranges::max(codeword_gains(device, channel));
    const bool can_pick = radio.has_choice_of_runs() && channel.subbands > 1;
    const std::vector<double> limits = can_pick ? gain_limits(channel) : std::vector<double>();
    LinkLimits most;
    double total = 0;
    for (Index n = radio.has_choice_of_runs() ? 1 : radio.subbands; n <= radio.subbands; ++n) {
        const double part = static_cast<double>(n) / static_cast<double>(radio.subbands);
        if (can_pick) total += limits[n - 1];
        const double snr = (can_pick ? std::min(total / static_cast<double>(n), best / part) : best) / part;
        const double sinr = snr / (1 + radio.distortion * snr / static_cast<double>(channel.node_antennas()));
        // An MCS that only rounding would lose must still count.
        const double efficiency = std::min(law.efficiency(sinr) * (law.has_table() ? 1 + 1e-6 : 1), law.cap());
        most.rate = std::max(most.rate, problem.rate_on({0, n}, law.rounded_down(efficiency)));
        most.allow_lowest_mcs = most.allow_lowest_mcs || (law.has_table() && law.fits(0, efficiency));
    }
    return most;
}

}  // namespace fran
