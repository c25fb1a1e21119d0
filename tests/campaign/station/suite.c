#include "tests/campaign/station/suite.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "tests/support/scratch_file.h"

int station_suite_open(void **state)
{
    struct station_suite *suite = *state = memory_new(1, sizeof *suite);
    struct problem problem;
    if (scratch_folder_enter(&suite->folder) != 0)
        return -1;
    suite->runner = station_runner_new(&problem);
    return suite->runner ? 0 : -1;
}

int station_suite_close(void **state)
{
    struct station_suite *suite = *state;
    const int result = scratch_folder_leave(&suite->folder);
    station_runner_free(suite->runner);
    free(suite);
    return result;
}

struct station_result station_suite_run(struct station_runner *runner,
                                        const struct scenario *scenario)
{
    const struct station_result result = station_runner_run(runner, scenario, NULL, NULL);
    if (result.breach[0]) {
        scenario_describe(scenario, stderr);
        station_runner_run(runner, scenario, stderr, NULL);
        fail_msg("%s", result.breach);
    }
    return result;
}

const struct pair *pair_named(const char *name)
{
    const struct pair *pair = pairs;
    while (strcmp(pair->name, name) != 0)
        assert_true(++pair < pairs + PAIR_COUNT);
    return pair;
}

struct scenario scenario_apart(const struct pair *pair, size_t count)
{
    struct scenario scenario = {0};
    for (size_t i = 0; i < count; i++)
        scenario_add_unit(&scenario, (struct scenario_unit){
                                         .bus = scenario_add_bus(&scenario, pair), .channel = i});
    return scenario;
}

struct scenario scenario_shared(const struct pair *pair, size_t count)
{
    struct scenario scenario = {0};
    scenario_add_bus(&scenario, pair);
    for (size_t i = 0; i < count; i++)
        scenario_add_unit(&scenario, (struct scenario_unit){.channel = i});
    return scenario;
}

struct scenario scenario_parallel(const struct pair *pair)
{
    struct scenario scenario = scenario_apart(pair, 1);
    scenario_add_unit(&scenario, (struct scenario_unit){.bus = scenario_add_bus(&scenario, pair)});
    return scenario;
}
