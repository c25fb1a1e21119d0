// The AE wire format: lines of NAME?, NAME! and NAME=VALUE, answered by NAME:VALUE, NAME$ and
// NAME*REASON, each with a check value.
#pragma once

#include "drivers/bus/protocol.h"

enum {
    AE_NAME_SIZE = 40,  // with its prefix
    AE_VALUE_SIZE = 32, // of a request
    AE_REPLY_LENGTH = 20
};

struct ae_response {
    const char *value; // in `line`
    char kind;         // ':', '$' or '*'
    char line[FRAME_SIZE + 1];
};

// Sends `name`, then `kind` and `value`, which fit the sizes above.
void ae_write_request(struct frame *frame, const char *name, char kind, const char *value);
void ae_framer(const uint8_t *bytes, size_t length, struct framing *framing);
// REPLY_NEXT if it is an intact response to a request of that name, with or without its prefix.
enum reply_status ae_read_response(const struct frame *frame, const char *name,
                                   struct ae_response *response);

// Each takes the whole text, or fails.
bool ae_parse_number(const char *text, double *value);
bool ae_parse_flags(const char *text, uint32_t *flags);
// Whether it can stand before a dot, as an output or a module.
bool ae_is_identifier(const char *text, size_t length);
