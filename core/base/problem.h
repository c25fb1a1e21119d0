// Why something could not be done, worded for the user: the place, the cause and the remedy.
#pragma once

#include <stdbool.h>

enum {
    MESSAGE_SIZE = 768
};

struct problem {
    char text[MESSAGE_SIZE];
};

// Both return false, so that a function can fail with `return problem_set(...)`.
__attribute__((format(printf, 2, 3))) bool problem_set(struct problem *problem, const char *format,
                                                       ...);
// Puts the place in front of the text: "PLACE: text".
__attribute__((format(printf, 2, 3))) bool problem_locate(struct problem *problem,
                                                          const char *format, ...);
