// The least energy with which a device can be in time, even with the network to itself.
#pragma once

#include "bounds/relaxations.hpp"
#include "model/problem.hpp"

namespace fran {

// The efficiency, within the limits, at which a bit costs the least energy, if the whole power gives this SINR.
double thriftiest_efficiency(const RateLaw& law, const EnergyUse& use, double full_sinr, double least, double most);

// In J, on one route that is sent, and on any. Infinity if it is late. The cooperative scheme is not covered.
double least_energy_on(const Problem& problem, const Device& device, const DeviceAlone& alone, Route route);
double least_sending_energy(const Problem& problem, const Device& device);

// The weighted sum over the devices, on any of their routes. Each must be able to be in time.
double energy_bound(const Problem& problem);

}  // namespace fran
