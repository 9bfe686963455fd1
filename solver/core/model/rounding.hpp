// The search is chaotic in the last bit of its inputs, and the caller's units decide that bit. So whatever goes into
// a descent is first rounded, coarsely enough to hide the bit and finely enough to change nothing else.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "linalg/matrix.hpp"

namespace fran {

// A smaller gain could be an artefact of the rounded channels.
constexpr double least_real_gain = 1e-7;

// To 24 significant bits, or to as many more as keep the error under about `tolerance`.
inline double rounded(double value, double tolerance = 1e300) {
    constexpr int mantissa = 52, least_kept = 23;
    const auto exponent = [](double x) { return static_cast<int>(std::bit_cast<std::uint64_t>(std::abs(x)) >> 52U); };
    const auto dropped =
        static_cast<unsigned>(mantissa - std::clamp(exponent(value) - exponent(tolerance), least_kept, mantissa));
    const std::uint64_t half = (std::uint64_t{1} << dropped) >> 1U;
    return std::bit_cast<double>((std::bit_cast<std::uint64_t>(value) + half) >> dropped << dropped);
}

// A gain's error stays far under the noise, or a loud channel of rank one would seem to have other directions.
inline double rounded_gain(double part) { return rounded(part, 1e-4); }

// To a fixed grid, since an entry that should be 0 has no significant bits. Nulls of 190 dB survive it.
inline Complex rounded_beam_entry(Complex entry) {
    constexpr double grid = 0x1p32;
    return {std::rint(entry.real() * grid) / grid, std::rint(entry.imag() * grid) / grid};
}

}  // namespace fran
