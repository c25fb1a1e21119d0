#include "tests/campaign/suite.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "tests/support/scratch_file.h"

int suite_open(void **state)
{
    struct suite *suite = *state = memory_new(1, sizeof *suite);
    suite->runner = runner_new();
    return scratch_folder_enter(&suite->folder);
}

int suite_close(void **state)
{
    struct suite *suite = *state;
    const int result = scratch_folder_leave(&suite->folder);
    runner_free(suite->runner);
    free(suite);
    return result;
}

static void fail_with_story(struct runner *runner, const struct trial *trial, const char *complaint)
{
    trial_describe(trial, stderr);
    const struct run_result result =
        runner_run(runner, trial, (struct run_options){.story = stderr, .trace = stderr});
    fail_msg("%s: %s. It is %s: %s", trial->pair->name, complaint, outcome_name(result.outcome),
             result.reason);
}

struct run_result suite_run(struct runner *runner, const struct trial *trial)
{
    const struct run_result result = runner_run(runner, trial, (struct run_options){0});
    if (result.breach[0])
        fail_with_story(runner, trial, result.breach);
    return result;
}

struct run_result suite_expect(struct runner *runner, const struct trial *trial,
                               enum outcome outcome, const char *words)
{
    const struct run_result result = suite_run(runner, trial);
    if (result.outcome != outcome || !strcasestr(result.reason, words)) {
        struct problem complaint;
        problem_set(&complaint, "it should be %s, with \"%s\"", outcome_name(outcome), words);
        fail_with_story(runner, trial, complaint.text);
    }
    return result;
}
