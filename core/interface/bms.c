#include "core/interface/bms.h"

#include <math.h>

const char *bms_role_name(enum bms_role role)
{
    static const char *const names[BMS_ROLE_COUNT] = {
        [BMS_VOLTAGE_LIMIT] = "voltage_limit",
        [BMS_CURRENT_LIMIT] = "current_limit",
        [BMS_PERMIT] = "permit",
        [BMS_FAULT] = "fault",
        [BMS_VOLTAGE] = "voltage",
        [BMS_CURRENT] = "current",
        [BMS_SOC] = "soc",
        [BMS_TEMPERATURE] = "temperature",
        [BMS_MIN_TEMPERATURE] = "min_temperature",
        [BMS_CELL_VOLTAGE] = "cell_voltage",
        [BMS_MIN_CELL_VOLTAGE] = "min_cell_voltage",
    };
    return names[role];
}

double bms_fresh_value(const struct bms_values *values, enum bms_role role, nanos now)
{
    const struct bms_signal *signal = &values->roles[role];
    return now - signal->time <= signal->max_age ? signal->value : NAN;
}
