// Between SCPI's syntax (scpi.c) and its commands (scpi_commands.c).
#pragma once

#include "drivers/supply/hpx/emulator/unit.h"

enum scpi_error {
    SCPI_OK = 0,
    SCPI_SYNTAX = -102,
    SCPI_UNDEFINED_HEADER = -113,
    SCPI_PROTECTED = -203,
    SCPI_OUT_OF_RANGE = -222,
    SCPI_TOO_MUCH_DATA = -223,
    SCPI_QUEUE_OVERFLOW = -350
};

enum {
    SCPI_ANSWER_SIZE = 96
};

// One command in hand.
struct scpi_call {
    struct hpx_unit *unit;
    unsigned code;        // the row's
    const char *argument; // what has yet to be read
    char answer[SCPI_ANSWER_SIZE];
};

struct scpi_command {
    const char *header; // a word may be cut short, down to its capitals
    enum scpi_error (*set)(struct scpi_call *call);
    enum scpi_error (*query)(struct scpi_call *call);
    unsigned code;
    bool selects; // so it is obeyed while another unit is selected
};

// Ends with a row of zeros.
extern const struct scpi_command hpx_unit_scpi_commands[];

// Brings the operation and questionable groups up to the present.
void hpx_unit_scpi_sample(struct hpx_unit *unit);
