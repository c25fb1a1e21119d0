// Quantities as users write them: "500 mA", "0.5C", "3.65 V/cell", "90 min".
#pragma once

#include "core/base/problem.h"

// Each with the unit of its bare numbers and of the parsed value.
enum quantity {
    QUANTITY_VOLTAGE,      // V
    QUANTITY_CURRENT,      // A
    QUANTITY_POWER,        // W
    QUANTITY_TIME,         // s
    QUANTITY_CHARGE,       // Ah
    QUANTITY_ENERGY,       // Wh
    QUANTITY_TEMPERATURE,  // °C
    QUANTITY_PERCENT,      // %
    QUANTITY_RESISTANCE,   // ohm
    QUANTITY_FREQUENCY,    // Hz
    QUANTITY_VOLTAGE_RATE, // V/s
    QUANTITY_CURRENT_RATE, // A/s
    QUANTITY_HEATING,      // °C/min
    QUANTITY_COUNT
};

// What "C" and "/cell" refer to. Where either is 0, a quantity that needs it is an error.
struct quantity_basis {
    double capacity_ah;
    unsigned series;
};

// The value is finite. The problem names the text, the cause and a form that works, but no place.
bool quantity_parse(const char *text, enum quantity kind, struct quantity_basis basis,
                    double *value, struct problem *problem);
// The kind that the unit of `text` belongs to. False for a bare number, or what is no quantity.
bool quantity_kind_of(const char *text, enum quantity *kind);
// The first unit of a quantity, as it is written: "min" of "90 min", and "C" of "C/20".
struct quantity_text {
    char text[32];
};
struct quantity_text quantity_written_unit(const char *text);

const char *quantity_unit(enum quantity kind); // "V"
