// "Did you mean": finds the known name that a misspelt one was probably meant to be.
#pragma once

#include <stddef.h>

#include "core/base/problem.h"
#include "core/base/text.h"

// Start with `{.word = misspelt}`, and offer each known name.
struct nearest {
    const char *word;
    char best[2 * NAME_SIZE]; // empty while nothing offered is close enough to suggest
    size_t distance;
    char offered[MESSAGE_SIZE];
};

// Ignores letter case. Returns whether this name is the best so far.
bool nearest_offer(struct nearest *nearest, const char *name);
// Adds a sentence to the problem: the best name, or else `otherwise`. If that is NULL, it lists all
// that were offered. Returns false.
bool nearest_suggest(const struct nearest *nearest, const char *otherwise, struct problem *problem);
