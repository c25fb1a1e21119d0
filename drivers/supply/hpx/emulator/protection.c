// The output's controller: fault limits, the programmed responses to them (4.33), and restarts.

#include "drivers/supply/hpx/emulator/unit.h"

// Between messages, a running output is looked at this often.
#define WATCH_PERIOD MILLISECONDS(100)

enum response {
    RESPONSE_CARRY_ON,
    RESPONSE_DELAYED,
    RESPONSE_AT_ONCE,
    RESPONSE_WHILE_PRESENT
};

enum {
    OC_RESPONSE_LOW_VOLTAGE = 1,
    OC_RESPONSE_DELAYED = 2,
    RETRY_MOST = 7, // which stands for 20
    MOST_RETRIES = 20
};

// A fixed time, and so much for each unit of the response's delay field.
struct delay {
    unsigned fixed_ms;
    unsigned each_ms;
};

static const struct rule {
    unsigned response_code;
    unsigned status_code;
    unsigned status_bit;
    uint32_t shutdown_bit;
    struct delay shutdown;
    struct delay retry;
} rules[FAULT_COUNT] = {
    // clang-format off
    [FAULT_TEMPERATURE] = {OT_FAULT_RESPONSE, STATUS_TEMPERATURE, OVER_FAULT,
                           SHUTDOWN_SECONDARY_OTP, {10000, 0}, {10000, 0}},
    [FAULT_PRIMARY_TEMPERATURE] = {OT_FAULT_RESPONSE, STATUS_TEMPERATURE, OVER_FAULT,
                                   SHUTDOWN_PRIMARY_OTP, {10000, 0}, {10000, 0}},
    [FAULT_FAN] = {OT_FAULT_RESPONSE, STATUS_FAN_1_2, FAN_1_FAULT,
                   SHUTDOWN_FAN, {10000, 0}, {10000, 0}},
    [FAULT_HARDWARE_OV] = {VOUT_OV_FAULT_RESPONSE, STATUS_MFR_SPECIFIC, MFR_HW_OVP,
                           SHUTDOWN_HW_OVP, {0, 0}, {0, 0}},
    [FAULT_CONVERTER_OC] = {IOUTX_FAULT_RESPONSE, STATUS_MFR_SPECIFIC, MFR_IOUTX_OCP,
                            SHUTDOWN_IOUTX_OCP, {3000, 0}, {0, 10}},
    [FAULT_MAINS_LOW] = {VIN_UV_FAULT_RESPONSE, STATUS_INPUT, UNDER_FAULT,
                         SHUTDOWN_INPUT_BAD, {600, 0}, {6000, 0}},
    [FAULT_MAINS_HIGH] = {VIN_OV_FAULT_RESPONSE, STATUS_INPUT, OVER_FAULT,
                          SHUTDOWN_INPUT_OVP, {6000, 0}, {6000, 0}},
    [FAULT_OUTPUT_OV] = {VOUT_OV_FAULT_RESPONSE, STATUS_VOUT, OVER_FAULT,
                         SHUTDOWN_USER_OVP, {0, 0}, {0, 0}},
    [FAULT_OUTPUT_UV] = {VOUT_UV_FAULT_RESPONSE, STATUS_VOUT, UNDER_FAULT,
                         SHUTDOWN_OUTPUT_UV, {0, 20}, {0, 10}},
    [FAULT_OUTPUT_OC] = {IOUT_OC_FAULT_RESPONSE, STATUS_IOUT, IOUT_OC_FAULT,
                         SHUTDOWN_SW_OCP, {0, 50}, {0, 10}},
    // clang-format on
};

void hpx_unit_clear_status(struct hpx_unit *unit)
{
    for (unsigned code = STATUS_VOUT; code <= STATUS_FAN_1_2; code++)
        put_raw(unit, code, 0);
}

static bool exceeds(const struct hpx_unit *unit, unsigned code, unsigned other_code)
{
    return hpx_unit_value(unit, code) > hpx_unit_value(unit, other_code);
}

static bool is_regulating(enum mode mode)
{
    return mode == MODE_CC || mode == MODE_CV;
}

static bool is_present(const struct hpx_unit *unit, enum fault fault, enum mode mode)
{
    switch (fault) {
    case FAULT_TEMPERATURE:
        return exceeds(unit, READ_TEMPERATURE_1, OT_SEC_FAULT_LIMIT);
    case FAULT_PRIMARY_TEMPERATURE:
        return exceeds(unit, READ_TEMPERATURE_2, OT_PRI_FAULT_LIMIT);
    case FAULT_OUTPUT_OV:
        return mode != MODE_OFF && exceeds(unit, READ_VOUT, VOUT_OV_FAULT_LIMIT);
    case FAULT_OUTPUT_UV:
        return is_regulating(mode) && exceeds(unit, VOUT_UV_FAULT_LIMIT, READ_VOUT);
    case FAULT_OUTPUT_OC:
        return mode == MODE_CC;
    default:
        return unit->injected[fault];
    }
}

static void latch_warnings(struct hpx_unit *unit, enum mode mode)
{
    if (exceeds(unit, READ_TEMPERATURE_1, OT_SEC_WARN_LIMIT) ||
        exceeds(unit, READ_TEMPERATURE_2, OT_PRI_WARN_LIMIT))
        latch_status(unit, STATUS_TEMPERATURE, OVER_WARNING);
    if (unit->injected[FAULT_MAINS_LOW])
        latch_status(unit, STATUS_INPUT, UNDER_WARNING);
    if (unit->injected[FAULT_MAINS_HIGH])
        latch_status(unit, STATUS_INPUT, OVER_WARNING);
    if (!is_regulating(mode))
        return;
    if (exceeds(unit, READ_VOUT, VOUT_OV_WARN_LIMIT))
        latch_status(unit, STATUS_VOUT, OVER_WARNING);
    if (exceeds(unit, VOUT_UV_WARN_LIMIT, READ_VOUT))
        latch_status(unit, STATUS_VOUT, UNDER_WARNING);
    if (exceeds(unit, READ_IOUT, IOUT_OC_WARN_LIMIT))
        latch_status(unit, STATUS_IOUT, IOUT_OC_WARNING);
    if (mode == MODE_CC)
        latch_status(unit, STATUS_IOUT, IOUT_LIMITING);
    if (mode == MODE_CC && exceeds(unit, IOUT_OC_LV_FAULT_LIMIT, READ_VOUT))
        latch_status(unit, STATUS_IOUT, IOUT_OC_LV_FAULT);
}

// The current limit's response has codes of its own (4.33.2).
static enum response response_to(const struct hpx_unit *unit, enum fault fault)
{
    const unsigned code = get_raw(unit, rules[fault].response_code) >> 6;
    if (fault != FAULT_OUTPUT_OC || code == RESPONSE_CARRY_ON)
        return (enum response)code;
    if (code == OC_RESPONSE_LOW_VOLTAGE && !exceeds(unit, IOUT_OC_LV_FAULT_LIMIT, READ_VOUT))
        return RESPONSE_CARRY_ON;
    return code == OC_RESPONSE_DELAYED ? RESPONSE_DELAYED : RESPONSE_AT_ONCE;
}

static nanos delay_of(const struct hpx_unit *unit, enum fault fault, struct delay delay)
{
    const unsigned count = get_raw(unit, rules[fault].response_code) & 7;
    return MILLISECONDS(delay.fixed_ms + delay.each_ms * count);
}

static void shut_down(struct hpx_unit *unit, enum fault fault, nanos now)
{
    struct protection *protection = &unit->live.protections[fault];
    const unsigned setting = get_raw(unit, rules[fault].response_code) >> 3 & 7;
    protection->due = NEVER;
    if (response_to(unit, fault) == RESPONSE_WHILE_PRESENT) {
        protection->hold = HOLD_WHILE_PRESENT;
    } else if (protection->retries < (setting == RETRY_MOST ? MOST_RETRIES : setting)) {
        protection->retries++;
        protection->hold = HOLD_UNTIL_RETRY;
        protection->due = now + delay_of(unit, fault, rules[fault].retry);
    } else {
        protection->hold = HOLD_LATCHED;
    }
}

static void protect(struct hpx_unit *unit, enum fault fault, enum mode mode, nanos now)
{
    struct protection *protection = &unit->live.protections[fault];
    const bool present = is_present(unit, fault, mode);
    if (present)
        latch_status(unit, rules[fault].status_code, rules[fault].status_bit);
    if ((protection->hold == HOLD_WHILE_PRESENT && !present) ||
        (protection->hold == HOLD_UNTIL_RETRY && now >= protection->due)) {
        protection->hold = HOLD_NONE;
        protection->due = NEVER;
    }
    if (protection->hold != HOLD_NONE)
        return;
    const enum response response = present ? response_to(unit, fault) : RESPONSE_CARRY_ON;
    if (response == RESPONSE_CARRY_ON || !unit->live.commanded) {
        protection->due = NEVER;
        if (is_regulating(mode))
            protection->retries = 0;
        return;
    }
    // The delay applies to "while present" too: chapter 9 gives 10 s of notice by default.
    if (protection->due == NEVER)
        protection->due = now + delay_of(unit, fault, rules[fault].shutdown);
    if (response == RESPONSE_AT_ONCE || now >= protection->due)
        shut_down(unit, fault, now);
}

// Switching off and on again clears the latches and the status (3.14, 4.1).
static uint32_t follow_commands(struct hpx_unit *unit)
{
    const bool inverted = !(get_raw(unit, USER_CONFIGURATION) & CFG_REMOTE_INHIBIT_LOGIC);
    const uint32_t reasons = (get_raw(unit, OPERATION) ? 0U : SHUTDOWN_COMMAND_OFF) |
                             (unit->inhibited == inverted ? 0U : SHUTDOWN_REMOTE_OFF);
    if (!reasons && !unit->live.commanded) {
        hpx_unit_clear_status(unit);
        for (size_t i = 0; i < FAULT_COUNT; i++)
            unit->live.protections[i] = (struct protection){.due = NEVER};
    }
    unit->live.commanded = !reasons;
    return reasons;
}

static void drive(struct hpx_unit *unit, bool on)
{
    const unsigned configuration = get_raw(unit, USER_CONFIGURATION);
    struct stage_drive wanted = {on, hpx_unit_value(unit, VOUT_COMMAND),
                                 hpx_unit_value(unit, IOUT_OC_FAULT_LIMIT)};
    if (!(configuration & CFG_POTENTIOMETER_DISABLE))
        wanted.voltage_v += unit->quirks->potentiometer * unit->product->voltage_v;
    // Nothing is connected to the analogue inputs.
    if (configuration & CFG_ANALOG_PROG && !(configuration & CFG_DISABLE_VPROG))
        wanted.voltage_v = 0;
    if (configuration & CFG_ANALOG_PROG && !(configuration & CFG_DISABLE_IPROG))
        wanted.current_a = 0;
    const double voltage_v = stage_truth(unit->setup.stages[0]).voltage_v;
    const double power_w = hpx_unit_value(unit, POUT_MAX);
    unit->power_limited = unit->quirks->low_line && wanted.current_a * voltage_v > power_w;
    if (unit->power_limited)
        wanted.current_a = power_w / voltage_v;
    const struct stage_drive present = stage_drive(unit->setup.stages[0]);
    if (present.on != on || present.voltage_v != wanted.voltage_v ||
        present.current_a != wanted.current_a)
        stage_set_drive(unit->setup.stages[0], wanted);
}

static uint32_t reasons_to_hold(const struct hpx_unit *unit)
{
    uint32_t reasons = 0;
    for (size_t i = 0; i < FAULT_COUNT; i++) {
        const enum hold hold = unit->live.protections[i].hold;
        reasons |= (hold != HOLD_NONE ? rules[i].shutdown_bit : 0U) |
                   (hold == HOLD_UNTIL_RETRY ? SHUTDOWN_HOLD : 0U) |
                   (hold == HOLD_LATCHED ? SHUTDOWN_LATCH : 0U);
    }
    return reasons;
}

static void schedule(struct hpx_unit *unit, nanos now)
{
    nanos due = unit->live.commanded ? now + WATCH_PERIOD : NEVER;
    for (size_t i = 0; i < FAULT_COUNT; i++)
        if (unit->live.protections[i].due < due)
            due = unit->live.protections[i].due;
    if (due == NEVER)
        timer_stop(&unit->timer);
    else
        timer_start_at(&unit->timer, due);
}

void hpx_unit_update(struct hpx_unit *unit)
{
    if (!unit->powered) {
        timer_stop(&unit->timer);
        drive(unit, false);
        return;
    }
    const nanos now = clock_now(unit->setup.clock);
    uint32_t reasons = follow_commands(unit);
    const bool was_on = stage_drive(unit->setup.stages[0]).on;
    drive(unit, was_on && !reasons);
    enum mode mode = hpx_unit_measure(unit);
    latch_warnings(unit, mode);
    for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
        protect(unit, fault, mode, now);
    reasons |= reasons_to_hold(unit);
    drive(unit, !reasons);
    if (was_on != !reasons)
        mode = hpx_unit_measure(unit);
    if (!reasons && get_raw(unit, SHUTDOWN_EVENT))
        put_raw(unit, SHUTDOWN_EVENT_LAST, get_raw(unit, SHUTDOWN_EVENT));
    put_raw(unit, SHUTDOWN_EVENT, reasons);
    hpx_unit_summarise(unit, mode);
    schedule(unit, now);
}
