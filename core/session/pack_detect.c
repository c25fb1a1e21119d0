#include "core/session/pack_detect.h"

#include "core/safety/gate.h"

#define CONTACTOR_TRAVEL MILLISECONDS(300)
#define LONGEST_PROBE SECONDS(5)

static void enter(struct proof *proof, enum proof_stage stage)
{
    proof->stage = stage;
    proof->since = clock_now(proof->outputs->recorder->clock);
}

static void begin_probe(struct proof *proof)
{
    struct outlet *outlet = proof->outputs->outlets;
    outlet_note_contactor(outlet, false);
    if (!outlet->setup.limits->battery) {
        enter(proof, PROOF_GIVEN);
        return;
    }
    recorder_event(proof->outputs->recorder, "info",
                   "Probing for the pack with %.3g A, for at most %.0f s.",
                   gate_starting_current(&outlet->supervisor), nanos_to_seconds(LONGEST_PROBE));
    outlet_want_on(outlet, true, "supervisor");
    enter(proof, PROOF_PROBE);
}

void proof_begin_opening(struct proof *proof, struct outputs *outputs)
{
    *proof = (struct proof){.outputs = outputs, .stage = PROOF_GIVEN};
    if (outputs->channel->contactor) {
        enter(proof, PROOF_CONTACTOR);
        outputs_set_contactor(outputs, true);
    } else if (outputs->outlets->setup.diode_drop_v > 0) {
        begin_probe(proof);
    }
}

void proof_begin_closing(struct proof *proof, struct outputs *outputs)
{
    struct outlet *outlet = outputs->outlets;
    *proof = (struct proof){.outputs = outputs};
    const bool needed = outlet->setup.limits->battery && outlet->may_be_live;
    enter(proof, needed ? PROOF_OFF : PROOF_GIVEN);
    if (needed) {
        outlet_want_on(outlet, false, "supervisor");
    }
}

static void follow_probe(struct proof *proof, struct outlet *outlet)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    const bool is_over = outlet->reading.time - proof->since > LONGEST_PROBE;
    // A full pack takes no current. Unless a diode hides it, its voltage can be watched instead.
    if (((supervisor->presence.has_flowed || is_over) && supervisor_trusts(supervisor)) ||
        outlet->pack_is_higher) {
        recorder_event(proof->outputs->recorder, "info", "The pack is there, at %.2f V.",
                       supervisor->pack_v);
        outlet_want_on(outlet, false, "supervisor");
        enter(proof, PROOF_OFF);
    } else if (is_over && !supervisor->presence.arriving) {
        const struct cause cause =
            cause_of_trip(TRIP_PACK_DISCONNECTED, NULL, "the probing current does not flow.");
        proof->outputs->sink.end(proof->outputs->sink.context, &cause);
    }
}

// Current that flowed until the end is proof enough. Without it, the voltage has to hold.
static bool has_held(const struct outlet *outlet)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    return !supervisor->told_on && supervisor->obeyed && supervisor->presence.idle_v == 0;
}

void proof_take_reading(struct proof *proof)
{
    struct outlet *outlet = proof->outputs->outlets;
    if (proof->stage == PROOF_CONTACTOR && outlet->reading.time - proof->since >= CONTACTOR_TRAVEL)
        begin_probe(proof);
    else if (proof->stage == PROOF_PROBE)
        follow_probe(proof, outlet);
    else if (proof->stage == PROOF_OFF && has_held(outlet))
        enter(proof, PROOF_GIVEN);
}
