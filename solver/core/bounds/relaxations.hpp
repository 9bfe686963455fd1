// Least costs that need no search. All drop interference, so each air time is at its least.
#pragma once

#include "model/problem.hpp"

namespace fran {

// Keeps a bound that a decision meets exactly from coming out above it. A rate at 200 dB is good to about 1e-8,
// and a best SNR to 2e-7.
constexpr double bound_rounding = 4e-7;

// What one device would get with the network to itself.
class DeviceAlone {
  public:
    DeviceAlone(const Problem& problem, const Device& device);

    double air_time(Route route) const;
    // Its cost when it reaches its processor, and when it has finished.
    double arrival_cost(Route route, double air_time) const;
    double cost(Route route, double air_time) const;
    double cost(Route route) const { return cost(route, air_time(route)); }

    // Over its routes that pass the filter. Infinity if none does.
    template <class Filter> double least_cost(Filter is_counted) const {
        double least = infinity;
        for (const Route route : device_->routes)
            if (is_counted(route)) least = std::min(least, cost(route));
        return least;
    }

  private:
    const Problem* problem_;
    const Device* device_;
    double joint_snr_ = 0;
};

// Each device's least cost [K] on any of its routes.
std::vector<double> costs_alone(const Problem& problem);

// All processors that some route reaches, but for the devices' own, in flop/s.
double shared_compute(const Problem& problem);

// The larger of two bounds. In one, every device has its best route to itself. In the other, all processors are
// pooled into one, which each task reaches as early as any of its routes allows.
double relaxed_bound(const Problem& problem);

}  // namespace fran
