// The messages and signals of a DBC file. Real files have mistakes, so parsing only notes each one,
// and it becomes an error when a signal that it touches is wanted.
#pragma once

#include "core/base/problem.h"
#include "drivers/bms/can_signal.h"

enum {
    DBC_MESSAGE_LIMIT = 4096,
    DBC_SIGNAL_LIMIT = 16384,
    DBC_NAME_SIZE = 128
};

#define DBC_EXTENDED UINT64_C(0x80000000)

struct dbc_flaw {
    int line;
    const char *cause; // static text, with the remedy; NULL for no flaw
};

struct dbc_message {
    char name[DBC_NAME_SIZE];
    uint64_t number; // the identifier as written, with DBC_EXTENDED
    uint64_t length;
    size_t first_signal;
    size_t signal_count;
    struct dbc_flaw flaw; // the first in its own line, or in the syntax of one of its signals
};

struct dbc_signal {
    char name[DBC_NAME_SIZE];
    char unit[16];
    int line;
    size_t message;
    bool is_selector;
    bool is_multiplexed;
    struct can_signal signal; // without what dbc_resolve() takes from its message
    struct dbc_flaw flaw;
};

struct dbc {
    struct dbc_message *messages;
    size_t message_count;
    struct dbc_signal *signals;
    size_t signal_count;
};

// The text has LF or CRLF line ends. It fails only past the limits; either way the result is to be
// given to dbc_free(). `path` is for messages.
bool dbc_parse(const char *text, const char *path, struct dbc *dbc, struct problem *problem);
void dbc_free(struct dbc *dbc);

// A pattern is SIGNAL or MESSAGE.SIGNAL, where * stands for any text.
bool dbc_matches(const struct dbc *dbc, const struct dbc_signal *signal, const char *pattern);
// Checks a signal and its message, and gives all that is needed to decode it.
bool dbc_resolve(const struct dbc *dbc, const struct dbc_signal *signal, const char *path,
                 struct can_signal *resolved, struct problem *problem);
