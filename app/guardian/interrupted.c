#include "app/guardian/interrupted.h"

#include <stdlib.h>
#include <string.h>

#include "app/common/warn.h"
#include "app/hooks/on_end.h"
#include "core/base/memory.h"
#include "db/write/recovery.h"

struct aftermath {
    struct command_config command;
    const char *log_path;
    const char *reason;
};

static void tell(void *context, const struct rows *session)
{
    const struct aftermath *aftermath = context;
    struct tally tally;
    tally_init(&tally);
    tally_end(&tally, OUTCOME_INTERRUPTED, aftermath->reason);
    tally.t_s = rows_number(session, "duration_s");
    tally.reading.charge_ah = rows_number(session, "charge_ah");
    tally.reading.energy_wh = rows_number(session, "energy_wh");
    on_end_run(&aftermath->command,
               &(struct ending){.log_path = aftermath->log_path,
                                .session = (int64_t)rows_number(session, "id"),
                                .channel = rows_text(session, "channel"),
                                .pack = rows_text(session, "pack"),
                                .profile = rows_text(session, "profile"),
                                .simulated = rows_number(session, "simulated") == 1,
                                .tally = &tally});
    tally_free(&tally);
}

void aftermath_run_on_end(struct plan *plan, const char *reason)
{
    if (plan->word_count == 0)
        return;
    struct command_config command = plan->on_end;
    command.words = memory_new(plan->word_count + 1, sizeof *command.words);
    char *word = plan_words(plan);
    for (size_t i = 0; i < plan->word_count; i++, word += strlen(word) + 1)
        command.words[i] = word;

    struct review review = review_open(plan->log_path);
    recovery_list(&review, plan->controller, tell,
                  &(struct aftermath){command, plan->log_path, reason});
    struct problem problem;
    if (!review_close(&review, &problem)) {
        problem_locate(&problem, "on_end");
        complain(problem.text);
    }
    free(command.words);
}
