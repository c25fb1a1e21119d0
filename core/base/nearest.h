// Finds the known name that a misspelt one was probably meant to be.
#pragma once

#include <stddef.h>

// Start with `{.word = misspelt}`, offer each known name, then read `best`.
struct nearest {
    const char *word;
    const char *best; // NULL while nothing offered is close enough to suggest
    size_t distance;
};

// Ignores letter case. `name` must outlive the search.
void nearest_offer(struct nearest *nearest, const char *name);
