#include "core/session/pack_detect.h"

#include "core/safety/gate.h"

#define CONTACTOR_TRAVEL MILLISECONDS(300)
#define LONGEST_PROBE SECONDS(5)

static void enter(struct pack_detect *pack_detect, enum pack_detect_stage stage)
{
    pack_detect->stage = stage;
    pack_detect->since = clock_now(pack_detect->actuators->recorder->clock);
}

static void begin_probe(struct pack_detect *pack_detect)
{
    struct output *output = pack_detect->actuators->outputs;
    output_note_contactor(output, false);
    if (!output->setup.limits->battery) {
        enter(pack_detect, PACK_DETECT_DONE);
        return;
    }
    recorder_event(pack_detect->actuators->recorder, "info",
                   "Probing for the pack with %.3g A, for at most %.0f s.",
                   gate_starting_current(&output->supervisor), nanos_to_seconds(LONGEST_PROBE));
    output_set_on(output, true, "supervisor");
    enter(pack_detect, PACK_DETECT_PROBE);
}

void pack_detect_before(struct pack_detect *pack_detect, struct actuators *actuators)
{
    *pack_detect = (struct pack_detect){.actuators = actuators, .stage = PACK_DETECT_DONE};
    if (actuators->channel->contactor) {
        enter(pack_detect, PACK_DETECT_CONTACTOR);
        actuators_set_contactor(actuators, true);
    } else if (actuators->outputs->setup.diode_drop_v > 0) {
        begin_probe(pack_detect);
    }
}

void pack_detect_after(struct pack_detect *pack_detect, struct actuators *actuators)
{
    struct output *output = actuators->outputs;
    *pack_detect = (struct pack_detect){.actuators = actuators};
    const bool needed = output->setup.limits->battery && output->may_be_live;
    enter(pack_detect, needed ? PACK_DETECT_OFF : PACK_DETECT_DONE);
    if (needed) {
        output_set_on(output, false, "supervisor");
    }
}

static void follow_probe(struct pack_detect *pack_detect, struct output *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const bool is_over = output->reading.time - pack_detect->since > LONGEST_PROBE;
    // A full pack takes no current. Unless a diode hides it, its voltage can be watched instead.
    if (((supervisor->presence.has_flowed || is_over) && supervisor_trusts(supervisor)) ||
        output->pack_is_higher) {
        recorder_event(pack_detect->actuators->recorder, "info", "The pack is there, at %.2f V.",
                       supervisor->pack_v);
        output_set_on(output, false, "supervisor");
        enter(pack_detect, PACK_DETECT_OFF);
    } else if (is_over && !supervisor->presence.arriving) {
        const struct cause cause =
            cause_of_trip(TRIP_PACK_DISCONNECTED, NULL, "the probing current does not flow.");
        pack_detect->actuators->sink.end(pack_detect->actuators->sink.context, &cause);
    }
}

// Current that flowed until the end is proof enough. Without it, the voltage has to hold.
static bool has_held(const struct output *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    return !supervisor->commanded_on && supervisor->confirmed && supervisor->presence.idle_v == 0;
}

void pack_detect_take_reading(struct pack_detect *pack_detect)
{
    struct output *output = pack_detect->actuators->outputs;
    if (pack_detect->stage == PACK_DETECT_CONTACTOR &&
        output->reading.time - pack_detect->since >= CONTACTOR_TRAVEL)
        begin_probe(pack_detect);
    else if (pack_detect->stage == PACK_DETECT_PROBE)
        follow_probe(pack_detect, output);
    else if (pack_detect->stage == PACK_DETECT_OFF && has_held(output))
        enter(pack_detect, PACK_DETECT_DONE);
}
