#include "model/subproblem.hpp"

#include <algorithm>

namespace fran {
namespace {

template <class T> void gather(std::vector<T>& values, const std::vector<Index>& places) {
    if (values.empty()) return;
    std::vector<T> part;
    part.reserve(places.size());
    for (const Index k : places) part.push_back(std::move(values[k]));
    values = std::move(part);
}

template <class T> void scatter(std::vector<T>& values, const std::vector<Index>& places, Index size) {
    std::vector<T> whole(size);
    for (Index i = 0; i < std::ssize(values); ++i) whole[places[i]] = std::move(values[i]);
    values = std::move(whole);
}

}  // namespace

Subproblem::Subproblem(const Problem& whole, const Filter& is_kept)
    : whole_(&whole), part_{whole.rate_law, whole.radio, whole.cloud, whole.nodes, {}} {
    for (Index k = 0; k < whole.size(); ++k) {
        Device device = whole.devices[k];
        const auto dropped = std::erase_if(device.routes, [&](Route route) { return !is_kept(k, route); });
        is_whole_ = is_whole_ && dropped == 0 && !device.routes.empty();
        (device.routes.empty() ? left_out_ : places_).push_back(k);
        if (!device.routes.empty()) part_.devices.push_back(std::move(device));
    }
}

double Subproblem::local_cost() const {
    double cost = 0;
    for (const Index k : left_out_) cost = std::max(cost, whole_->devices[k].local_cost());
    return cost;
}

Solution Subproblem::restrict(Solution whole) const {
    gather(whole.plan.routes, places_);
    gather(whole.plan.beams, places_);
    gather(whole.plan.shares, places_);
    gather(whole.plan.runs, places_);
    gather(whole.criticality, places_);
    return whole;
}

Solution Subproblem::lift(Solution part) const {
    if (left_out_.empty()) return part;
    Plan& plan = part.plan;
    scatter(plan.routes, places_, whole_->size());
    scatter(plan.beams, places_, whole_->size());
    if (!plan.shares.empty()) scatter(plan.shares, places_, whole_->size());
    if (!plan.runs.empty()) scatter(plan.runs, places_, whole_->size());
    for (const Index k : left_out_) {
        plan.beams[k].resize(whole_->devices[k].antennas);
        if (!plan.shares.empty()) plan.shares[k].flop_per_s = whole_->devices[k].local_flop_per_s;
    }

    scatter(part.criticality, places_, whole_->size());
    if (const double slowest = local_cost(); slowest >= part.objective) {
        part.objective = slowest;
        const auto is_slowest = [&](Index k) { return whole_->devices[k].local_cost() == slowest; };
        const auto count = static_cast<double>(std::ranges::count_if(left_out_, is_slowest));
        std::ranges::fill(part.criticality, 0);
        for (const Index k : left_out_) part.criticality[k] = is_slowest(k) ? 1 / count : 0;
    }
    return part;
}

}  // namespace fran
