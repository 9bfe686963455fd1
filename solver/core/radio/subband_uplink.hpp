// From the grants to every device's efficiency on a real radio, computed for speed. This is what its search evaluates.
#pragma once

#include <array>
#include <utility>

#include "model/problem.hpp"
#include "radio/subband_kernels.hpp"

namespace fran {

// What one device is told to do. It sends √power × direction.
struct Grant {
    Route route;
    Run run;
    Beam direction;  // a codeword, or any beam of norm 1
    double power = 1;
    double most_sinr = infinity;  // No subband counts for more than this in the search's own nats.

    bool is_silent() const { return run.count == 0; }
};

// Some devices' new grants.
struct Change {
    Index device;
    Grant grant;
};

// A *cell* is one node on one block of subbands. A change updates only the cells that hear the device, on the blocks
// that it leaves or enters. A device's *nats* are the sum of its efficiencies on the subbands of its run.
class SubbandUplink {
  public:
    static constexpr Index most_changes = 2;

    // The problem must outlive this.
    explicit SubbandUplink(const Problem& problem);

    // Works everything out afresh, which also clears the rounding errors that changes leave behind.
    void assign(std::span<const Grant> grants);
    const std::vector<Grant>& grants() const { return grants_; }
    std::span<const double> nats() const { return nats_; }
    // With no limit but the rate law's. It ends any trial.
    std::span<const double> true_nats();

    // Each device's nats [K] if these changes were made. `accept` then makes them.
    std::span<const double> try_changes(std::span<const Change> changes);
    void accept(std::span<const Change> changes);
    void apply(std::span<const Change> changes) {
        try_changes(changes);
        accept(changes);
    }
    // A route at the same node changes nothing on the air.
    void set_place(Index device, Route route) { grants_[device].route = route; }

    // What the device would meet with this beam, at each node that hears it, if it left its run [links, blocks].
    // The weights [K] are on the others' nats. Level 1 is full power over the whole band.
    std::span<const Exposure> survey(Index device, const Beam& direction, std::span<const double> weights);
    Index blocks() const { return blocks_; }
    const BlockReceiver& receiver(Index node) const { return receivers_[node]; }

    // Adds to `gradients` [K] those in the beams, ∂/∂Re + i ∂/∂Im, of a function with these derivatives [K] in the
    // nats.
    void add_gradients(std::span<const double> derivatives, std::span<Beam> gradients);

    // About how many multiplications there have been since the last call.
    Index take_work() { return block_size * std::exchange(work_, 0); }

  private:
    struct Path {
        Index node;
        const Lanes* gains;              // [blocks or 1, M, N]
        Index gain_step;                 // from one block's to the next
        Lanes *signals, *trial_signals;  // [blocks, M]
    };

    struct Stream {
        Index device;
        Signal signal;
    };

    struct Cell {
        std::vector<Stream> streams;  // that it decodes
        Lanes *covariance, *trial_covariance;
    };

    // What a trial changes in one cell.
    struct Update {
        Index cell;
        std::array<Signal, most_changes> added, removed;
        std::array<const Change*, most_changes> joining;  // for each added signal, if the cell decodes it
        Index added_count = 0, removed_count = 0;
    };

    void lay_out_gains(const Channel& channel, Lanes* gains) const;
    const Path& path_to(Index device, Index node) const;
    Index antennas_of(const Path& path) const { return receivers_[path.node].antennas; }
    double amplitude_of(const Grant& grant) const;
    void transmit(Lanes* signal, const Path& path, const Grant& grant, double amplitude, Index block);
    void join(Index device);
    void gather_signals(Index node, Index block);
    Update& update_of(Index cell);
    void receive(Index cell, const Lanes* covariance);
    void note_stream(Index device, Index block, Signal signal, double most_sinr);
    void clear_notes() { signals_.clear(), most_sinrs_.clear(); }
    void receive_all(bool is_limited, std::vector<double>& nats);
    void keep_received();

    const Problem* problem_;
    Index blocks_;
    double most_sinr_;  // at the rate law's cap
    std::vector<std::vector<Index>> devices_at_;
    std::vector<Lanes> memory_, scratch_, triangle_, gradients_;
    std::vector<BlockReceiver> receivers_;  // [L]
    std::vector<std::vector<Path>> paths_;  // [K], for each link
    std::vector<Cell> cells_;               // [L, blocks]
    std::vector<Grant> grants_;
    std::vector<double> block_nats_, nats_, trial_nats_;  // [K, blocks], [K] and [K]

    std::vector<Update> updates_;
    std::vector<Index> update_places_;  // [cells]
    // The streams that were last received: their signals in one cell, and the devices, blocks and nats of all.
    std::vector<Signal> signals_;
    std::vector<std::pair<Index, Index>> received_;
    std::vector<double> received_nats_, most_sinrs_, weights_;
    std::vector<std::pair<Index, const Path*>> senders_;
    std::vector<Exposure> exposures_;
    Index work_ = 0;
};

}  // namespace fran
