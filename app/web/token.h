// The secret that lets a client command the station. It is kept beside the log.
#pragma once

#include <limits.h>

#include "core/base/problem.h"

enum {
    TOKEN_SHORTEST = 16,
    TOKEN_LONGEST = 128
};

struct token {
    char path[PATH_MAX];
    char text[TOKEN_LONGEST + 1]; // padded with zeros
};

// Makes it if there is none. A file that others could read or write is refused.
bool token_load(struct token *token, const char *log_path, struct problem *problem);
// The time that this takes does not depend on the token.
bool token_matches(const struct token *token, const char *offered);
