#include "app/common/json_values.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "core/base/text.h"

json_t *result_number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *result_text(const char *text)
{
    if (!text || !text[0])
        return json_null();
    char valid[2 * MESSAGE_SIZE];
    TEXT_COPY(valid, text);
    text_make_valid(valid);
    return json_string(valid);
}

const char *result_text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

json_t *result_supply(const struct supply_config *config, const struct supply_identity *identity)
{
    char port[PATH_SIZE];
    TEXT_COPY(port, config->port);
    text_make_valid(port);
    const struct setpoint_range *ranges = identity->ratings.ranges;
    const double sign = identity->ratings.negative ? -1 : 1;
    return json_pack("{ss ss ss ss si si ss* ss ss ss so so}", "name", config->label.name, "driver",
                     config->driver, "protocol", config->protocol, "port", port, "baud",
                     (int)config->baud, "address", config->address, "output",
                     config->output[0] ? config->output : NULL, "model", identity->model, "serial",
                     identity->serial, "firmware", identity->firmware, "max_voltage_v",
                     result_number(sign * ranges[SETPOINT_VOLTAGE].highest), "max_current_a",
                     result_number(sign * ranges[SETPOINT_CURRENT].highest));
}

void result_print(json_t *result)
{
    json_dumpf(result, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12));
    putchar('\n');
    json_decref(result);
}

bool result_flush(struct problem *problem)
{
    return (fflush(stdout) == 0 && !ferror(stdout)) ||
           problem_set(problem, "cannot write to standard output: %s.", strerror(errno));
}
