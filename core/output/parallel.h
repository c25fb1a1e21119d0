// A channel's supplies in parallel, as one supply for its output.
//
// Each request goes to all of them at once, and is answered when all have answered. The output's
// supervisor judges the pack, by their sum. Each member has a supervisor of its own for what a sum
// would hide: its faults, its switch, its setpoints and its regulation. The first thing found wrong
// with a member comes as an answer's `member_trip`, without waiting for the others.
#pragma once

#include "core/interface/channel_hardware.h"
#include "core/output/output_state.h"

struct parallel;

// For one session. It makes `setup`, which is for the channel's first supply, into that for all.
struct parallel *parallel_new(const struct channel_hardware *channel, struct output_setup *setup);
// After the output is destroyed. It takes NULL.
void parallel_free(struct parallel *parallel);
