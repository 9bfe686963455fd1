// The beams that one device may use, and what they give it with the air to itself.
#pragma once

#include "model/problem.hpp"

namespace fran {

// The mean of ‖G v‖² over the subbands, for each of the device's codewords.
std::vector<double> codeword_gains(const Device& device, const Channel& channel);

// The beam with the greatest mean gain among those that the device may use, at full power.
const Beam& best_beam_of(const Device& device, const Channel& channel);

// A codeword and the power by which it is scaled, and whether those give a beam but for rounding.
struct ScaledCodeword {
    Index tpmi = none;
    double power = 0;
    bool is_exact = false;
};

// Has no TPMI if the device has no codebook, or the beam is 0.
ScaledCodeword nearest_codeword(const Device& device, const Beam& beam);

// No beam has a greater mean SNR on any run, with its whole power spread over the whole band.
double greatest_mean_snr(const Problem& problem, const Channel& channel);

// A sender at the rate R has at least the part R over this of its node's antennas, counted as SINR/(1 + SINR).
double rate_with_all_antennas(const Problem& problem, const Channel& channel);

// For any beam, run and power.
LinkLimits limits_of(const Problem& problem, const Device& device, const Channel& channel);

}  // namespace fran
