#include "app/guardian/interrupted.h"

#include <stdlib.h>
#include <string.h>

#include "app/common/warn.h"
#include "app/hooks/on_end.h"
#include "core/base/memory.h"
#include "db/write/recovery.h"

struct interrupted {
    struct hook_config command;
    const char *log_path;
    const char *reason;
};

static void tell(void *context, const struct rows *session)
{
    const struct interrupted *interrupted = context;
    struct session_summary summary;
    summary_init(&summary);
    summary_end(&summary, OUTCOME_INTERRUPTED, interrupted->reason);
    summary.t_s = rows_number(session, "duration_s");
    summary.reading.charge_ah = rows_number(session, "charge_ah");
    summary.reading.energy_wh = rows_number(session, "energy_wh");
    on_end_run(&interrupted->command,
               &(struct ending){.log_path = interrupted->log_path,
                                .session = (int64_t)rows_number(session, "id"),
                                .channel = rows_text(session, "channel"),
                                .pack = rows_text(session, "pack"),
                                .profile = rows_text(session, "profile"),
                                .simulated = rows_number(session, "simulated") == 1,
                                .summary = &summary});
    summary_free(&summary);
}

void interrupted_run_on_end(struct plan *plan, const char *reason)
{
    if (plan->word_count == 0)
        return;
    struct hook_config command = plan->on_end;
    command.words = memory_new(plan->word_count + 1, sizeof *command.words);
    char *word = plan_words(plan);
    for (size_t i = 0; i < plan->word_count; i++, word += strlen(word) + 1)
        command.words[i] = word;

    struct log_reader reader = log_reader_open(plan->log_path);
    recovery_list(&reader, plan->controller, tell,
                  &(struct interrupted){command, plan->log_path, reason});
    struct problem problem;
    if (!log_reader_close(&reader, &problem)) {
        problem_locate(&problem, "on_end");
        warn(problem.text);
    }
    free(command.words);
}
