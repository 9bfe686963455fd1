// The least powers for a state's routes, runs and beams that keep every sender in time.
#pragma once

#include "grants/grant_state.hpp"

namespace fran {

// An anneal leaves some senders just over an MCS or a deadline, and some just under. It also neglects those whose
// energy is a tiny part of the whole. So each gets an efficiency to aim at, and the powers are then set to just reach
// those. Leaves the state's uplink at the new grants, which may still be late. The problem is by deadlines,
// and the state's objective says which devices are to be over the lowest MCS.
void control_powers(GrantState& state);

}  // namespace fran
