#include "drivers/bms/protocols.h"

#include <math.h>

#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    ELCON_FROM_BMS = 0x1806E5F4,
    ELCON_FROM_CHARGER = 0x18FF50E5,
    ELCON_LEAST_LENGTH = 5,
    ELCON_HARDWARE_FAILURE = 0x01,

    PYLON_KEEP_ALIVE = 0x305,
    PYLON_LIMITS = 0x351,
    PYLON_CHARGE = 0x355,
    PYLON_MEASURES = 0x356,
    PYLON_PROTECTIONS = 0x359,
    PYLON_ALARMS = 0x35A,
    PYLON_REQUESTS = 0x35C,
    PYLON_EXTREMES = 0x373
};

#define ZERO_K_IN_C (-273.15)

static const struct can_bits elcon_voltage = {7, 16, true};
static const struct can_bits elcon_current = {23, 16, true};
static const struct can_bits elcon_flags = {39, 8, true};

// Each is 16 bits, little-endian.
static const struct pylon_number {
    enum bms_role role;
    const char *name;
    uint32_t id;
    unsigned frame_length; // the shortest that any maker sends
    unsigned byte;
    enum can_encoding encoding;
    double factor; // 0 for the pack file's voltage_scale
    double offset;
} pylon_numbers[] = {
    {BMS_VOLTAGE_LIMIT, "the voltage limit", PYLON_LIMITS, 4, 0, CAN_UNSIGNED, 0.1, 0},
    {BMS_CURRENT_LIMIT, "the current limit", PYLON_LIMITS, 4, 2, CAN_SIGNED, 0.1, 0},
    {BMS_SOC, "the state of charge", PYLON_CHARGE, 2, 0, CAN_UNSIGNED, 1, 0},
    {BMS_VOLTAGE, "the voltage", PYLON_MEASURES, 6, 0, CAN_SIGNED, 0, 0},
    {BMS_CURRENT, "the current", PYLON_MEASURES, 6, 2, CAN_SIGNED, 0.1, 0},
    {BMS_TEMPERATURE, "the temperature", PYLON_MEASURES, 6, 4, CAN_SIGNED, 0.1, 0},
    {BMS_MIN_CELL_VOLTAGE, "the lowest cell", PYLON_EXTREMES, 8, 0, CAN_UNSIGNED, 0.001, 0},
    {BMS_CELL_VOLTAGE, "the highest cell", PYLON_EXTREMES, 8, 2, CAN_UNSIGNED, 0.001, 0},
    {BMS_MIN_TEMPERATURE, "the lowest temperature", PYLON_EXTREMES, 8, 4, CAN_UNSIGNED, 1,
     ZERO_K_IN_C},
    {BMS_TEMPERATURE, "the highest temperature", PYLON_EXTREMES, 8, 6, CAN_UNSIGNED, 1,
     ZERO_K_IN_C},
};

// By bit. One without a name here is a fault all the same.
static const char *const pylon_protections[16] = {
    [1] = "over-voltage",      [2] = "under-voltage",          [3] = "over-temperature",
    [4] = "under-temperature", [7] = "discharge over-current", [8] = "charge over-current",
    [11] = "system error",
};

// By pair of bits, of which the lower says that it is active.
static const char *const pylon_alarms[16] = {
    "general alarm",
    "over-voltage",
    "under-voltage",
    "over-temperature",
    "under-temperature",
    "over-temperature for charging",
    "under-temperature for charging",
    "discharge over-current",
    "charge over-current",
    "contactor",
    "short circuit",
    "internal error",
    "cell imbalance",
};

static void describe_elcon(struct bms_layout *layout)
{
    struct can_signal signal = {.id = ELCON_FROM_BMS,
                                .extended = true,
                                .frame_length = ELCON_LEAST_LENGTH,
                                .bits = elcon_voltage,
                                .factor = 0.1,
                                .unavailable = {UINT16_MAX},
                                .unavailable_count = 1};
    bms_layout_add(layout, BMS_VOLTAGE_LIMIT, "the voltage limit", &signal);
    signal.bits = elcon_current;
    bms_layout_add(layout, BMS_CURRENT_LIMIT, "the current limit", &signal);
    signal.bits = elcon_flags;
    signal.factor = 1;
    signal.unavailable_count = 0;
    bms_layout_add(layout, BMS_PERMIT, "the stop byte", &signal)->inverted = true;
    layout->required[BMS_PERMIT] = true;
}

static void add_pylon_number(struct bms_layout *layout, const struct pylon_number *number)
{
    struct can_signal signal = {.id = number->id,
                                .frame_length = number->frame_length,
                                .bits = {8 * number->byte, 16, false},
                                .encoding = number->encoding,
                                .factor = number->factor != 0 ? number->factor
                                                              : layout->config.voltage_scale_v,
                                .offset = number->offset,
                                .unavailable = {UINT16_MAX},
                                .unavailable_count = 1};
    if (number->encoding == CAN_SIGNED) {
        signal.unavailable[0] = INT16_MAX;
        signal.unavailable[signal.unavailable_count++] = INT16_MAX + 1;
    } else if (number->offset == ZERO_K_IN_C) {
        signal.unavailable[signal.unavailable_count++] = 0; // from a BMS without the sensor
    }
    bms_layout_add(layout, number->role, number->name, &signal);
}

static void add_pylon_bit(struct bms_layout *layout, enum bms_role role, const char *name,
                          uint32_t id, unsigned frame_length, unsigned bit)
{
    const struct can_signal signal = {
        .id = id, .frame_length = frame_length, .bits = {bit, 1, false}, .factor = 1};
    char unnamed[32];
    TEXT_FORMAT(unnamed, "bit %u of frame 0x%X", bit, id);
    bms_layout_add(layout, role, name ? name : unnamed, &signal);
}

static void describe_pylontech(struct bms_layout *layout)
{
    for (size_t i = 0; i < COUNT_OF(pylon_numbers); i++)
        add_pylon_number(layout, &pylon_numbers[i]);
    for (unsigned i = 0; i < COUNT_OF(pylon_protections); i++)
        add_pylon_bit(layout, BMS_FAULT, pylon_protections[i], PYLON_PROTECTIONS, 2, i);
    for (unsigned i = 0; i < COUNT_OF(pylon_alarms); i++)
        add_pylon_bit(layout, BMS_FAULT, pylon_alarms[i], PYLON_ALARMS, 4, 2 * i);
    add_pylon_bit(layout, BMS_PERMIT, "the charge request", PYLON_REQUESTS, 1, 7);
    layout->required[BMS_VOLTAGE] = true;
}

void bms_protocol_describe(struct bms_layout *layout)
{
    layout->required[BMS_VOLTAGE_LIMIT] = layout->required[BMS_CURRENT_LIMIT] = true;
    if (layout->config.protocol == BMS_PROTOCOL_ELCON)
        describe_elcon(layout);
    else
        describe_pylontech(layout);
}

// The frame has no way to say that a value is not known, and a charger that is off sends zeros.
static uint64_t elcon_tenths(double value)
{
    return (uint64_t)fmin(fmax(round(value * 10), 0), UINT16_MAX);
}

bool bms_protocol_charger_frame(enum bms_protocol protocol, const struct charger_state *charger,
                                struct can_message *message)
{
    if (protocol != BMS_PROTOCOL_ELCON) {
        *message = (struct can_message){.id = PYLON_KEEP_ALIVE, .length = CAN_DATA_LIMIT};
        return protocol == BMS_PROTOCOL_PYLONTECH;
    }
    *message =
        (struct can_message){.id = ELCON_FROM_CHARGER, .extended = true, .length = CAN_DATA_LIMIT};
    can_bits_write(elcon_voltage, message->data, elcon_tenths(charger->voltage_v));
    can_bits_write(elcon_current, message->data, elcon_tenths(charger->current_a));
    can_bits_write(elcon_flags, message->data, charger->faulted ? ELCON_HARDWARE_FAILURE : 0);
    return true;
}
