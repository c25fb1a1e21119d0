#include "core/config/limit_fields.h"

#include <math.h>

#define MEMBER(name) #name, offsetof(struct limits, name)
#define SHOWN (LIMIT_IN_SCRIPT | LIMIT_IN_LOG)
#define ALL (LIMIT_IN_FILE | SHOWN)

const struct limit_field limit_fields[] = {
    {"capacity", MEMBER(capacity_ah), QUANTITY_CHARGE, SHOWN},
    {"max_current", MEMBER(max_current_a), QUANTITY_CURRENT, ALL},
    {"charge_voltage", MEMBER(charge_voltage_v), QUANTITY_VOLTAGE, ALL},
    {"max_voltage", MEMBER(max_voltage_v), QUANTITY_VOLTAGE, ALL},
    {"min_voltage", MEMBER(min_voltage_v), QUANTITY_VOLTAGE, ALL},
    {"allowed_voltage", MEMBER(allowed_voltage_v), QUANTITY_VOLTAGE, SHOWN},
    {"max_cell_voltage", MEMBER(max_cell_voltage_v), QUANTITY_VOLTAGE, 0},
    {"min_cell_voltage", MEMBER(min_cell_voltage_v), QUANTITY_VOLTAGE, 0},
    {"min_temperature", MEMBER(min_temperature_c), QUANTITY_TEMPERATURE, ALL},
    {"max_temperature", MEMBER(max_temperature_c), QUANTITY_TEMPERATURE, ALL},
    {"max_heating", MEMBER(max_heating_c_per_min), QUANTITY_HEATING, LIMIT_IN_FILE | LIMIT_IN_LOG},
    {"max_time", MEMBER(max_time_s), QUANTITY_TIME, ALL},
    {"max_charge", MEMBER(max_charge_ah), QUANTITY_CHARGE, ALL},
    {"max_load", MEMBER(max_load_a), QUANTITY_CURRENT, ALL | LIMIT_MAY_CHANGE},
    {"max_resistance", MEMBER(max_resistance_ohm), QUANTITY_RESISTANCE,
     LIMIT_IN_FILE | LIMIT_IN_LOG | LIMIT_MAY_CHANGE},
};

const struct limits limits_none = {.max_voltage_v = INFINITY,
                                   .max_cell_voltage_v = INFINITY,
                                   .max_current_a = INFINITY,
                                   .min_temperature_c = -INFINITY,
                                   .max_temperature_c = INFINITY,
                                   .max_heating_c_per_min = INFINITY,
                                   .max_time_s = INFINITY,
                                   .max_charge_ah = INFINITY,
                                   .max_resistance_ohm = INFINITY};
