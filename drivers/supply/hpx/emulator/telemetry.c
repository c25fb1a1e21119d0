// The registers that report: readings, and the summaries at the top of the status tree.
#include <math.h>

#include "core/base/memory.h"
#include "drivers/supply/hpx/emulator/unit.h"

enum status_word {
    WORD_NONE_OF_THE_ABOVE = 1 << 0,
    WORD_CML = 1 << 1,
    WORD_TEMPERATURE = 1 << 2,
    WORD_VIN_UV = 1 << 3,
    WORD_IOUT_OC = 1 << 4,
    WORD_VOUT_OV = 1 << 5,
    WORD_OFF = 1 << 6,
    WORD_FANS = 1 << 10,
    WORD_POWER_NOT_GOOD = 1 << 11,
    WORD_MFR_SPECIFIC = 1 << 12,
    WORD_INPUT = 1 << 13,
    WORD_IOUT = 1 << 14,
    WORD_VOUT = 1 << 15
};

enum status_internal {
    INTERNAL_CURRENT_LIMIT = 1 << 0,
    INTERNAL_POWER_LIMIT = 1 << 1,
    INTERNAL_HIGH_LINE = 1 << 2,
    INTERNAL_PWM_ENABLE = 1 << 3,
    INTERNAL_OTP_WARNING = 1 << 4,
    INTERNAL_OTP_FAULT = 1 << 5,
    INTERNAL_FAN_FAULT = 1 << 7,
    INTERNAL_UNDER_VOLTAGE = 1 << 9,
    INTERNAL_ANALOG_PROG = 1 << 10,
    INTERNAL_STANDBY_ENABLE = 1 << 11,
    INTERNAL_PRELOAD_ENABLE = 1 << 19,
    INTERNAL_PRIMARY_OTP = 1 << 26,
    INTERNAL_SECONDARY_OTP = 1 << 29
};

enum {
    STATE_OFF = 1,
    STATE_SOFT_START = 3,
    STATE_ON = 5,
    PRIMARY_INPUT_UV = 1 << 1,
    PRIMARY_INPUT_OV = 1 << 2,
    PRIMARY_OT_FAULT = 1 << 10,
    PFC_AC_UV = 1 << 0,
    PFC_AC_OV = 1 << 1,
    PFC_OTP = 1 << 6,
    PFC_RUNNING_ON_HIGH_LINE = 0x1B,
    PFC_ON_STATE = 5
};

// For each branch of the tree: its bit in STATUS_WORD, and the bits of it that STATUS_BYTE names.
static const struct branch {
    unsigned code;
    unsigned any_bit;
    unsigned named;
    unsigned named_bit;
} branches[] = {
    {STATUS_VOUT, WORD_VOUT, OVER_FAULT, WORD_VOUT_OV},
    {STATUS_IOUT, WORD_IOUT, IOUT_OC_FAULT, WORD_IOUT_OC},
    {STATUS_INPUT, WORD_INPUT, UNDER_FAULT, WORD_VIN_UV},
    {STATUS_TEMPERATURE, 0, 0xFF, WORD_TEMPERATURE},
    {STATUS_CML, 0, 0xFF, WORD_CML},
    {STATUS_MFR_SPECIFIC, WORD_MFR_SPECIFIC, 0, 0},
    {STATUS_FAN_1_2, WORD_FANS, 0, 0},
};

static unsigned bit_if(bool condition, unsigned bit)
{
    return condition ? bit : 0;
}

static double mains_rms_v(const struct hpx_unit *unit)
{
    const double usual_v = unit->quirks->low_line ? 115 : 230;
    return unit->injected[FAULT_MAINS_LOW] ? 80 : unit->injected[FAULT_MAINS_HIGH] ? 280 : usual_v;
}

enum mode hpx_unit_measure(struct hpx_unit *unit)
{
    const struct stage_output output = stage_measure(unit->setup.stages[0]);
    const double power_w = output.voltage_v * output.current_a;
    const double effort = fmin(fmax(power_w / unit->product->power_w, 0), 1);
    const double duty = fmax(30 + 50 * effort, hpx_unit_value(unit, FAN_COMMAND_1));
    put_value(unit, READ_VOUT, output.voltage_v);
    put_value(unit, READ_IOUT, output.current_a);
    put_value(unit, READ_POUT, power_w);
    put_value(unit, READ_VIN, M_SQRT2 * mains_rms_v(unit));
    put_value(unit, READ_TEMPERATURE_1, unit->injected[FAULT_TEMPERATURE] ? 120 : 35 + 40 * effort);
    put_value(unit, READ_TEMPERATURE_2,
              unit->injected[FAULT_PRIMARY_TEMPERATURE] ? 100 : 30 + 30 * effort);
    put_value(unit, FAN_DUTY_CYCLE, duty);
    put_value(unit, READ_FAN_SPEED_1, unit->injected[FAULT_FAN] ? 0 : 150 * duty);
    put_value(unit, READ_FAN_SPEED_2, 150 * duty);
    put_raw(unit, RUN_TIME, (uint32_t)(clock_now(unit->setup.clock) / SECONDS(3600)));
    return stage_drive(unit->setup.stages[0]).on ? output.mode : MODE_OFF;
}

static bool is_under_voltage(const struct hpx_unit *unit)
{
    return get_raw(unit, READ_VOUT) < get_raw(unit, VOUT_UV_FAULT_LIMIT);
}

static unsigned status_word(const struct hpx_unit *unit, enum mode mode)
{
    unsigned word = bit_if(mode == MODE_OFF, WORD_OFF) |
                    bit_if(mode == MODE_OFF || is_under_voltage(unit), WORD_POWER_NOT_GOOD);
    for (const struct branch *branch = branches; branch < branches + COUNT_OF(branches); branch++) {
        const unsigned bits = get_raw(unit, branch->code);
        word |= bit_if(bits, branch->any_bit) | bit_if(bits & branch->named, branch->named_bit) |
                bit_if(bits & ~branch->named, WORD_NONE_OF_THE_ABOVE);
    }
    return word;
}

static unsigned status_internal(const struct hpx_unit *unit, enum mode mode)
{
    const unsigned configuration = get_raw(unit, USER_CONFIGURATION);
    const unsigned no_preload =
        CFG_PRELOAD_DISABLE | bit_if(mode == MODE_OFF, CFG_NO_PRELOAD_IN_SD);
    const unsigned hot = INTERNAL_OTP_WARNING | INTERNAL_OTP_FAULT;
    const unsigned limit = unit->power_limited ? INTERNAL_POWER_LIMIT : INTERNAL_CURRENT_LIMIT;
    return INTERNAL_STANDBY_ENABLE | bit_if(mode == MODE_CC, limit) |
           bit_if(!unit->injected[FAULT_MAINS_LOW] && !unit->quirks->low_line, INTERNAL_HIGH_LINE) |
           bit_if(mode != MODE_OFF, INTERNAL_PWM_ENABLE) |
           bit_if(unit->injected[FAULT_TEMPERATURE], hot | INTERNAL_SECONDARY_OTP) |
           bit_if(unit->injected[FAULT_PRIMARY_TEMPERATURE], hot | INTERNAL_PRIMARY_OTP) |
           bit_if(unit->injected[FAULT_FAN], INTERNAL_FAN_FAULT) |
           bit_if(is_under_voltage(unit), INTERNAL_UNDER_VOLTAGE) |
           bit_if(configuration & CFG_ANALOG_PROG, INTERNAL_ANALOG_PROG) |
           bit_if(!(configuration & no_preload), INTERNAL_PRELOAD_ENABLE);
}

static void put_words(struct hpx_unit *unit, unsigned code, const uint32_t words[4])
{
    for (size_t i = 0; i < 4; i++)
        put_little(unit->live.registers.data[code] + WORD_SIZE * i, WORD_SIZE, words[i]);
}

static void summarise_primary(struct hpx_unit *unit)
{
    const bool low = unit->injected[FAULT_MAINS_LOW];
    const bool high = unit->injected[FAULT_MAINS_HIGH];
    const bool hot = unit->injected[FAULT_PRIMARY_TEMPERATURE];
    put_raw(unit, STATUS_PRIMARY,
            bit_if(low, PRIMARY_INPUT_UV) | bit_if(high, PRIMARY_INPUT_OV) |
                bit_if(hot, PRIMARY_OT_FAULT));
    const unsigned faults = bit_if(low, PFC_AC_UV) | bit_if(high, PFC_AC_OV) | bit_if(hot, PFC_OTP);
    const uint32_t bus_v = 400;
    put_words(unit, READ_DATA_PFC1,
              (uint32_t[]){get_raw(unit, READ_VIN), bus_v, get_raw(unit, READ_TEMPERATURE_2),
                           faults << 8});
    unit->live.registers.data[READ_DATA_PFC1][8] = PFC_RUNNING_ON_HIGH_LINE;
    put_raw(unit, READ_INFO_PFC1, get_raw(unit, FIRMWARE_REVISION) | PFC_ON_STATE << 8);
}

void hpx_unit_summarise(struct hpx_unit *unit, enum mode mode)
{
    const unsigned word = status_word(unit, mode);
    put_raw(unit, STATUS_WORD, word);
    put_raw(unit, STATUS_BYTE, word);
    put_raw(unit, STATUS_INTERNAL, status_internal(unit, mode));
    put_raw(unit, STATE_INTERNAL,
            mode == MODE_OFF  ? STATE_OFF
            : mode == MODE_ON ? STATE_SOFT_START
                              : STATE_ON);
    put_words(unit, READ_OUTPUT,
              (uint32_t[]){get_raw(unit, READ_VOUT), get_raw(unit, READ_IOUT),
                           get_raw(unit, READ_POUT), word});
    put_words(unit, READ_CONDITION,
              (uint32_t[]){get_raw(unit, READ_TEMPERATURE_1), get_raw(unit, READ_TEMPERATURE_2),
                           get_raw(unit, READ_FAN_SPEED_1), (uint32_t)mains_rms_v(unit)});
    summarise_primary(unit);
}
