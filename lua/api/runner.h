// The script's own process: it runs one profile, and makes its calls to the host
// (lua/script/host.h).
#pragma once

#include "core/base/quantity.h"
#include "lua/sandbox/sandbox.h"
#include "lua/script/script_messages.h"

struct runner {
    const struct script_start *start;
    const char *settings; // start->setting_count of them, each after the NUL of the last
    struct quantity_basis basis;
    bool configured; // the parameters have been reported
    bool acted;      // something may have been switched, so it is too late to refuse
    bool watching;   // a step is running, and its functions are being called
    bool busy;       // it has made a call other than a note
    bool reported;   // it has written a note or passed an assert, as a check of the pack file does
    unsigned warning_count;
};

// The hidden command SCRIPT_COMMAND.
_Noreturn int runner_main(int argc, char **argv);

// Sleeps until the call is answered.
struct script_answer runner_call(struct runner *runner, const struct script_call *call);
void runner_warn(struct runner *runner, const struct problem *warning);
// `parameters` is a JSON object.
void runner_configure(struct runner *runner, const char *parameters);
// Ends the script, and the process. A refusal that comes too late is a failure.
_Noreturn void runner_end(const struct runner *runner, enum call_kind kind,
                          const struct problem *problem);
