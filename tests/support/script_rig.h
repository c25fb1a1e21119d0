// Runs a real script, in its real process, against a stand-in for core/ that records its calls.
#pragma once

#include "lua/script/host.h"

enum {
    RIG_CALL_LIMIT = 64
};

struct script_rig {
    // Set these before running.
    struct pack pack;
    const char *settings[4]; // ends with NULL
    struct sample sample;    // what every answer holds
    // Changes the answer to a call. Returns false to leave the call unanswered. Without it, a step
    // ends at once, or if it is watched, when the script says so; it gets a reading a second, or as
    // seldom as its `every` asks.
    bool (*respond)(struct script_rig *rig, const struct script_call *call,
                    struct script_answer *answer);
    void *context;

    // What happened.
    struct script_call calls[RIG_CALL_LIMIT]; // the first ones, but for CALL_CONTINUE
    size_t call_count;
    struct script_call last;
    struct script_call last_continue;
    char notes[1024];    // each followed by ';'
    char warnings[1024]; // likewise
    char loaded[1024];   // "ROLE NAME=TEXT;" for each
    char parameters[512];

    uv_loop_t loop;
    struct clock *clock;
    struct script *script;
    double step_time_s;
    double every_s;
    bool ended;
};

// A fresh rig with a 7-cell LFP pack of 60 Ah and 25 A at 23 V, whose temperature is not measured.
// It lasts until the next one.
struct script_rig *rig_new(void);
// Runs a stock profile or a file to its last call.
void rig_run_profile(struct script_rig *rig, const char *name);
// Runs `text` as test.lua.
void rig_run(struct script_rig *rig, const char *text);
// The first call of a kind. The test fails if there is none.
const struct script_call *rig_call(const struct script_rig *rig, enum call_kind kind);
// Runs `text` on a fresh rig, and checks its last call.
#define assert_script_ends(text, kind, part) \
    rig_check_end((text), (kind), (part), __FILE__, __LINE__)
void rig_check_end(const char *text, enum call_kind kind, const char *part, const char *file,
                   int line);
