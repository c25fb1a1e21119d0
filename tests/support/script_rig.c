#include "tests/support/script_rig.h"

#include <math.h>

#include "core/base/text.h"
#include "tests/support/test.h"

struct script_rig *rig_new(void)
{
    static struct script_rig rig;
    rig = (struct script_rig){
        .pack = {.id = "lfev-3",
                 .chemistry = "lfp",
                 .series = 7,
                 .limits = {.battery = true,
                            .capacity_ah = 60,
                            .charge_voltage_v = 25.55,
                            .allowed_voltage_v = 25.55,
                            .max_voltage_v = 25.9,
                            .min_voltage_v = 14,
                            .max_current_a = 25,
                            .max_temperature_c = 45},
                 .hints = {{"precharge_voltage", 19.6}},
                 .hint_count = 1},
        .sample = sample_unknown(),
    };
    rig.sample.voltage_v = 23;
    rig.sample.current_a = 25;
    rig.sample.mode = MODE_CC;
    return &rig;
}

static void remember(struct script_rig *rig, const struct script_call *call)
{
    rig->last = *call;
    if (call->kind == CALL_CONTINUE)
        rig->last_continue = *call;
    else if (rig->call_count < RIG_CALL_LIMIT)
        rig->calls[rig->call_count++] = *call;
    if (call->kind == CALL_STEP)
        rig->every_s = call->step.every_s;
    if (call->kind == CALL_NOTE)
        TEXT_APPEND(rig->notes, "%s;", call->text);
}

// False if the call is to be left unanswered.
static bool make_answer(struct script_rig *rig, const struct script_call *call,
                        struct script_answer *answer)
{
    *answer = (struct script_answer){.sample = rig->sample, .ended_by = "voltage", .value = NAN};
    if (call->kind == CALL_STEP || call->kind == CALL_CONTINUE) {
        answer->step_running = call->kind == CALL_STEP ? call->step.watched : !call->flag;
        rig->step_time_s = call->kind == CALL_STEP ? 0 : rig->step_time_s;
        if (answer->step_running)
            rig->step_time_s += call->kind == CALL_STEP ? 1 : fmax(rig->every_s, 1);
        answer->duration_s = rig->step_time_s;
    }
    if (call->kind == CALL_CONTINUE && call->flag)
        TEXT_COPY(answer->ended_by, "function");
    return !rig->respond || rig->respond(rig, call, answer);
}

static void on_call(void *context, const struct script_call *call)
{
    struct script_rig *rig = context;
    assert_false(rig->ended);
    remember(rig, call);
    if (call->kind == CALL_FINISH || call->kind == CALL_FAIL || call->kind == CALL_REFUSE) {
        rig->ended = true;
        script_host_close(rig->script);
        return;
    }
    struct script_answer answer;
    if (make_answer(rig, call, &answer))
        rig->script->answer(rig->script, &answer);
}

static void on_loaded(void *context, const char *role, const char *name, const char *text)
{
    struct script_rig *rig = context;
    TEXT_APPEND(rig->loaded, "%s %s=%s;", role, name, text);
}

static void on_configured(void *context, const char *parameters)
{
    struct script_rig *rig = context;
    TEXT_COPY(rig->parameters, parameters);
}

static void on_warned(void *context, const char *message)
{
    struct script_rig *rig = context;
    TEXT_APPEND(rig->warnings, "%s;", message);
}

static void run(struct script_rig *rig, const struct profile *profile)
{
    assert_int_equal(uv_loop_init(&rig->loop), 0);
    rig->clock = clock_new_virtual();
    size_t count = 0;
    while (rig->settings[count])
        count++;
    rig->script =
        script_host_new(&rig->loop, rig->clock, profile, &rig->pack, rig->settings, count);
    rig->script->start(rig->script,
                       (struct script_listener){on_call, on_loaded, on_configured, on_warned, rig});
    while (clock_fire_next(rig->clock, NEVER) || uv_run(&rig->loop, UV_RUN_ONCE))
        continue;
    assert_true(rig->ended);
    assert_int_equal(uv_loop_close(&rig->loop), 0);
    clock_free(rig->clock);
}

void rig_run_profile(struct script_rig *rig, const char *name)
{
    struct profile profile;
    struct problem problem;
    if (!profile_load(name, &profile, &problem))
        fail_msg("%s", problem.text);
    run(rig, &profile);
    profile_free(&profile);
}

void rig_run(struct script_rig *rig, const char *text)
{
    run(rig, &(struct profile){.kind = PROFILE_LUA, .name = "test.lua", .text = (char *)text});
}

const struct script_call *rig_call(const struct script_rig *rig, enum call_kind kind)
{
    for (size_t i = 0; i < rig->call_count; i++) {
        if (rig->calls[i].kind == kind)
            return &rig->calls[i];
    }
    fail_msg("no call of kind %d; the last said: %s", kind, rig->last.text);
    return &rig->last;
}

void rig_check_end(const char *text, enum call_kind kind, const char *part, const char *file,
                   int line)
{
    struct script_rig *rig = rig_new();
    rig_run(rig, text);
    if (rig->last.kind != kind) {
        print_error("%s\nended with call %d, not %d: %s\n", text, rig->last.kind, kind,
                    rig->last.text);
        _fail(file, line);
    }
    test_contains(rig->last.text, part, file, line);
}
