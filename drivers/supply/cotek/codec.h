// The Cotek UART's format (manual, section 7): perhaps a line of text, and then a prompt.
#pragma once

#include "drivers/bus/protocol.h"

enum cotek_prompt {
    COTEK_GARBLED,
    COTEK_DONE,           // "=>"
    COTEK_NOT_UNDERSTOOD, // "?>"
    COTEK_FAILED          // "!>"
};

// Bytes on the wire, with line ends and the prompt.
enum {
    COTEK_PROMPT_LENGTH = 4,
    COTEK_BITS_LENGTH = 8,
    COTEK_VALUE_LENGTH = 12,
    COTEK_TEXT_LENGTH = 64
};

struct cotek_reply {
    enum cotek_prompt prompt;
    char text[REGISTER_TEXT_SIZE]; // printable, and trimmed
};

// Asks "COMMAND" or "COMMAND ARGUMENT". `argument` may be NULL.
enum encode cotek_encode(struct request *request, const char *command, const char *argument,
                         size_t reply_length);
void cotek_framer(const uint8_t *bytes, size_t length, struct framing *framing);
void cotek_open_reply(const struct frame *frame, struct cotek_reply *reply);

// Each takes the whole text, or fails. Volts and amps are given in hundredths.
bool cotek_parse_value(const char *text, char unit, long *counts);
bool cotek_parse_ratings(const char *text, long *voltage_counts, long *current_counts);
bool cotek_parse_bits(const char *text, long *bits);
// A whole number, which may have a fraction or a unit after it, as a temperature does.
bool cotek_parse_switch(const char *text, long *bits); // the reply to POWER 2
bool cotek_parse_whole(const char *text, long *number);
