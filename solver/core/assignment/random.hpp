// Random numbers that are the same with every standard library: SplitMix64.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

#include "linalg/matrix.hpp"

namespace fran {

class Random {
  public:
    explicit Random(std::uint64_t seed) : state_(seed) { state_ = bits(); }

    // In [0, 1).
    double uniform() { return static_cast<double>(static_cast<std::int64_t>(bits() >> 11U)) * 0x1p-53; }
    // In [0, count), for a count under 2³².
    Index below(Index count) { return static_cast<Index>((bits() >> 32U) * static_cast<std::uint64_t>(count) >> 32U); }
    // Of unit power.
    Complex normal() {
        const double radius = std::sqrt(-std::log(1 - uniform()));
        return std::polar(radius, 2 * std::numbers::pi * uniform());
    }

  private:
    std::uint64_t bits() {
        std::uint64_t z = state_ += 0x9E3779B97F4A7C15U;
        z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9U;
        z = (z ^ (z >> 27U)) * 0x94D049BB133111EBU;
        return z ^ (z >> 31U);
    }

    std::uint64_t state_;
};

}  // namespace fran
