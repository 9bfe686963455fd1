#include "grants/soft_objective.hpp"

#include "search/handovers.hpp"

namespace fran {
namespace {

// The norm is one of this order, of the *excesses* 1 + (t/T − 1) p/order. So any p takes only three squarings.
constexpr double norm_order = 8, least_nats = 1e-30, largest_excess = 1e35;
// Even a task that is late claims this part of T/p.
constexpr double least_claim = 0.6;
// An update adds a part of a device's lateness to its bias, counted up to a limit, and lets the bias decay.
// No bias falls further than the last figure under the mean, so that every device goes on counting.
constexpr double bias_rate = 0.53, most_lateness = 0.2, bias_decay = 0.028, lowest_bias = 0.38;

double to_norm_order(double x) {
    x *= x;
    x *= x;
    return x * x;
}

}  // namespace

SoftObjective::SoftObjective(const Problem& problem, const Expenses* expenses)
    : problem_(&problem), expenses_(expenses), mcs_(problem.rate_law), least_efficiencies_(problem.size()),
      biases_(problem.size()), tasks_(problem.size()), loads_(pool_count(problem.node_count())),
      stretches_(problem.node_count() + 1), excesses_(problem.size()) {}

void SoftObjective::aim_at(double reference, Sharpness sharpness) {
    reference_ = reference;
    sharpness_ = sharpness;
    least_claim_ = least_claim * reference / sharpness.p;
}

void SoftObjective::expect_lowest_mcs(Index device, bool is_expected) {
    least_efficiencies_[device] = is_expected ? problem_->rate_law.mcs_efficiency(0) * (1 + SmoothedMcs::margin) : 0;
}

void SoftObjective::set_grant(Task& task, Index device, const Grant& grant) const {
    if (grant.is_silent()) {
        task = {};
        return;
    }
    const Device& own = problem_->devices[device];
    const Demand demand = demand_of(*problem_, own, grant.route);
    task.pool = demand.pool;
    task.group = std::min(demand.pool, problem_->node_count());
    task.demand = Load::of(demand.pool_time, demand.cloud_time);
    task.per_subband = 1 / static_cast<double>(grant.run.count);
    task.fixed_cost = ready_cost(*problem_, own, grant.route, 0);
    task.air_cost = own.cost.weight * own.bits / problem_->rate_on(grant.run, 1);
    task.handover_penalty = handover_penalty(*problem_, own, grant.route);
    // Near a deadline, the loss of one MCS is too much.
    task.mcs_steps = own.cost.has_offset() ? 1 : sharpness_.mcs_steps;
    if (expenses_ == nullptr) return;
    task.circuit = expenses_->of_circuit(device) / own.cost.weight;
    task.amplifier = expenses_->of_amplifier(device, grant.direction) * grant.power / own.cost.weight;
}

void SoftObjective::set_nats(Task& task, Index device, double nats) const {
    task.nats = nats;
    if (task.is_silent()) return;
    const double efficiency = std::max(nats, least_nats) * task.per_subband, least = least_efficiencies_[device];
    task.air = task.air_cost / mcs_.at(efficiency, task.mcs_steps).efficiency;
    task.ready = task.fixed_cost + task.air;
    task.shortfall = efficiency < least ? 1 - efficiency / least : 0;
    const double slack = reference_ - task.ready;
    const double positive_slack = (slack + std::sqrt(slack * slack + least_claim_ * least_claim_)) / 2;
    task.claim = least_claim_ + std::max(positive_slack, 0.0);
    task.per_claim = 1 / task.claim;
}

double SoftObjective::assign(std::span<const Grant> grants, std::span<const double> nats) {
    for (Index k = 0; k < problem_->size(); ++k) {
        set_grant(tasks_[k], k, grants[k]);
        set_nats(tasks_[k], k, nats[k]);
    }
    return value_of(tasks_);
}

double SoftObjective::try_changes(std::span<const Change> changes, std::span<const double> nats) {
    trial_tasks_ = tasks_;
    for (const auto& [k, grant] : changes) {
        set_grant(trial_tasks_[k], k, grant);
        trial_tasks_[k].nats = -infinity;
    }
    for (Index k = 0; k < problem_->size(); ++k)
        if (nats[k] != trial_tasks_[k].nats) set_nats(trial_tasks_[k], k, nats[k]);
    return value_of(trial_tasks_);
}

// The root of σ = Σ_pools (c + b²/(σ − a)). Newton's method climbs to it from that of each fronthaul on its own.
double SoftObjective::cloud_stretch() const {
    constexpr double last_step = 1e-4;
    const std::span<const Load> pools = std::span(loads_).subspan(problem_->node_count(), problem_->node_count());
    double cloud = 0, stretch = 0;
    for (const Load& load : pools) cloud += load.cloud;
    if (cloud == 0) return 0;
    for (const Load& load : pools) {
        const double half = (load.pool - cloud) / 2;
        stretch = std::max(stretch, cloud + half + std::sqrt(half * half + load.cross * load.cross));
    }
    stretch *= 1 + 1e-12;
    double step = infinity;
    while (step > last_step * stretch) {
        double needed = cloud, slope = 1;
        for (const Load& load : pools) {
            const double price = load.cross / (stretch - load.pool);
            needed += load.cross * price;
            slope += price * price;
        }
        step = std::max((needed - stretch) / slope, 0.0);
        stretch += step;
    }
    return stretch;
}

double SoftObjective::value_of(std::span<const Task> tasks) {
    std::ranges::fill(loads_, Load());
    double penalties = 0, total = 0;
    for (const Task& task : tasks) {
        loads_[task.pool] = loads_[task.pool] + task.demand * task.per_claim;
        penalties += shortfall_price_ * task.shortfall + task.handover_penalty;
    }
    for (Index node = 0; node < problem_->node_count(); ++node) stretches_[node] = loads_[node].pool;
    stretches_.back() = cloud_stretch();
    const double steepness = sharpness_.p / norm_order, per_cost = steepness / reference_;
    for (Index k = 0; k < std::ssize(tasks); ++k) {
        excesses_[k] = std::clamp(1 - steepness + biases_[k] + per_cost * finish_of(tasks[k]), 0.0, largest_excess);
        total += to_norm_order(excesses_[k]);
    }
    if (expenses_ != nullptr) return expenses_of(tasks) + penalties;
    norm_ = std::sqrt(std::sqrt(std::sqrt(total)));
    return norm_ / steepness + penalties;
}

double SoftObjective::expenses_of(std::span<const Task> tasks) const {
    double total = 0, lateness = 0;
    for (Index k = 0; k < std::ssize(tasks); ++k) {
        if (tasks[k].is_silent()) {
            total += expenses_->of_silence(k);
        } else {
            total += tasks[k].energy();
            lateness += expenses_->multiplier(k) * (to_norm_order(excesses_[k]) - 1);
        }
    }
    return total + lateness / sharpness_.p;
}

std::vector<Expenses::Sender> SoftObjective::senders() {
    value_of(tasks_);
    std::vector<Expenses::Sender> senders;
    for (Index k = 0; k < problem_->size(); ++k)
        if (!tasks_[k].is_silent())
            senders.push_back({k, energy_of(k), tasks_[k].air, sharpness_.p * (finish_of(tasks_[k]) / reference_ - 1)});
    return senders;
}

double SoftObjective::finish_derivative(Index device) const {
    if (!(excesses_[device] > 0) || tasks_[device].is_silent()) return 0;
    const double own = expenses_ != nullptr ? expenses_->multiplier(device) * to_norm_order(excesses_[device])
                                            : weight_of(device) * norm_;
    return own / (excesses_[device] * reference_);
}

// The weights add up to 1.
double SoftObjective::weight_of(Index device) const {
    return norm_ > 0 ? to_norm_order(excesses_[device] / norm_) : 1 / static_cast<double>(problem_->size());
}

double SoftObjective::level() {
    value_of(tasks_);
    double mean = 0;
    for (Index k = 0; k < problem_->size(); ++k) mean += weight_of(k) * finish_of(tasks_[k]);
    return mean;
}

void SoftObjective::update_biases() {
    value_of(tasks_);
    double mean = 0;
    for (Index k = 0; k < problem_->size(); ++k) {
        const double lateness = std::clamp(finish_of(tasks_[k]) / reference_ - 1, -most_lateness, most_lateness);
        biases_[k] = (1 - bias_decay) * biases_[k] + bias_rate * lateness * sharpness_.p / norm_order;
        mean += weight_of(k) * biases_[k];
    }
    for (double& bias : biases_) bias = std::max(bias - mean, -lowest_bias);
}

// A task that is ready later finishes later, and claims less time, which stretches the claims of its whole group.
void SoftObjective::find_cost_derivatives(std::span<double> derivatives) {
    value_of(tasks_);
    const Index nodes = problem_->node_count();
    stretch_derivatives_.assign(nodes + 1, 0);
    for (Index k = 0; k < problem_->size(); ++k) {
        derivatives[k] = finish_derivative(k);
        stretch_derivatives_[tasks_[k].group] += derivatives[k] * tasks_[k].claim;
    }
    const auto price_of = [&](Index pool) {
        return loads_[pool].cross > 0 ? loads_[pool].cross / (stretches_.back() - loads_[pool].pool) : 0;
    };
    double slope = 1;
    for (Index pool = nodes; pool < 2 * nodes; ++pool) slope += price_of(pool) * price_of(pool);
    for (Index k = 0; k < problem_->size(); ++k) {
        const Task& task = tasks_[k];
        if (task.is_silent()) continue;
        const auto [pool, cross, cloud] = task.demand;
        const double price = price_of(task.pool), slack = reference_ - task.ready;
        const double demand = task.group < nodes ? pool : (cloud + price * (2 * cross + price * pool)) / slope;
        const double in_claim = derivatives[k] * stretches_[task.group] -
                                stretch_derivatives_[task.group] * demand * task.per_claim * task.per_claim;
        derivatives[k] -= in_claim * (1 + slack / std::sqrt(slack * slack + least_claim_ * least_claim_)) / 2;
    }
}

void SoftObjective::find_derivatives(std::span<double> derivatives, bool ignores_steps) {
    find_cost_derivatives(derivatives);
    for (Index k = 0; k < problem_->size(); ++k) {
        const Task& task = tasks_[k];
        if (task.is_silent()) continue;
        derivatives[k] += task.circuit + task.amplifier;
        const auto [efficiency, slope] = mcs_.at(std::max(task.nats, least_nats) * task.per_subband, task.mcs_steps);
        derivatives[k] *= -task.air_cost * (ignores_steps ? 1 : slope) / (efficiency * efficiency);
        if (task.shortfall > 0) derivatives[k] -= shortfall_price_ / least_efficiencies_[k];
        derivatives[k] *= task.per_subband;
    }
}

double SoftObjective::steepness_of(Index device) const {
    return sharpness_.p * (tasks_[device].ready - tasks_[device].fixed_cost) / reference_;
}

}  // namespace fran
