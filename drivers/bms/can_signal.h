// A number inside a CAN frame, described as a DBC file describes it.
#pragma once

#include "core/config/bms_config.h"

enum {
    CAN_SIGNAL_CODE_LIMIT = 8
};

// Bit 0 is the lowest of the first byte.
struct can_bits {
    unsigned start;  // its lowest bit if little-endian, and its highest if big-endian
    unsigned length; // 1 to 64
    bool big_endian;
};

enum can_encoding {
    CAN_UNSIGNED,
    CAN_SIGNED,
    CAN_FLOAT // IEEE 754, of 32 or 64 bits
};

union can_float {
    uint32_t single_bits;
    float single_value;
    uint64_t double_bits;
    double double_value;
};

struct can_signal {
    uint32_t id;
    bool extended;
    unsigned frame_length; // a shorter frame is laid out in some other way
    struct can_bits bits;
    enum can_encoding encoding;
    double factor;
    double offset;
    double lowest; // where `highest` is not above it, there is no range
    double highest;
    // A multiplexed signal is in those frames whose selector is within these.
    struct can_bits selector; // of length 0 if it is in every frame
    uint64_t first_page;
    uint64_t last_page;
    uint64_t unavailable[CAN_SIGNAL_CODE_LIMIT]; // raw codes that stand for no value
    size_t unavailable_count;
};

// How many bytes a frame needs to hold them.
unsigned can_bits_span(struct can_bits bits);
// For both, the span is at most CAN_DATA_LIMIT.
uint64_t can_bits_read(struct can_bits bits, const uint8_t data[CAN_DATA_LIMIT]);
void can_bits_write(struct can_bits bits, uint8_t data[CAN_DATA_LIMIT], uint64_t raw);

static inline bool can_signal_has_id(const struct can_signal *signal,
                                     const struct can_message *message)
{
    return message->id == signal->id && message->extended == signal->extended;
}

// Whether it also is long enough, and on the right page.
bool can_signal_is_in(const struct can_signal *signal, const struct can_message *message);
// NaN if the frame does not carry the signal, or says that it has no value: by one of the codes, or
// by the last code of its encoding where that is out of range.
double can_signal_read(const struct can_signal *signal, const struct can_message *message);
// Values that differ by no more than this have the same code.
double can_signal_tolerance(const struct can_signal *signal);
// Below zero under its range, above zero over it, and otherwise zero.
int can_signal_compare_range(const struct can_signal *signal, double value);
