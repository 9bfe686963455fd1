// What each device could get on each of its links, if it alone changed its beam.
#pragma once

#include "beams/beam_optimiser.hpp"

namespace fran {

// On a link, a beam v gives SINR = vᴴ A v. To first order, and with the others' receivers held fixed, it costs them
// vᴴ Q v: Q holds their *interference prices*. The *best response* is the beam that gains most for that cost and a
// price μ on power, which is the leading eigenvector of (μ I + Q)⁻¹ A.
class BestResponses {
  public:
    struct Response {
        Beam direction;            // of unit norm
        double sinr = 0;           // at full power
        double neutral_power = 1;  // at which it costs the others no more than the present beam does
        double present_sinr = 0;   // with the present beam
    };

    // Both must outlive this.
    BestResponses(const Problem& problem, const Propagation& propagation);

    // A joint route counts as if its home node decoded it.
    void update(const Iterate& present);

    const Response& at(Index device, Index node) const;

  private:
    struct LinkState {
        Response response;
        Matrix whitened;  // R⁻ᴴ G, where RᴴR is the covariance at its node
    };

    std::vector<double> receive(const Iterate& present);
    void whiten_links();
    void find_prices(Index device, std::span<const double> worth);
    void respond(LinkState& link, double present_cost);
    double quadratic_form(ConstView form, ConstView row);

    const Problem* problem_;
    const Propagation* propagation_;
    Uplink uplink_;
    std::vector<std::vector<LinkState>> links_;  // like each device's
    Cholesky factor_;
    // For the device at hand. A beam is held as the row vᴴ.
    Matrix beam_, prices_, inverse_, form_, step_, direction_, tall_, row_;
};

}  // namespace fran
