// One exchange at a time over a port: it keeps the line's silences, sends a request, and reports
// the reply or its absence. It knows nothing of units or operations.
#pragma once

#include "core/base/clock.h"
#include "drivers/bus/receiver.h"

struct link_listener {
    // Returns false to drop this reply and go on waiting. A request that expects none gets an
    // empty one once it has gone out.
    bool (*heard)(void *context, const struct frame *reply);
    // No reply was accepted in time (`problem` is NULL), or the port failed.
    void (*failed)(void *context, const struct problem *problem);
    void (*attention)(void *context, uint32_t addresses);
    // The port has closed, so other units may be behind it when it opens again.
    void (*closed)(void *context);
    // The link has nothing in hand, after either of the first two.
    void (*idle)(void *context);
    void *context;
};

// Sees all the traffic, for --trace.
struct link_tap {
    void (*saw)(void *context, nanos time, bool sent, const uint8_t *bytes, size_t length);
    void *context;
};

enum link_state {
    LINK_IDLE,
    LINK_WAITING_TO_SEND,
    LINK_WAITING_FOR_REPLY
};

// Embedded in its bus. The fields are the link's own, but for `tap`.
struct link {
    struct clock *clock;
    const struct protocol *protocol;
    struct port *port;
    struct link_listener listener;
    struct link_tap tap;
    bool open;
    enum link_state state;
    struct timer timer;
    struct receiver receiver;
    const struct supply_config *config; // of the unit asked last
    struct request request;
    unsigned long *sent_count;
    bool hurried;
    nanos gap;
    nanos earliest_end;  // of the exchange in hand, by its wire time
    nanos *latency;      // of the unit asked last
    nanos full_deadline; // of that exchange, were it not cut short
    nanos stray_until;   // a reply that is not being waited for may come until then
    bool may_have_overlapped;
    nanos last_traffic; // in either direction
    nanos paused_until;
    nanos opened_at;
    nanos joined; // when we took over a line that someone else may have been using
};

// The link owns the port.
void link_init(struct link *link, struct clock *clock, const struct protocol *protocol,
               struct port *port, struct link_listener listener);
void link_destroy(struct link *link);
bool link_open(struct link *link, struct problem *problem);
// Closes the port, which is next opened by `name`. The link must be idle, and the port movable.
void link_move(struct link *link, const char *name);
// Makes the next request wait out an exchange that may be on the wire.
void link_join(struct link *link, const struct supply_config *config);
// Whether the last request went out while a slow unit may still have been answering another.
bool link_may_have_overlapped(const struct link *link);
// The same, for a request of whoever had the port before it was last opened.
bool link_may_have_met_last_owner(const struct link *link);
// Sends nothing, and leaves a closed port closed, for at least this long.
void link_pause(struct link *link, nanos span);

// An empty request, to fill in before link_send(). The link must be idle.
struct request *link_new_request(struct link *link);
// Sends it once the line has been quiet for `gap`, opening the port if need be, and adds one to
// `*sent_count` then. In `*latency`, which starts as 0, it keeps how much later than the wire time
// this unit's slowest recent reply came. The listener may be called from within this.
void link_send(struct link *link, const struct supply_config *config, nanos gap,
               unsigned long *sent_count, nanos *latency);
// Clears the way for an off: withdraws a request that has not gone out, or else waits for its
// reply no longer than replies usually take. Returns whether the link is idle now.
bool link_make_way(struct link *link);
// The next request waits for its reply no longer than replies usually take.
void link_hurry(struct link *link);
