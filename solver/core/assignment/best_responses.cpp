#include "assignment/best_responses.hpp"

#include <algorithm>
#include <numeric>

namespace fran {
namespace {

// μ, over what the device gains from its own ln SINR. It keeps a beam from turning too far to be heard.
constexpr double power_price = 0.25;
// Once routes change, a device that is well ahead may not be. So this part of each one's criticality is the mean.
constexpr double shared_criticality = 0.25;
// Each update goes on from the last one's directions.
constexpr int power_iterations = 4;

void assign_conjugate(Matrix& row, const Beam& beam) {
    row.set_zero(1, std::ssize(beam));
    for (Index n = 0; n < row.columns(); ++n) row(0, n) = std::conj(beam[n]);
}

}  // namespace

BestResponses::BestResponses(const Problem& problem, const Propagation& propagation)
    : problem_(&problem), propagation_(&propagation), uplink_(problem, propagation), links_(problem.size()) {
    for (Index k = 0; k < problem.size(); ++k) {
        links_[k].reserve(problem.devices[k].links.size());
        for (const Link& link : problem.devices[k].links) links_[k].push_back({{link.channel->best_beam}, {}});
    }
}

const BestResponses::Response& BestResponses::at(Index device, Index node) const {
    const Device& owner = problem_->devices[device];
    return links_[device][owner.link_to(node) - owner.links.data()].response;
}

void BestResponses::update(const Iterate& present) {
    const std::vector<double> worth = receive(present);
    whiten_links();
    for (Index k = 0; k < problem_->size(); ++k) {
        find_prices(k, worth);
        factor_.factorise_shifted(prices_, 1 / (power_price * worth[k]));
        inverse_.set_identity(prices_.rows());
        factor_.solve(inverse_);
        assign_conjugate(beam_, present.beams[k]);
        const double present_cost = quadratic_form(prices_, beam_);
        for (LinkState& link : links_[k]) respond(link, present_cost);
    }
}

// Returns how fast the smooth objective falls in each device's ln SINR [K].
std::vector<double> BestResponses::receive(const Iterate& present) {
    std::vector<Route> decoded = present.routes;
    for (Route& route : decoded) route.kind = RouteKind::fog;
    std::vector<Complex> beams;
    for (const Beam& beam : present.beams) beams.insert(beams.end(), beam.begin(), beam.end());
    uplink_.assign(decoded);
    const std::span<const double> sinr = uplink_.receive(beams, {});

    std::vector<double> worth = present.cost_derivatives;
    const double mean = std::accumulate(worth.begin(), worth.end(), 0.0) / static_cast<double>(worth.size());
    for (Index k = 0; k < problem_->size(); ++k) {
        const Device& device = problem_->devices[k];
        const double rate = problem_->rate_law.rate(sinr[k]);
        worth[k] = std::max(std::lerp(worth[k], mean, shared_criticality), 1e-150) * device.cost.weight * device.bits /
                   rate * problem_->rate_law.elasticity(sinr[k], rate);
    }
    return worth;
}

void BestResponses::whiten_links() {
    std::vector<Index> next_link(problem_->size());
    for (Index node = 0; node < problem_->node_count(); ++node) {
        if (propagation_->devices_at(node).empty()) continue;
        factor_.factorise_covariance(uplink_.signals(node));
        for (const Index k : propagation_->devices_at(node)) {
            Matrix& whitened = links_[k][next_link[k]].whitened;
            whitened.assign(problem_->devices[k].links[next_link[k]++].channel->search_gain);
            factor_.solve_lower(whitened);
        }
    }
}

// Q = Σ (worth/impairment) Gᴴu uᴴG, over the other devices' streams at all nodes that hear this one.
void BestResponses::find_prices(Index device, std::span<const double> worth) {
    prices_.set_zero(problem_->devices[device].antennas, problem_->devices[device].antennas);
    for (const Link& link : problem_->devices[device].links) {
        const NodeReceivers::Streams& streams = uplink_.node_receivers().streams(link.node);
        if (streams.devices.empty()) continue;
        multiply(tall_, adjoint(streams.receivers), link.channel->search_gain);
        step_.assign(tall_);
        for (Index i = 0; i < step_.rows(); ++i) {
            const Index other = streams.devices[i];
            const double price = other == device ? 0 : worth[other] / streams.impairments[i];
            scale(step_.view().row_range(i, 1), price);
        }
        add_product(prices_, adjoint(tall_), step_);
    }
}

// With X = R⁻ᴴG and w = X v, taking the device's own signal out of the covariance gives A = XᴴX + Xᴴw wᴴX/(1 − ‖w‖²).
void BestResponses::respond(LinkState& link, double present_cost) {
    Response& response = link.response;
    multiply(form_, adjoint(link.whitened), link.whitened);
    multiply(row_, beam_, form_);
    const double captured = inner_product(row_, beam_), error = std::max(1 - captured, 1e-12);
    response.present_sinr = std::max(captured / error, least_sinr);
    scale(row_, 1 / std::sqrt(error));
    add_product(form_, adjoint(row_), row_);

    multiply(step_, form_, inverse_);
    assign_conjugate(direction_, response.direction);
    for (int done = 0; done < power_iterations; ++done) {
        multiply(row_, direction_, step_);
        const double length = std::sqrt(inner_product(row_, row_));
        if (!(length > 1e-100 && length < infinity)) break;
        combine(direction_, 1 / length, row_, 0, row_);
    }
    for (Index n = 0; n < direction_.columns(); ++n) response.direction[n] = std::conj(direction_(0, n));
    response.sinr = std::max(quadratic_form(form_, direction_), least_sinr);
    const double cost = quadratic_form(prices_, direction_);
    response.neutral_power = cost > std::max(present_cost, 0.0) ? present_cost / cost : 1;
}

double BestResponses::quadratic_form(ConstView form, ConstView row) {
    multiply(row_, row, form);
    return inner_product(row_, row);
}

}  // namespace fran
