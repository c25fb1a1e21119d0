// Reading or writing one register as one row of an operation, on whichever interface the unit is.
//
// A row's ask() returns hpx_read() or hpx_write(), and its hear() is hpx_decode_access(). What was
// read then stays in the unit's state, for later rows.
#pragma once

#include "drivers/supply/hpx/transport.h"

enum hpx_manner {
    // Read back. If it did not take, it is written again, after unlocking unless it is a setpoint:
    // the manual does not say how a locked unit answers, so an answer proves nothing.
    HPX_VERIFIED,
    HPX_ONCE,  // acknowledged, and never repeated
    HPX_BLIND, // a refusal is ignored
    HPX_BROADCAST
};

enum hpx_phase {
    HPX_UNLOCKING,
    HPX_WRITING,
    HPX_READING_BACK,
    HPX_READING
};

// The row in hand.
struct hpx_access {
    const struct hpx_register *target;
    enum hpx_manner manner;
    enum hpx_phase phase;
    uint8_t wanted[HPX_REGISTER_SIZE];
    unsigned writes;
    unsigned rereads;
    unsigned retries; // the job's, when this row last began to write again
    char reason[96];  // the unit's, for refusing a write
};

// The driver's state for one unit.
struct hpx_unit {
    const struct hpx_transport *transport;
    struct hpx_access access;
    struct hpx_transfer transfer;
    // What each register was last heard, or told, to hold.
    uint8_t contents[UINT8_MAX + 1][HPX_REGISTER_SIZE];
    bool known[UINT8_MAX + 1];
    int exponent;
    bool has_exponent;
    bool is_hpa; // so it lacks the registers of the HPF
    unsigned polls;
    uint64_t reported; // the latched status bits that the last poll gave
};

enum encode hpx_read(struct job *job, uint8_t command, struct request *request);
enum encode hpx_write(struct job *job, const struct hpx_register *target, const uint8_t *content,
                      enum hpx_manner manner, struct request *request);
enum reply_status hpx_decode_access(struct job *job, const struct frame *reply);

// A register's content, once a row of this job has read it.
const uint8_t *hpx_content(const struct job *job, uint8_t command);
uint32_t hpx_bits(const struct job *job, uint8_t command);
double hpx_value(const struct job *job, uint8_t command);

// Rows for tables. The one for the exponent is skipped when that is known, except to identify.
// clang-format off
#define HPX_READ(command) {hpx_encode_read, hpx_decode_access, NULL, command}
#define HPX_WRITE(command, byte, manner) \
    {hpx_encode_write, hpx_decode_access, NULL, HPX_CODE_OF(command, byte, manner)}
#define HPX_CODE_OF(command, byte, manner) ((manner) << 16 | (byte) << 8 | (command))
#define HPX_READ_EXPONENT {hpx_encode_exponent, hpx_decode_exponent, NULL, 0}
// clang-format on

enum encode hpx_encode_read(struct job *job, struct request *request);
enum encode hpx_encode_write(struct job *job, struct request *request);
enum encode hpx_encode_exponent(struct job *job, struct request *request);
enum reply_status hpx_decode_exponent(struct job *job, const struct frame *reply);
