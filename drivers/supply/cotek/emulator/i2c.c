// The Cotek's I²C registers, which are reached as those of a 24C02 memory: sections 2 to 5.
#include <string.h>

#include "drivers/supply/cotek/emulator/unit.h"

enum {
    BASE_ADDRESS = 0x50,

    RATINGS = 0x50, // each of these four is a voltage and a current, low byte first
    MAXIMA = 0x54,
    MEASUREMENTS = 0x60,
    SETPOINTS = 0x70,
    TEMPERATURE = 0x68,
    STATUS_0 = 0x6C,
    STATUS_1 = 0x6F,
    CONTROL = 0x7C,

    CONTROL_POWER = 0x01,
    CONTROL_UPDATE = 0x04,
    CONTROL_ERROR = 0x08,
    CONTROL_REMOTE = 0x80
};

static uint8_t read_text(const struct cotek_unit *unit, uint8_t address)
{
    static const uint8_t starts[UNIT_INFO_COUNT] = {0x00, 0x10, 0x20, 0x24, 0x28, 0x30, 0x40};
    size_t info = UNIT_INFO_COUNT - 1;
    while (address < starts[info])
        info--;
    const size_t offset = (size_t)address - starts[info];
    const char *text = unit->info[info];
    return (uint8_t)(offset < strlen(text) ? text[offset] : unit->variant->padding);
}

static uint8_t read_register(struct cotek_unit *unit, uint8_t address)
{
    struct unit_memory *memory = &unit->memory;
    const enum unit_quantity quantity = address & 2 ? UNIT_CURRENT : UNIT_VOLTAGE;
    const unsigned shift = address & 1 ? 8 : 0;
    switch (address & ~3) {
    case RATINGS:
        return (uint8_t)(unit->ratings[quantity] >> shift);
    case MAXIMA:
        return (uint8_t)(unit->maxima[quantity] >> shift);
    case SETPOINTS:
        return memory->buffers[address - SETPOINTS];
    case MEASUREMENTS: {
        // Section 4-1: the low byte is read first, and that takes the measurement.
        if (shift)
            return memory->held_high_bytes[quantity];
        const unsigned value = cotek_unit_measure(unit, quantity);
        memory->held_high_bytes[quantity] = (uint8_t)(value >> 8);
        return (uint8_t)value;
    }
    default:
        break;
    }
    if (address == STATUS_0 || address == STATUS_1)
        return cotek_unit_status(unit, address == STATUS_1);
    if (address == TEMPERATURE)
        return (uint8_t)cotek_unit_temperature_c(unit);
    if (address == CONTROL)
        return (uint8_t)((memory->power ? CONTROL_POWER : 0) |
                         (memory->update_failed ? CONTROL_ERROR : 0) |
                         (memory->remote ? CONTROL_REMOTE : 0));
    return address < RATINGS ? read_text(unit, address) : 0;
}

// Section 5-3: both setpoints take effect, or neither.
static void take_buffers(struct cotek_unit *unit)
{
    struct unit_memory *memory = &unit->memory;
    const unsigned voltage = memory->buffers[0] + 256U * memory->buffers[1];
    const unsigned current = memory->buffers[2] + 256U * memory->buffers[3];
    memory->update_failed =
        voltage > unit->maxima[UNIT_VOLTAGE] || current > unit->maxima[UNIT_CURRENT];
    if (memory->update_failed)
        return;
    memory->setpoints[UNIT_VOLTAGE] = voltage;
    memory->setpoints[UNIT_CURRENT] = current;
}

static void write_register(struct cotek_unit *unit, uint8_t address, uint8_t value)
{
    if ((address & ~3) == SETPOINTS)
        unit->memory.buffers[address - SETPOINTS] = value;
    if (address != CONTROL)
        return;
    if (value & CONTROL_UPDATE)
        take_buffers(unit);
    cotek_unit_set_power(unit, value & CONTROL_POWER);
    unit->memory.remote = value & CONTROL_REMOTE;
}

void cotek_unit_receive_transfer(struct cotek_unit *unit, const uint8_t *bytes, size_t length)
{
    if (length < I2C_HEADER_SIZE || bytes[0] != BASE_ADDRESS + unit->setup.config->address)
        return;
    uint8_t *pointer = &unit->memory.pointer;
    if (length > I2C_HEADER_SIZE)
        *pointer = bytes[I2C_HEADER_SIZE];
    for (size_t i = I2C_HEADER_SIZE + 1; i < length; i++)
        write_register(unit, (*pointer)++, bytes[i]);
    uint8_t reply[1 + UINT8_MAX];
    reply[0] = I2C_STATUS_DONE;
    const size_t count = bytes[2];
    for (size_t i = 1; i <= count; i++)
        reply[i] = read_register(unit, (*pointer)++);
    unit->setup.send(unit->setup.context, reply, 1 + count, 0);
}
