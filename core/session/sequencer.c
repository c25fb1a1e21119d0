#include "core/session/sequencer.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"
#include "core/output/setpoint_check.h"
#include "core/session/end_check.h"
#include "core/session/rate_limit.h"
#include "core/session/replay.h"
#include "core/session/step.h"

enum {
    DOUBT_LIMIT = 32 // lines of the script that are warned about
};

enum sequencer_state {
    SEQUENCER_LOADING, // until the script's first call
    SEQUENCER_HELD,
    SEQUENCER_RUNNING,
    SEQUENCER_STOPPED
};

// What the call in hand is waiting for.
enum awaited {
    AWAIT_NOTHING,
    AWAIT_PERMISSION, // the start, or the end of a pause
    AWAIT_SETTLING,
    AWAIT_READING,
    AWAIT_TIME,
    AWAIT_REGISTER
};

struct sequencer {
    struct script *script;
    struct actuators *actuators;
    struct recorder *recorder;
    struct sequencer_listener listener;
    enum sequencer_state state;
    struct rate_limit rate_limit;
    struct replay *replay; // only until a resumed script is back where it stopped
    const char *verdict;

    struct script_call call;
    uint32_t digest; // of the script's latest call, as it made it
    enum awaited awaited;
    struct output *output; // that the call is about
    nanos wait_ends;       // in active time
    struct timer timer;

    struct step step;
    bool showing; // the script has been shown a reading of the step, and has not replied
    double next_shown_s;
    struct script_answer step_result;

    int doubted_lines[DOUBT_LIMIT];
    size_t doubt_count;
    struct problem skipped; // the first step whose end is always met, with its place; or empty
    bool has_worked;        // another step, or the script itself, has switched something on
};

static void carry_out(struct sequencer *sequencer);
static void restore_next(struct sequencer *sequencer);

static bool is_in_step(const struct sequencer *sequencer)
{
    return sequencer->recorder->step != 0;
}

static void end_session(struct sequencer *sequencer, const struct cause *cause)
{
    sequencer->listener.sink.end(sequencer->listener.sink.context, cause);
}

static void fail(struct sequencer *sequencer, const struct problem *problem)
{
    const struct script_call *call = &sequencer->call;
    const struct cause cause =
        cause_of(OUTCOME_FAILED, "%s:%d: %s", call->file, call->line, problem->text);
    end_session(sequencer, &cause);
}

static void write_journal(struct sequencer *sequencer, struct journal_entry *item,
                          const struct log_entry *entry)
{
    item->digest = sequencer->digest;
    recorder_journal(sequencer->recorder, item, entry);
}

static void answer_with(struct sequencer *sequencer, struct journal_entry item,
                        const struct log_entry *entry)
{
    sequencer->awaited = AWAIT_NOTHING;
    if (sequencer->replay) {
        restore_next(sequencer);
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

static void leave_step(struct sequencer *sequencer, const char *ended_by)
{
    struct log_entry entry = step_log_entry(&sequencer->step, LOG_STEP_END);
    entry.step.ended_by = ended_by;
    recorder_write(sequencer->recorder, &entry);
    sequencer->recorder->step = 0;
}

static void answer_result(struct sequencer *sequencer)
{
    const double *requested = output_state(sequencer->step.output)->requested;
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
    if (is_in_step(sequencer)) {
        const nanos end = step_end_time(&sequencer->step);
        const nanos timeout = step_timeout(&sequencer->step);
        due = end < timeout ? end : timeout;
    }
    if (sequencer->state == SEQUENCER_RUNNING && due < NEVER)
        timer_start(&sequencer->timer, due - recorder_active_time(sequencer->recorder));
    else
        timer_stop(&sequencer->timer);
}

// A script that is still busy with a reading gets the result when it replies.
static void end_step(struct sequencer *sequencer, const char *ended_by)
{
    sequencer->step_result = step_so_far(&sequencer->step);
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
    const struct script_call *call = &step->call;
    if (!is_in_step(sequencer)) {
        answer_done(sequencer);
    } else if (step_end_time(step) <= step_timeout(step)) {
        step_finish_ramp(step);
        end_step(sequencer, till_name(TILL_TIME));
    } else {
        sequencer->listener.sink.switch_off(sequencer->listener.sink.context);
        const struct cause cause =
            cause_of_trip(TRIP_STEP_TIMEOUT, output_state(step->output)->setup.limits_file,
                          "step %u (%s, at %s:%d) has not ended within its timeout of %s.",
                          step->number, step_kind_name(step->plan.kind), call->file, call->line,
                          text_duration(step->plan.timeout_s).text);
        leave_step(sequencer, "timeout");
        end_session(sequencer, &cause);
    }
}

// `start` is NULL for a new step.
static bool enter_step(struct sequencer *sequencer, const struct step_start *start,
                       struct problem *problem)
{
    if (!step_begin(&sequencer->step, &sequencer->call, start, problem))
        return false;
    sequencer->next_shown_s = 0;
    set_timer(sequencer);
    struct log_entry entry = step_log_entry(&sequencer->step, LOG_STEP_BEGIN);
    entry.step.resumed = start != NULL;
    if (start)
        recorder_write(sequencer->recorder, &entry);
    else
        write_journal(
            sequencer,
            &(struct journal_entry){.kind = JOURNAL_BEGUN, .start = sequencer->step.start}, &entry);
    return true;
}

// A step in a loop is warned about once.
static void doubt_step(struct sequencer *sequencer)
{
    const struct script_call *call = &sequencer->call;
    struct problem problem;
    const enum end_doubt doubt =
        end_doubt(&call->step, output_state(sequencer->step.output), &problem);
    sequencer->has_worked |= doubt != END_ALWAYS_MET && call->step.kind != STEP_REST;
    if (doubt == END_SOUND)
        return;
    problem_locate(&problem, "%s:%d", call->file, call->line);
    if (doubt == END_ALWAYS_MET && call->step.kind != STEP_REST && !sequencer->skipped.text[0])
        sequencer->skipped = problem;
    for (size_t i = 0; i < sequencer->doubt_count; i++)
        if (sequencer->doubted_lines[i] == call->line)
            return;
    if (sequencer->doubt_count == DOUBT_LIMIT)
        return;
    sequencer->doubted_lines[sequencer->doubt_count++] = call->line;
    recorder_event(sequencer->recorder, "warning", "%s", problem.text);
}

static bool begin_step(struct sequencer *sequencer, struct problem *problem)
{
    if (!enter_step(sequencer, NULL, problem))
        return false;
    doubt_step(sequencer);
    return true;
}

static bool continue_step(struct sequencer *sequencer, struct problem *problem)
{
    sequencer->showing = false;
    if (!is_in_step(sequencer))
        answer_result(sequencer);
    else if (sequencer->call.flag)
        end_step(sequencer, "function");
    else
        return step_retarget(&sequencer->step, sequencer->call.step.targets, problem);
    return true;
}

static void follow_step(struct sequencer *sequencer)
{
    const char *ended_by = step_follow(&sequencer->step);
    if (ended_by) {
        end_step(sequencer, ended_by);
        return;
    }
    const struct step *step = &sequencer->step;
    if (!step->plan.watched || sequencer->showing || step->settled_at == NEVER)
        return;
    const struct script_answer shown = step_so_far(&sequencer->step);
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
    if (!setpoint_check_all(output_state(sequencer->output), setpoints, problem))
        return false;
    for (int i = 0; i < SETPOINT_COUNT; i++)
        if (!isnan(setpoints[i]))
            output_set(sequencer->output, (enum setpoint)i, setpoints[i], "script");
    if (sequencer->output == sequencer->step.output && !isnan(setpoints[SETPOINT_CURRENT]))
        sequencer->step.ceiling_a = setpoints[SETPOINT_CURRENT];
    return true;
}

static bool call_output(struct sequencer *sequencer, struct problem *problem)
{
    const struct script_call *call = &sequencer->call;
    sequencer->output = actuators_find_output(sequencer->actuators, call->name, problem);
    if (!sequencer->output || (call->kind == CALL_SET && !set_setpoints(sequencer, problem)))
        return false;
    sequencer->awaited = call->kind == CALL_READ ? AWAIT_READING : AWAIT_SETTLING;
    if (call->kind == CALL_OUTPUT) {
        sequencer->has_worked |= call->flag;
        output_set_on(sequencer->output, call->flag, "script");
    }
    if (call->kind == CALL_REGISTER) {
        sequencer->awaited = AWAIT_REGISTER;
        output_read_register(sequencer->output, call->text);
    }
    sequencer_tick(sequencer);
    return true;
}

static void wait_from(struct sequencer *sequencer, nanos began)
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
    wait_from(sequencer, now);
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
    if (call->kind == CALL_FINISH && sequencer->skipped.text[0] && !sequencer->has_worked) {
        const struct cause cause =
            cause_of(OUTCOME_FAILED, "%s The profile did nothing else.", sequencer->skipped.text);
        end_session(sequencer, &cause);
    } else if (call->kind == CALL_FINISH) {
        sequencer->listener.finished(sequencer->listener.sink.context);
    } else {
        const struct cause cause = cause_of(
            call->kind == CALL_REFUSE ? OUTCOME_REFUSED : OUTCOME_FAILED, "%s", call->text);
        end_session(sequencer, &cause);
    }
    return true;
}

static void carry_out(struct sequencer *sequencer)
{
    static const struct {
        bool (*handle)(struct sequencer *sequencer, struct problem *problem);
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
                                            : calls[kind].outside_step && !is_in_step(sequencer);
    struct problem problem;
    sequencer->awaited = AWAIT_NOTHING;
    if (!in_turn && kind != CALL_FAIL)
        problem_set(&problem, "the script made a call out of turn.");
    else if (rate_limit_spend(&sequencer->rate_limit, &sequencer->call,
                              clock_now(sequencer->recorder->clock), &problem) &&
             calls[kind].handle(sequencer, &problem))
        return;
    fail(sequencer, &problem);
}

// Resuming. The script's calls are answered from the journal until it has caught up. Its outputs
// and lines are then restored, and it goes back into the step or the wait that was under way.

// False once the script has caught up, with this call.
static bool replay_call(struct sequencer *sequencer, const struct script_call *call)
{
    struct replay *replay = sequencer->replay;
    struct script_answer answer;
    struct cause refusal = {.outcome = OUTCOME_REFUSED};
    if (!replay_take(replay, call, &answer, &refusal.what)) {
        end_session(sequencer, &refusal);
        return true;
    }
    if (!replay->caught_up) {
        sequencer->script->answer(sequencer->script, &answer);
        return true;
    }
    sequencer->recorder->journal = replay->journal;
    sequencer->step.number = replay->step_count;
    sequencer->verdict = replay->verdict;
    sequencer->has_worked = replay->step_count > 0;
    return false;
}

static void rejoin(struct sequencer *sequencer)
{
    struct replay *replay = sequencer->replay;
    const struct limits *limits = output_state(sequencer->step.output)->setup.limits;
    const bool is_under_way =
        replay->in_wait || (replay->in_step && replay->pending.kind == CALL_STEP);
    struct problem problem;
    sequencer->step.ceiling_a = fmin(replay->ceiling_a, limits->max_current_a);
    if (replay->in_step) {
        sequencer->call = replay->step_call;
        sequencer->showing = !is_under_way;
        if (!enter_step(sequencer, &replay->start, &problem)) {
            fail(sequencer, &problem);
            return;
        }
    }
    sequencer->call = replay->pending;
    if (replay->in_wait)
        wait_from(sequencer, nanos_from_seconds(replay->start.time_s));
    free(replay);
    sequencer->replay = NULL;
    if (!is_under_way)
        carry_out(sequencer);
}

static void restore_next(struct sequencer *sequencer)
{
    const struct script_call *call = replay_next_restore(sequencer->replay);
    sequencer->awaited = AWAIT_NOTHING;
    if (!call) {
        rejoin(sequencer);
        return;
    }
    sequencer->call = *call;
    carry_out(sequencer);
}

bool sequencer_can_resume(const struct sequencer *sequencer, struct problem *problem)
{
    return replay_fits(sequencer->replay, sequencer->actuators, problem);
}

// The script's listener.

static void called(void *context, const struct script_call *call)
{
    struct sequencer *sequencer = context;
    if (sequencer->replay && !sequencer->replay->caught_up && replay_call(sequencer, call))
        return;
    const bool is_first = sequencer->state == SEQUENCER_LOADING;
    if (is_first)
        sequencer->state = SEQUENCER_HELD;
    sequencer->call = *call;
    sequencer->digest = journal_digest(call);
    // A script that fails at once still has its supply made safe first.
    if (sequencer->state == SEQUENCER_RUNNING || call->kind == CALL_REFUSE ||
        (call->kind == CALL_FAIL && !is_first)) {
        carry_out(sequencer);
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

// The log of a resumed session has the warnings of the part that is replayed.
static void warned(void *context, const char *message)
{
    struct sequencer *sequencer = context;
    if (!sequencer->replay)
        recorder_event(sequencer->recorder, "warning", "%s", message);
}

struct sequencer *sequencer_new(struct script *script, struct actuators *actuators,
                                const struct resumption *resumption,
                                struct sequencer_listener listener)
{
    struct sequencer *sequencer = memory_new(1, sizeof *sequencer);
    const struct limits *limits = output_state(actuators->charging)->setup.limits;
    *sequencer = (struct sequencer){
        .script = script,
        .actuators = actuators,
        .recorder = actuators->recorder,
        .listener = listener,
        .replay = resumption ? replay_new(resumption) : NULL,
        .step = {.output = actuators->charging, .ceiling_a = limits->max_current_a}};
    timer_init(&sequencer->timer, sequencer->recorder->clock, time_is_up, sequencer);
    script->start(script, (struct script_listener){called, loaded, configured, warned, sequencer});
    return sequencer;
}

void sequencer_run(struct sequencer *sequencer, bool running)
{
    if (sequencer->state != SEQUENCER_STOPPED)
        sequencer->state = running ? SEQUENCER_RUNNING : SEQUENCER_HELD;
    step_unsettle(&sequencer->step);
    set_timer(sequencer);
    if (sequencer->state != SEQUENCER_RUNNING || sequencer->awaited != AWAIT_PERMISSION)
        return;
    if (sequencer->replay)
        restore_next(sequencer);
    else
        carry_out(sequencer);
}

void sequencer_stop(struct sequencer *sequencer, const char *ended_by)
{
    sequencer->state = SEQUENCER_STOPPED;
    timer_stop(&sequencer->timer);
    sequencer->script->stop(sequencer->script);
    if (is_in_step(sequencer))
        leave_step(sequencer, ended_by);
}

void sequencer_free(struct sequencer *sequencer)
{
    sequencer_stop(sequencer, outcome_name(OUTCOME_INTERRUPTED));
    free(sequencer->replay);
    free(sequencer);
}

unsigned sequencer_step_count(const struct sequencer *sequencer)
{
    return sequencer->step.number;
}

const char *sequencer_verdict(const struct sequencer *sequencer)
{
    return sequencer->verdict;
}

void sequencer_take_reading(struct sequencer *sequencer, const struct output *output)
{
    const bool is_charging = output == sequencer->step.output;
    if (sequencer->state != SEQUENCER_RUNNING)
        return;
    if (is_in_step(sequencer) && is_charging) {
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
    if (sequencer->state == SEQUENCER_STOPPED || sequencer->awaited != AWAIT_REGISTER)
        return;
    if (answer->status != SUPPLY_DONE) {
        fail(sequencer, &answer->problem);
        return;
    }
    struct journal_entry item = {.kind = JOURNAL_VALUE, .answer.value = answer->value};
    TEXT_COPY(item.answer.text, answer->text);
    answer_with(sequencer, item, NULL);
}

void sequencer_tick(struct sequencer *sequencer)
{
    if (sequencer->state == SEQUENCER_RUNNING && sequencer->awaited == AWAIT_SETTLING &&
        output_is_settled(sequencer->output))
        answer_done(sequencer);
}

bool sequencer_has_acted(const struct sequencer *sequencer)
{
    return is_in_step(sequencer) || sequencer->awaited == AWAIT_TIME ||
           output_is_wanted(sequencer->step.output);
}
