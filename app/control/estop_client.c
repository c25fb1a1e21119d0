#include "app/control/estop_client.h"

#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "app/common/json_values.h"
#include "app/control/latch.h"
#include "app/control/live_mark.h"
#include "app/control/peers.h"
#include "app/control/reply.h"
#include "core/base/clock.h"
#include "core/base/text.h"

// For a guardian to confirm off, and remove its mark.
#define MARK_TIMEOUT SECONDS(5)
// A controller whose socket or folder has been deleted is back within this.
#define RESTORE_TIME MILLISECONDS(800)

enum {
    POLL_US = 20000
};

static json_t *new_command(void)
{
    return json_pack("{ss}", "command", "estop");
}

static void send_to_new_peers(struct peers *peers)
{
    json_t *command = new_command();
    peers_find(peers, command);
    json_decref(command);
}

// When a controller that the folder's latest change has cut off will be back.
static nanos settles_at(const struct control_folder *folder)
{
    struct stat status;
    struct timespec now;
    nanos age = 0;
    if (fstat(folder->fd, &status) == 0 && clock_gettime(CLOCK_REALTIME, &now) == 0)
        age = SECONDS(now.tv_sec - status.st_mtim.tv_sec) + now.tv_nsec - status.st_mtim.tv_nsec;
    return clock_real_now() + RESTORE_TIME - (age > 0 ? age : 0);
}

static void add_doubt(struct problem *doubts, const char *sentence)
{
    TEXT_APPEND(doubts->text, "%s%s", doubts->text[0] ? " " : "", sentence);
}

// It takes the reply over.
static void add_reply(struct problem *doubts, json_t *reply)
{
    if (!reply_is_accepted(reply))
        add_doubt(doubts, result_text_at(reply, "message"));
    json_decref(reply);
}

static void add_marks(struct problem *doubts, const json_t *marks)
{
    if (json_array_size(marks) == 0)
        return;
    add_doubt(doubts, "These channels MAY BE LIVE:");
    for (size_t i = 0; i < json_array_size(marks); i++)
        TEXT_APPEND(doubts->text, "%s %s", i ? "," : "",
                    result_text_at(json_array_get(marks, i), "channel"));
    TEXT_APPEND(doubts->text,
                ". Switch them off by hand, and then use `chargehand reset --made-safe`.");
}

// Waits for every controller's reply, and for the marks to go. Returns those that are left.
static json_t *await_off(struct peers *peers, nanos settled_at)
{
    const nanos deadline = clock_real_now() + MARK_TIMEOUT;
    for (;;) {
        const bool is_settled = clock_real_now() >= settled_at;
        send_to_new_peers(peers);
        peers_await(peers, PEER_TIMEOUT);
        json_t *marks = live_mark_list(peers->folder, "", MARKS_ALL);
        if (is_settled && (json_array_size(marks) == 0 || clock_real_now() >= deadline))
            return marks;
        json_decref(marks);
        usleep(POLL_US);
    }
}

// `own` is the reply of the `serve` that we are in, or NULL.
static json_t *stop_all(const struct control_folder *folder, struct pending_reply *own,
                        struct problem *doubts)
{
    const nanos settled_at = settles_at(folder);
    struct peers peers = {.folder = folder, .runs_only = own != NULL};
    // The stop does not wait for the disk. A controller that starts meanwhile listens before it
    // looks at the latch, so it either sees that or is found later.
    send_to_new_peers(&peers);
    struct latch latch = latch_load(folder, NULL);
    if (!own && !latch_is_set(&latch)) {
        latch = latch_of_estop(ESTOP_BY_COMMAND);
        latch_store(folder, NULL, &latch, doubts);
    }
    json_t *marks = await_off(&peers, settled_at);
    size_t count = own != NULL;
    add_marks(doubts, marks);
    json_decref(marks);
    if (own)
        add_reply(doubts, command_queue_await(own));
    for (size_t i = 0; i < peers.count; i++) {
        if (peers.items[i].is_gone)
            continue;
        add_reply(doubts, peer_reply(&peers, &peers.items[i]));
        count++;
    }
    peers_free(&peers);
    if (doubts->text[0])
        return reply_refuse(NULL, REFUSAL_UNCONFIRMED, "%s", doubts->text);
    return count > 0 ? reply_accept(NULL, "Every output is confirmed off. The station is latched "
                                          "until `chargehand reset`.")
                     : peers_explain_none(folder);
}

json_t *estop_client_send(const struct control_folder *folder)
{
    return folder->fd < 0 ? peers_explain_none(folder)
                          : stop_all(folder, NULL, &(struct problem){""});
}

json_t *estop_client_send_from_serve(struct command_queue *queue, const char *log_path)
{
    struct pending_reply own;
    struct control_folder folder;
    struct problem doubts = {""};
    command_queue_send(queue, new_command(), &own);
    control_folder_open(&folder, log_path, true, &doubts);
    json_t *reply = stop_all(&folder, &own, &doubts);
    control_folder_close(&folder);
    return reply;
}

void estop_client_relay(const struct control_folder *folder)
{
    struct peers peers = {.folder = folder, .runs_only = true};
    send_to_new_peers(&peers);
    peers_free(&peers);
}
