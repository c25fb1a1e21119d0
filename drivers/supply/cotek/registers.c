#include "drivers/supply/cotek/registers.h"

#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/cotek/state.h"

enum {
    R = REGISTER_READ,
    RW = REGISTER_READ | REGISTER_WRITE,
    // Local mode hands the output to the ENB input, and a command for every unit could change the
    // output of one that is charging.
    LIVE = REGISTER_WRITE | REGISTER_ENERGISES
};

static const struct cotek_register registers[] = {
    {{"MANUFACTURER", "", R, "maker"}, COTEK_TEXT, "INFO 0", 0x00, 16},
    {{"MODEL", "", R, "model name"}, COTEK_TEXT, "INFO 1", COTEK_AT_MODEL, 16},
    {{"NOMINAL", "", R, "nominal output voltage"}, COTEK_TEXT, "INFO 2", 0x20, 4},
    {{"REVISION", "", R, "revision"}, COTEK_TEXT, "INFO 3", COTEK_AT_REVISION, 4},
    {{"DATE", "", R, "date of manufacture"}, COTEK_TEXT, "INFO 4", 0x28, 8},
    {{"SERIAL", "", R, "serial number"}, COTEK_TEXT, "INFO 5", COTEK_AT_SERIAL, 16},
    {{"COUNTRY", "", R, "country of manufacture"}, COTEK_TEXT, "INFO 6", 0x40, 16},
    {{"IDN", "", R, "identification"}, COTEK_TEXT, "*IDN?", 0, 0},
    {{"DEVI", "", R, "address and name"}, COTEK_TEXT, "DEVI?", 0, 0},
    {{"RATE", "", R, "rated voltage and current"}, COTEK_TEXT, "RATE?", 0, 0},
    {{"RATED_VOLTAGE", "V", R, "rated voltage"}, COTEK_VOLTS, NULL, COTEK_AT_RATINGS, 2},
    {{"RATED_CURRENT", "A", R, "rated current"}, COTEK_AMPS, NULL, 0x52, 2},
    {{"MAX_VOLTAGE", "V", R, "highest voltage"}, COTEK_VOLTS, NULL, 0x54, 2},
    {{"MAX_CURRENT", "A", R, "highest current"}, COTEK_AMPS, NULL, 0x56, 2},
    {{"RV", "V", R, "measured voltage"}, COTEK_VOLTS, "RV?", COTEK_AT_VOLTAGE, 2},
    {{"RI", "A", R, "measured current"}, COTEK_AMPS, "RI?", COTEK_AT_CURRENT, 2},
    {{"RT", "°C", R, "internal temperature"}, COTEK_WHOLE, "RT?", 0x68, 1},
    {{"SV", "V", RW, "voltage setpoint"}, COTEK_VOLTS, "SV?", COTEK_AT_SET_VOLTAGE, 2},
    {{"SI", "A", RW, "current setpoint"}, COTEK_AMPS, "SI?", COTEK_AT_SET_CURRENT, 2},
    {{"STATUS0", "", R, "faults and warnings"}, COTEK_FAULT_BITS, "STUS 0", COTEK_AT_FAULTS, 1},
    {{"STATUS1", "", R, "output and mode"}, COTEK_STATUS_BITS, "STUS 1", COTEK_AT_STATUS, 1},
    {{"CONTROL", "", R | LIVE, "power and mode"}, COTEK_CONTROL_BITS, NULL, COTEK_AT_CONTROL, 1},
    {{"POWER", "", R | LIVE, "1 if on, plus 2 if remote"}, COTEK_WHOLE, "POWER 2", 0, 0},
    {{"REMS", "", R | LIVE, "0 for local mode, 1 for remote"}, COTEK_WHOLE, "REMS 2", 0, 0},
    {{"GLOB", "", LIVE, "every unit's output"}, COTEK_WHOLE, "GLOB", 0, 0},
    {{"GRPWR", "", LIVE, "every unit's output"}, COTEK_WHOLE, "GRPWR", 0, 0},
    {{"GSV", "V", LIVE, "every unit's voltage setpoint"}, COTEK_VOLTS, "GSV", 0, 0},
    {{"GSI", "A", LIVE, "every unit's current setpoint"}, COTEK_AMPS, "GSI", 0, 0},
};

static const char *const bit_names[][8] = {
    [COTEK_FAULT_BITS] = {"over-voltage", "overload", "over-temperature", "fan failure",
                          "unit failure", "high temperature", "low mains", "AC input failure"},
    [COTEK_STATUS_BITS] = {"inhibited by signal",
                           "inhibited by command", [4] = "on", [7] = "remote"},
    [COTEK_CONTROL_BITS] = {"on", [2] = "update pending", "setting denied", [7] = "remote"},
};

static const struct cotek_register *register_at(bool on_i2c, size_t index)
{
    for (const struct cotek_register *entry = registers; entry < registers + COUNT_OF(registers);
         entry++)
        if ((on_i2c ? entry->size > 0 : entry->command != NULL) && index-- == 0)
            return entry;
    return NULL;
}

const struct register_info *cotek_uart_register_at(size_t index)
{
    const struct cotek_register *entry = register_at(false, index);
    return entry ? &entry->info : NULL;
}

const struct register_info *cotek_i2c_register_at(size_t index)
{
    const struct cotek_register *entry = register_at(true, index);
    return entry ? &entry->info : NULL;
}

const struct cotek_register *cotek_find_register(struct job *job, enum register_access access)
{
    const bool on_i2c = strcmp(job->config->protocol, "i2c") == 0;
    const struct cotek_register *entry = NULL;
    for (size_t i = 0; (entry = register_at(on_i2c, i)); i++)
        if (strcasecmp(entry->info.name, job->request.name) == 0 && entry->info.access & access)
            break;
    if (!entry) {
        problem_set(&job->answer.problem, "a Cotek has no register \"%s\" that can be %s.",
                    job->request.name, access == REGISTER_READ ? "read" : "written");
    } else if (access == REGISTER_WRITE && entry->info.access & REGISTER_ENERGISES) {
        problem_set(&job->answer.problem,
                    "writing %s could make an output live, which only a supervised run may do.",
                    entry->info.name);
        return NULL;
    }
    return entry;
}

void cotek_show_register(struct supply_answer *answer, enum cotek_form form, long counts)
{
    answer->value =
        form == COTEK_VOLTS || form == COTEK_AMPS ? cotek_units(counts) : (double)counts;
    if (form < COTEK_FAULT_BITS) {
        TEXT_FORMAT(answer->text, "%g", answer->value);
        return;
    }
    TEXT_FORMAT(answer->text, "%02lX", (unsigned long)counts);
    const char *separator = ": ";
    for (unsigned bit = 0; bit < 8; bit++) {
        if (counts >> bit & 1 && bit_names[form][bit]) {
            TEXT_APPEND(answer->text, "%s%s", separator, bit_names[form][bit]);
            separator = ", ";
        }
    }
}
