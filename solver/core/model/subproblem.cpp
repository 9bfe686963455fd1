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
        const Device& device = whole.devices[k];
        std::vector<Route> kept;
        std::ranges::copy_if(device.routes, std::back_inserter(kept), [&](Route route) { return is_kept(k, route); });
        is_whole_ = is_whole_ && kept.size() == device.routes.size() && !kept.empty();
        (kept.empty() ? left_out_ : places_).push_back(k);
        if (!kept.empty()) part_.devices.emplace_back(device).routes = std::move(kept);
    }
}

double Subproblem::local_cost() const {
    double cost = 0;
    for (const Index k : left_out_) cost = std::max(cost, whole_->devices[k].local_cost());
    return cost;
}

Plan Subproblem::restrict(Plan whole) const {
    gather(whole.routes, places_);
    gather(whole.beams, places_);
    gather(whole.shares, places_);
    gather(whole.runs, places_);
    return whole;
}

Solution Subproblem::restrict(Solution whole) const {
    whole.plan = restrict(std::move(whole.plan));
    gather(whole.criticality, places_);
    return whole;
}

Plan Subproblem::lift(Plan part) const {
    scatter(part.routes, places_, whole_->size());
    scatter(part.beams, places_, whole_->size());
    if (!part.shares.empty()) scatter(part.shares, places_, whole_->size());
    if (!part.runs.empty()) scatter(part.runs, places_, whole_->size());
    for (Index k = 0; k < whole_->size(); ++k) {
        if (part.routes[k].is_sent()) continue;
        part.beams[k].resize(whole_->devices[k].antennas);
        if (!part.shares.empty()) part.shares[k].flop_per_s = whole_->devices[k].local_flop_per_s;
    }
    return part;
}

Solution Subproblem::lift(Solution part) const {
    if (left_out_.empty()) return part;
    part.plan = lift(std::move(part.plan));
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
