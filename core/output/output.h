// One supply output under its supervisor: the only way from a session to a supply.
//
// Its owner requests setpoints. The output sends them through the gate, one at a time, and polls in
// between. On a trip it sends the off command first, and only then logs and reports.
#pragma once

#include "core/output/output_state.h"

struct output;

struct output_listener {
    // Every reading, for the log.
    void (*measured)(void *context, const struct output *output, struct sample sample);
    // That reading has passed the supervisor.
    void (*judged)(void *context, const struct output *output);
    // Its phase may have changed, or it may have settled.
    void (*changed)(void *context);
    void (*register_read)(void *context, const struct supply_answer *answer);
    struct cause_sink sink; // whose context is also the other functions'
};

struct output *output_new(const struct output_setup *setup, struct output_listener listener);
void output_free(struct output *output);
const struct output_state *output_state(const struct output *output);

// Runs the pre-start checks (prestart.h). It is then OUTPUT_READY, unless the sink is told why not.
void output_start(struct output *output);

// `origin` is static text for the log. Requests made together are carried out in a safe order.
void output_set(struct output *output, enum setpoint setpoint, double value, const char *origin);
void output_set_on(struct output *output, bool on, const char *origin);
// Keeps the output off, whatever is requested.
void output_pause(struct output *output, bool paused);
// Like a pause, but the off overtakes everything, and the output still counts as wanted.
void output_hold(struct output *output, bool held);
// Whether it has been asked to be on, and is not paused.
bool output_is_wanted(const struct output *output);
// From now on the pack has to show its voltage, as any other does.
void output_end_waking(struct output *output);
// Switches it off once more, if it was last confirmed off a second ago or more.
void output_confirm_again(struct output *output);
void output_set_caps(struct output *output, struct output_caps caps);
void output_note_contactor(struct output *output, bool open);
// `name` lasts until the listener has the answer.
void output_read_register(struct output *output, const char *name);

// Whether the supply is set as requested, within the caps.
bool output_is_settled(const struct output *output);
// The latest reading at the pack, with its real sign.
struct sample output_sample(const struct output *output);

// Switches off until the session's end, ahead of any other request, and retries until confirmed.
void output_switch_off(struct output *output, const char *origin);
// Whether it has been on, and off has gone unconfirmed for too long.
bool output_may_be_live(const struct output *output);
// Ends the retries of output_switch_off(), unconfirmed: the operator has switched it off by hand.
void output_give_up(struct output *output);
// Gives the supply back to its front panel. It does nothing unless the phase is OUTPUT_OFF.
void output_release(struct output *output);
