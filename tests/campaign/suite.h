// What the cmocka programs here share.
#pragma once

#include "tests/campaign/runner.h"
#include "tests/support/test.h"

// Declares a test that has the group's `runner`.
#define TRIAL_TEST(name)                             \
    static void name##_on(struct runner *runner);    \
    TEST(name)                                       \
    {                                                \
        name##_on(((struct suite *)*group)->runner); \
    }                                                \
    static void name##_on(struct runner *runner)

#define FOR_EACH_PAIR(name) \
    for (const struct pair *(name) = pairs; (name) < pairs + PAIR_COUNT; (name)++)

struct suite {
    void *folder;
    struct runner *runner;
};

// A cmocka group's setup and teardown.
int suite_open(void **state);
int suite_close(void **state);

// At a breach it tells the trial's story, and fails the test.
struct run_result suite_run(struct runner *runner, const struct trial *trial);
// The same, and also unless the trial ends so, with `words` in its reason.
struct run_result suite_expect(struct runner *runner, const struct trial *trial,
                               enum outcome outcome, const char *words);
