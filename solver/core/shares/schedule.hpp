// Exact compute and fronthaul shares for fixed routes, and their derivatives.
#pragma once

#include <span>

#include "shares/demand.hpp"

namespace fran {

// A *group* is a set of tasks that compete: those on one node's processor, or all those in the cloud. A group is
// quickest when all its tasks finish together, at the cost T for which it needs exactly its processor. With the
// slacks s = T − ready, and the loads of demand.hpp, that is
//
//     at a node:     a = 1
//     in the cloud:  Σ_pools (c + b²/(1 − a)) = 1.
//
// The reciprocal of each left side is concave and rises with T, so Newton's method climbs to the root without passing
// it. The unknown is the *margin* T − max ready, which keeps its precision where air times dwarf compute times.
// No T is under 0.
class Schedule {
  public:
    // The parts of its pool and of the cloud's processor that a task gets.
    struct Portion {
        double of_pool = 0, of_cloud = 0;
    };

    explicit Schedule(Index nodes);

    void assign(std::span<const Demand> demands);

    // Finds each group's T, given when each task is ready. Returns the largest.
    double solve(std::span<const double> ready);

    // After `solve`: the T of a pool's group.
    double finish_in(Index pool) const { return groups_[std::min(pool, nodes_)].finish; }

    // After `solve`: ln (Σ multiplier × T^p)^(1/p) over the groups, a smooth stand-in for the logarithm of the largest
    // T. At first, a group's multiplier is its part of the tasks.
    double log_norm(int p);
    // After `log_norm`: its derivative in each task's ready cost.
    void find_derivatives(std::span<double> derivatives) const;
    // After `log_norm`: each multiplier becomes its group's part of that sum. This is the exponential method of
    // multipliers: where the norm is minimised in between, the groups that matter come to finish together, even at a
    // low p.
    void update_multipliers();

    // After `solve`: portions that add up to 1 in every pool that is used.
    std::vector<Portion> give_out();

  private:
    struct Task {
        Index place;  // among the demands
        double pool_time, cloud_time, root_pool_time, root_cloud_time;
        double lead;         // how long before the last of its group it is ready
        double sensitivity;  // ∂T/∂ready, up to a factor for its group
    };

    struct Group {
        double multiplier = 0, margin = 0, finish = 0, total_sensitivity = 0, norm_term = 0;
    };

    std::span<Task> tasks_of(Index first_pool, Index end_pool);
    std::span<Task> tasks_of_group(Index group);
    void solve_cloud(Group& cloud);
    static double least_margin(std::span<Task> tasks, double Task::* time, double margin);
    static double bound_margin(std::span<const Task> tasks, double Task::* time);
    static double pool_price(std::span<const Task> tasks, double margin);

    Index nodes_;
    std::vector<Task> tasks_;  // sorted by pool
    std::vector<Index> pool_start_;
    std::vector<Group> groups_;  // the nodes, and then the cloud
    double worst_ = 0, norm_total_ = 0;
};

}  // namespace fran
