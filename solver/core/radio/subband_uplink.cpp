#include "radio/subband_uplink.hpp"

#include <algorithm>
#include <ranges>

#include "model/rounding.hpp"

namespace fran {
namespace {

// With less, the noise could be lost in the rounding of a covariance.
constexpr double least_distortion = 1e-12;

auto blocks_of(Run run) { return std::views::iota(run.first / block_size, (run.end() + block_size - 1) / block_size); }

bool has_block(Run run, Index block) { return run.first < (block + 1) * block_size && run.end() > block * block_size; }

}  // namespace

SubbandUplink::SubbandUplink(const Problem& problem)
    : problem_(&problem), blocks_(std::ssize(blocks_of(problem.radio.whole_band()))),
      most_sinr_(problem.rate_law.sinr_at(problem.rate_law.cap())), devices_at_(problem.devices_by_node()),
      paths_(problem.size()), block_nats_(problem.size() * blocks_), nats_(problem.size()),
      update_places_(problem.node_count() * blocks_, none), received_nats_(block_nats_.size() + block_size) {
    const auto gain_blocks = [&](const Link& link) { return link.channel->subbands > 1 ? blocks_ : 1; };
    Index size = 0, most_antennas = 0;
    for (const Node& node : problem.nodes) {
        size += 2 * blocks_ * triangle_size(node.antennas);
        most_antennas = std::max(most_antennas, node.antennas);
    }
    for (const Device& device : problem.devices)
        for (const Link& link : device.links)
            size += link.channel->node_antennas() * (gain_blocks(link) * device.antennas + 2 * blocks_);
    memory_.resize(size);
    scratch_.resize(triangle_size(most_antennas) + 2 * most_antennas);
    triangle_.resize(triangle_size(most_antennas));

    auto allot = [next = memory_.data()](Index count) mutable { return std::exchange(next, next + count); };
    const RateLaw& law = problem.rate_law;
    for (const Node& node : problem.nodes) {
        receivers_.push_back(
            {node.antennas, std::max(problem.radio.distortion, least_distortion), law.gap(), scratch_.data()});
        for (Index block = 0; block < blocks_; ++block)
            cells_.push_back({{}, allot(triangle_size(node.antennas)), allot(triangle_size(node.antennas))});
    }
    for (Index k = 0; k < problem.size(); ++k) {
        for (const Link& link : problem.devices[k].links) {
            const Index antennas = link.channel->node_antennas(), entries = antennas * problem.devices[k].antennas;
            Lanes* gains = allot(gain_blocks(link) * entries);
            lay_out_gains(*link.channel, gains);
            paths_[k].push_back({link.node, gains, link.channel->subbands > 1 ? entries : 0, allot(blocks_ * antennas),
                                 allot(blocks_ * antennas)});
        }
    }
}

void SubbandUplink::lay_out_gains(const Channel& channel, Lanes* gains) const {
    for (Index subband = 0; subband < (channel.subbands > 1 ? channel.subbands : block_size); ++subband) {
        const ConstView gain = channel.on(subband);
        Lanes* entry = gains + subband / block_size * gain.rows * gain.columns;
        for (Index m = 0; m < gain.rows; ++m) {
            for (Index n = 0; n < gain.columns; ++n, ++entry) {
                entry->re[subband % block_size] = rounded_gain(gain(m, n).real());
                entry->im[subband % block_size] = rounded_gain(gain(m, n).imag());
            }
        }
    }
}

const SubbandUplink::Path& SubbandUplink::path_to(Index device, Index node) const {
    return *std::ranges::lower_bound(paths_[device], node, {}, &Path::node);
}

// A run has 1/n of the power on each subband, against 1/S of the noise.
double SubbandUplink::amplitude_of(const Grant& grant) const {
    if (grant.is_silent()) return 0;
    return std::sqrt(grant.power * static_cast<double>(problem_->radio.subbands) /
                     static_cast<double>(grant.run.count));
}

void SubbandUplink::transmit(Lanes* signal, const Path& path, const Grant& grant, double amplitude, Index block) {
    const Index ports = std::ssize(grant.direction), start = block * block_size;
    subband_kernels().transmit(signal, path.gains + block * path.gain_step, antennas_of(path), grant.direction.data(),
                               ports, amplitude, grant.run.first - start, grant.run.end() - start);
    work_ += antennas_of(path) * ports;
}

void SubbandUplink::join(Index device) {
    const Path& path = path_to(device, grants_[device].route.node);
    for (const Index block : blocks_of(grants_[device].run))
        cells_[path.node * blocks_ + block].streams.push_back({device, path.signals + block * antennas_of(path)});
}

// All that a cell hears, with the signals that it decodes first.
void SubbandUplink::gather_signals(Index node, Index block) {
    signals_.clear();
    senders_.clear();
    const auto add = [&](Index k) {
        const Path& path = path_to(k, node);
        senders_.emplace_back(k, &path);
        signals_.push_back(path.signals + block * antennas_of(path));
    };
    for (const Stream& stream : cells_[node * blocks_ + block].streams) add(stream.device);
    for (const Index k : devices_at_[node])
        if (grants_[k].route.node != node && has_block(grants_[k].run, block)) add(k);
    work_ += std::ssize(signals_) * triangle_size(receivers_[node].antennas);
}

void SubbandUplink::note_stream(Index device, Index block, Signal signal, double most_sinr) {
    signals_.push_back(signal);
    most_sinrs_.push_back(std::min(most_sinr, most_sinr_));
    received_.emplace_back(device, block);
}

// Those streams that have been noted since the last call.
void SubbandUplink::receive(Index cell, const Lanes* covariance) {
    const Index count = std::ssize(signals_);
    if (count == 0) return;
    const BlockReceiver& receiver = receivers_[cell / blocks_];
    subband_kernels().receive(receiver, covariance, signals_.data(), most_sinrs_.data(), count,
                              &received_nats_[received_.size() - count]);
    work_ += (count + receiver.antennas / 2) * triangle_size(receiver.antennas);
    clear_notes();
}

void SubbandUplink::receive_all(bool is_limited, std::vector<double>& nats) {
    clear_notes();
    received_.clear();
    for (Index cell = 0; cell < std::ssize(cells_); ++cell) {
        for (const auto& [k, signal] : cells_[cell].streams)
            note_stream(k, cell % blocks_, signal, is_limited ? grants_[k].most_sinr : infinity);
        receive(cell, cells_[cell].covariance);
    }
    subband_kernels().take_logarithms(received_nats_.data(), std::ssize(received_));
    nats.assign(problem_->size(), 0);
    for (Index i = 0; const auto& [k, _] : received_) nats[k] += received_nats_[i++];
}

std::span<const double> SubbandUplink::true_nats() {
    receive_all(false, trial_nats_);
    return trial_nats_;
}

void SubbandUplink::assign(std::span<const Grant> grants) {
    if (grants.data() != grants_.data()) grants_.assign(grants.begin(), grants.end());
    for (Cell& cell : cells_) cell.streams.clear();
    for (Index k = 0; k < problem_->size(); ++k) {
        const double amplitude = amplitude_of(grants_[k]);
        for (const Path& path : paths_[k])
            for (const Index block : blocks_of(grants_[k].run))
                transmit(path.signals + block * antennas_of(path), path, grants_[k], amplitude, block);
        join(k);
    }
    for (Index cell = 0; cell < std::ssize(cells_); ++cell) {
        const Index node = cell / blocks_;
        gather_signals(node, cell % blocks_);
        subband_kernels().update(cells_[cell].covariance, nullptr, receivers_[node].antennas, signals_.data(),
                                 std::ssize(signals_), std::ssize(signals_));
    }
    receive_all(true, nats_);
    keep_received();
}

void SubbandUplink::keep_received() {
    for (Index i = 0; const auto& [k, block] : received_) block_nats_[k * blocks_ + block] = received_nats_[i++];
}

SubbandUplink::Update& SubbandUplink::update_of(Index cell) {
    if (update_places_[cell] == none) {
        update_places_[cell] = std::ssize(updates_);
        updates_.push_back({cell});
    }
    return updates_[update_places_[cell]];
}

std::span<const double> SubbandUplink::try_changes(std::span<const Change> changes) {
    updates_.clear();
    for (const Change& change : changes) {
        const auto& [k, grant] = change;
        const double amplitude = amplitude_of(grant);
        for (const Path& path : paths_[k]) {
            for (const Index block : blocks_of(grants_[k].run)) {
                Update& update = update_of(path.node * blocks_ + block);
                update.removed[update.removed_count++] = path.signals + block * antennas_of(path);
            }
            for (const Index block : blocks_of(grant.run)) {
                Update& update = update_of(path.node * blocks_ + block);
                Lanes* signal = path.trial_signals + block * antennas_of(path);
                transmit(signal, path, grant, amplitude, block);
                update.joining[update.added_count] = path.node == grant.route.node ? &change : nullptr;
                update.added[update.added_count++] = signal;
            }
        }
    }
    const auto is_changed = [&](Index k) { return k == changes.front().device || k == changes.back().device; };
    clear_notes();
    received_.clear();
    for (const Update& update : updates_) {
        update_places_[update.cell] = none;
        Cell& cell = cells_[update.cell];
        const Index block = update.cell % blocks_, antennas = receivers_[update.cell / blocks_].antennas;
        std::array<Signal, 2 * most_changes> signals{update.added[0], update.added[1]};
        std::copy_n(update.removed.begin(), most_changes, signals.begin() + update.added_count);
        const Index count = update.added_count + update.removed_count;
        subband_kernels().update(cell.trial_covariance, cell.covariance, antennas, signals.data(), update.added_count,
                                 count);
        work_ += count * triangle_size(antennas);
        for (const auto& [k, signal] : cell.streams)
            if (!is_changed(k)) note_stream(k, block, signal, grants_[k].most_sinr);
        for (Index i = 0; i < update.added_count; ++i)
            if (const Change* joining = update.joining[i])
                note_stream(joining->device, block, update.added[i], joining->grant.most_sinr);
        receive(update.cell, cell.trial_covariance);
    }
    subband_kernels().take_logarithms(received_nats_.data(), std::ssize(received_));
    trial_nats_ = nats_;
    for (const Change& change : changes) trial_nats_[change.device] = 0;
    for (Index i = 0; const auto& [k, block] : received_)
        trial_nats_[k] += received_nats_[i++] - (is_changed(k) ? 0 : block_nats_[k * blocks_ + block]);
    return trial_nats_;
}

void SubbandUplink::accept(std::span<const Change> changes) {
    for (const Update& update : updates_)
        std::swap(cells_[update.cell].covariance, cells_[update.cell].trial_covariance);
    for (const auto& [k, grant] : changes) {
        for (const Index block : blocks_of(grants_[k].run))
            std::erase_if(cells_[grants_[k].route.node * blocks_ + block].streams,
                          [&](const Stream& stream) { return stream.device == k; });
        for (Path& path : paths_[k]) std::swap(path.signals, path.trial_signals);
        grants_[k] = grant;
        join(k);
    }
    keep_received();
    std::swap(nats_, trial_nats_);
}

std::span<const Exposure> SubbandUplink::survey(Index device, const Beam& direction, std::span<const double> weights) {
    exposures_.resize(std::max<Index>(exposures_.size(), std::ssize(paths_[device]) * blocks_));
    Exposure* exposure = exposures_.data();
    for (const Path& path : paths_[device]) {
        const BlockReceiver& receiver = receivers_[path.node];
        for (Index block = 0; block < blocks_; ++block) {
            const Cell& cell = cells_[path.node * blocks_ + block];
            const Lanes* covariance = cell.covariance;
            if (has_block(grants_[device].run, block)) {
                const Signal present = path.signals + block * receiver.antennas;
                subband_kernels().update(triangle_.data(), covariance, receiver.antennas, &present, 0, 1);
                covariance = triangle_.data();
            }
            if (block == 0 || path.gain_step > 0)
                subband_kernels().transmit(path.trial_signals, path.gains + block * path.gain_step, receiver.antennas,
                                           direction.data(), std::ssize(direction), 1, 0, block_size);
            signals_.clear();
            weights_.clear();
            for (const Stream& stream : cell.streams) {
                if (stream.device == device) continue;
                signals_.push_back(stream.signal);
                weights_.push_back(weights[stream.device]);
            }
            subband_kernels().survey(receiver, covariance, signals_.data(), weights_.data(), std::ssize(signals_),
                                     path.trial_signals, *exposure++);
            work_ += (std::ssize(signals_) + receiver.antennas) * triangle_size(receiver.antennas);
        }
    }
    return {exposures_.data(), exposure};
}

void SubbandUplink::add_gradients(std::span<const double> derivatives, std::span<Beam> gradients) {
    for (Index cell = 0; cell < std::ssize(cells_); ++cell) {
        if (cells_[cell].streams.empty()) continue;
        const Index node = cell / blocks_, block = cell % blocks_, antennas = receivers_[node].antennas;
        gather_signals(node, block);
        weights_.clear();
        most_sinrs_.clear();
        for (const Stream& stream : cells_[cell].streams) {
            weights_.push_back(derivatives[stream.device]);
            most_sinrs_.push_back(std::min(grants_[stream.device].most_sinr, most_sinr_));
        }
        if (gradients_.size() < signals_.size() * antennas) gradients_.resize(signals_.size() * antennas);
        subband_kernels().find_gradient(receivers_[node], cells_[cell].covariance, signals_.data(), most_sinrs_.data(),
                                        weights_.data(), std::ssize(weights_), std::ssize(signals_), triangle_.data(),
                                        gradients_.data());
        for (Index i = 0; const auto& [k, path] : senders_) {
            const Run run = grants_[k].run;
            const double spreading =
                std::sqrt(static_cast<double>(problem_->radio.subbands) / static_cast<double>(run.count));
            subband_kernels().propagate_back(&gradients_[antennas * i++], path->gains + block * path->gain_step,
                                             antennas, gradients[k].data(), std::ssize(gradients[k]), spreading,
                                             run.first - block * block_size, run.end() - block * block_size);
        }
        work_ += 3 * std::ssize(signals_) * triangle_size(antennas);
    }
}

}  // namespace fran
