#include "core/interface/supply.h"

#include <math.h>
#include <string.h>

#include "core/config/station_config.h"

static const struct {
    const char *name;
    const char *unit;
} setpoints[SETPOINT_COUNT] = {
    [SETPOINT_VOLTAGE] = {"voltage", "V"},
    [SETPOINT_CURRENT] = {"current", "A"},
    [SETPOINT_OVP] = {"ovp", "V"},
    [SETPOINT_UVL] = {"uvl", "V"},
    [SETPOINT_VOLTAGE_SLEW] = {"voltage_slew", "V/s"},
    [SETPOINT_CURRENT_SLEW] = {"current_slew", "A/s"},
    [SETPOINT_WOBBLE_DEPTH] = {"wobble_depth", "of the voltage"},
    [SETPOINT_WOBBLE_FREQUENCY] = {"wobble_frequency", "Hz"},
};

bool supply_has_serial(const struct supply_config *config, const struct supply_identity *identity)
{
    return !config->serial[0] || strcmp(config->serial, identity->serial) == 0;
}

const char *supply_problem(struct supply *supply)
{
    if (supply->update_problem)
        supply->update_problem(supply);
    return supply->problem.text;
}

struct reading reading_unknown(void)
{
    // An output is on until its supply says otherwise.
    struct reading reading = {.voltage_v = NAN, .current_a = NAN, .mode = MODE_ON};
    for (int i = 0; i < SETPOINT_COUNT; i++)
        reading.setpoints[i] = NAN;
    return reading;
}

const char *setpoint_name(enum setpoint setpoint)
{
    return setpoints[setpoint].name;
}

const char *setpoint_unit(enum setpoint setpoint)
{
    return setpoints[setpoint].unit;
}

const char *mode_name(enum mode mode)
{
    static const char *const names[] = {
        [MODE_OFF] = "off", [MODE_ON] = "on", [MODE_CC] = "cc", [MODE_CV] = "cv"};
    return names[mode];
}
