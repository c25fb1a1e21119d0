#include "core/session/sequencer_internal.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/text.h"
#include "core/output/setpoint_check.h"

static struct output *charging(const struct sequencer *sequencer)
{
    return sequencer->actuators->outputs;
}

void sequencer_end_session(struct sequencer *sequencer, const struct cause *cause)
{
    sequencer->running = false;
    sequencer->listener.sink.end(sequencer->listener.sink.context, cause);
}

void sequencer_fail(struct sequencer *sequencer, const struct problem *problem)
{
    const struct script_call *call = &sequencer->call;
    const struct cause cause =
        cause_of(OUTCOME_FAILED, "%s:%d: %s", call->file, call->line, problem->text);
    sequencer_end_session(sequencer, &cause);
}

// Logs a frame about the call in hand, with `entry` if there is one.
static void write_journal(struct sequencer *sequencer, struct journal_entry *item,
                          const struct log_entry *entry)
{
    uint8_t bytes[JOURNAL_ENTRY_SIZE];
    struct log_entry logged = entry ? *entry : (struct log_entry){.kind = LOG_JOURNAL};
    item->digest = sequencer->digest;
    logged.journal = (struct log_journal){.bytes = bytes, .position = sequencer->journal.size};
    logged.journal.size = journal_write(&sequencer->journal, item, bytes);
    recorder_write(sequencer->recorder, &logged);
}

static void answer_with(struct sequencer *sequencer, struct journal_entry item,
                        const struct log_entry *entry)
{
    sequencer->awaited = AWAIT_NOTHING;
    if (sequencer->replay) {
        sequencer_restore_next(sequencer);
        return;
    }
    write_journal(sequencer, &item, entry);
    sequencer->script->answer(sequencer->script, &item.answer);
}

static void answer_done(struct sequencer *sequencer)
{
    answer_with(sequencer, (struct journal_entry){.kind = JOURNAL_DONE}, NULL);
}

// Steps.

static struct script_answer step_so_far(const struct sequencer *sequencer)
{
    const struct step *step = &sequencer->step;
    const struct sample *sample = &sequencer->recorder->sample;
    return (struct script_answer){
        .sample = *sample,
        .duration_s = nanos_to_seconds(recorder_active_time(sequencer->recorder) - step->began),
        .charge_ah = sample->charge_ah - step->began_ah,
        .energy_wh = sample->energy_wh - step->began_wh};
}

struct log_entry sequencer_step_entry(const struct sequencer *sequencer, enum log_kind kind)
{
    const struct script_call *call = &sequencer->step_call;
    const struct script_answer result = step_so_far(sequencer);
    return (struct log_entry){.kind = kind,
                              .step = {.number = sequencer->step_count,
                                       .kind = step_kind_name(call->step.kind),
                                       .name = call->name[0] ? call->name : NULL,
                                       .line = call->line,
                                       .resumed = sequencer->replay != NULL,
                                       .charge_ah = result.charge_ah,
                                       .energy_wh = result.energy_wh}};
}

static void leave_step(struct sequencer *sequencer, const char *ended_by)
{
    struct log_entry entry = sequencer_step_entry(sequencer, LOG_STEP_END);
    entry.step.ended_by = ended_by;
    recorder_write(sequencer->recorder, &entry);
    sequencer->in_step = false;
    sequencer->recorder->step = 0;
}

static void answer_result(struct sequencer *sequencer)
{
    const double *requested = charging(sequencer)->requested;
    answer_with(sequencer,
                (struct journal_entry){.kind = JOURNAL_RESULT,
                                       .answer = sequencer->step_result,
                                       .left_v = requested[SETPOINT_VOLTAGE],
                                       .left_a = requested[SETPOINT_CURRENT]},
                NULL);
}

static void set_timer(struct sequencer *sequencer)
{
    nanos due = sequencer->awaited == AWAIT_TIME ? sequencer->wait_ends : NEVER;
    if (sequencer->in_step) {
        const nanos end = step_end_time(&sequencer->step);
        const nanos timeout = step_timeout(&sequencer->step);
        due = end < timeout ? end : timeout;
    }
    if (sequencer->running && due < NEVER)
        timer_start(&sequencer->timer, due - recorder_active_time(sequencer->recorder));
    else
        timer_stop(&sequencer->timer);
}

// A script that is still busy with a reading gets the result when it replies.
static void end_step(struct sequencer *sequencer, const char *ended_by)
{
    sequencer->step_result = step_so_far(sequencer);
    TEXT_COPY(sequencer->step_result.ended_by, ended_by);
    leave_step(sequencer, ended_by);
    timer_stop(&sequencer->timer);
    if (!sequencer->showing)
        answer_result(sequencer);
}

static void time_is_up(void *context)
{
    struct sequencer *sequencer = context;
    const struct step *step = &sequencer->step;
    const struct script_call *call = &sequencer->step_call;
    if (!sequencer->in_step) {
        answer_done(sequencer);
    } else if (step_end_time(step) <= step_timeout(step)) {
        step_finish_ramp(step, charging(sequencer));
        end_step(sequencer, till_name(TILL_TIME));
    } else {
        const struct cause cause =
            cause_of_trip(TRIP_STEP_TIMEOUT, charging(sequencer)->setup.limits_file,
                          "step %u (%s, at %s:%d) has not ended within its timeout of %s.",
                          sequencer->step_count, step_kind_name(step->plan.kind), call->file,
                          call->line, text_duration(step->plan.timeout_s).text);
        leave_step(sequencer, "timeout");
        sequencer_end_session(sequencer, &cause);
    }
}

bool sequencer_enter_step(struct sequencer *sequencer, const struct step_start *start,
                          struct problem *problem)
{
    if (!step_begin(&sequencer->step, &sequencer->call.step, start, charging(sequencer),
                    &sequencer->ceiling_a, problem))
        return false;
    sequencer->step_call = sequencer->call;
    sequencer->step_count += !start;
    sequencer->recorder->step = sequencer->step_count;
    sequencer->in_step = true;
    sequencer->next_shown_s = 0;
    set_timer(sequencer);
    return true;
}

static bool begin_step(struct sequencer *sequencer, struct problem *problem)
{
    const struct step *step = &sequencer->step;
    if (!sequencer_enter_step(sequencer, NULL, problem))
        return false;
    const struct log_entry entry = sequencer_step_entry(sequencer, LOG_STEP_BEGIN);
    const struct step_start start = {nanos_to_seconds(step->began), step->began_ah, step->began_wh,
                                     step->ramp_from};
    write_journal(sequencer, &(struct journal_entry){.kind = JOURNAL_BEGUN, .start = start},
                  &entry);
    return true;
}

static bool continue_step(struct sequencer *sequencer, struct problem *problem)
{
    sequencer->showing = false;
    if (!sequencer->in_step)
        answer_result(sequencer);
    else if (sequencer->call.flag)
        end_step(sequencer, "function");
    else
        return step_retarget(&sequencer->step, sequencer->call.step.targets, charging(sequencer),
                             &sequencer->ceiling_a, problem);
    return true;
}

static void follow_step(struct sequencer *sequencer)
{
    const char *ended_by = step_follow(&sequencer->step, charging(sequencer));
    if (ended_by) {
        end_step(sequencer, ended_by);
        return;
    }
    const struct step *step = &sequencer->step;
    if (!step->plan.watched || sequencer->showing || step->settled_at == NEVER)
        return;
    const struct script_answer shown = step_so_far(sequencer);
    if (shown.duration_s < sequencer->next_shown_s)
        return;
    sequencer->next_shown_s = shown.duration_s + step->plan.every_s;
    sequencer->showing = true;
    answer_with(sequencer, (struct journal_entry){.kind = JOURNAL_SHOWN, .answer = shown}, NULL);
}

// The other calls.

static bool set_setpoints(struct sequencer *sequencer, struct problem *problem)
{
    double *setpoints = sequencer->call.setpoints;
    if (!setpoint_check_all(sequencer->output, setpoints, problem))
        return false;
    for (int i = 0; i < SETPOINT_COUNT; i++)
        if (!isnan(setpoints[i]))
            output_set(sequencer->output, (enum setpoint)i, setpoints[i], "script");
    if (sequencer->output == charging(sequencer) && !isnan(setpoints[SETPOINT_CURRENT]))
        sequencer->ceiling_a = setpoints[SETPOINT_CURRENT];
    return true;
}

static bool call_output(struct sequencer *sequencer, struct problem *problem)
{
    const struct script_call *call = &sequencer->call;
    sequencer->output = actuators_find_output(sequencer->actuators, call->name, problem);
    if (!sequencer->output || (call->kind == CALL_SET && !set_setpoints(sequencer, problem)))
        return false;
    sequencer->awaited = call->kind == CALL_READ ? AWAIT_READING : AWAIT_SETTLING;
    if (call->kind == CALL_OUTPUT)
        output_set_on(sequencer->output, call->flag, "script");
    if (call->kind == CALL_REGISTER) {
        sequencer->awaited = AWAIT_REGISTER;
        output_read_register(sequencer->output, call->text);
    }
    sequencer_tick(sequencer);
    return true;
}

void sequencer_wait_from(struct sequencer *sequencer, nanos began)
{
    sequencer->awaited = AWAIT_TIME;
    sequencer->wait_ends = began + nanos_from_seconds(fmax(sequencer->call.value, 0));
    set_timer(sequencer);
}

static bool begin_wait(struct sequencer *sequencer, struct problem *problem)
{
    (void)problem;
    const nanos now = recorder_active_time(sequencer->recorder);
    write_journal(
        sequencer,
        &(struct journal_entry){.kind = JOURNAL_BEGUN, .start.time_s = nanos_to_seconds(now)},
        NULL);
    sequencer_wait_from(sequencer, now);
    return true;
}

static bool set_line(struct sequencer *sequencer, struct problem *problem)
{
    size_t index = 0;
    if (!actuators_find_line(sequencer->actuators, sequencer->call.name, &index, problem))
        return false;
    if (actuators_set_line(sequencer->actuators, index, sequencer->call.flag, "script"))
        answer_done(sequencer);
    return true;
}

static bool measure(struct sequencer *sequencer, struct problem *problem)
{
    (void)problem;
    const struct script_call *call = &sequencer->call;
    const bool passed = call->value >= call->lowest && call->value <= call->highest;
    if (!passed || !sequencer->verdict)
        sequencer->verdict = passed ? "pass" : "fail";
    const struct log_entry entry = {
        .kind = LOG_MEASUREMENT,
        .measurement = {call->name, call->value, call->lowest, call->highest, call->text, passed}};
    answer_with(sequencer, (struct journal_entry){.kind = JOURNAL_VALUE, .answer.value = passed},
                &entry);
    return true;
}

static bool write_down(struct sequencer *sequencer, struct problem *problem)
{
    (void)problem;
    const struct script_call *call = &sequencer->call;
    const struct log_entry entry =
        call->kind == CALL_NOTE
            ? (struct log_entry){.kind = LOG_EVENT, .event = {"note", call->text}}
            : (struct log_entry){.kind = LOG_SIGNAL, .signal = {call->name, call->value}};
    answer_with(sequencer, (struct journal_entry){.kind = JOURNAL_DONE}, &entry);
    return true;
}

static bool finish(struct sequencer *sequencer, struct problem *problem)
{
    (void)problem;
    const struct script_call *call = &sequencer->call;
    if (call->kind == CALL_FINISH) {
        sequencer->listener.finished(sequencer->listener.sink.context);
    } else {
        const struct cause cause = cause_of(
            call->kind == CALL_REFUSE ? OUTCOME_REFUSED : OUTCOME_FAILED, "%s", call->text);
        sequencer_end_session(sequencer, &cause);
    }
    return true;
}

void sequencer_carry_out(struct sequencer *sequencer)
{
    static const struct {
        bool (*carry_out)(struct sequencer *sequencer, struct problem *problem);
        bool outside_step;
        bool while_showing;
    } calls[CALL_KIND_COUNT] = {
        [CALL_STEP] = {begin_step, true, false},  [CALL_CONTINUE] = {continue_step, false, true},
        [CALL_SET] = {call_output, true, false},  [CALL_OUTPUT] = {call_output, true, false},
        [CALL_READ] = {call_output, true, false}, [CALL_WAIT] = {begin_wait, true, false},
        [CALL_LINE] = {set_line, true, false},    [CALL_REGISTER] = {call_output, true, false},
        [CALL_NOTE] = {write_down, true, true},   [CALL_RECORD] = {write_down, true, true},
        [CALL_MEASURE] = {measure, true, true},   [CALL_FINISH] = {finish, true, false},
        [CALL_FAIL] = {finish, true, true},       [CALL_REFUSE] = {finish, true, true},
    };
    const enum call_kind kind = sequencer->call.kind;
    const bool in_turn = sequencer->showing ? calls[kind].while_showing
                                            : calls[kind].outside_step && !sequencer->in_step;
    struct problem problem;
    sequencer->awaited = AWAIT_NOTHING;
    if (!in_turn && kind != CALL_FAIL)
        problem_set(&problem, "the script made a call out of turn.");
    else if (rate_limit_spend(&sequencer->rate_limit, &sequencer->call,
                              clock_now(sequencer->recorder->clock), &problem) &&
             calls[kind].carry_out(sequencer, &problem))
        return;
    sequencer_fail(sequencer, &problem);
}

// The script's listener.

static void called(void *context, const struct script_call *call)
{
    struct sequencer *sequencer = context;
    if (sequencer->replay && !sequencer->replay->caught_up &&
        sequencer_replay_call(sequencer, call))
        return;
    const bool is_first = !sequencer->has_called;
    sequencer->has_called = true;
    sequencer->call = *call;
    sequencer->digest = journal_digest(call);
    // A script that fails at once still has its supply made safe first.
    if (sequencer->running || call->kind == CALL_REFUSE || (call->kind == CALL_FAIL && !is_first)) {
        sequencer_carry_out(sequencer);
        return;
    }
    sequencer->awaited = AWAIT_PERMISSION;
    if (is_first)
        sequencer->listener.loaded(sequencer->listener.sink.context);
}

static void loaded(void *context, const char *role, const char *name, const char *text)
{
    struct sequencer *sequencer = context;
    recorder_write(sequencer->recorder,
                   &(struct log_entry){.kind = LOG_SOURCE, .source = {role, name, text}});
}

static void configured(void *context, const char *parameters)
{
    struct sequencer *sequencer = context;
    recorder_write(sequencer->recorder,
                   &(struct log_entry){.kind = LOG_PARAMETERS, .parameters = parameters});
}

void sequencer_start(struct sequencer *sequencer, struct script *script,
                     struct actuators *actuators, const struct resumption *resumption,
                     struct sequencer_listener listener)
{
    *sequencer = (struct sequencer){.script = script,
                                    .actuators = actuators,
                                    .recorder = actuators->recorder,
                                    .listener = listener,
                                    .replay = resumption ? replay_new(resumption) : NULL,
                                    .ceiling_a = actuators->outputs->setup.limits->max_current_a};
    timer_init(&sequencer->timer, sequencer->recorder->clock, time_is_up, sequencer);
    script->start(script, (struct script_listener){called, loaded, configured, sequencer});
}

void sequencer_run(struct sequencer *sequencer, bool running)
{
    sequencer->running = running && !sequencer->stopped;
    sequencer->step.settled_at = NEVER;
    sequencer->step.reached.holds = sequencer->step.tapered.holds = false;
    set_timer(sequencer);
    if (!sequencer->running || sequencer->awaited != AWAIT_PERMISSION)
        return;
    if (sequencer->replay)
        sequencer_restore_next(sequencer);
    else
        sequencer_carry_out(sequencer);
}

void sequencer_stop(struct sequencer *sequencer, const char *ended_by)
{
    sequencer->stopped = true;
    sequencer->running = false;
    timer_stop(&sequencer->timer);
    sequencer->script->stop(sequencer->script);
    if (sequencer->in_step)
        leave_step(sequencer, ended_by);
    free(sequencer->replay);
    sequencer->replay = NULL;
}

void sequencer_take_reading(struct sequencer *sequencer, const struct output *output)
{
    const bool is_charging = output == charging(sequencer);
    if (!sequencer->running)
        return;
    if (sequencer->in_step && is_charging) {
        follow_step(sequencer);
    } else if (sequencer->awaited == AWAIT_READING && output == sequencer->output) {
        const struct sample sample =
            is_charging ? sequencer->recorder->sample : output_sample(output);
        answer_with(sequencer,
                    (struct journal_entry){.kind = JOURNAL_READING, .answer.sample = sample}, NULL);
    }
}

void sequencer_take_register(struct sequencer *sequencer, const struct supply_answer *answer)
{
    if (sequencer->stopped || sequencer->awaited != AWAIT_REGISTER)
        return;
    if (answer->status != SUPPLY_DONE) {
        sequencer_fail(sequencer, &answer->problem);
        return;
    }
    struct journal_entry item = {.kind = JOURNAL_VALUE, .answer.value = answer->value};
    TEXT_COPY(item.answer.text, answer->text);
    answer_with(sequencer, item, NULL);
}

void sequencer_tick(struct sequencer *sequencer)
{
    if (sequencer->running && sequencer->awaited == AWAIT_SETTLING &&
        output_is_settled(sequencer->output))
        answer_done(sequencer);
}
