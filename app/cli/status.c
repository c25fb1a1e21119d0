#include "app/cli/status.h"

#include "app/common/json_values.h"
#include "app/control/channel_status.h"
#include "core/base/text.h"

enum {
    PARAGRAPH_SIZE = 8 * MESSAGE_SIZE
};

static void add_figure(char *out, const json_t *channel, const char *key, int places,
                       const char *unit)
{
    const json_t *value = json_object_get(channel, key);
    if (json_is_number(value))
        text_append(out, PARAGRAPH_SIZE, "  %.*f %s", places, json_number_value(value), unit);
}

static void add_time(char *out, const json_t *channel, const char *key, const char *after)
{
    const json_t *value = json_object_get(channel, key);
    if (json_is_number(value))
        text_append(out, PARAGRAPH_SIZE, "  %s%s", text_duration(json_number_value(value)).text,
                    after);
}

static void add_line(char *out, const char *label, const char *text)
{
    if (text[0])
        text_append(out, PARAGRAPH_SIZE, "\n  %s: %s", label, text);
}

static void add_session(char *out, const json_t *channel)
{
    const json_int_t session = json_integer_value(json_object_get(channel, "session"));
    const json_int_t step = json_integer_value(json_object_get(channel, "step"));
    text_append(out, PARAGRAPH_SIZE, "\n  ");
    if (session)
        text_append(out, PARAGRAPH_SIZE, "session %lld: ", session);
    text_append(out, PARAGRAPH_SIZE, "%s on %s", result_text_at(channel, "profile"),
                result_text_at(channel, "pack"));
    if (step)
        text_append(out, PARAGRAPH_SIZE, ", step %lld (%s)", step,
                    result_text_at(channel, "step_kind"));
    add_figure(out, channel, "charge_ah", 3, "Ah");
    add_time(out, channel, "duration_s", "");
    add_time(out, channel, "time_left_s", " left");
    if (json_is_null(json_object_get(channel, "latch")))
        add_line(out, result_text_at(channel, "outcome"), result_text_at(channel, "reason"));
    if (json_is_true(json_object_get(channel, "resumable")))
        text_append(out, PARAGRAPH_SIZE, "\n  `chargehand resume` can carry it on.");
}

static void print_channel(const json_t *channel)
{
    const json_t *latch = json_object_get(channel, "latch");
    char out[PARAGRAPH_SIZE];
    TEXT_FORMAT(out, "%s: %s%s", result_text_at(channel, "channel"),
                result_text_at(channel, "state"),
                json_is_true(json_object_get(channel, "simulated")) ? " (simulated)" : "");
    if (json_is_true(json_object_get(channel, "may_be_live")))
        TEXT_APPEND(out, "  MAY BE LIVE");
    add_figure(out, channel, "voltage_v", 2, "V");
    add_figure(out, channel, "current_a", 2, "A");
    add_figure(out, channel, "temperature_c", 1, "°C");
    add_figure(out, channel, "power_limit_w", 0, "W allowed");
    if (json_is_true(json_object_get(channel, "may_be_live")))
        add_line(out, "warning", CHANNEL_NEEDS_MAKING_SAFE);
    if (result_text_at(channel, "pack")[0])
        add_session(out, channel);
    add_line(out, "cause", result_text_at(latch, "cause"));
    add_line(out, "remedy", result_text_at(latch, "remedy"));
    add_line(out, "problem", result_text_at(channel, "problem"));
    add_line(out, "plugged in", result_text_at(json_object_get(channel, "plugged"), "detail"));
    text_make_printable(out);
    puts(out);
}

void status_print(const json_t *channels)
{
    for (size_t i = 0; i < json_array_size(channels); i++)
        print_channel(json_array_get(channels, i));
}
