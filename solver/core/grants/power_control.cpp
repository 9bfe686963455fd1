#include "grants/power_control.hpp"

#include "bounds/energy_bound.hpp"
#include "grants/grant_choices.hpp"
#include "model/order.hpp"
#include "shares/pool_loads.hpp"
#include "shares/schedule.hpp"

namespace fran {
namespace {

// Powers aim this far over an efficiency, since they only come near it.
constexpr double efficiency_margin = 5e-4;
constexpr int most_power_updates = 60, hurried_power_updates = 2, bisections = 10;
// A late sender's air time is cut by at most this factor.
constexpr double most_speed_up = 2;

struct Sender {
    Index device;
    Demand demand;
    double fixed_cost, air_cost;  // The second is that of the air time at an efficiency of 1.
    double present, aim;          // efficiencies

    double ready(double efficiency) const { return fixed_cost + air_cost / efficiency; }
    Load load(double efficiency) const { return load_to_finish(demand, ready(efficiency)); }
};

std::vector<Sender> senders_of(const GrantState& state) {
    const Problem& problem = state.problem();
    std::vector<Sender> senders;
    for (Index k = 0; k < problem.size(); ++k) {
        const Device& device = problem.devices[k];
        const Grant& grant = state.grants()[k];
        if (grant.is_silent()) continue;
        const double efficiency = std::max(state.nats()[k], 1e-100) / static_cast<double>(grant.run.count);
        senders.push_back(
            {k, demand_of(problem, device, grant.route), ready_cost(problem, device, grant.route, 0),
             device.cost.weight * device.bits / problem.rate_on(grant.run, 1), efficiency,
             std::min(std::max(efficiency, state.objective().least_efficiency(k)), problem.rate_law.top_efficiency())});
    }
    return senders;
}

// Each is quicker by what its group is late.
void aim_to_be_in_time(const Problem& problem, std::span<Sender> senders) {
    constexpr double margin = 1e-5;
    const RateLaw& law = problem.rate_law;
    std::vector<Demand> demands;
    std::vector<double> ready;
    for (const Sender& sender : senders) {
        demands.push_back(sender.demand);
        ready.push_back(sender.ready(sender.aim));
    }
    Schedule schedule(problem.node_count());
    schedule.assign(demands);
    schedule.solve(ready);
    for (Sender& sender : senders) {
        const double air = sender.air_cost / sender.aim, lateness = schedule.finish_in(sender.demand.pool) - 1 + margin;
        if (lateness > 0) sender.aim = sender.air_cost / std::max(air - lateness, air / most_speed_up);
        // An anneal settles a little over an MCS, which is no reason to take the next.
        const double eased = sender.aim * (1 - 1.2 * SmoothedMcs::margin);
        if (lateness < 0 && law.has_table() && law.fits(0, sender.aim))
            sender.aim = std::max(eased, law.mcs_efficiency(0));
        sender.aim = law.rounded_up(sender.aim);
    }
}

// Where a sender's energy is least, if that is under its present efficiency, and else at the MCS nearest to that.
double wanted_efficiency(const GrantState& state, const Sender& sender) {
    const RateLaw& law = state.problem().rate_law;
    const Device& device = state.problem().devices[sender.device];
    const Grant& grant = state.grants()[sender.device];
    const double full_sinr = law.sinr_at(sender.present) / (grant.power * squared_norm(grant.direction));
    const double at_least_power = law.efficiency(law.sinr_at(sender.present) * least_power_of(device) / grant.power);
    const double least = std::max(at_least_power, law.has_table() ? law.mcs_efficiency(0) : 0);
    const double best = thriftiest_efficiency(law, device.energy, full_sinr, least, sender.present);
    const double under = law.rounded_down(best), over = law.rounded_up(best);
    return std::min(best - under < over - best ? under : over, sender.aim);
}

// Those with the most energy first, each slows down as far as it wants and as all still fit.
void slow_down(const GrantState& state, std::span<Sender> senders) {
    const Problem& problem = state.problem();
    PoolLoads totals(problem.node_count());
    for (const Sender& sender : senders)
        if (!totals.add(sender.demand.pool, sender.load(sender.aim))) return;
    const auto energy_of = [&](Index i) {
        const Device& device = problem.devices[senders[i].device];
        return device.energy.weight * device.energy.drawn_w(state.grants()[senders[i].device].power) *
               device.deadline_s * senders[i].air_cost / senders[i].aim;
    };
    for (const Index i : greatest_first(std::ssize(senders), energy_of)) {
        Sender& sender = senders[i];
        const auto takes = [&](double efficiency) {
            efficiency = problem.rate_law.rounded_up(efficiency);
            const bool fits = totals.replace(sender.demand.pool, sender.load(sender.aim), sender.load(efficiency));
            if (fits) sender.aim = efficiency;
            return fits;
        };
        double too_low = std::max(wanted_efficiency(state, sender), sender.air_cost / (1 - sender.fixed_cost));
        if (too_low >= sender.aim || takes(too_low)) continue;
        for (int done = 0; done < bisections; ++done)
            if (const double middle = std::sqrt(too_low * sender.aim); !takes(middle)) too_low = middle;
    }
}

}  // namespace

// Each power is scaled by the SINR that its device needs over the one that it has, until all have what they need.
void control_powers(GrantState& state) {
    const Problem& problem = state.problem();
    const RateLaw& law = problem.rate_law;
    std::vector<Sender> senders = senders_of(state);
    aim_to_be_in_time(problem, senders);
    slow_down(state, senders);
    std::vector<Grant> grants = state.grants();
    for (const Sender& sender : senders) grants[sender.device].most_sinr = law.sinr_at(subband_limit(law, sender.aim));
    bool is_settled = false;
    for (int done = 0;
         done < most_power_updates && !is_settled && (done < hurried_power_updates || !state.is_hurried()); ++done) {
        is_settled = true;
        for (const Sender& sender : senders) {
            Grant& grant = grants[sender.device];
            const double reached = std::max(state.nats()[sender.device], 1e-100) / static_cast<double>(grant.run.count);
            const double wanted = sender.aim * (1 + efficiency_margin);
            const double power = std::clamp(grant.power * law.sinr_at(wanted) / law.sinr_at(reached),
                                            least_power_of(problem.devices[sender.device]), 1.0);
            if (std::exchange(grant.power, power) != power && std::abs(reached / wanted - 1) > efficiency_margin / 2)
                is_settled = false;
        }
        state.uplink().assign(grants);
    }
}

}  // namespace fran
