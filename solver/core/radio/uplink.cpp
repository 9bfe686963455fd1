#include "radio/uplink.hpp"

#include <algorithm>

namespace fran {

Uplink::Uplink(const Problem& problem, const Propagation& propagation)
    : problem_(&problem), propagation_(&propagation), nodes_(problem.node_count()), cloud_(problem, propagation),
      signals_(propagation.new_signals()), signal_gradient_(propagation.new_signals()), sinr_(problem.size()) {}

void Uplink::assign(std::span<const Route> routes) {
    nodes_.clear();
    cloud_.assign(routes);
    const Index devices = problem_->size();
    work_ = cloud_.has_tasks() ? devices * (devices * devices + cloud_.mixing_size()) : 0;
    for (Index k = 0; k < devices; ++k) {
        for (const Link& link : problem_->devices[k].links) {
            const Index antennas = padded(link.channel->gain.rows());
            work_ += antennas * (antennas + link.channel->gain.columns());
        }
        if (const Index node = routes[k].serving_node(); node != none) {
            const Index antennas = padded(problem_->nodes[node].antennas);
            nodes_.add_stream(node, k, propagation_->row_of(k, node));
            work_ += antennas * (antennas * antennas / 8 + std::ssize(propagation_->devices_at(node)));
        }
    }
}

std::span<const double> Uplink::receive(std::span<const Complex> beams, std::span<const Complex> mixing) {
    propagation_->transmit(beams, signals_);
    for (Index node = 0; node < problem_->node_count(); ++node) {
        const bool decodes = nodes_.decodes(node);
        if (decodes || cloud_.forwards(node)) covariance_.factorise_covariance(signals(node));
        if (decodes) nodes_.receive(node, signals(node), covariance_, sinr_);
        if (cloud_.forwards(node)) cloud_.compress(node, signals(node), covariance_, mixing);
    }
    if (cloud_.has_tasks()) cloud_.decode(sinr_);
    for (double& sinr : sinr_) sinr = sinr > least_sinr ? sinr : least_sinr;
    return sinr_;
}

void Uplink::find_gradient(std::span<const double> derivatives, std::span<Complex> beam_gradient,
                           std::span<Complex> mixing_gradient) {
    for (Index node = 0; node < problem_->node_count(); ++node) {
        const View gradient = propagation_->at(node, signal_gradient_);
        if (!nodes_.decodes(node)) {
            std::ranges::fill(parts_of(gradient), 0);
        } else {
            nodes_.find_gradient(node, signals(node), derivatives, gradient);
        }
        if (cloud_.forwards(node)) cloud_.add_gradient(node, signals(node), derivatives, gradient, mixing_gradient);
    }
    propagation_->propagate_back(signal_gradient_, beam_gradient);
}

}  // namespace fran
