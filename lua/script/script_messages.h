// What the script host (lua/script/host.c) and its child (lua/api/runner.c) say to each other.
#pragma once

#include "core/interface/script.h"
#include "lua/sandbox/child.h"
#include "lua/script/profile.h"

#define SCRIPT_COMMAND "run-script"
#define STOCK_MODULE_PREFIX "stock."

enum {
    SCRIPT_WARNING_LIMIT = 32 // in one run
};

// The first message is a MESSAGE_DATA that holds this, then each setting, then the profile's text.
// Each of those ends with a NUL.
struct script_start {
    enum profile_kind kind;
    char name[PATH_SIZE];
    struct pack pack;
    size_t setting_count;
    bool describing; // go only as far as params{}, and reply with what it declares, as JSON
};

enum {
    MESSAGE_CALL = MESSAGE_FIRST_FREE, // struct script_call
    MESSAGE_ANSWER,                    // struct script_answer
    MESSAGE_PARAMETERS,                // a JSON object; it gets no answer
    MESSAGE_REQUIRE,                   // a module's name; answered with one of the next two
    MESSAGE_MODULE,                    // its path, a NUL, and its text
    MESSAGE_NO_MODULE,                 // why not
    MESSAGE_WARNING                    // text; it gets no answer
};

// `start.setting_count` is the length of `settings`.
struct message script_start_message(struct script_start start, const struct profile *profile,
                                    const char *const *settings);
// A call of that kind, with nothing given.
struct script_call script_call_new(enum call_kind kind);
// Takes a call as a child sent it, with its texts made safe to show. False if it is malformed.
bool script_call_take(struct script_call *call, const void *data, size_t size);
