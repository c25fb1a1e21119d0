#include "core/session/pack_detect.h"

#include "core/safety/gate.h"

#define CONTACTOR_TRAVEL MILLISECONDS(300)
#define LONGEST_PROBE SECONDS(5)

static void enter(struct pack_detect *detect, enum pack_detect_stage stage)
{
    detect->stage = stage;
    detect->since = clock_now(detect->actuators->recorder->clock);
}

static void begin_probe(struct pack_detect *detect)
{
    struct output *output = detect->actuators->charging;
    const struct supervisor *supervisor = &output_state(output)->supervisor;
    output_note_contactor(output, false);
    if (!supervisor->limits.battery) {
        enter(detect, PACK_DETECT_DONE);
        return;
    }
    recorder_event(detect->actuators->recorder, "info",
                   "Probing for the pack with %.3g A, for at most %.0f s.",
                   gate_starting_current(supervisor), nanos_to_seconds(LONGEST_PROBE));
    output_set_on(output, true, "supervisor");
    enter(detect, PACK_DETECT_PROBE);
}

void pack_detect_before(struct pack_detect *detect, struct actuators *actuators)
{
    *detect = (struct pack_detect){.actuators = actuators, .stage = PACK_DETECT_DONE};
    if (actuators->channel->contactor) {
        enter(detect, PACK_DETECT_CONTACTOR);
        actuators_set_contactor(actuators, true);
    } else if (output_state(actuators->charging)->setup.diode_drop_v > 0) {
        begin_probe(detect);
    }
}

void pack_detect_after(struct pack_detect *detect, struct actuators *actuators)
{
    const struct output_state *output = output_state(actuators->charging);
    *detect = (struct pack_detect){.actuators = actuators};
    const bool needed = output->setup.limits->battery && output->history != HISTORY_NEVER_ON;
    enter(detect, needed ? PACK_DETECT_OFF : PACK_DETECT_DONE);
    if (needed)
        output_set_on(actuators->charging, false, "supervisor");
}

static void follow_probe(struct pack_detect *detect, const struct output_state *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const bool is_over = output->reading.time - detect->since > LONGEST_PROBE;
    // A full pack takes no current. Unless a diode hides it, its voltage can be watched instead.
    if (((supervisor->presence.has_flowed || is_over) && supervisor_trusts(supervisor)) ||
        output->delivery == DELIVERY_PACK_IS_HIGHER) {
        recorder_event(detect->actuators->recorder, "info", "The pack is there, at %.2f V.",
                       supervisor->pack_v);
        output_set_on(detect->actuators->charging, false, "supervisor");
        enter(detect, PACK_DETECT_OFF);
    } else if (is_over && !supervisor->presence.arriving) {
        detect->actuators->sink.switch_off(detect->actuators->sink.context);
        const struct cause cause =
            cause_of_trip(TRIP_PACK_DISCONNECTED, NULL, "the probing current does not flow.");
        detect->actuators->sink.end(detect->actuators->sink.context, &cause);
    }
}

// Current that flowed until the end is proof enough. Without it, the voltage has to hold.
static bool has_held(const struct output_state *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    return !supervisor->commanded_on && supervisor->confirmed && supervisor->presence.idle_v == 0;
}

void pack_detect_take_reading(struct pack_detect *detect)
{
    const struct output_state *output = output_state(detect->actuators->charging);
    if (detect->stage == PACK_DETECT_CONTACTOR &&
        output->reading.time - detect->since >= CONTACTOR_TRAVEL)
        begin_probe(detect);
    else if (detect->stage == PACK_DETECT_PROBE)
        follow_probe(detect, output);
    else if (detect->stage == PACK_DETECT_OFF && has_held(output))
        enter(detect, PACK_DETECT_DONE);
}
