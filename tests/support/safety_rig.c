#include "tests/support/safety_rig.h"

static bool same(double value, double expected)
{
    return value == expected || (isnan(value) && isnan(expected));
}

void test_finding(struct finding finding, struct finding expected, const char *file, int line)
{
    if (finding.trip == expected.trip && same(finding.value, expected.value) &&
        same(finding.limit, expected.limit) && finding.which == expected.which)
        return;
    print_error("{%d, %.17g, %.17g, %d} is not {%d, %.17g, %.17g, %d}\n", finding.trip,
                finding.value, finding.limit, finding.which, expected.trip, expected.value,
                expected.limit, expected.which);
    _fail(file, line);
}

struct limits safety_pack(void)
{
    return (struct limits){.battery = true,
                           .capacity_ah = 60,
                           .charge_voltage_v = 25,
                           .allowed_voltage_v = 26,
                           .max_voltage_v = 27,
                           .min_voltage_v = 16,
                           .max_cell_voltage_v = 3.375,
                           .min_cell_voltage_v = 2,
                           .max_current_a = 20,
                           .min_temperature_c = 0,
                           .max_temperature_c = 45,
                           .max_heating_c_per_min = 3,
                           .max_time_s = 3600,
                           .max_charge_ah = 70,
                           .max_resistance_ohm = INFINITY,
                           .min_capacitance_f = 1,
                           .full_voltage_v = 23.5};
}

struct limits safety_non_battery(void)
{
    struct limits limits = safety_pack();
    limits.battery = false;
    limits.capacity_ah = 0;
    return limits;
}

const struct ratings safety_supply = {
    .ranges = {[SETPOINT_VOLTAGE] = {true, 0, RATED_V, SETPOINT_STEP},
               [SETPOINT_CURRENT] = {true, 0, RATED_A, SETPOINT_STEP},
               [SETPOINT_OVP] = {true, 0, 36, SETPOINT_STEP},
               [SETPOINT_UVL] = {true, 0, 30, SETPOINT_STEP}},
    .accuracy = {0.004, 0.03},
    .ovp_ratio = 1};

struct reading safety_reading(nanos time, enum mode mode, double voltage_v, double current_a)
{
    struct reading reading = {
        .time = time, .mode = mode, .voltage_v = voltage_v, .current_a = current_a};
    for (int i = 0; i < SETPOINT_COUNT; i++)
        reading.setpoints[i] = NAN;
    return reading;
}

struct finding safety_read(struct supervisor *supervisor, nanos time, enum mode mode,
                           double voltage_v, double current_a)
{
    const struct reading reading = safety_reading(time, mode, voltage_v, current_a);
    return supervisor_judge(supervisor, &reading);
}

void safety_set(struct supervisor *supervisor, enum setpoint setpoint, double value, nanos time)
{
    assert_well(supervisor_note_setpoint(supervisor, setpoint, value, value, time));
}

struct supervisor safety_prepared(struct limits limits, double diode_drop_v)
{
    const struct ratings ratings = safety_supply;
    struct supervisor supervisor;
    supervisor_init(&supervisor, &limits, &ratings, diode_drop_v, false);
    safety_set(&supervisor, SETPOINT_VOLTAGE, 25, 0);
    safety_set(&supervisor, SETPOINT_CURRENT, 10, 0);
    safety_set(&supervisor, SETPOINT_OVP, 27, 0);
    safety_set(&supervisor, SETPOINT_UVL, 16, 0);
    return supervisor;
}

struct supervisor safety_switched_on(struct limits limits, double diode_drop_v)
{
    struct supervisor supervisor = safety_prepared(limits, diode_drop_v);
    assert_well(safety_read(&supervisor, SECONDS(1), MODE_OFF, 24.5, 0));
    supervisor_note_switch(&supervisor, true, SECONDS(2));
    return supervisor;
}
