// The Genesys wire format (manual, sections 7.6, 7.7 and 7.10): lines with checksums, error codes,
// service requests, and the reply to STT?.
#pragma once

#include "drivers/bus/protocol.h"

// The status condition register (table 7-9).
enum {
    GENESYS_STATUS_CV = 0x01,
    GENESYS_STATUS_CC = 0x02,
    GENESYS_STATUS_FAULT_EVENT = 0x08,
};

// The fault condition register (table 7-8).
enum {
    GENESYS_FAULT_AC = 0x02,
    GENESYS_FAULT_OTP = 0x04,
    GENESYS_FAULT_FOLDBACK = 0x08,
    GENESYS_FAULT_OVP = 0x10,
    GENESYS_FAULT_SHUT_OFF = 0x20,
    GENESYS_FAULT_PANEL_OFF = 0x40,
    GENESYS_FAULT_ENABLE = 0x80
};

// Bytes on the wire, with the checksum and the carriage return.
enum {
    GENESYS_OK_LENGTH = 6,
    GENESYS_VALUE_LENGTH = 10,
    GENESYS_STATUS_LENGTH = 62
};

struct genesys_status {
    double voltage_v;
    double set_voltage_v;
    double current_a;
    double set_current_a;
    unsigned status;
    unsigned faults;
};

// A reply without its checksum.
struct genesys_line {
    char text[FRAME_SIZE];
};

// Asks "COMMAND" or "COMMAND ARGUMENT", with a checksum. `argument` may be NULL.
enum encode genesys_encode(struct request *request, const char *command, const char *argument,
                           size_t reply_length);
// Asks a command of two bytes (section 7.10).
enum encode genesys_encode_bytes(struct request *request, unsigned first, unsigned second,
                                 size_t reply_length);
void genesys_framer(const uint8_t *bytes, size_t length, struct framing *framing);

// Checks a reply's checksum, and turns an error code into the job's problem. Anything but
// REPLY_NEXT is the result on the reply.
enum reply_status genesys_open_reply(struct job *job, const struct frame *reply,
                                     struct genesys_line *line);
// Hears "OK".
enum reply_status genesys_decode_ok(struct job *job, const struct frame *reply);

// Each takes the whole text, or fails.
bool genesys_parse_number(const char *text, double *value);
bool genesys_parse_status(const char *text, struct genesys_status *status);
// Reads two hex digits.
bool genesys_parse_hex(const char *text, unsigned *value);
