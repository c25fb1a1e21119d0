#include "tests/campaign/station/scenario.h"

size_t scenario_add_bus(struct scenario *scenario, const struct pair *pair)
{
    scenario->buses[scenario->bus_count] = (struct scenario_bus){.pair = pair};
    return scenario->bus_count++;
}

size_t scenario_add_unit(struct scenario *scenario, struct scenario_unit unit)
{
    if (unit.channel >= scenario->channel_count)
        scenario->channel_count = unit.channel + 1;
    scenario->units[scenario->unit_count] = unit;
    return scenario->unit_count++;
}

struct scenario_event *scenario_add_event(struct scenario *scenario, enum event_kind kind,
                                          size_t target, double at_s, double duration_s)
{
    struct scenario_event *event = &scenario->events[scenario->event_count++];
    *event = (struct scenario_event){kind, target, 0, at_s, duration_s};
    return event;
}

const struct pair *scenario_pair(const struct scenario *scenario, size_t unit)
{
    return scenario->buses[scenario->units[unit].bus].pair;
}

size_t scenario_units_on(const struct scenario *scenario, size_t bus)
{
    size_t count = 0;
    for (size_t i = 0; i < scenario->unit_count; i++)
        count += scenario->units[i].bus == bus;
    return count;
}

struct event_text scenario_event_text(const struct scenario_event *event)
{
    static const char *const names[EVENT_KIND_COUNT] = {[EVENT_START] = "start bay",
                                                        [EVENT_STOP] = "stop bay",
                                                        [EVENT_PAUSE] = "pause bay",
                                                        [EVENT_RESUME] = "resume bay",
                                                        [EVENT_RESET] = "reset bay",
                                                        [EVENT_MADE_SAFE] = "reset --made-safe bay",
                                                        [EVENT_ESTOP] = "estop",
                                                        [EVENT_SIGNAL] = "SIGTERM",
                                                        [EVENT_DEATH] = "SIGKILL",
                                                        [EVENT_STUCK_ON] = "stuck-on psu",
                                                        [EVENT_IGNORES_OFF] =
                                                            "off is ignored by psu",
                                                        [EVENT_DEAF] = "deaf psu",
                                                        [EVENT_MUTE] = "mute psu",
                                                        [EVENT_CUT] = "cut bus",
                                                        [EVENT_NOISE] = "noise on bus",
                                                        [EVENT_UNPLUG] = "unplug bus",
                                                        [EVENT_SWAP] = "swap bus"};
    struct event_text text;
    TEXT_COPY(text.text, names[event->kind]);
    if (event->kind < EVENT_ESTOP || event->kind > EVENT_DEATH)
        TEXT_APPEND(text.text, "%zu", event->target);
    if (event->kind == EVENT_SWAP)
        TEXT_APPEND(text.text, " and bus%zu", event->other);
    return text;
}

void scenario_describe(const struct scenario *scenario, FILE *stream)
{
    for (size_t i = 0; i < scenario->unit_count; i++) {
        const struct scenario_unit *unit = &scenario->units[i];
        (void)fprintf(
            stream, "psu%zu %s bay%zu: %s on bus%zu, variant %u, latency %.0f ms, gap %.0f ms%s\n",
            i, unit->is_auxiliary ? "is auxiliary on" : "charges", unit->channel,
            scenario_pair(scenario, i)->name, unit->bus, unit->variant,
            1000 * nanos_to_seconds(unit->latency), 1000 * nanos_to_seconds(unit->gap),
            unit->lacks_serial        ? ", no serial number"
            : scenario->names_serials ? ", named by its serial number"
                                      : "");
    }
    for (size_t i = 0; i < scenario->channel_count; i++) {
        const struct scenario_channel *channel = &scenario->channels[i];
        (void)fprintf(stream, "bay%zu: %s, in %s, stop_rate %g A/s, auxiliary rate %g V/s\n", i,
                      channel->stays_idle ? "idle" : "started",
                      channel->holds_voltage ? "CV" : "CC", channel->stop_rate_a_per_s,
                      channel->auxiliary_rate_v_per_s);
    }
    for (size_t i = 0; i < scenario->event_count; i++) {
        const struct scenario_event *event = &scenario->events[i];
        (void)fprintf(stream, "%.3f s after %s: %s", event->at_s,
                      scenario->counts_from_start ? "the start" : "all is under way",
                      scenario_event_text(event).text);
        if (event->duration_s > 0)
            (void)fprintf(stream, ", for %.3f s", event->duration_s);
        (void)fputc('\n', stream);
    }
}
