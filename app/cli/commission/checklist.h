// The results of `commission`: a row for each check, and the station keys that it recommends.
#pragma once

#include <stdio.h>

#include "core/base/problem.h"
#include "core/base/text.h"

enum check_result {
    CHECK_SKIPPED,
    CHECK_PASSED,
    CHECK_FAILED
};

enum {
    CHECKLIST_LIMIT = 48
};

// It starts zeroed.
struct checklist {
    struct checklist_row {
        char name[2 * NAME_SIZE];
        enum check_result result;
        char detail[2 * MESSAGE_SIZE];
    } rows[CHECKLIST_LIMIT];
    size_t count;
    char keys[4 * MESSAGE_SIZE]; // a line each
};

// Adds the row, or replaces it unless it has failed. Returns whether the result is no failure.
__attribute__((format(printf, 4, 5))) bool checklist_note(struct checklist *list, const char *name,
                                                          enum check_result result,
                                                          const char *format, ...);
bool checklist_has_failed(const struct checklist *list);
void checklist_print(const struct checklist *list, const char *supply, FILE *stream);
