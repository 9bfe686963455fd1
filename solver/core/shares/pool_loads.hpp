// Whether tasks can all finish by the cost 1, kept up to date as they come, go or change.
#pragma once

#include "shares/demand.hpp"

namespace fran {

// A little under 1, so that what fits here still does after rounding.
constexpr double safe_finish = 1 - 1e-6;

// Of a task that is ready at this cost. It is over 1 if the task can't finish even alone.
inline Load load_to_finish(const Demand& demand, double ready) {
    const double slack = safe_finish - ready;
    return slack > 0 ? Load::of(demand.pool_time, demand.cloud_time) * (1 / slack) : Load::of(2, 2);
}

class PoolLoads {
  public:
    explicit PoolLoads(Index nodes) : nodes_(nodes), totals_(pool_count(nodes)) {}

    // Both do nothing, and return false, if the tasks would then not fit.
    bool add(Index pool, const Load& load) { return replace(pool, {}, load); }

    bool replace(Index pool, const Load& before, const Load& after) {
        const Load total = totals_[pool] - before + after;
        const double on_cloud = pool < nodes_ ? on_cloud_ : on_cloud_ - totals_[pool].on_cloud() + total.on_cloud();
        if (!(total.pool <= 1 && on_cloud <= 1)) return false;
        totals_[pool] = total;
        on_cloud_ = on_cloud;
        return true;
    }

  private:
    Index nodes_;
    std::vector<Load> totals_;
    double on_cloud_ = 0;
};

}  // namespace fran
