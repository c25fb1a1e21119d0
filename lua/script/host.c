#include "lua/script/host.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/sandbox/child_link.h"
#include "lua/script/script_messages.h"

enum {
    MODULE_LIMIT = 64
};

// A module that is being read, on one of the loop's threads.
struct loading {
    uv_work_t work;
    bool busy;
    char name[256];
    struct module module;
    struct problem problem;
};

struct host {
    struct script script;
    uv_loop_t *loop;
    struct clock *clock;
    struct profile profile;
    struct message start;
    struct script_listener listener;
    struct child_link *link; // NULL before the start and after the end
    bool stopped;
    bool closed;
    bool computing; // it is the script's turn, and the clock is held
    bool configured;
    struct loading loading;
    unsigned module_count;
    unsigned warning_count;
};

static void set_computing(struct host *host, bool computing)
{
    if (computing && !host->computing)
        clock_hold(host->clock);
    else if (!computing && host->computing)
        clock_release(host->clock);
    host->computing = computing;
}

static void stop(struct script *script)
{
    struct host *host = CONTAINER_OF(script, struct host, script);
    if (host->stopped)
        return;
    host->stopped = true;
    set_computing(host, false);
    if (host->link)
        child_link_close(host->link);
    host->link = NULL;
}

static void deliver(struct host *host, const struct script_call *call)
{
    if (call->kind == CALL_FINISH || call->kind == CALL_FAIL || call->kind == CALL_REFUSE)
        stop(&host->script);
    set_computing(host, false);
    host->listener.called(host->listener.context, call);
}

static void fail(struct host *host, const struct problem *problem)
{
    struct script_call call = script_call_new(CALL_FAIL);
    TEXT_COPY(call.file, host->profile.name);
    TEXT_COPY(call.text, problem->text);
    deliver(host, &call);
}

static void on_lost(void *context, const char *cause)
{
    struct host *host = context;
    struct problem problem;
    problem_set(&problem, "%s: %s", host->profile.name, cause);
    if (host->loading.busy)
        TEXT_APPEND(problem.text, " It was waiting for the module \"%s\". Check the disk.",
                    host->loading.name);
    fail(host, &problem);
}

static void free_when_idle(struct host *host)
{
    if (!host->closed || host->loading.busy)
        return;
    profile_free(&host->profile);
    free(host->start.data);
    free(host);
}

static void read_module(uv_work_t *work)
{
    struct host *host = CONTAINER_OF(work, struct host, loading.work);
    struct loading *loading = &host->loading;
    profile_load_module(&host->profile, loading->name, &loading->module, &loading->problem);
}

static void send_module(struct host *host, const struct module *module)
{
    const size_t size = strlen(module->path) + 1 + strlen(module->text);
    char *data = memory_new(size + 1, 1);
    stpcpy(stpcpy(data, module->path) + 1, module->text);
    child_link_send(host->link, MESSAGE_MODULE, data, size);
    free(data);
    host->listener.loaded(host->listener.context, "module", module->path, module->text);
}

static void on_module_read(uv_work_t *work, int status)
{
    (void)status;
    struct host *host = CONTAINER_OF(work, struct host, loading.work);
    struct loading *loading = &host->loading;
    if (!host->stopped && loading->module.text)
        send_module(host, &loading->module);
    else if (!host->stopped)
        child_link_send(host->link, MESSAGE_NO_MODULE, loading->problem.text,
                        strlen(loading->problem.text));
    free(loading->module.text);
    loading->busy = false;
    free_when_idle(host);
}

static bool take_require(struct host *host, const struct message *message)
{
    if (++host->module_count > MODULE_LIMIT) {
        struct problem problem;
        problem_set(&problem, "%s: requires more than %d modules. Join some of them.",
                    host->profile.name, MODULE_LIMIT);
        fail(host, &problem);
        return true;
    }
    struct loading *loading = &host->loading;
    TEXT_COPY(loading->name, (const char *)message->data);
    text_make_printable(loading->name);
    child_link_expect(host->link); // so that a disk that hangs cannot hold the script for ever
    loading->busy = uv_queue_work(host->loop, &loading->work, read_module, on_module_read) == 0;
    return loading->busy;
}

static bool take_parameters(struct host *host, const struct message *message)
{
    json_t *parameters = json_loadb(message->data, message->size, 0, NULL);
    const bool valid = json_is_object(parameters) && !host->configured;
    json_decref(parameters);
    host->configured = true;
    if (!valid)
        return false;
    child_link_expect(host->link);
    host->listener.configured(host->listener.context, message->data);
    return true;
}

static bool take_warning(struct host *host, const struct message *message)
{
    if (++host->warning_count > SCRIPT_WARNING_LIMIT)
        return false;
    struct problem warning;
    child_problem(&warning, message->data, message->size);
    child_link_expect(host->link);
    host->listener.warned(host->listener.context, warning.text);
    return true;
}

// False if the message is malformed, or out of turn.
static bool take_message(struct host *host, const struct message *message)
{
    if (!host->computing || host->loading.busy)
        return false;
    if (message->kind == MESSAGE_REQUIRE)
        return take_require(host, message);
    if (message->kind == MESSAGE_PARAMETERS)
        return take_parameters(host, message);
    if (message->kind == MESSAGE_WARNING)
        return take_warning(host, message);
    struct script_call call;
    if (message->kind != MESSAGE_CALL || !script_call_take(&call, message->data, message->size))
        return false;
    deliver(host, &call);
    return true;
}

static void on_message(void *context, const struct message *message)
{
    struct host *host = context;
    if (message->kind == MESSAGE_PROBLEM) {
        struct problem problem;
        child_problem(&problem, message->data, message->size);
        fail(host, &problem);
    } else if (!take_message(host, message)) {
        on_lost(host, "the script's process sent a malformed message, and was ended.");
    }
}

static void on_ready(void *context)
{
    struct host *host = context;
    child_link_send(host->link, host->start.kind, host->start.data, host->start.size);
    host->listener.loaded(host->listener.context, "profile", host->profile.name,
                          host->profile.text);
}

static void start(struct script *script, struct script_listener listener)
{
    struct host *host = CONTAINER_OF(script, struct host, script);
    if (host->stopped)
        return;
    host->listener = listener;
    set_computing(host, true);
    host->link = child_link_open(host->loop, SCRIPT_COMMAND,
                                 (struct child_listener){on_ready, on_message, on_lost, host});
}

static void answer(struct script *script, const struct script_answer *answer)
{
    struct host *host = CONTAINER_OF(script, struct host, script);
    if (host->stopped)
        return;
    set_computing(host, true);
    child_link_send(host->link, MESSAGE_ANSWER, answer, sizeof *answer);
}

struct script *script_host_new(uv_loop_t *loop, struct clock *clock, const struct profile *profile,
                               const struct pack *pack, const char *const *settings, size_t count)
{
    struct host *host = memory_new(1, sizeof *host);
    host->script = (struct script){.start = start, .answer = answer, .stop = stop};
    host->loop = loop;
    host->clock = clock;
    host->profile = profile_copy(profile);
    host->start = script_start_message((struct script_start){.pack = *pack, .setting_count = count},
                                       profile, settings);
    return &host->script;
}

void script_host_close(struct script *script)
{
    struct host *host = CONTAINER_OF(script, struct host, script);
    stop(script);
    host->closed = true;
    free_when_idle(host);
}
