// The likely cause of one of Lua's syntax errors, for people who do not know Lua.
#pragma once

#include "core/base/problem.h"

#define RETURN_A_TABLE "Start the table with `return {`, and end it with `}`."

enum syntax_file {
    SYNTAX_DATA = 1, // a pack or station file
    SYNTAX_PROFILE = 2
};

// Adds it to a problem from sandbox_load().
void syntax_add_remedy(struct problem *problem, enum syntax_file file);
