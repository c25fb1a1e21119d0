#include "lua/script/script_messages.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

struct message script_start_message(struct script_start start, const struct profile *profile,
                                    const char *const *settings)
{
    start.kind = profile->kind;
    TEXT_COPY(start.name, profile->name);
    size_t size = sizeof start + strlen(profile->text) + 1;
    for (size_t i = 0; i < start.setting_count; i++)
        size += strlen(settings[i]) + 1;
    char *data = memory_new(size, 1);
    char *at = mempcpy(data, &start, sizeof start);
    for (size_t i = 0; i < start.setting_count; i++)
        at = stpcpy(at, settings[i]) + 1;
    stpcpy(at, profile->text);
    return (struct message){MESSAGE_DATA, size, data};
}

struct script_call script_call_new(enum call_kind kind)
{
    struct script_call call = {
        .kind = kind,
        .value = NAN,
        .lowest = -INFINITY,
        .highest = INFINITY,
        .step = {.targets = {NAN, NAN, NAN}, .over_s = NAN, .timeout_s = NAN},
    };
    for (size_t i = 0; i < SETPOINT_COUNT; i++)
        call.setpoints[i] = NAN;
    for (size_t i = 0; i < TILL_COUNT; i++)
        call.step.till[i] = NAN;
    return call;
}

static void tidy_text(char *text, size_t size)
{
    text[size - 1] = '\0';
    text_make_printable(text);
}

static bool is_boolean(const bool *flag)
{
    return *(const unsigned char *)flag <= 1;
}

bool script_call_take(struct script_call *call, const void *data, size_t size)
{
    if (size != sizeof *call)
        return false;
    memcpy(call, data, size);
    tidy_text(call->file, sizeof call->file);
    tidy_text(call->name, sizeof call->name);
    tidy_text(call->text, sizeof call->text);
    for (size_t i = 0; i < TILL_COUNT; i++)
        if ((unsigned)call->step.sides[i] >= SIDE_COUNT)
            return false;
    return (unsigned)call->kind < CALL_KIND_COUNT && (unsigned)call->step.kind < STEP_KIND_COUNT &&
           (call->step.ramped == SETPOINT_VOLTAGE || call->step.ramped == SETPOINT_CURRENT) &&
           is_boolean(&call->flag) && is_boolean(&call->step.watched);
}
