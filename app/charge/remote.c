#include "app/charge/remote.h"

#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/control/reply.h"
#include "app/control/server.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/write/writer.h"

enum {
    POST_MS = 200
};

struct remote {
    struct remote_setup setup;
    struct control_folder folder;
    struct status_cache *cache;
    struct command_queue *queue;
    struct control_server *server;
    struct problem problem; // why there is no server
    uv_timer_t timer;
    struct latch estop;
    struct latch trip;
    bool trip_has_changed;
    bool is_storing;
    pthread_t storer;
    struct command *stops;
};

static void post(const struct remote *remote)
{
    struct channel_status status;
    channel_status_init(&status, remote->setup.channel);
    status.state = CHANNEL_STARTING;
    if (*remote->setup.charge)
        charge_describe(*remote->setup.charge, &status);
    status.session = writer_session_id(remote->setup.log);
    status_cache_publish(remote->cache, 0, &status);
}

static void tick(uv_timer_t *timer)
{
    struct remote *remote = timer->data;
    post(remote);
    if (remote->stops && clock_real_now() > remote->stops->deadline)
        command_reply_all(&remote->stops,
                          reply_refuse(remote->setup.channel, REFUSAL_UNCONFIRMED,
                                       "OFF IS NOT CONFIRMED. Switch off by hand."));
}

static void stop_in_estop(struct remote *remote, struct command *command)
{
    const struct cause cause = cause_of(OUTCOME_STOPPED, ESTOP_BY_COMMAND);
    command->deadline = remote->stops ? remote->stops->deadline : clock_real_now() + ESTOP_TIMEOUT;
    command->next = remote->stops;
    remote->stops = command;
    remote->setup.end(remote->setup.context, &cause);
}

static void take(void *context, struct command *command)
{
    struct remote *remote = context;
    const char *channel = remote->setup.channel;
    json_t *reply = NULL;
    if (command->kind == COMMAND_ESTOP) {
        stop_in_estop(remote, command);
        return;
    }
    if (*remote->setup.charge) {
        reply = charge_obey(*remote->setup.charge, command->kind);
        post(remote);
    } else if (command->kind == COMMAND_STOP) {
        const struct cause cause = cause_of(OUTCOME_STOPPED, CHARGE_STOP_REASON);
        reply = reply_accept(channel, "stopped before it began.");
        remote->setup.end(remote->setup.context, &cause);
    } else {
        reply = reply_refuse(channel, REFUSAL_CONFLICT, "its charge has not begun yet.");
    }
    command_reply(command, reply);
}

struct remote *remote_open(const struct remote_setup *setup)
{
    struct remote *remote = memory_new(1, sizeof *remote);
    remote->setup = *setup;
    remote->cache = status_cache_new(1, NAN);
    remote->queue = command_queue_open(setup->loop, take, remote);
    uv_timer_init(setup->loop, &remote->timer);
    remote->timer.data = remote;
    uv_timer_start(&remote->timer, tick, POST_MS, POST_MS);
    post(remote);
    // A process's number may be another's too, in another container.
    char name[NAME_SIZE];
    TEXT_FORMAT(name, "run-%d-%" PRIx64 SOCKET_SUFFIX, (int)getpid(), (uint64_t)clock_real_now());
    if (control_folder_open(&remote->folder, setup->log_path, true, &remote->problem))
        remote->server = control_server_open(&remote->folder, name, remote->cache, remote->queue,
                                             &remote->problem);
    remote->estop = latch_load(&remote->folder, NULL);
    if (setup->keeps_latch)
        remote->trip = latch_load(&remote->folder, setup->channel);
    return remote;
}

bool remote_permits(const struct remote *remote, bool resumes, struct problem *problem)
{
    if (remote->folder.fd < 0 && access(remote->folder.path, F_OK) == 0)
        return problem_set(problem, "%s Its latches cannot be read, so they count as set.",
                           remote->problem.text);
    if (!latch_is_set(&remote->estop))
        return !resumes || !latch_is_set(&remote->trip) || latch_explain(&remote->trip, problem);
    struct problem latched;
    latch_explain(&remote->estop, &latched);
    return problem_set(problem, "the station is %s", latched.text);
}

void remote_warn(const struct remote *remote)
{
    char message[2 * MESSAGE_SIZE];
    if (!remote->server) {
        TEXT_FORMAT(message, "`stop` and `estop` cannot reach this charge: %s",
                    remote->problem.text);
        charge_add_event(*remote->setup.charge, "warning", message);
    }
    if (latch_is_set(&remote->trip)) {
        TEXT_FORMAT(message, "This channel's last trip was not reset: %s", remote->trip.cause);
        charge_add_event(*remote->setup.charge, "info", message);
    }
}

// A failure is told when remote_close() tries again.
static void *store_trip(void *context)
{
    const struct remote *remote = context;
    struct problem problem;
    latch_store(&remote->folder, remote->setup.channel, &remote->trip, &problem);
    return NULL;
}

void remote_note_trip(struct remote *remote)
{
    const struct cause *cause = *remote->setup.charge ? charge_trip(*remote->setup.charge) : NULL;
    if (!cause || remote->trip_has_changed)
        return;
    remote->trip_has_changed = true;
    remote->trip = latch_of_trip(cause);
    remote->is_storing = remote->server && remote->setup.keeps_latch &&
                         pthread_create(&remote->storer, NULL, store_trip, remote) == 0;
}

void remote_finish(struct remote *remote)
{
    const struct cause *cause =
        *remote->setup.charge ? session_cause(charge_session(*remote->setup.charge)) : NULL;
    // Passing the pre-start checks, and then not tripping, is as good as a reset.
    if (cause && charge_has_passed_checks(*remote->setup.charge) &&
        cause->outcome != OUTCOME_TRIPPED) {
        remote->trip_has_changed = latch_is_set(&remote->trip);
        remote->trip = (struct latch){0};
    }
    remote_note_trip(remote);
    post(remote);
    command_reply_all(&remote->stops, reply_accept(remote->setup.channel, "its output is off."));
    command_queue_close(remote->queue);
    uv_close((uv_handle_t *)&remote->timer, NULL);
}

void remote_close(struct remote *remote)
{
    struct problem problem;
    if (remote->server)
        control_server_close(remote->server);
    if (remote->is_storing)
        pthread_join(remote->storer, NULL);
    if (remote->server && remote->setup.keeps_latch && remote->trip_has_changed &&
        !latch_store(&remote->folder, remote->setup.channel, &remote->trip, &problem))
        refuse(&problem);
    control_folder_close(&remote->folder);
    command_queue_free(remote->queue);
    status_cache_free(remote->cache);
    free(remote);
}
