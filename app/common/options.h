// The command line of one command, described by a table that also gives its --help.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "core/base/problem.h"

enum {
    WORD_LIST_LIMIT = 64
};

struct word_list {
    const char *words[WORD_LIST_LIMIT];
    size_t count;
};

// Exactly one of `flag`, `value` and `list` is set. A table ends with a row of zeros.
struct option_row {
    const char *name;        // "--pack"
    const char *placeholder; // "FILE", unless it is a flag
    const char *help;
    bool *flag;
    const char **value;
    struct word_list *list; // for an option that may be repeated
    const char *alias;      // "-o"
};

struct usage {
    const char *synopsis; // after "chargehand ": "show ID [options]"
    const char *about;
    const struct option_row *options;
    size_t least_operands;
    size_t most_operands;
};

// `argv[0]` is the command's name. After --help or a mistake, it prints that and ends the process.
struct word_list options_parse(const struct usage *usage, int argc, char **argv);

// Prints "chargehand: PROBLEM" on standard error, and returns the exit code of a refusal.
int refuse(const struct problem *problem);
