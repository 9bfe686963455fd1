// The routes that are sent, numbered, with their demands.
#pragma once

#include <functional>

#include "shares/demand.hpp"

namespace fran {

// One route of the table for each device.
using Assignment = std::vector<Index>;

class RouteTable {
  public:
    struct Entry {
        Index device;
        Route route;
        Demand demand;
    };

    // The demand that counts for a route, or nothing to leave it out.
    using DemandRule = std::function<std::optional<Demand>(const Problem&, const Device&, Route)>;

    explicit RouteTable(const Problem& problem, const DemandRule& demand_for = demand_of)
        : nodes_(problem.node_count()), first_{0} {
        for (Index k = 0; k < problem.size(); ++k) {
            const Device& device = problem.devices[k];
            for (const Route route : device.routes)
                if (const auto demand = route.is_sent() ? demand_for(problem, device, route) : std::nullopt)
                    entries_.push_back({k, route, *demand});
            first_.push_back(size());
        }
    }

    Index size() const { return std::ssize(entries_); }
    Index devices() const { return std::ssize(first_) - 1; }
    Index nodes() const { return nodes_; }
    const Entry& operator[](Index route) const { return entries_[route]; }

    // A device's routes run from first(device) up to first(device + 1).
    Index first(Index device) const { return first_[device]; }
    Index count(Index device) const { return first_[device + 1] - first_[device]; }

    std::vector<Route> routes_of(const Assignment& assignment) const {
        std::vector<Route> routes;
        routes.reserve(assignment.size());
        for (const Index route : assignment) routes.push_back(entries_[route].route);
        return routes;
    }

    // For each device, the first of its routes with the least key.
    template <class Key> Assignment least(Key key) const {
        Assignment assignment(first_.begin(), first_.end() - 1);
        for (Index route = 0; route < size(); ++route)
            if (Index& best = assignment[entries_[route].device]; key(route) < key(best)) best = route;
        return assignment;
    }

    Assignment find(std::span<const Route> routes) const {
        return least([&](Index route) { return entries_[route].route != routes[entries_[route].device]; });
    }

  private:
    Index nodes_;
    std::vector<Entry> entries_;
    std::vector<Index> first_;
};

}  // namespace fran
