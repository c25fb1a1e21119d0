// The status cache in Prometheus's text format. What is not known has no sample, and units are the
// base ones that Prometheus asks for.
#include <stdio.h>
#include <string.h>

#include "app/common/json_values.h"
#include "app/web/handlers.h"
#include "core/base/memory.h"

#define SECONDS_PER_HOUR 3600

struct gauge {
    const char *name;
    const char *key; // on the status cache
    double scale;
    const char *help;
};

static const struct gauge station_gauges[] = {
    {"power_watts", "power_w", 1, "What all channels deliver together."},
    {"power_budget_watts", "power_budget_w", 1, "The most that they may deliver together."},
};

static const struct gauge channel_gauges[] = {
    {"may_be_live", "may_be_live", 1, "1 while off is unconfirmed: switch it off by hand."},
    {"voltage_volts", "voltage_v", 1, "The measured voltage."},
    {"current_amperes", "current_a", 1, "The measured current."},
    {"temperature_celsius", "temperature_c", 1, "The pack's temperature."},
    {"reading_age_seconds", "reading_age_s", 1, "The time since the supply's last reading."},
    {"power_limit_watts", "power_limit_w", 1, "The channel's share of the power budget."},
    {"session_id", "session", 1, "The present or last session's id in the log."},
    {"session_step", "step", 1, "The number of the present step."},
    {"session_charge_coulombs", "charge_ah", SECONDS_PER_HOUR, "The charge delivered."},
    {"session_energy_joules", "energy_wh", SECONDS_PER_HOUR, "The energy delivered."},
    {"session_duration_seconds", "duration_s", 1, "The time since the session began."},
    {"session_time_left_seconds", "time_left_s", 1, "An estimate of the time to its end."},
};

static const struct gauge bms_gauges[] = {
    {"bms_voltage_limit_volts", "voltage_limit", 1, "The voltage that the BMS allows."},
    {"bms_current_limit_amperes", "current_limit", 1, "The current that the BMS allows."},
    {"bms_permit", "permit", 1, "1 while the BMS permits charging."},
    {"bms_fault", "fault", 1, "1 while the BMS reports a fault."},
    {"bms_voltage_volts", "voltage", 1, "The pack's voltage, by its BMS."},
    {"bms_current_amperes", "current", 1, "The pack's current, by its BMS."},
    {"bms_soc_ratio", "soc", 0.01, "The state of charge, from 0 to 1."},
    {"bms_temperature_celsius", "temperature", 1, "The pack's highest temperature."},
    {"bms_min_temperature_celsius", "min_temperature", 1, "The pack's lowest temperature."},
    {"bms_cell_voltage_volts", "cell_voltage", 1, "The highest cell's voltage."},
    {"bms_min_cell_voltage_volts", "min_cell_voltage", 1, "The lowest cell's voltage."},
};

static void write_heading(FILE *out, const char *name, const char *help)
{
    (void)fprintf(out, "# HELP chargehand_%s %s\n# TYPE chargehand_%s gauge\n", name, help, name);
}

// `lead` is the brace or the comma before it.
static void write_label(FILE *out, char lead, const char *name, const char *value)
{
    (void)fprintf(out, "%c%s=\"", lead, name);
    for (; *value; value++) {
        if (strchr("\\\"\n", *value))
            (void)fputc('\\', out);
        (void)fputc(*value == '\n' ? 'n' : *value, out);
    }
    (void)fputc('"', out);
}

static void begin_sample(FILE *out, const char *name, const json_t *channel)
{
    (void)fprintf(out, "chargehand_%s", name);
    write_label(out, '{', "channel", result_text_at(channel, "channel"));
}

static void end_sample(FILE *out, double value)
{
    (void)fprintf(out, "} %.*g\n", JSON_DIGITS, value);
}

// `within` is the channel's member that holds the gauge's key, or NULL.
static void write_gauge(FILE *out, const struct gauge *gauge, const json_t *channels,
                        const char *within)
{
    write_heading(out, gauge->name, gauge->help);
    for (size_t i = 0; i < json_array_size(channels); i++) {
        const json_t *channel = json_array_get(channels, i);
        const json_t *value =
            json_object_get(within ? json_object_get(channel, within) : channel, gauge->key);
        if (!json_is_number(value) && !json_is_boolean(value))
            continue;
        begin_sample(out, gauge->name, channel);
        end_sample(out, json_is_true(value) ? 1 : json_number_value(value) * gauge->scale);
    }
}

static void write_states(FILE *out, const json_t *channels)
{
    write_heading(out, "channel_state", "1 for the state that the channel is in.");
    for (size_t i = 0; i < json_array_size(channels); i++) {
        const json_t *channel = json_array_get(channels, i);
        for (enum channel_state state = 0; state < CHANNEL_STATE_COUNT; state++) {
            begin_sample(out, "channel_state", channel);
            write_label(out, ',', "state", channel_state_name(state));
            end_sample(out,
                       strcmp(result_text_at(channel, "state"), channel_state_name(state)) == 0);
        }
    }
}

static void write_descriptions(FILE *out, const json_t *channels)
{
    static const char *const keys[] = {"model", "pack", "profile", "outcome", "trip"};
    write_heading(out, "channel_info", "The channel's supply, and its present or last session.");
    for (size_t i = 0; i < json_array_size(channels); i++) {
        const json_t *channel = json_array_get(channels, i);
        begin_sample(out, "channel_info", channel);
        for (size_t j = 0; j < COUNT_OF(keys); j++)
            write_label(out, ',', keys[j], result_text_at(channel, keys[j]));
        end_sample(out, 1);
    }
}

static void write_station(FILE *out, const json_t *station)
{
    write_heading(out, "build_info", "The program's version.");
    (void)fputs("chargehand_build_info{version=\"" CHARGEHAND_VERSION "\"} 1\n", out);
    write_heading(out, "estop", "1 while the whole station is latched off.");
    (void)fprintf(out, "chargehand_estop %d\n", json_is_object(json_object_get(station, "estop")));
    for (size_t i = 0; i < COUNT_OF(station_gauges); i++) {
        const struct gauge *gauge = &station_gauges[i];
        const json_t *value = json_object_get(station, gauge->key);
        write_heading(out, gauge->name, gauge->help);
        if (json_is_number(value))
            (void)fprintf(out, "chargehand_%s %.*g\n", gauge->name, JSON_DIGITS,
                          json_number_value(value) * gauge->scale);
    }
}

struct response get_metrics(const struct call *call)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        return (struct response){0};
    json_t *station = status_cache_station_json(call->setup->cache);
    status_cache_add_others(call->setup->cache, json_object_get(station, "channels"));
    const json_t *channels = json_object_get(station, "channels");
    write_station(out, station);
    write_states(out, channels);
    write_descriptions(out, channels);
    for (size_t i = 0; i < COUNT_OF(channel_gauges); i++)
        write_gauge(out, &channel_gauges[i], channels, NULL);
    for (size_t i = 0; i < COUNT_OF(bms_gauges); i++)
        write_gauge(out, &bms_gauges[i], channels, "bms");
    json_decref(station);
    (void)fclose(out);
    return response_with(mhd.create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE),
                         "text/plain; version=0.0.4; charset=utf-8");
}
