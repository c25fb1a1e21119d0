// What the cmocka programs here share.
#pragma once

#include "tests/campaign/station/config.h"
#include "tests/campaign/station/runner.h"
#include "tests/campaign/suite.h"

// Declares a test that has the group's `runner`.
#define STATION_TEST(name)                                   \
    static void name##_on(struct station_runner *runner);    \
    TEST(name)                                               \
    {                                                        \
        name##_on(((struct station_suite *)*group)->runner); \
    }                                                        \
    static void name##_on(struct station_runner *runner)

struct station_suite {
    void *folder;
    struct station_runner *runner;
};

// A cmocka group's setup and teardown.
int station_suite_open(void **state);
int station_suite_close(void **state);

// At a breach it tells the scenario's story, and fails the test.
struct station_result station_suite_run(struct station_runner *runner,
                                        const struct scenario *scenario);

const struct pair *pair_named(const char *name);

// Each of `count` channels has one unit, on a bus of its own or all on one.
struct scenario scenario_apart(const struct pair *pair, size_t count);
struct scenario scenario_shared(const struct pair *pair, size_t count);
// One channel, whose two units are on buses of their own.
struct scenario scenario_parallel(const struct pair *pair);
