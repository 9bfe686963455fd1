#include "bounds/branch_and_bound.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace fran {
namespace {

constexpr std::array load_parts{&Load::pool, &Load::cross, &Load::cloud};
constexpr double price_rounding = 1e-10;  // of the highest price

}  // namespace

BranchAndBound::BranchAndBound(const RouteTable& table, std::vector<double> ready, std::vector<double> local_costs,
                               std::vector<Index> classes)
    : table_(&table), ready_(std::move(ready)), local_costs_(std::move(local_costs)), classes_(std::move(classes)),
      prices_(table), schedule_(table.nodes()), rankings_(pool_count(table.nodes())), loads_(table.size()),
      totals_(rankings_.size()), room_(rankings_.size()), is_open_(table.size()), fillings_(rankings_.size()) {
    for (Index route = 0; route < table.size(); ++route) {
        const Index pool = table[route].demand.pool;
        for (Index part = 0; part < (pool < table.nodes() ? 1 : 3); ++part) rankings_[pool][part].push_back(route);
    }
}

Verdict BranchAndBound::decide(double target, Index steps) {
    aim_at(target);
    prices_.update(loads_, waiting_);
    branches_left_ = 1 + steps / std::max<Index>(table_->size(), 1);
    return explore();
}

Assignment BranchAndBound::found() const {
    Assignment routes = taken_;
    std::ranges::sort(routes);
    return routes;
}

double BranchAndBound::found_objective() {
    std::vector<Demand> demands;
    std::vector<double> ready;
    for (const Index route : taken_) {
        demands.push_back((*table_)[route].demand);
        ready.push_back(ready_[route]);
    }
    schedule_.assign(demands);
    return std::max(schedule_.solve(ready), largest_local_cost_);
}

// A device that can meet the target on its own processor needs nothing of the others, and is left out.
void BranchAndBound::aim_at(double target) {
    constexpr double too_much = 2;  // as is anything over 1, and infinity would breed NaN
    for (Index route = 0; route < table_->size(); ++route) {
        const Demand& demand = (*table_)[route].demand;
        const double slack = target - ready_[route];
        loads_[route] = slack > 0 ? Load::of(std::min(demand.pool_time / slack, too_much),
                                             std::min(demand.cloud_time / slack, too_much))
                                  : Load::of(too_much, too_much);
    }
    for (Rankings& rankings : rankings_) {
        for (Index part = 0; part < 3; ++part) {
            const auto size = [&](Index route) { return loads_[route].*load_parts[part]; };
            if (!std::ranges::is_sorted(rankings[part], {}, size)) std::ranges::stable_sort(rankings[part], {}, size);
        }
    }
    waiting_.clear();
    taken_.clear();
    skipped_.assign(table_->devices(), 0);
    largest_local_cost_ = 0;
    for (Index k = 0; k < table_->devices(); ++k) {
        if (local_costs_[k] > target) {
            waiting_.push_back(k);
        } else {
            largest_local_cost_ = std::max(largest_local_cost_, local_costs_[k]);
        }
    }
    std::ranges::fill(totals_, Load());
    std::ranges::fill(is_open_, 0);
}

Verdict BranchAndBound::explore() {
    if (waiting_.empty()) return Verdict::feasible;
    if (branches_left_-- == 0) return Verdict::unknown;
    const auto [device, dearest] = choose_branch();
    if (device == none) return Verdict::infeasible;

    const auto place = std::ranges::find(waiting_, device) - waiting_.begin();
    waiting_.erase(waiting_.begin() + place);
    std::fill_n(is_open_.begin() + table_->first(device), table_->count(device), 0);
    for (Index route = first_route(device); route < table_->first(device + 1); ++route) {
        if (!(prices_.cost(route) <= dearest && fits(route))) continue;
        Load& total = totals_[(*table_)[route].demand.pool];
        const Load before = std::exchange(total, total + loads_[route]);
        taken_.push_back(route);
        const Index skipped_before = std::exchange(skipped_[classes_[device]], route - table_->first(device));
        if (const Verdict verdict = explore(); verdict != Verdict::infeasible) return verdict;
        taken_.pop_back();
        skipped_[classes_[device]] = skipped_before;
        total = before;
        measure_room();
    }
    waiting_.insert(waiting_.begin() + place, device);
    return Verdict::infeasible;
}

// Picks the device with the dearest and fewest routes, unless those that wait are too many or cost too much.
BranchAndBound::Branch BranchAndBound::choose_branch() {
    measure_room();
    Branch branch;
    double spare = prices_.cloud_worth(totals_) + price_rounding, greatest = -1;
    double open = 0, least = infinity;
    for (Index last = none; const Index k : waiting_) {
        if (last != none && classes_[last] == classes_[k]) {
            std::copy_n(&is_open_[table_->first(last)], table_->count(k), &is_open_[table_->first(k)]);
        } else {
            std::tie(open, least) = open_routes(k);
        }
        last = k;
        if (open == 0) return {};
        spare -= least;
        if (least > greatest * open) {
            branch = {k, least};
            greatest = least / open;
        }
    }
    Index left = std::ssize(waiting_);
    for (Index node = 0; node < table_->nodes(); ++node) {
        const auto [tasks, part] = node_could_hold(node);
        left -= tasks;
        spare += part * prices_.pool_price(node);
    }
    if (spare < 0 || !cloud_could_hold(left)) return {};
    branch.dearest += spare;
    return branch;
}

// Marks those that fit. Returns how many do, and their least cost.
std::pair<double, double> BranchAndBound::open_routes(Index device) {
    double open = 0, least = infinity;
    const Index first = first_route(device);
    for (Index route = table_->first(device); route < table_->first(device + 1); ++route) {
        const bool is_open = route >= first && fits(route);
        is_open_[route] = static_cast<char>(is_open);
        open += is_open ? 1 : 0;
        least = std::min(least, is_open ? prices_.cost(route) : infinity);
    }
    return {open, least};
}

// Whether c + b²/(1 − a) stays within the pool's room, without the division.
bool BranchAndBound::fits(Index route) const {
    const Index pool = (*table_)[route].demand.pool;
    const Load load = totals_[pool] + loads_[route];
    return std::min(1 - load.pool, (room_[pool] - load.cloud) * (1 - load.pool) - load.cross * load.cross) >= 0;
}

void BranchAndBound::measure_room() {
    cloud_room_ = 1;
    for (Index pool = table_->nodes(); pool < std::ssize(totals_); ++pool)
        cloud_room_ -= room_[pool] = totals_[pool].on_cloud();
    for (Index pool = table_->nodes(); pool < std::ssize(totals_); ++pool) room_[pool] += cloud_room_;
}

// At most how many more tasks fit on its processor, and at most what part of it they would use.
std::pair<Index, double> BranchAndBound::node_could_hold(Index node) const {
    const std::vector<Index>& routes = rankings_[node][0];
    const double free = 1 - totals_[node].pool;
    Index tasks = 0;
    double least = 0, most = 0;
    for (const Index route : routes) {
        if (least + loads_[route].pool > free) break;
        tasks += is_open_[route];
        least += is_open_[route] * loads_[route].pool;
    }
    Index left = tasks;
    for (auto route = routes.rbegin(); left > 0; ++route) {
        left -= is_open_[*route];
        most += is_open_[*route] * loads_[*route].pool;
    }
    return {tasks, std::min(most, free)};
}

// Whether so many more tasks fit, if each pool could pick the least loads of all. Each further task in a pool costs
// more than the last, so it is best to add the cheapest every time. Merging the pools into one would save no steps,
// and loosen the bound by up to a quarter.
bool BranchAndBound::cloud_could_hold(Index tasks) {
    if (tasks <= 0) return true;
    for (Index pool = table_->nodes(); pool < std::ssize(totals_); ++pool) {
        fillings_[pool] = {totals_[pool]};
        add_least_load(pool);
    }
    for (double room = cloud_room_;;) {
        const auto cheapest =
            std::ranges::min_element(fillings_.begin() + table_->nodes(), fillings_.end(), {}, &Filling::added);
        room -= cheapest->added;
        if (room < 0) return false;
        if (--tasks == 0) return true;
        add_least_load(cheapest - fillings_.begin());
    }
}

void BranchAndBound::add_least_load(Index pool) {
    Filling& filling = fillings_[pool];
    const double before = filling.load.on_cloud();
    for (Index part = 0; part < 3; ++part) {
        const std::vector<Index>& routes = rankings_[pool][part];
        Index& next = filling.next[part];
        while (next < std::ssize(routes) && is_open_[routes[next]] == 0) ++next;
        if (next == std::ssize(routes)) {
            filling.added = infinity;
            return;
        }
        filling.load.*load_parts[part] += loads_[routes[next++]].*load_parts[part];
    }
    filling.added = filling.load.on_cloud() - before;
}

}  // namespace fran
