#include "drivers/port/port.h"

#include "core/config/station_config.h"

enum {
    CAN_FRAME_BITS = 47, // around the data of a standard frame, before bit stuffing
    I2C_BYTE_BITS = 9,
    I2C_BIT_RATE = 100000
};

nanos port_wire_time(enum medium medium, const struct supply_config *config, size_t length)
{
    if (medium == MEDIUM_I2C)
        return SECONDS(length * I2C_BYTE_BITS) / I2C_BIT_RATE;
    if (medium == MEDIUM_CAN) {
        const size_t data = length > CAN_HEADER_SIZE ? length - CAN_HEADER_SIZE : 0;
        return SECONDS(CAN_FRAME_BITS + 8 * data) / config->baud;
    }
    const size_t byte_bits = 1U + 8U + (config->parity != 'n') + config->stop_bits;
    return SECONDS(length * byte_bits) / config->baud;
}
