// The one owner of the rate law: how an SINR becomes a rate, with its derivative and its inverse.
#pragma once

#include <cmath>
#include <numbers>

namespace fran {

class RateLaw {
  public:
    explicit RateLaw(double bandwidth_hz) : bit_per_s_per_nat_(bandwidth_hz / std::numbers::ln2) {}

    // R = W log₂(1 + SINR), in bit/s.
    double rate(double sinr) const { return bit_rate(std::log1p(sinr)); }

    // The SINR that gives this rate.
    double sinr_for(double rate) const { return std::expm1(nats(rate)); }

    // ∂ ln R/∂ ln SINR, given both. It falls from 1 towards 0 as the SINR rises.
    double elasticity(double sinr, double rate) const { return bit_per_s_per_nat_ * sinr / ((1 + sinr) * rate); }

    // Between bit/s and nats for each use of the band.
    double bit_rate(double nats) const { return bit_per_s_per_nat_ * nats; }
    double nats(double bit_rate) const { return bit_rate / bit_per_s_per_nat_; }

  private:
    double bit_per_s_per_nat_;
};

}  // namespace fran
