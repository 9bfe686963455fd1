#include "grants/grant_choices.hpp"

#include "model/rounding.hpp"
#include "radio/alone.hpp"

namespace fran {
namespace {

// A link's appeal is this power of its SNR over that of the strongest.
constexpr double appeal_exponent = 0.55;

std::vector<const Beam*> beams_by_gain(const Device& device, const Channel& channel) {
    if (device.codebook.empty()) return {&channel.best_beam};
    std::vector<const Beam*> beams;
    beams.reserve(device.codebook.size());
    for (const Beam& codeword : device.codebook) beams.push_back(&codeword);
    const std::vector<double> gains = codeword_gains(device, channel);
    std::ranges::stable_sort(beams, std::greater(),
                             [&](const Beam* beam) { return rounded(gains[beam - device.codebook.data()]); });
    return beams;
}

}  // namespace

const Beam& NodeChoice::random_beam(Random& random) const {
    const double draw = random.uniform();
    return *beams[static_cast<Index>(draw * draw * std::sqrt(draw) * static_cast<double>(beams.size()))];
}

GrantChoices::GrantChoices(const Problem& problem) {
    for (const Device& device : problem.devices) {
        std::vector<NodeChoice>& choices = choices_.emplace_back();
        for (const Route route : device.routes) {
            const Channel& channel = *device.link_to(route.node)->channel;
            if (choices.empty() || choices.back().node != route.node)
                choices.push_back({route.node, channel.search_snr, 0, {}, beams_by_gain(device, channel)});
            choices.back().routes.push_back(route);
        }
        std::ranges::stable_sort(choices, std::greater(), &NodeChoice::snr);
        for (NodeChoice& choice : choices) choice.appeal = std::pow(choice.snr / choices[0].snr, appeal_exponent);
    }
}

const NodeChoice* GrantChoices::at(Index device, Index node) const {
    const auto found = std::ranges::find(choices_[device], node, &NodeChoice::node);
    return found != choices_[device].end() ? &*found : nullptr;
}

const NodeChoice& GrantChoices::random_other(Index device, Index node, Random& random) const {
    const NodeChoice* chosen = choices_[device].data();
    double total = 0;
    for (const NodeChoice& choice : choices_[device]) {
        if (choice.node == node) continue;
        total += choice.appeal;
        if (random.uniform() * total <= choice.appeal) chosen = &choice;
    }
    return *chosen;
}

}  // namespace fran
