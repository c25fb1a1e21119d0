#include "drivers/bus/link.h"

#include <string.h>

// Between attempts at a port that has failed.
#define REOPEN_PAUSE MILLISECONDS(50)
// What a USB adapter or a device server may add to a healthy exchange.
#define ADAPTER_LATENCY MILLISECONDS(20)
// A slow reply is remembered for about this many later ones.
#define LATENCY_MEMORY 16
// On joining a line, we listen for a request of this length to be answered, but not for ever.
enum {
    USUAL_REQUEST_BYTES = 10,
    LONG_EXCHANGE_BYTES = 100
};
#define JOIN_TIMEOUT MILLISECONDS(300)

static nanos later(nanos one, nanos other)
{
    return one > other ? one : other;
}

static nanos wire_time(const struct link *link, size_t length)
{
    return length ? port_wire_time(link->protocol->medium, link->config, length) : 0;
}

static void tap(const struct link *link, bool sent, const uint8_t *bytes, size_t length)
{
    if (link->tap.saw)
        link->tap.saw(link->tap.context, clock_now(link->clock), sent, bytes, length);
}

// When a healthy unit would have answered, judged by the protocol and by recent replies.
static nanos usual_end(const struct link *link)
{
    return link->earliest_end +
           later(link->protocol->turnaround + ADAPTER_LATENCY, *link->latency * 3 / 2);
}

static void end_exchange(struct link *link)
{
    timer_stop(&link->timer);
    link->state = LINK_IDLE;
    link_pause(link, link->request.pause);
}

static void fail(struct link *link, const struct problem *problem)
{
    end_exchange(link);
    receiver_clear(&link->receiver);
    link->listener.failed(link->listener.context, problem);
    link->listener.idle(link->listener.context);
}

static void port_lost(void *context, const struct problem *problem)
{
    struct link *link = context;
    link->open = false;
    link->paused_until = clock_now(link->clock) + REOPEN_PAUSE;
    link->listener.closed(link->listener.context);
    if (link->state != LINK_IDLE)
        fail(link, problem);
}

static void offer(struct link *link, const struct frame *reply)
{
    if (link->state != LINK_WAITING_FOR_REPLY || link->request.reply_length == 0)
        return;
    if (!link->listener.heard(link->listener.context, reply))
        return;
    if (link->request.extra_timeout == 0)
        *link->latency = later(clock_now(link->clock) - link->earliest_end,
                               *link->latency - *link->latency / LATENCY_MEMORY);
    end_exchange(link);
}

static void receive_stream(struct link *link, const uint8_t *bytes, size_t length)
{
    while (length > 0) {
        const size_t taken = receiver_add(&link->receiver, bytes, length);
        bytes += taken;
        length -= taken;
        struct framing framing;
        while (receiver_next(&link->receiver, link->protocol, &framing)) {
            if (framing.reply.length > 0)
                offer(link, &framing.reply);
            if (framing.attention)
                link->listener.attention(link->listener.context, framing.attention);
        }
    }
}

static void port_received(void *context, const uint8_t *bytes, size_t length)
{
    struct link *link = context;
    const bool was_waiting = link->state == LINK_WAITING_FOR_REPLY;
    tap(link, false, bytes, length);
    if (link->protocol->framer) {
        link->last_traffic = clock_now(link->clock);
        receive_stream(link, bytes, length);
    } else if (length <= FRAME_SIZE) {
        struct frame message;
        memcpy(message.bytes, bytes, length);
        message.bytes[message.length = length] = '\0';
        offer(link, &message);
    }
    // Only now, so that nothing that arrived before a request can pass for its answer.
    if (was_waiting && link->state == LINK_IDLE)
        link->listener.idle(link->listener.context);
}

bool link_open(struct link *link, struct problem *problem)
{
    if (link->open)
        return true;
    link->open = link->port->methods->open(link->port, problem);
    link->opened_at = clock_now(link->clock);
    return link->open;
}

static void write_request(struct link *link, nanos now)
{
    const struct request *request = &link->request;
    struct problem problem;
    if (!link_open(link, &problem) ||
        !link->port->methods->write(link->port, request->frame.bytes, request->frame.length,
                                    &problem)) {
        port_lost(link, &problem);
        return;
    }
    tap(link, true, request->frame.bytes, request->frame.length);
    ++*link->sent_count;
    if (now - link->last_traffic > ADAPTER_LATENCY + wire_time(link, 2))
        link->receiver.length = 0; // noise that was never part of anything
    receiver_sent(&link->receiver, request);

    link->last_traffic = now + wire_time(link, request->frame.length);
    nanos deadline = link->earliest_end =
        link->last_traffic + wire_time(link, request->reply_length);
    if (request->reply_length > 0)
        deadline += link->config->reply_timeout + request->extra_timeout;
    link->full_deadline = deadline;
    link->may_have_overlapped = now < link->stray_until;
    if (request->may_be_answered)
        link->stray_until = later(link->stray_until, deadline + link->config->reply_timeout);
    if (link->hurried && usual_end(link) < deadline)
        deadline = usual_end(link);
    link->joined = -NEVER;
    link->state = LINK_WAITING_FOR_REPLY;
    timer_start_at(&link->timer, deadline);
}

static nanos earliest_send(const struct link *link, nanos now)
{
    const struct protocol *protocol = link->protocol;
    nanos silence = later(link->gap, protocol->least_silence);
    if (protocol->silence_tenths)
        silence = later(silence, wire_time(link, protocol->silence_tenths) / 10);
    if (now - link->joined < JOIN_TIMEOUT)
        silence = later(silence, wire_time(link, USUAL_REQUEST_BYTES) + protocol->turnaround);
    return later(link->last_traffic + silence, link->paused_until);
}

static void send_when_quiet(struct link *link, bool has_waited)
{
    const nanos now = clock_now(link->clock);
    const nanos earliest = earliest_send(link, now);
    // A line that never falls silent must not hold a request back for ever.
    const bool still_joining = now - link->joined < JOIN_TIMEOUT;
    if (earliest > now && (!has_waited || still_joining))
        timer_start_at(&link->timer, earliest);
    else
        write_request(link, now);
}

static void timer_fired(void *context)
{
    struct link *link = context;
    if (link->state == LINK_WAITING_TO_SEND) {
        send_when_quiet(link, true);
    } else if (link->request.reply_length > 0) {
        link->stray_until = later(link->stray_until, link->full_deadline);
        fail(link, NULL);
    } else {
        static const struct frame nothing;
        link->listener.heard(link->listener.context, &nothing);
        end_exchange(link);
        link->listener.idle(link->listener.context);
    }
}

void link_init(struct link *link, struct clock *clock, const struct protocol *protocol,
               struct port *port, struct link_listener listener)
{
    *link = (struct link){.clock = clock,
                          .protocol = protocol,
                          .port = port,
                          .listener = listener,
                          .last_traffic = -NEVER,
                          .stray_until = -NEVER,
                          .joined = -NEVER};
    timer_init(&link->timer, clock, timer_fired, link);
    port->listener = (struct port_listener){port_received, port_lost, link};
}

void link_destroy(struct link *link)
{
    timer_stop(&link->timer);
    link->port->methods->destroy(link->port);
}

void link_move(struct link *link, const char *name)
{
    link->port->methods->move(link->port, name);
    link->open = false;
    link->receiver = (struct receiver){0};
    link->listener.closed(link->listener.context);
}

void link_join(struct link *link, const struct supply_config *config)
{
    link->config = config;
    link->joined = link->last_traffic = clock_now(link->clock);
    link->stray_until = link->joined + wire_time(link, LONG_EXCHANGE_BYTES) + config->reply_timeout;
}

bool link_may_have_overlapped(const struct link *link)
{
    return link->may_have_overlapped;
}

bool link_may_have_met_last_owner(const struct link *link)
{
    return link->earliest_end <
           link->opened_at + wire_time(link, LONG_EXCHANGE_BYTES) + link->config->reply_timeout;
}

void link_pause(struct link *link, nanos span)
{
    link->paused_until = later(link->paused_until, clock_now(link->clock) + span);
}

struct request *link_new_request(struct link *link)
{
    link->hurried = false;
    memset(&link->request, 0, sizeof link->request);
    return &link->request;
}

void link_hurry(struct link *link)
{
    link->hurried = true;
}

void link_send(struct link *link, const struct supply_config *config, nanos gap,
               unsigned long *sent_count, nanos *latency)
{
    link->latency = latency;
    link->config = config;
    link->gap = gap;
    link->sent_count = sent_count;
    link->state = LINK_WAITING_TO_SEND;
    send_when_quiet(link, false);
}

bool link_make_way(struct link *link)
{
    if (link->state == LINK_WAITING_TO_SEND) {
        timer_stop(&link->timer);
        link->state = LINK_IDLE;
    } else if (link->state == LINK_WAITING_FOR_REPLY && usual_end(link) < link->timer.due) {
        timer_start_at(&link->timer, usual_end(link));
    }
    return link->state == LINK_IDLE;
}
