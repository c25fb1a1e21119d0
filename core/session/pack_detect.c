#include "core/session/pack_detect.h"

#include "core/base/text.h"
#include "core/safety/gate.h"
#include <math.h>

#define CONTACTOR_TRAVEL MILLISECONDS(300)
#define LONGEST_PROBE SECONDS(5)
// Of current, for a protection board to wake.
#define WAKING_TIME SECONDS(2)
// For a voltmeter to show what the pack does without the current.
#define FALL_TIME MILLISECONDS(500)

static void enter(struct pack_detect *detect, enum pack_detect_stage stage)
{
    detect->stage = stage;
    detect->awaited.holds = false;
    detect->since = clock_now(detect->actuators->recorder->clock);
}

static void begin_probe(struct pack_detect *detect)
{
    struct output *output = detect->actuators->charging;
    const struct supervisor *supervisor = &output_state(output)->supervisor;
    if (!supervisor->limits.battery || (!detect->may_probe && !supervisor->waking)) {
        enter(detect, PACK_DETECT_DONE);
        return;
    }
    recorder_event(detect->actuators->recorder, "info", "%s with %.3g A, for at most %.0f s.",
                   supervisor->waking ? "Waking the pack" : "Probing for the pack",
                   gate_starting_current(supervisor), nanos_to_seconds(LONGEST_PROBE));
    output_set_on(output, true, "supervisor");
    enter(detect, supervisor->waking ? PACK_DETECT_WAKE : PACK_DETECT_PROBE);
}

void pack_detect_before(struct pack_detect *detect, struct actuators *actuators, bool may_probe)
{
    const struct supervisor *supervisor = &output_state(actuators->charging)->supervisor;
    *detect = (struct pack_detect){
        .actuators = actuators, .may_probe = may_probe, .stage = PACK_DETECT_DONE};
    if (actuators->channel->contactor) {
        enter(detect, PACK_DETECT_CONTACTOR);
        actuators_set_contactor(actuators, true);
    } else if (supervisor->diode_drop_v > 0 || supervisor->waking) {
        begin_probe(detect);
    }
}

static void switch_off(struct pack_detect *detect, enum pack_detect_stage stage)
{
    output_set_on(detect->actuators->charging, false, "supervisor");
    enter(detect, stage);
}

// A diode hides the pack's voltage, but a charged pack takes no current at a slightly lower one.
void pack_detect_after(struct pack_detect *detect, struct actuators *actuators)
{
    const struct output_state *output = output_state(actuators->charging);
    const struct supervisor *supervisor = &output->supervisor;
    *detect = (struct pack_detect){.actuators = actuators};
    if (!output->setup.limits->battery || output->history == HISTORY_NEVER_ON) {
        enter(detect, PACK_DETECT_DONE);
    } else if (supervisor->diode_drop_v > 0 && output_is_wanted(actuators->charging) &&
               supervisor->contact.was_flowing && supervisor->presence.at_ceiling.holds) {
        output_set(
            actuators->charging, SETPOINT_VOLTAGE,
            fmin(contact_test_voltage(&supervisor->contact), output->requested[SETPOINT_VOLTAGE]),
            "supervisor");
        enter(detect, PACK_DETECT_LOWER);
    } else {
        switch_off(detect, PACK_DETECT_OFF);
    }
}

static void fail(const struct pack_detect *detect, struct cause cause)
{
    detect->actuators->sink.switch_off(detect->actuators->sink.context);
    detect->actuators->sink.end(detect->actuators->sink.context, &cause);
}

static void follow_waking(struct pack_detect *detect, const struct output_state *output)
{
    const nanos now = output->reading.time;
    const bool is_flowing = output->reading.mode != MODE_OFF && !isnan(output->supervisor.pack_v);
    if (debounce_lasted(&detect->awaited, is_flowing, now, WAKING_TIME) ||
        (is_flowing && now - detect->since > LONGEST_PROBE)) {
        recorder_event(detect->actuators->recorder, "info", "The pack has woken, at %.2f V.",
                       output->supervisor.pack_v);
        output_end_waking(detect->actuators->charging);
        switch_off(detect, PACK_DETECT_OFF);
    } else if (now - detect->since > LONGEST_PROBE) {
        struct cause cause = cause_of(OUTCOME_REFUSED, "the pack did not wake.");
        TEXT_COPY(cause.remedy, "Check the leads and the fuse, and measure its cells.");
        fail(detect, cause);
    }
}

static void follow_probe(struct pack_detect *detect, const struct output_state *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const bool is_over = output->reading.time - detect->since > LONGEST_PROBE;
    // A full pack takes no current. Unless a diode hides it, its voltage can be watched instead.
    // Behind one, a trickle may as well be a bad contact.
    const bool is_shown = supervisor->diode_drop_v > 0 ? supervisor->presence.latest_a >=
                                                             gate_starting_current(supervisor) / 2
                                                       : supervisor->presence.has_flowed || is_over;
    if ((is_shown && supervisor_trusts(supervisor)) ||
        output->delivery == DELIVERY_PACK_IS_HIGHER) {
        recorder_event(detect->actuators->recorder, "info", "The pack is there, at %.2f V.",
                       supervisor->pack_v);
        switch_off(detect, PACK_DETECT_OFF);
    } else if (is_over && !supervisor->presence.arriving) {
        fail(detect, cause_of_trip(TRIP_PACK_DISCONNECTED, output->setup.limits_file,
                                   "the probing current does not flow."));
    }
}

void pack_detect_take_reading(struct pack_detect *detect)
{
    struct output *charging = detect->actuators->charging;
    const struct output_state *output = output_state(charging);
    const struct supervisor *supervisor = &output->supervisor;
    const nanos now = output->reading.time;
    const bool is_off = !supervisor->commanded_on && supervisor->confirmed;
    if (detect->stage == PACK_DETECT_CONTACTOR && now - detect->since >= CONTACTOR_TRAVEL) {
        // The next reading shows whether the pack is asleep.
        output_note_contactor(charging, false);
        if (!supervisor->waking || debounce_lasted(&detect->awaited, true, now, 1))
            begin_probe(detect);
    } else if (detect->stage == PACK_DETECT_PROBE) {
        follow_probe(detect, output);
    } else if (detect->stage == PACK_DETECT_WAKE) {
        follow_waking(detect, output);

    } else if (detect->stage == PACK_DETECT_LOWER &&
               debounce_lasted(&detect->awaited, output_is_settled(charging), now, FALL_TIME)) {
        switch_off(detect, PACK_DETECT_OFF);
    } else if (detect->stage == PACK_DETECT_OFF) {
        // After a current the voltage must not fall far. Without one, it has to hold for longer.
        const bool has_rested =
            supervisor->diode_drop_v > 0 || now - supervisor->commanded_at >= FALL_TIME;
        if (is_off && has_rested && supervisor->presence.idle_v == 0)
            enter(detect, PACK_DETECT_DONE);
    }
}
