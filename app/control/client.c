#include "app/control/client.h"

#include <string.h>

#include "app/control/latch.h"
#include "app/control/peers.h"
#include "app/control/reply.h"
#include "core/base/text.h"

#define TIMEOUT SECONDS(15)
// A dry run, and then the pre-start checks.
#define START_TIMEOUT SECONDS(120)

static json_t *nobody(const struct control_folder *folder)
{
    const struct latch estop = latch_load(folder, NULL);
    return reply_refuse(
        NULL, REFUSAL_UNAVAILABLE, "no `serve` or `run` is using %.*s. Check --db.%s",
        (int)(strrchr(folder->path, '.') - folder->path), folder->path,
        latch_is_set(&estop) ? " Its emergency stop is latched, until `chargehand reset`." : "");
}

static json_t *unanswered(const struct peers *peers, const struct peer *peer)
{
    return reply_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller at %s/%s did not answer.",
                        peers->folder->path, peer->name);
}

static struct peers survey(const struct control_folder *folder)
{
    struct peers peers = {.folder = folder};
    json_t *command = json_pack("{ss}", "command", "status");
    peers_find(&peers, command);
    peers_await(&peers, TIMEOUT);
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
            return unanswered(peers, &peers->items[i]);
        is_anyone |= !peers->items[i].is_gone;
    }
    if (!is_anyone)
        return nobody(peers->folder);
    return reply_refuse(NULL, REFUSAL_NOT_FOUND,
                        "there is no channel \"%s\". `chargehand status` lists them.", name);
}

json_t *control_client_status(const struct control_folder *folder, const char *channel)
{
    struct peers peers = survey(folder);
    json_t *channels = json_array();
    bool is_complete = true;
    for (size_t i = 0; i < peers.count; i++) {
        json_t *found = channels_of(&peers.items[i], channel);
        json_array_extend(channels, found);
        json_decref(found);
        is_complete &= peers.items[i].is_gone || peers.items[i].reply;
    }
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
    return peer->reply ? json_incref(peer->reply) : unanswered(peers, peer);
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
        reply = ask(&peers, run ? run : serve, command, run ? TIMEOUT : START_TIMEOUT);
    else
        reply = explain_absence(&peers, channel);
    peers_free(&peers);
    return reply;
}

// Adds what each controller has not confirmed to `doubts`, and counts the controllers.
static size_t gather_doubts(const struct peers *peers, struct problem *doubts)
{
    size_t count = 0;
    for (size_t i = 0; i < peers->count; i++) {
        const struct peer *peer = &peers->items[i];
        if (peer->is_gone)
            continue;
        json_t *reply = peer->reply ? json_incref(peer->reply) : unanswered(peers, peer);
        if (!reply_is_accepted(reply))
            TEXT_APPEND(doubts->text, "%s%s", doubts->text[0] ? " " : "",
                        result_text_at(reply, "message"));
        json_decref(reply);
        count++;
    }
    return count;
}

json_t *control_client_estop(const struct control_folder *folder)
{
    if (folder->fd < 0)
        return nobody(folder);
    struct peers peers = {.folder = folder};
    struct problem doubts = {""};
    json_t *command = json_pack("{ss}", "command", "estop");
    // The stop does not wait for the disk. A controller that starts meanwhile listens before it
    // looks at the latch, so it either sees that or is found the second time.
    peers_find(&peers, command);
    struct latch latch = latch_load(folder, NULL);
    if (!latch_is_set(&latch)) {
        latch = latch_of_estop(ESTOP_BY_COMMAND);
        latch_store(folder, NULL, &latch, &doubts);
    }
    peers_find(&peers, command);
    peers_await(&peers, TIMEOUT);
    const size_t count = gather_doubts(&peers, &doubts);
    json_decref(command);
    peers_free(&peers);
    if (doubts.text[0])
        return reply_refuse(NULL, REFUSAL_UNCONFIRMED, "%s", doubts.text);
    return count > 0 ? reply_accept(NULL, "Every output is confirmed off. The station is latched "
                                          "until `chargehand reset`.")
                     : nobody(folder);
}

void control_client_relay_estop(const struct control_folder *folder)
{
    struct peers peers = {.folder = folder, .runs_only = true};
    json_t *command = json_pack("{ss}", "command", "estop");
    peers_find(&peers, command);
    json_decref(command);
    peers_free(&peers);
}

static bool is_any_stopping(const struct peers *peers)
{
    for (size_t i = 0; i < peers->count; i++) {
        const json_t *channels = json_object_get(peers->items[i].reply, "channels");
        if (strcmp(result_text_at(json_array_get(channels, 0), "state"), "stopping") == 0)
            return true;
    }
    return false;
}

static json_t *reset_without_serve(const struct peers *peers, const char *channel)
{
    struct peer *run = NULL;
    if (is_any_stopping(peers))
        return reply_refuse(NULL, REFUSAL_CONFLICT,
                            "a run has not confirmed its output off yet. Wait for it to end.");
    size_t count = 0;
    struct problem problem;
    if (!latch_remove(peers->folder, channel[0] ? channel : NULL, &count, &problem))
        return reply_refuse(NULL, REFUSAL_UNAVAILABLE, "%s", problem.text);
    if (count > 0)
        return reply_accept(NULL, "Reset. The next charge makes its own pre-start checks.");
    return find_runs(peers, channel, &run) > 0 ? reply_accept(NULL, "Nothing is latched.")
                                               : explain_absence(peers, channel);
}

json_t *control_client_reset(const struct control_folder *folder, const json_t *command)
{
    struct peers peers = survey(folder);
    struct peer *serve = find_serve(&peers);
    json_t *reply = serve ? ask(&peers, serve, command, TIMEOUT)
                          : reset_without_serve(&peers, result_text_at(command, "channel"));
    peers_free(&peers);
    return reply;
}
