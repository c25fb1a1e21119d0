#include "tests/campaign/trial.h"

#include <string.h>

#include "core/base/text.h"

const struct pair pairs[PAIR_COUNT] = {
    {"genesys", "genesys", NULL, "GENH30-25", 30, 25, 0.3, 0.15, true, 0.004},
    {"cotek/uart", "cotek", "uart", "AE-800-30", 30, 26.67, 0.9, 0.15, false, 0.015},
    {"cotek/i2c", "cotek", "i2c", "AE-800-30", 30, 26.67, 0.2, 0.05, false, 0.015},
    {"hpx/modbus", "hpx", "modbus", "HPA1K5-24", 24, 62.5, 0.3, 0.1, true, 0.01},
    {"hpx/scpi", "hpx", "scpi", "HPA1K5-36", 36, 41.67, 0.4, 0.1, true, 0.01},
    {"hpx/canopen", "hpx", "canopen", "HPA1K5-24", 24, 62.5, 0.2, 0.05, true, 0.01},
    {"hpx/pmbus", "hpx", "pmbus", "HPA1K5-36", 36, 41.67, 0.2, 0.05, true, 0.01},
    {"ae", "ae", NULL, "LV30-25", 30, 25, 0.2, 0.05, true, 0.01},
};

const struct chemistry chemistries[CHEMISTRY_COUNT] = {
    {"lfp", LITHIUM, 3.65, 3.65, 3.70, 2.0, 0, 45, 3, 20},
    {"nmc", LITHIUM, 4.20, 4.20, 4.25, 2.4, 0, 45, 3, 20},
    {"nca", LITHIUM, 4.20, 4.20, 4.25, 2.4, 0, 45, 3, 20},
    {"lco", LITHIUM, 4.20, 4.20, 4.25, 2.5, 0, 45, 3, 20},
    {"lto", LITHIUM, 2.70, 2.70, 2.75, 1.3, 0, 45, 3, 20},
    {"lead-acid", LEAD, 2.40, 2.60, 2.65, 1.5, -10, 50, 2, 5},
    {"agm", LEAD, 2.40, 2.55, 2.60, 1.5, -10, 50, 2, 5},
    {"gel", LEAD, 2.35, 2.50, 2.55, 1.5, -10, 50, 2, 5},
    {"nimh", NICKEL, 1.65, 1.70, 1.75, 0.7, 0, 50, 5, 10},
};

struct trial trial_plain(const struct pair *pair)
{
    struct trial trial = {.pair = pair,
                          .has_sensor = true,
                          .chemistry = &chemistries[0],
                          .series = 6,
                          .max_current_a = 20,
                          .soc = 0.9,
                          .ambient_c = 25,
                          .profile = "cccv",
                          .goal = {.voltage_v = 6 * 3.65, .cutoff_a = 3}};
    trial_set(&trial, "rate=10");
    trial_set(&trial, "cutoff=3");
    return trial;
}

void trial_set(struct trial *trial, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vformat(trial->settings[trial->setting_count++], NAME_SIZE, format, arguments);
    va_end(arguments);
}

struct trial_fault *trial_add_fault(struct trial *trial, const char *name, double delay_s,
                                    double duration_s)
{
    struct trial_fault *fault = &trial->faults[trial->fault_count++];
    *fault = (struct trial_fault){.delay = nanos_from_seconds(delay_s),
                                  .duration = nanos_from_seconds(duration_s)};
    TEXT_COPY(fault->name, name);
    return fault;
}

double trial_capacity_ah(const struct trial *trial)
{
    return trial->max_current_a / trial->chemistry->fastest_rate;
}

double trial_max_charge_ah(const struct trial *trial)
{
    return trial->limit == SHORT_OF_CHARGE ? trial->max_current_a * 5 / 3600
                                           : 0.6 * trial_capacity_ah(trial);
}

nanos trial_max_time(const struct trial *trial)
{
    return trial->limit == SHORT_OF_TIME ? SECONDS(12) : TRIAL_LONGEST;
}

struct file_text trial_pack_file(const struct trial *trial)
{
    static const char *const tables[] = {
        [ELCON_BMS] = "protocol = 'elcon'",
        [PYLONTECH_BMS] = "protocol = 'pylontech'",
        [DBC_BMS] = "dbc = '" SOURCE_DIR "/tests/campaign/pack.dbc', signals = {\n"
                    "    voltage_limit = 'MostVolts', current_limit = 'MostAmps',\n"
                    "    permit = 'Permit', fault = 'Fault', voltage = 'Volts', soc = 'Charge',\n"
                    "    cell_voltage = 'Cell*', min_cell_voltage = 'Cell*',\n"
                    "    temperature = 'Probe*', min_temperature = 'Probe*' }"};
    struct file_text file;
    TEXT_FORMAT(file.text,
                "return {\n"
                "  chemistry = '%s', series = %u, capacity = '%g Ah', max_current = '%g A',\n"
                "  max_charge = '%g Ah', max_time = '%g s',\n",
                trial->chemistry->name, trial->series, trial_capacity_ah(trial),
                trial->max_current_a, trial_max_charge_ah(trial),
                nanos_to_seconds(trial_max_time(trial)));
    if (trial->has_load)
        TEXT_APPEND(file.text, "  max_load = %d,\n", TRIAL_MAX_LOAD_A);
    if (trial->bms)
        TEXT_APPEND(file.text, "  bms = { %s%s },\n", tables[trial->bms],
                    trial->may_pause ? ", max_pause = 15" : "");
    TEXT_APPEND(file.text, "}\n");
    return file;
}

struct file_text trial_station_file(const struct trial *trial)
{
    const struct pair *pair = trial->pair;
    char supply[128] = "";
    char channel[128] = "";
    struct file_text file = {"return {\n  interlocks = { lid = { file = 'lid' } },\n"};
    if (pair->protocol)
        TEXT_APPEND(supply, ", protocol = '%s'", pair->protocol);
    if (strcmp(pair->driver, "hpx") == 0)
        TEXT_APPEND(supply, ", hardened = true");
    if (trial->has_sensor) {
        TEXT_APPEND(file.text, "  sensors = { case = { file = 'case' } },\n");
        TEXT_APPEND(channel, ", temperature = 'case'");
    }
    if (trial->wiring == DIODE)
        TEXT_APPEND(channel, ", diode_drop = %g", TRIAL_DIODE_DROP_V);
    if (trial->wiring == CONTACTOR) {
        TEXT_APPEND(file.text, "  lines = { k1 = { gpio = 'gpiochip0', line = 1 },\n"
                               "    beat = { gpio = 'gpiochip0', line = 2 } },\n");
        TEXT_APPEND(channel, ", contactor = 'k1', heartbeat = 'beat'");
    }
    TEXT_APPEND(file.text,
                "  supplies = { psu = { driver = '%s', port = 'sim', model = '%s'%s } },\n"
                "  channels = { bay = { supply = 'psu', can = 'sim', interlocks = 'lid'%s } },\n"
                "}\n",
                pair->driver, pair->model, supply, channel);
    return file;
}

void trial_describe(const struct trial *trial, FILE *stream)
{
    (void)fprintf(stream, "Station, with emulator variant %u: %s", trial->variant,
                  trial_station_file(trial).text);
    (void)fprintf(stream, "Pack, from %.1f %% at %.0f °C, with one cell %.1f %% fuller: %s",
                  100 * trial->soc, trial->ambient_c, 100 * trial->high_cell,
                  trial_pack_file(trial).text);
    (void)fprintf(stream, "Profile: %s", trial->profile);
    for (size_t i = 0; i < trial->setting_count; i++)
        (void)fprintf(stream, " --set %s", trial->settings[i]);
    (void)fputs(trial->wake ? " --wake\n" : "\n", stream);
}
