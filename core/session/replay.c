#include "core/session/replay.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/output/setpoint_check.h"
#include "core/session/step.h"

#define START_ANEW "Start a new charge."

struct replay *replay_new(const struct resumption *from)
{
    struct replay *replay = memory_new(1, sizeof *replay);
    replay->from = from;
    replay->ceiling_a = NAN;
    return replay;
}

// What to restore.

static struct script_call *find_restore(struct replay *replay, enum call_kind kind,
                                        const char *name)
{
    for (size_t i = 0; i < replay->restore_count; i++)
        if (replay->restore[i].kind == kind && strcmp(replay->restore[i].name, name) == 0)
            return &replay->restore[i];
    return NULL;
}

static void add_restore(struct replay *replay, size_t index, const struct script_call *call)
{
    // Each was carried out once, on a channel that has no more than this.
    if (replay->restore_count == RESTORE_LIMIT)
        return;
    struct script_call *at = &replay->restore[index];
    memmove(at + 1, at, (replay->restore_count++ - index) * sizeof *at);
    *at = *call;
}

static void note_switch(struct replay *replay, const struct script_call *call)
{
    struct script_call *at = find_restore(replay, call->kind, call->name);
    if (call->flag && !at)
        add_restore(replay, replay->restore_count, call);
    else if (!call->flag && at)
        memmove(at, at + 1,
                (--replay->restore_count - (size_t)(at - replay->restore)) * sizeof *at);
}

static void update(double *held, double value)
{
    if (!isnan(value))
        *held = value;
}

static void note_setpoints(struct replay *replay, const struct script_call *call)
{
    struct script_call *at = find_restore(replay, CALL_SET, call->name);
    if (!at)
        add_restore(replay, 0, call);
    for (int i = 0; at && i < SETPOINT_COUNT; i++)
        update(&at->setpoints[i], call->setpoints[i]);
}

// A call about the charging output, from the step's place.
static struct script_call call_like_step(const struct replay *replay, enum call_kind kind)
{
    struct script_call call = replay->step_call;
    call.kind = kind;
    call.name[0] = '\0';
    call.flag = false;
    return call;
}

// Steps.

static void note_beginning(struct replay *replay, const struct script_call *call,
                           const struct journal_entry *item)
{
    replay->start = item->start;
    replay->in_wait = call->kind == CALL_WAIT;
    replay->in_step = call->kind == CALL_STEP;
    if (!replay->in_step)
        return;
    replay->step_count++;
    replay->step_call = *call;
    // While a step runs, the output is its own to switch.
    const struct script_call off = call_like_step(replay, CALL_OUTPUT);
    note_switch(replay, &off);
}

static void note_targets(struct replay *replay, const struct step_targets *targets)
{
    struct step_targets *held = &replay->step_call.step.targets;
    update(&held->voltage_v, targets->voltage_v);
    update(&held->current_a, targets->current_a);
    update(&held->power_w, targets->power_w);
}

static void note_result(struct replay *replay, const struct journal_entry *item)
{
    const struct step_plan *plan = &replay->step_call.step;
    replay->in_step = false;
    if (plan->kind == STEP_REST)
        return;
    update(&replay->ceiling_a, fabs(plan->targets.current_a));
    struct script_call left = call_like_step(replay, CALL_SET);
    left.setpoints[SETPOINT_VOLTAGE] = item->left_v;
    left.setpoints[SETPOINT_CURRENT] = item->left_a;
    note_setpoints(replay, &left);
    left.kind = CALL_OUTPUT;
    left.flag = true;
    note_switch(replay, &left);
}

static void note_answer(struct replay *replay, const struct script_call *call,
                        const struct journal_entry *item)
{
    replay->in_wait = false;
    if (call->kind == CALL_SET)
        note_setpoints(replay, call);
    if (call->kind == CALL_SET && !call->name[0])
        update(&replay->ceiling_a, fabs(call->setpoints[SETPOINT_CURRENT]));
    if (call->kind == CALL_OUTPUT || call->kind == CALL_LINE)
        note_switch(replay, call);
    if (call->kind == CALL_CONTINUE)
        note_targets(replay, &call->step.targets);
    if (call->kind == CALL_MEASURE && (item->answer.value != 1 || !replay->verdict))
        replay->verdict = item->answer.value == 1 ? "pass" : "fail";
    if (item->kind == JOURNAL_RESULT)
        note_result(replay, item);
}

static bool diverges(const struct script_call *call, struct problem *problem)
{
    char place[sizeof call->file + 16];
    TEXT_FORMAT(place, call->line ? "%s:%d" : "%s", call->file, call->line);
    return problem_set(problem,
                       "%s: the replay diverges: given the same answers, the script does not do "
                       "as it did. Look for something that differs from run to run, such as the "
                       "address of a table. " START_ANEW,
                       place);
}

bool replay_take(struct replay *replay, const struct script_call *call,
                 struct script_answer *answer, struct problem *problem)
{
    const struct resumption *from = replay->from;
    if (call->kind == CALL_FAIL || call->kind == CALL_REFUSE)
        return problem_set(problem, "the script failed in the replay: %s", call->text);
    while (replay->journal.size < from->journal_size) {
        struct journal_entry item;
        if (!journal_read(&replay->journal, from->journal, from->journal_size, &item))
            return problem_set(problem, "its logged answers are damaged. " START_ANEW);
        if (item.digest != journal_digest(call))
            return diverges(call, problem);
        if (item.kind != JOURNAL_BEGUN) {
            note_answer(replay, call, &item);
            *answer = item.answer;
            return true;
        }
        note_beginning(replay, call, &item);
    }
    replay->caught_up = true;
    replay->pending = *call;
    return replay->step_count == from->step_count ||
           problem_set(problem, "its logged answers end in step %u of %u. " START_ANEW,
                       replay->step_count, from->step_count);
}

const struct script_call *replay_next_restore(struct replay *replay)
{
    return replay->restored_count < replay->restore_count
               ? &replay->restore[replay->restored_count++]
               : NULL;
}

static bool call_fits(struct script_call call, struct actuators *actuators, struct problem *problem)
{
    size_t line = 0;
    if (call.kind == CALL_LINE)
        return actuators_find_line(actuators, call.name, &line, problem);
    const struct output *output = actuators_find_output(actuators, call.name, problem);
    return output && (call.kind != CALL_SET ||
                      setpoint_check_all(output_state(output), call.setpoints, problem));
}

bool replay_fits(const struct replay *replay, struct actuators *actuators, struct problem *problem)
{
    for (size_t i = 0; i < replay->restore_count; i++)
        if (!call_fits(replay->restore[i], actuators, problem))
            return false;
    if (!replay->in_step)
        return true;
    const struct step_plan *plan = &replay->step_call.step;
    if (replay->from->active_s - replay->start.time_s >= plan->timeout_s)
        return problem_set(problem, "step %u has used up its timeout of %s. " START_ANEW,
                           replay->step_count, text_duration(plan->timeout_s).text);
    return step_is_possible(plan, output_state(actuators->charging), problem);
}
