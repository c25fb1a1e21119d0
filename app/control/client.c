#include "app/control/client.h"

#include <string.h>
#include <unistd.h>

#include "app/control/alarm_hold.h"
#include "app/control/channel_status.h"
#include "app/control/latch.h"
#include "app/control/live_mark.h"
#include "app/control/peers.h"
#include "app/control/reply.h"
#include "core/base/clock.h"
#include "core/base/text.h"
#include "db/write/recovery.h"

#define RUN_END_TIMEOUT SECONDS(5)
// A dry run, and then the pre-start checks.
#define START_TIMEOUT SECONDS(120)

static struct peers survey(const struct control_folder *folder)
{
    struct peers peers = {.folder = folder};
    json_t *command = json_pack("{ss}", "command", "status");
    peers_find(&peers, command);
    peers_await(&peers, PEER_TIMEOUT);
    json_decref(command);
    return peers;
}

// Those of a surveyed controller's channels that have this name; all of them for an empty one.
static json_t *channels_of(const struct peer *peer, const char *name)
{
    json_t *found = json_array();
    json_t *channel = NULL;
    size_t index = 0;
    json_array_foreach(json_object_get(peer->reply, "channels"), index, channel)
    {
        if (!name[0] || strcmp(result_text_at(channel, "channel"), name) == 0)
            json_array_append(found, channel);
    }
    return found;
}

// Why a survey found no such channel.
static json_t *explain_absence(const struct peers *peers, const char *name)
{
    bool is_anyone = false;
    for (size_t i = 0; i < peers->count; i++) {
        if (!peers->items[i].is_gone && !peers->items[i].reply)
            return peer_reply(peers, &peers->items[i]);
        is_anyone |= !peers->items[i].is_gone;
    }
    if (!is_anyone)
        return peers_explain_none(peers->folder);
    return reply_refuse(NULL, REFUSAL_NOT_FOUND,
                        "there is no channel \"%s\". `chargehand status` lists them.", name);
}

// Every controller's channels, and then the orphans.
static json_t *list_channels(const struct peers *peers, const char *name)
{
    json_t *channels = json_array();
    json_t *marks = live_mark_list(peers->folder, name, MARKS_ORPHANS);
    for (size_t i = 0; i < peers->count; i++) {
        json_t *found = channels_of(&peers->items[i], name);
        json_array_extend(channels, found);
        json_decref(found);
    }
    for (size_t i = 0; i < json_array_size(marks); i++)
        json_array_append_new(channels, channel_status_json_of_mark(json_array_get(marks, i)));
    json_decref(marks);
    return channels;
}

json_t *control_client_status(const struct control_folder *folder, const char *channel)
{
    struct peers peers = survey(folder);
    json_t *channels = list_channels(&peers, channel);
    bool is_complete = true;
    for (size_t i = 0; i < peers.count; i++)
        is_complete &= peers.items[i].is_gone || peers.items[i].reply;
    json_t *reply = is_complete && json_array_size(channels) > 0
                        ? json_pack("{sb sO}", "accepted", true, "channels", channels)
                        : explain_absence(&peers, channel);
    json_decref(channels);
    peers_free(&peers);
    return reply;
}

static json_t *ask(struct peers *peers, struct peer *peer, const json_t *command, nanos timeout)
{
    peers_send(peers, peer, command);
    peers_await(peers, timeout);
    return peer_reply(peers, peer);
}

static struct peer *find_serve(const struct peers *peers)
{
    for (size_t i = 0; i < peers->count; i++)
        if (peer_is_serve(&peers->items[i]) && !peers->items[i].is_gone)
            return &peers->items[i];
    return NULL;
}

// The runs that have the channel. One that is named also by `serve` is the run's while it lasts.
static size_t find_runs(const struct peers *peers, const char *channel, struct peer **run)
{
    size_t count = 0;
    for (size_t i = 0; i < peers->count; i++) {
        json_t *found = channels_of(&peers->items[i], channel);
        if (!peer_is_serve(&peers->items[i]) && json_array_size(found) > 0) {
            *run = &peers->items[i];
            count++;
        }
        json_decref(found);
    }
    return count;
}

json_t *control_client_deliver(const struct control_folder *folder, const json_t *command)
{
    const char *channel = result_text_at(command, "channel");
    struct peers peers = survey(folder);
    struct peer *serve = find_serve(&peers);
    struct peer *run = NULL;
    const bool is_for_serve = serve && strcmp(result_text_at(command, "command"), "start") == 0;
    const size_t runs = is_for_serve ? 0 : find_runs(&peers, channel, &run);
    json_t *reply = NULL;
    if (runs > 1 && channel[0])
        reply = reply_refuse(NULL, REFUSAL_CONFLICT,
                             "%zu runs on this log have a channel \"%s\". Use Ctrl-C on the one "
                             "that you mean, or `chargehand estop` for all.",
                             runs, channel);
    else if (runs + (serve != NULL) > 1 && !channel[0])
        reply = reply_refuse(NULL, REFUSAL_INVALID,
                             "several channels are using this log. Choose one with --channel: "
                             "`chargehand status` lists them.");
    else if (run || serve)
        reply = ask(&peers, run ? run : serve, command, run ? PEER_TIMEOUT : START_TIMEOUT);
    else
        reply = explain_absence(&peers, channel);
    peers_free(&peers);
    return reply;
}

// A run's one channel, if it has this name or the name is empty; otherwise NULL.
static const json_t *channel_of_run(const struct peer *peer, const char *name)
{
    const json_t *channel = json_array_get(json_object_get(peer->reply, "channels"), 0);
    const bool is_named = !name[0] || strcmp(result_text_at(channel, "channel"), name) == 0;
    return is_named && !peer_is_serve(peer) ? channel : NULL;
}

static bool may_be_live(const json_t *channel)
{
    return json_is_true(json_object_get(channel, "may_be_live"));
}

static bool is_any_run_stopping(const struct peers *peers)
{
    for (size_t i = 0; i < peers->count; i++)
        if (strcmp(result_text_at(channel_of_run(&peers->items[i], ""), "state"), "stopping") == 0)
            return true;
    return false;
}

// Passes the operator's word to each run that needs it, and waits for those to end. It counts them.
static size_t make_runs_safe(const struct control_folder *folder, const json_t *command)
{
    const char *name = result_text_at(command, "channel");
    const nanos deadline = clock_real_now() + RUN_END_TIMEOUT;
    struct peers peers = survey(folder);
    size_t count = 0;
    for (struct peer *peer = peers.items; peer < peers.items + peers.count; peer++) {
        if (!may_be_live(channel_of_run(peer, name)))
            continue;
        json_decref(ask(&peers, peer, command, PEER_TIMEOUT));
        count++;
        while (control_folder_has(folder, peer->name) && clock_real_now() < deadline)
            usleep(10000);
    }
    peers_free(&peers);
    return count;
}

// It counts them. A failure to log is only a warning, since the output is safe all the same.
static size_t make_orphans_safe(const struct control_folder *folder, const char *name,
                                struct problem *warning)
{
    json_t *marks = live_mark_list(folder, name, MARKS_RELEASE_ORPHANS);
    const size_t count = json_array_size(marks);
    for (size_t i = 0; i < count; i++) {
        const json_t *mark = json_array_get(marks, i);
        const struct log_channel_event event = {result_text_at(mark, "channel"),
                                                json_is_true(json_object_get(mark, "simulated")),
                                                {"warning", CHANNEL_MADE_SAFE}};
        recovery_add_event(folder->log_path, event, warning);
    }
    json_decref(marks);
    return count;
}

// `serve` judges its own channels, so this is about the others. NULL if they have all answered, and
// none may be live.
static json_t *refuse_if_live(const struct peers *peers, const char *name)
{
    for (size_t i = 0; i < peers->count; i++)
        if (!peers->items[i].is_gone && !peers->items[i].reply)
            return peer_reply(peers, &peers->items[i]);
    json_t *marks = live_mark_list(peers->folder, name, MARKS_ORPHANS);
    const json_t *live = json_array_get(marks, 0);
    for (size_t i = 0; i < peers->count; i++)
        if (may_be_live(channel_of_run(&peers->items[i], name)))
            live = channel_of_run(&peers->items[i], name);
    json_t *reply = live ? reply_refuse(result_text_at(live, "channel"), REFUSAL_CONFLICT,
                                        "not reset: " CHANNEL_NEEDS_MAKING_SAFE)
                         : NULL;
    json_decref(marks);
    return reply;
}

// `cleared` counts what this reset has done already.
static json_t *reset_without_serve(const struct peers *peers, const char *channel, size_t cleared)
{
    struct peer *run = NULL;
    if (is_any_run_stopping(peers))
        return reply_refuse(NULL, REFUSAL_CONFLICT,
                            "a run has not confirmed its output off yet. Wait for it to end.");
    size_t count = 0;
    struct problem problem;
    if (!latch_remove(peers->folder, channel[0] ? channel : NULL, &count, &problem))
        return reply_refuse(NULL, REFUSAL_UNAVAILABLE, "%s", problem.text);
    if (cleared + count > 0)
        return reply_accept(NULL, "Reset. The next charge makes its own pre-start checks.");
    return find_runs(peers, channel, &run) > 0 ? reply_accept(NULL, "Nothing is latched.")
                                               : explain_absence(peers, channel);
}

static json_t *reset(struct peers *peers, const json_t *command, size_t cleared,
                     struct command_queue *own)
{
    const char *channel = result_text_at(command, "channel");
    struct peer *serve = find_serve(peers);
    cleared += alarm_hold_end(peers->folder, channel[0] ? channel : NULL);
    if (!own && !serve)
        return reset_without_serve(peers, channel, cleared);
    json_t *reply = own ? command_queue_ask(own, json_deep_copy(command))
                        : ask(peers, serve, command, PEER_TIMEOUT);
    if (cleared == 0 ||
        strcmp(result_text_at(reply, "refusal"), refusal_name(REFUSAL_NOT_FOUND)) != 0)
        return reply;
    json_decref(reply); // the channel was another controller's
    return reply_accept(channel, "reset.");
}

json_t *control_client_reset(const struct control_folder *folder, const json_t *command,
                             struct command_queue *own)
{
    const char *channel = result_text_at(command, "channel");
    struct problem warning = {""};
    size_t cleared = 0;
    if (json_is_true(json_object_get(command, "made_safe"))) {
        cleared = make_runs_safe(folder, command);
        cleared += make_orphans_safe(folder, channel, &warning);
    }
    struct peers peers = survey(folder);
    json_t *reply = refuse_if_live(&peers, channel);
    if (!reply)
        reply = reset(&peers, command, cleared, own);
    if (warning.text[0])
        json_object_set_new(reply, "warning", result_text(warning.text));
    peers_free(&peers);
    return reply;
}
