// The tables of 5G NR that an uplink grant refers to.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"

namespace fran {

// Which of a device's antenna ports keep their relative phase. With `any` there is no codebook.
enum class Precoding { any, non_coherent, partially_coherent, fully_coherent };

// The least power that a device with a codebook can send: −40 dBm.
constexpr double least_codebook_power_w = 1e-7;

// The single-layer codewords by TPMI, for 1, 2 or 4 ports: 3GPP TS 38.211, tables 6.3.1.5-1 and -3. A port that is
// off doesn't pass its power on, so a codeword's norm may be under 1. The codebook of `any` is empty.
std::span<const std::vector<Complex>> codebook(Index ports, Precoding precoding);

enum class McsTable { absent, qam64, qam256 };

struct Mcs {
    int bits_per_symbol;
    double code_rate;  // in 1024ths

    double efficiency() const { return bits_per_symbol * code_rate / 1024; }  // in bit/s/Hz
};

// The modulation and coding schemes by index: 3GPP TS 38.214, tables 5.1.3.1-1 and -2.
std::span<const Mcs> schemes_of(McsTable table);

}  // namespace fran
