// What `get` and `set` reach on a Cotek. A register has the same name on both interfaces.
#pragma once

#include "drivers/bus/protocol.h"

// The I²C register map (section 3).
enum cotek_address {
    COTEK_AT_MODEL = 0x10,
    COTEK_AT_REVISION = 0x24,
    COTEK_AT_SERIAL = 0x30,
    COTEK_AT_RATINGS = 0x50,
    COTEK_AT_VOLTAGE = 0x60,
    COTEK_AT_CURRENT = 0x62,
    COTEK_AT_FAULTS = 0x6C,
    COTEK_AT_STATUS = 0x6F,
    COTEK_AT_SET_VOLTAGE = 0x70,
    COTEK_AT_SET_CURRENT = 0x72,
    COTEK_AT_CONTROL = 0x7C
};

enum cotek_form {
    COTEK_TEXT,
    COTEK_VOLTS,
    COTEK_AMPS,
    COTEK_WHOLE,
    COTEK_FAULT_BITS,
    COTEK_STATUS_BITS,
    COTEK_CONTROL_BITS
};

struct cotek_register {
    struct register_info info;
    enum cotek_form form;
    const char *command; // on the UART, or NULL
    unsigned address;    // on I²C, where `size` is not 0
    unsigned size;
};

const struct register_info *cotek_uart_register_at(size_t index);
const struct register_info *cotek_i2c_register_at(size_t index);
// The register that the job's request names. Otherwise NULL, with the job's problem set.
const struct cotek_register *cotek_find_register(struct job *job, enum register_access access);
// Answers with a register that is not text. Volts and amps are given in hundredths.
void cotek_show_register(struct supply_answer *answer, enum cotek_form form, long counts);
