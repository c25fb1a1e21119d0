#include "tests/campaign/station/observer.h"

#include <math.h>

void observer_init(struct observer *observer, const struct scenario *scenario, struct clock *clock,
                   nanos link_timeout, FILE *story)
{
    *observer = (struct observer){.scenario = scenario,
                                  .clock = clock,
                                  .story = story,
                                  .origin = NEVER,
                                  .result.estop_reply_s = NAN};
    station_checker_init(&observer->checker, scenario, link_timeout);
    for (size_t i = 0; i < scenario->channel_count; i++)
        observer->result.channels[i] =
            (struct channel_result){.may_be_live_s = NAN, .guardian_off_s = NAN};
    for (size_t i = 0; i < scenario->unit_count; i++)
        observer->result.units[i] = (struct unit_result){NAN, NAN};
}

double observer_time_s(const struct observer *observer)
{
    return observer->origin == NEVER
               ? NAN
               : nanos_to_seconds(clock_now(observer->clock) - observer->origin);
}

void observer_tell(const struct observer *observer, const char *format, ...)
{
    if (!observer->story)
        return;
    char text[3 * MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(text, sizeof text, format, arguments);
    va_end(arguments);
    (void)fprintf(observer->story, "%11.4f %s\n", nanos_to_seconds(clock_now(observer->clock)),
                  text);
}

static void look_at(struct observer *observer, size_t unit, enum drive_cause cause)
{
    const struct output_truth before = observer->checker.outputs[unit].truth;
    const struct stage_output output = stage_truth(observer->stages[unit]);
    const struct output_truth truth = {stage_drive(observer->stages[unit]), output.mode != MODE_OFF,
                                       output.current_a};
    struct unit_result *result = &observer->result.units[unit];
    if (before.is_running && !truth.is_running)
        result->off_s = observer_time_s(observer);
    if (truth.is_running && truth.drive.current_a == 0 && before.drive.current_a > 0)
        result->zero_s = observer_time_s(observer);
    station_checker_see_output(&observer->checker, unit, truth, cause);
}

struct station_checker *observer_look(struct observer *observer)
{
    station_checker_advance(&observer->checker, clock_now(observer->clock));
    // Only a change of its drive starts a stage, and that is noted.
    for (size_t i = 0; i < observer->scenario->unit_count; i++)
        if (observer->checker.outputs[i].truth.is_running && !observer->is_hidden[i])
            look_at(observer, i, BY_NO_REQUEST);
    return &observer->checker;
}

void observer_note_drive(struct observer *observer, size_t unit, enum drive_cause cause)
{
    station_checker_advance(&observer->checker, clock_now(observer->clock));
    look_at(observer, unit, cause);
    const struct output_truth *truth = &observer_look(observer)->outputs[unit].truth;
    observer_tell(observer, "psu%zu is %s, set to %.2f V and %.2f A, and gives %.2f A%s", unit,
                  truth->drive.on     ? "on"
                  : truth->is_running ? "STUCK ON"
                                      : "off",
                  truth->drive.voltage_v, truth->drive.current_a, truth->current_a,
                  cause == BY_OTHER_REQUEST ? ", by a request that was not for it alone"
                  : cause == BY_IGNORED_OFF ? ", and has ignored an off"
                                            : "");
}
