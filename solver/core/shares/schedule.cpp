#include "shares/schedule.hpp"

#include <algorithm>

namespace fran {
namespace {

constexpr int most_newton_steps = 100;
// The step from this excess load is the last, since it leaves about its square.
constexpr double last_excess = 1e-7;
constexpr double least_room = 1e-12;

double integer_power(double base, int exponent) {
    double result = 1;
    for (; exponent > 1; exponent /= 2) {
        if (base < 1e-30) return 0;  // Subnormal numbers are slow.
        if (exponent % 2 == 1) result *= base;
        base *= base;
    }
    return result * base;
}

// Newton's method on 1/load = 1, from below. `measure(margin)` gives the load and the size of its derivative.
template <class Measure> double climb(double margin, Measure measure) {
    for (int done = 0; done < most_newton_steps; ++done) {
        const auto [load, derivative] = measure(margin);
        const double step = load / derivative * (load - 1);
        if (!(step > 1e-14 * margin)) break;
        margin += step;
        if (load < 1 + last_excess) break;
    }
    return margin;
}

}  // namespace

Schedule::Schedule(Index nodes) : nodes_(nodes), pool_start_(pool_count(nodes) + 1), groups_(nodes + 1) {}

void Schedule::assign(std::span<const Demand> demands) {
    std::ranges::fill(pool_start_, 0);
    for (const Demand& demand : demands) ++pool_start_[demand.pool];
    for (Index pool = 1; pool < std::ssize(pool_start_); ++pool) pool_start_[pool] += pool_start_[pool - 1];
    tasks_.resize(demands.size());
    for (Index k = std::ssize(demands) - 1; k >= 0; --k) {
        const auto [pool, pool_time, cloud_time] = demands[k];
        tasks_[--pool_start_[pool]] = {k, pool_time, cloud_time, std::sqrt(pool_time), std::sqrt(cloud_time), 0, 0};
    }
    for (Index g = 0; g <= nodes_; ++g)
        groups_[g].multiplier = static_cast<double>(tasks_of_group(g).size()) / static_cast<double>(tasks_.size());
}

std::span<Schedule::Task> Schedule::tasks_of(Index first_pool, Index end_pool) {
    return {tasks_.begin() + pool_start_[first_pool], tasks_.begin() + pool_start_[end_pool]};
}

std::span<Schedule::Task> Schedule::tasks_of_group(Index group) {
    return tasks_of(group, group < nodes_ ? group + 1 : pool_count(nodes_));
}

double Schedule::solve(std::span<const double> ready) {
    worst_ = 0;
    for (Index g = 0; g <= nodes_; ++g) {
        const std::span<Task> tasks = tasks_of_group(g);
        Group& group = groups_[g] = {.multiplier = groups_[g].multiplier};
        if (tasks.empty()) continue;
        double latest = 0;
        for (const Task& task : tasks) latest = std::max(latest, ready[task.place]);
        for (Task& task : tasks) task.lead = latest - ready[task.place];
        if (g < nodes_) {
            group.margin = least_margin(tasks, &Task::pool_time, 0);
        } else {
            solve_cloud(group);
        }
        for (const Task& task : tasks) group.total_sensitivity += task.sensitivity;
        group.finish = latest + group.margin;
        worst_ = std::max(worst_, group.finish);
    }
    return worst_;
}

// No margin under this one can do: not for any task alone, nor, by Jensen's inequality, for all at their mean lead.
double Schedule::bound_margin(std::span<const Task> tasks, double Task::* time) {
    double margin = 0, total = 0, leads = 0;
    for (const Task& task : tasks) {
        margin = std::max(margin, task.*time - task.lead);
        total += task.*time;
        leads += task.*time * task.lead;
    }
    return total > 0 ? std::max(margin, total * (1 - least_room) - leads / total) : 0;
}

// The least margin, no lower than the one given, at which Σ time/slack ≤ 1.
double Schedule::least_margin(std::span<Task> tasks, double Task::* time, double margin) {
    return climb(std::max(margin, bound_margin(tasks, time)), [&](double tried) {
        double load = 0, derivative = 0;
        for (Task& task : tasks) {
            const double per_slack = 1 / (tried + task.lead);
            load += task.*time * per_slack;
            derivative += task.sensitivity = task.*time * per_slack * per_slack;
        }
        return std::pair(load, derivative);
    });
}

// b/(1 − a): the root of what one pool is worth, in parts of the cloud's processor.
double Schedule::pool_price(std::span<const Task> tasks, double margin) {
    Load load;
    for (const Task& task : tasks) {
        const double per_slack = 1 / (margin + task.lead);
        load.pool += task.pool_time * per_slack;
        load.cross += task.root_pool_time * task.root_cloud_time * per_slack;
    }
    return load.cross / std::max(1 - load.pool, least_room);
}

void Schedule::solve_cloud(Group& cloud) {
    double margin = bound_margin(tasks_of_group(nodes_), &Task::cloud_time);
    for (Index pool = nodes_; pool < 2 * nodes_; ++pool)
        if (const auto tasks = tasks_of(pool, pool + 1); !tasks.empty())
            margin = least_margin(tasks, &Task::pool_time, margin);

    cloud.margin = climb(margin, [&](double tried) {
        double load = 0, derivative = 0;
        for (Index pool = nodes_; pool < pool_count(nodes_); ++pool) {
            const std::span<Task> tasks = tasks_of(pool, pool + 1);
            if (tasks.empty()) continue;
            const double price = pool_price(tasks, tried);
            for (Task& task : tasks) {
                const double root = (task.root_cloud_time + price * task.root_pool_time) / (tried + task.lead);
                load += task.root_cloud_time * root;
                derivative += task.sensitivity = root * root;
            }
        }
        return std::pair(load, derivative);
    });
}

double Schedule::log_norm(int p) {
    if (!(worst_ > 0)) {  // Every task is far ahead of its deadline.
        norm_total_ = 1;
        return std::log(std::numeric_limits<double>::min());
    }
    norm_total_ = 0;
    for (Group& group : groups_)
        norm_total_ += group.norm_term = group.multiplier * integer_power(group.finish / worst_, p);
    return std::log(worst_) + std::log(norm_total_) / p;
}

// A group that is ahead now may not stay so, and must keep a multiplier that can grow again.
void Schedule::update_multipliers() {
    constexpr double steepest_fall = 0.1, least_for_a_task = 1e-3;
    const double least = least_for_a_task / static_cast<double>(tasks_.size());
    for (Group& group : groups_)
        group.multiplier = std::max({group.norm_term / norm_total_, steepest_fall * group.multiplier, least});
}

void Schedule::find_derivatives(std::span<double> derivatives) const {
    for (Index g = 0; g <= nodes_; ++g) {
        const Group& group = groups_[g];
        const double factor =
            group.norm_term > 0 ? group.norm_term / (norm_total_ * group.finish * group.total_sensitivity) : 0;
        for (Index i = pool_start_[g]; i < pool_start_[g < nodes_ ? g + 1 : pool_count(nodes_)]; ++i)
            derivatives[tasks_[i].place] = factor * tasks_[i].sensitivity;
    }
}

std::vector<Schedule::Portion> Schedule::give_out() {
    std::vector<Portion> portions(tasks_.size());
    const auto split = [&](std::span<const Task> tasks, double Portion::* portion, auto need_of) {
        double total = 0;
        for (const Task& task : tasks) total += need_of(task);
        for (const Task& task : tasks) portions[task.place].*portion = need_of(task) / total;
    };
    for (Index node = 0; node < nodes_; ++node) {
        const double margin = groups_[node].margin;
        split(tasks_of_group(node), &Portion::of_pool, [&](const Task& t) { return t.pool_time / (margin + t.lead); });
    }

    const std::span<Task> in_cloud = tasks_of_group(nodes_);
    double margin = groups_[nodes_].margin;
    for (Index pool = nodes_; pool < 2 * nodes_; ++pool) {
        const std::span<Task> tasks = tasks_of(pool, pool + 1);
        const double price = pool_price(tasks, margin);
        split(tasks, &Portion::of_pool, [&](const Task& t) {
            return (t.pool_time + t.root_pool_time * t.root_cloud_time / price) / (margin + t.lead);
        });
        for (Task& task : tasks) task.lead -= task.pool_time / portions[task.place].of_pool;
    }

    // With the fronthaul shared out, the cloud is one more processor. Its closed form would divide by a tiny 1 − a.
    double least_lead = infinity;
    for (const Task& task : in_cloud) least_lead = std::min(least_lead, task.lead);
    for (Task& task : in_cloud) task.lead -= least_lead;
    margin = least_margin(in_cloud, &Task::cloud_time, 0);
    split(in_cloud, &Portion::of_cloud, [&](const Task& t) { return t.cloud_time / (margin + t.lead); });
    return portions;
}

}  // namespace fran
