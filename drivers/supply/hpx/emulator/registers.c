// What the registers hold from the factory, and what writing each of them does.
#include <math.h>
#include <string.h>

#include "core/base/text.h"
#include "drivers/supply/hpx/emulator/unit.h"

enum {
    EXPONENT_BITS = 5,
    MANTISSA_BITS = 11,
    LARGEST_MANTISSA = 1023,
    PRODUCT_HPF = 0x4000, // in MFR_PRODUCT_CODE
    SERIAL_STOP_BITS = 4, // bytes of SERIAL_COMM_CONFIG
    SERIAL_PARITY = 5,
    PARITY_EVEN = 2,
    PARITY_ODD = 3
};

static int sign_extend(uint32_t value, unsigned bits)
{
    const int sign = 1 << (bits - 1);
    return ((int)(value & ((1U << bits) - 1)) ^ sign) - sign;
}

static bool is_output_voltage(unsigned code)
{
    return code == VOUT_COMMAND || code == READ_VOUT || code == MFR_VOUT_MAX ||
           code == IOUT_OC_LV_FAULT_LIMIT ||
           (code >= VOUT_OV_FAULT_LIMIT && code <= VOUT_UV_FAULT_LIMIT);
}

static int vout_exponent(const struct hpx_unit *unit)
{
    return sign_extend(get_raw(unit, VOUT_MODE), EXPONENT_BITS);
}

uint16_t hpx_unit_encode(const struct hpx_unit *unit, unsigned code, double value)
{
    if (is_output_voltage(code))
        return (uint16_t)lround(fmin(fmax(ldexp(value, -vout_exponent(unit)), 0), UINT16_MAX));
    if (value == 0)
        return 0;
    int exponent = -16;
    double mantissa = ldexp(value, -exponent);
    for (; fabs(mantissa) >= LARGEST_MANTISSA + 0.5 && exponent < 15; exponent++)
        mantissa /= 2;
    const long whole = lround(fmin(fmax(mantissa, -LARGEST_MANTISSA), LARGEST_MANTISSA));
    return (uint16_t)((unsigned)exponent << MANTISSA_BITS |
                      ((unsigned)whole & ((1U << MANTISSA_BITS) - 1)));
}

double hpx_unit_decode(const struct hpx_unit *unit, unsigned code, uint32_t word)
{
    if (is_output_voltage(code))
        return ldexp(word, vout_exponent(unit));
    return ldexp(sign_extend(word, MANTISSA_BITS),
                 sign_extend(word >> MANTISSA_BITS, EXPONENT_BITS));
}

double hpx_unit_value(const struct hpx_unit *unit, unsigned code)
{
    return hpx_unit_decode(unit, code, get_raw(unit, code));
}

static double rated_current_a(const struct hpx_unit *unit)
{
    return unit->product->power_w / unit->product->voltage_v;
}

double hpx_unit_highest(const struct hpx_unit *unit, unsigned code)
{
    const double share = code == VOUT_COMMAND ? 1.05 : 1.15;
    const double value =
        is_output_voltage(code) ? share * unit->product->voltage_v : 1.1 * rated_current_a(unit);
    return hpx_unit_decode(unit, code, hpx_unit_encode(unit, code, value));
}

unsigned hpx_unit_address(const struct hpx_unit *unit)
{
    const unsigned id = get_raw(unit, SLAVE_ID);
    return id ? id : (get_raw(unit, SLAVE_BASE_ADR) & 0xF0) | unit->address_pins;
}

static void put_text(struct hpx_unit *unit, unsigned code, const char *text)
{
    uint8_t *data = unit->live.registers.data[code];
    memset(data, unit->quirks->padding, hpx_unit_commands[code].size);
    memcpy(data, text, strnlen(text, hpx_unit_commands[code].size));
}

static void put_ratings(struct hpx_unit *unit)
{
    const struct product *product = unit->product;
    const double nominal_v = product->voltage_v;
    put_raw(unit, VOUT_MODE, unit->quirks->coarse_vout ? 0x18 : nominal_v < 60 ? 0x16 : 0x17);
    put_value(unit, VOUT_COMMAND, nominal_v);
    put_value(unit, VOUT_OV_FAULT_LIMIT, product->ovp_v);
    // The manual gives these for 24 V.
    put_value(unit, VOUT_OV_WARN_LIMIT, nominal_v * 26 / 24);
    put_value(unit, VOUT_UV_WARN_LIMIT, nominal_v * 23 / 24);
    put_value(unit, VOUT_UV_FAULT_LIMIT, nominal_v * 0.95);
    put_value(unit, MFR_VOUT_MAX, hpx_unit_highest(unit, VOUT_COMMAND));
    const uint32_t limit_a = (uint32_t)(product->power_w * 108 / (100 * nominal_v));
    put_raw(unit, IOUT_OC_FAULT_LIMIT, limit_a);
    put_raw(unit, IOUT_OC_WARN_LIMIT, limit_a);
    put_raw(unit, MFR_IOUT_MAX, (uint32_t)lround(rated_current_a(unit)));
    const double low_line_w = product->code & PRODUCT_HPF ? 1500 : 1400;
    put_value(unit, POUT_MAX, unit->quirks->low_line ? low_line_w : product->power_w);
    put_value(unit, MFR_POUT_MAX, product->power_w);
    put_value(unit, MFR_PIN_MAX, product->code & PRODUCT_HPF ? 3300 : 1700);
}

static void put_identity(struct hpx_unit *unit)
{
    char serial[LARGEST_BLOCK];
    TEXT_FORMAT(serial, "SIM%05d", unit->setup.config->address);
    put_raw(unit, MFR_PRODUCT_CODE, unit->product->code);
    put_text(unit, MFR_ID, "XP Power");
    put_text(unit, MFR_MODEL, unit->product->name + (unit->quirks->bare_model ? strlen("HP") : 0));
    put_text(unit, MFR_REVISION, "0002");
    put_text(unit, MFR_LOCATION, "Emulator");
    put_text(unit, MFR_DATE, "251119");
    put_text(unit, MFR_SERIAL, unit->setup.serial ? unit->setup.serial : serial);
}

// What its owner must have stored, for the unit to be reached as configured.
static void put_installation(struct hpx_unit *unit)
{
    const struct supply_config *config = unit->setup.config;
    put_raw(unit, SLAVE_BASE_ADR, (unsigned)config->address & 0xF0);
    if (strcmp(config->protocol, "scpi") == 0)
        put_raw(unit, HARDWARE_CONFIG, HARDWARE_SCPI);
    if (config->hardened)
        put_raw(unit, OPERATION, 0);
    if (unit->medium == MEDIUM_CAN)
        put_raw(unit, CANBUS_BIT_RATE, config->baud);
    if (unit->medium == MEDIUM_SERIAL) {
        uint8_t *serial = unit->live.registers.data[SERIAL_COMM_CONFIG];
        put_raw(unit, SERIAL_COMM_CONFIG, config->baud);
        serial[SERIAL_STOP_BITS] = config->stop_bits == 2;
        if (config->parity != 'e')
            serial[SERIAL_PARITY] = config->parity == 'o' ? PARITY_ODD : 0;
    }
}

void hpx_unit_manufacture(struct hpx_unit *unit)
{
    for (unsigned code = 0; code < COMMAND_COUNT; code++)
        put_raw(unit, code, hpx_unit_commands[code].initial);
    unit->live.registers.data[SERIAL_COMM_CONFIG][SERIAL_PARITY] = PARITY_EVEN;
    put_ratings(unit);
    put_identity(unit);
    unit->factory = unit->live.registers;
    put_installation(unit);
    unit->stored = unit->live.registers;
}

void hpx_unit_power_up(struct hpx_unit *unit)
{
    memset(&unit->live, 0, sizeof unit->live);
    unit->live.registers = unit->stored;
    for (size_t i = 0; i < FAULT_COUNT; i++)
        unit->live.protections[i].due = NEVER;
    unit->powered = true;
    hpx_unit_update(unit);
}

static void copy_settings(struct registers *to, const struct registers *from)
{
    for (unsigned code = 0; code < COMMAND_COUNT; code++)
        if (hpx_unit_commands[code].access & STORED)
            memcpy(to->data[code], from->data[code], LARGEST_BLOCK);
}

static enum verdict refuse(struct hpx_unit *unit, enum verdict verdict)
{
    const bool bad_data = verdict == WRONG_SIZE || verdict == INVALID_VALUE;
    latch_status(unit, STATUS_CML, bad_data ? CML_INVALID_DATA : CML_INVALID_COMMAND);
    return verdict;
}

enum verdict hpx_unit_check(struct hpx_unit *unit, unsigned code, enum access direction)
{
    const unsigned access = code < COMMAND_COUNT ? hpx_unit_commands[code].access : 0;
    if (!access || (access & HPF_ONLY && !(unit->product->code & PRODUCT_HPF)))
        return refuse(unit, UNKNOWN_COMMAND);
    return access & direction ? ACCEPTED : refuse(unit, WRONG_DIRECTION);
}

static bool within(double value, double lowest, double highest)
{
    return value >= lowest && value <= highest;
}

static bool is_valid(const struct hpx_unit *unit, unsigned code, uint32_t raw)
{
    const double value = hpx_unit_decode(unit, code, raw);
    switch (code) {
    case OPERATION:
        return raw == 0 || raw == OPERATION_ON;
    case WRITE_PROTECT:
        return raw == PROTECT_NOTHING || raw == PROTECT_ALL_BUT_VOUT ||
               raw == PROTECT_ALL_BUT_OPERATION || raw == PROTECT_ALL;
    case OT_FAULT_RESPONSE:
    case VIN_OV_FAULT_RESPONSE:
    case VIN_UV_FAULT_RESPONSE:
    case IOUTX_FAULT_RESPONSE:
        return raw >> 6 != 0; // these cannot be told to carry on (4.33.1)
    case FAN_COMMAND_1:
        return within(value, 0, 100);
    case VOUT_RAMP_UP:
    case VOUT_RAMP_DOWN:
        return within(value, 35, 1000);
    case IOUT_RAMP_UP:
    case IOUT_RAMP_DOWN:
        return within(value, 20, 20000);
    case CANBUS_BIT_RATE:
        return within(raw, 10000, 1000000);
    case SERIAL_COMM_CONFIG:
        return within(raw, 1, 921600);
    case IOUT_OC_FAULT_LIMIT:
    case IOUT_OC_WARN_LIMIT:
        return within(value, 0, hpx_unit_highest(unit, code));
    case STORE_DEFAULT_ALL:
        return false; // only in the factory
    default:
        return !is_output_voltage(code) || value <= hpx_unit_highest(unit, code);
    }
}

static void carry_out(struct hpx_unit *unit, unsigned code, const uint8_t *data, size_t size)
{
    switch (code) {
    case CLEAR_FAULTS:
        hpx_unit_clear_status(unit);
        break;
    case RESTORE_DEFAULT_ALL:
        copy_settings(&unit->live.registers, &unit->factory);
        break;
    case RESTORE_USER_ALL:
        copy_settings(&unit->live.registers, &unit->stored);
        break;
    case STORE_USER_ALL:
        copy_settings(&unit->stored, &unit->live.registers);
        unit->live.busy_until = clock_now(unit->setup.clock) + unit->quirks->store_time;
        break;
    case SLAVE_ID:
        put_raw(unit, code, data[0] & 0xFEU);
        break;
    default:
        memcpy(unit->live.registers.data[code], data, size);
    }
}

enum verdict hpx_unit_force(struct hpx_unit *unit, unsigned code, const uint8_t *data, size_t size)
{
    const enum verdict verdict = hpx_unit_check(unit, code, WRITABLE);
    if (verdict != ACCEPTED)
        return verdict;
    if (size != hpx_unit_commands[code].size)
        return refuse(unit, WRONG_SIZE);
    if (!is_valid(unit, code, get_little(data, size)))
        return refuse(unit, INVALID_VALUE);
    carry_out(unit, code, data, size);
    hpx_unit_update(unit);
    return ACCEPTED;
}

enum verdict hpx_unit_write(struct hpx_unit *unit, unsigned code, const uint8_t *data, size_t size)
{
    const unsigned tolerated = code == WRITE_PROTECT  ? PROTECT_ALL
                               : code == OPERATION    ? PROTECT_ALL_BUT_OPERATION
                               : code == VOUT_COMMAND ? PROTECT_ALL_BUT_VOUT
                                                      : PROTECT_NOTHING;
    if (get_raw(unit, WRITE_PROTECT) <= tolerated)
        return hpx_unit_force(unit, code, data, size);
    const enum verdict verdict = hpx_unit_check(unit, code, WRITABLE);
    return verdict == ACCEPTED ? refuse(unit, PROTECTED) : verdict;
}
