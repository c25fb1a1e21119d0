#include "drivers/sim/wire/wire.h"

#include <stdlib.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "drivers/sim/wire/delay_queue.h"
#include "drivers/sim/wire/smbus.h"

enum {
    NOISE = 0xFF // what a glitch on an idle line reads as
};

struct unit {
    struct wire *wire;
    struct emulator *emulator;
    struct wire_unit_flaws flaws;
    nanos busy_until; // with its last reply
};

struct wire {
    struct port port;
    struct clock *clock;
    enum medium medium;
    struct supply_config config;
    bool open;
    struct timer unplugging;
    struct unit units[WIRE_UNIT_LIMIT];
    size_t unit_count;
    bool unchecked;

    struct delay_queue requests;
    struct delay_queue replies;
    nanos host_busy_until;
    nanos last_request_end;
    nanos late_until;                 // no reply overtakes a late one
    uint8_t offer[WIRE_MESSAGE_SIZE]; // the units' side of the I²C transfer in hand
    size_t offer_length;
    nanos offer_latency;

    struct wire_flaws flaws;
    struct random random;
    enum spoil reply_spoil; // for the replies to the latest request
    unsigned run_position;  // these three are for `spoil_one_in`
    unsigned run_victim;
    unsigned victims;

    struct wire_counts counts;
    void (*seen)(void *context, const struct wire_event *event);
    void *seen_context;
};

static nanos later(nanos one, nanos other)
{
    return one > other ? one : other;
}

static nanos wire_time(const struct wire *wire, size_t length)
{
    return port_wire_time(wire->medium, &wire->config, length);
}

static void show(const struct wire *wire, bool from_host, const struct delay_queue_message *message)
{
    if (wire->seen)
        wire->seen(wire->seen_context, &(struct wire_event){from_host, message->spoil,
                                                            message->bytes, message->length});
}

// Spoiling.

static void corrupt(struct wire *wire, uint8_t *bytes, size_t length)
{
    uint8_t *victim = &bytes[random_below(&wire->random, (unsigned)length)];
    if (wire->unchecked)
        *victim = NOISE;
    else
        *victim ^= (uint8_t)(1U << random_below(&wire->random, 8));
}

static bool can_corrupt(const struct wire *wire, const struct delay_queue_message *request)
{
    if (wire->medium != MEDIUM_I2C)
        return wire->medium == MEDIUM_SERIAL;
    return request->bytes[1] & I2C_WITH_PEC;
}

static enum spoil spoil_of_exchange(const struct wire *wire)
{
    const unsigned long number = wire->counts.requests;
    const struct wire_flaws *flaws = &wire->flaws;
    const bool chosen = flaws->for_good ? number >= flaws->exchange : number == flaws->exchange;
    return chosen ? flaws->spoil : SPOIL_NONE;
}

static enum spoil spoil_of_reply(struct wire *wire)
{
    static const enum spoil turns[] = {SPOIL_REPLY_LOST, SPOIL_REPLY_CORRUPT, SPOIL_REPLY_LATE};
    const unsigned run = wire->flaws.spoil_one_in;
    if (wire->reply_spoil != SPOIL_NONE || run == 0)
        return wire->reply_spoil;
    if (wire->run_position >= run)
        wire->run_position = 0;
    if (wire->run_position == 0)
        wire->run_victim = random_below(&wire->random, run);
    if (wire->run_position++ != wire->run_victim)
        return SPOIL_NONE;
    return turns[wire->victims++ % COUNT_OF(turns)];
}

static bool loses_replies(const struct wire *wire)
{
    return wire->flaws.cut || wire->flaws.replies_lost;
}

static nanos lateness(struct wire *wire)
{
    const nanos timeout = later(wire->config.reply_timeout, MILLISECONDS(10));
    return (nanos)((double)timeout * random_between(&wire->random, 1.25, 2));
}

static void garble(struct wire *wire, struct delay_queue_message *reply)
{
    for (size_t i = 0; i < reply->length; i++)
        reply->bytes[i] = (uint8_t)random_next(&wire->random);
    reply->bytes[0] = NOISE;
    if (reply->spoil != SPOIL_REPLY_LOST)
        reply->spoil = SPOIL_REPLY_CORRUPT;
}

// A unit's own replies follow one another, so any overlap is with another's.
static void collide(struct wire *wire, struct delay_queue_message *reply)
{
    for (struct delay_queue_message *other = wire->replies.first; other; other = other->next) {
        if (other != reply && other->start < reply->end && reply->start < other->end) {
            garble(wire, other);
            garble(wire, reply);
        }
    }
}

// From the units to the host.

static void send_reply(void *context, const uint8_t *bytes, size_t length, nanos delay)
{
    struct unit *unit = context;
    struct wire *wire = unit->wire;
    const nanos start =
        later(clock_now(wire->clock) + delay + unit->flaws.latency, unit->busy_until);
    unit->busy_until = start + wire_time(wire, length);
    if (unit->flaws.mute)
        return;
    enum spoil spoil = spoil_of_reply(wire);
    if (spoil == SPOIL_REPLY_CORRUPT && wire->medium == MEDIUM_CAN)
        spoil = SPOIL_REPLY_LOST;
    if (spoil == SPOIL_REPLY_LATE)
        wire->late_until = later(wire->late_until, unit->busy_until + lateness(wire));
    struct delay_queue_message *reply =
        delay_queue_add(&wire->replies, bytes, length, later(unit->busy_until, wire->late_until));
    if (!reply)
        return;
    reply->start = start;
    reply->end = unit->busy_until;
    reply->spoil = spoil;
    if (spoil == SPOIL_REPLY_CORRUPT)
        corrupt(wire, reply->bytes, reply->length);
    if (wire->medium == MEDIUM_SERIAL)
        collide(wire, reply);
}

static void offer_reply(void *context, const uint8_t *bytes, size_t length, nanos delay)
{
    (void)delay;
    const struct unit *unit = context;
    struct wire *wire = unit->wire;
    if (bytes[0] != I2C_STATUS_DONE || length > sizeof wire->offer || unit->flaws.mute)
        return;
    wire->offer_latency = later(wire->offer_latency, unit->flaws.latency);
    // The data line is low where any unit pulls it low.
    for (size_t i = 0; i < length; i++)
        wire->offer[i] = i < wire->offer_length ? wire->offer[i] & bytes[i] : bytes[i];
    if (length > wire->offer_length)
        wire->offer_length = length;
}

static void finish_transfer(struct wire *wire, const struct delay_queue_message *request)
{
    const size_t offered = wire->offer_length;
    const nanos stretched_until = clock_now(wire->clock) + wire->offer_latency;
    wire->host_busy_until = later(wire->host_busy_until, stretched_until);
    wire->offer_length = 0;
    wire->offer_latency = 0;
    enum spoil spoil = offered && !loses_replies(wire) ? spoil_of_reply(wire) : SPOIL_REPLY_LOST;
    if (spoil == SPOIL_REPLY_CORRUPT && offered > 1 && can_corrupt(wire, request)) {
        corrupt(wire, wire->offer + 1, offered - 1);
    } else if (spoil != SPOIL_NONE) {
        spoil = SPOIL_REPLY_LOST;
        wire->offer[0] = I2C_STATUS_NO_ACK;
    }
    const size_t length = smbus_unseal(request->bytes, request->length, wire->offer, offered);
    struct delay_queue_message *reply = delay_queue_add(&wire->replies, wire->offer, length,
                                                        stretched_until + wire_time(wire, length));
    if (reply)
        reply->spoil = spoil;
}

// Whether the host gets the message that is now due.
static bool admit(struct wire *wire, struct delay_queue_message *reply)
{
    const bool listening = wire->open && !wire->flaws.unplugged;
    if (reply->echo)
        return listening;
    const bool kernel_replies = wire->medium == MEDIUM_I2C;
    // As a real I²C port does, since it would pass for the answer to the later request.
    if (kernel_replies && wire->requests.first)
        return false;
    if (!listening || (loses_replies(wire) && !kernel_replies))
        reply->spoil = SPOIL_REPLY_LOST;
    wire->counts.intact_replies += reply->spoil == SPOIL_NONE;
    show(wire, false, reply);
    return listening && (reply->spoil != SPOIL_REPLY_LOST || kernel_replies);
}

static void reply_arrived(void *context)
{
    struct wire *wire = context;
    struct delay_queue_message *reply = wire->replies.first;
    if (reply->delivered == 0 ? !admit(wire, reply) : !wire->open) {
        delay_queue_drop(&wire->replies);
        return;
    }
    size_t count = reply->length - reply->delivered;
    if (wire->flaws.split && wire->medium == MEDIUM_SERIAL)
        count = 1 + random_below(&wire->random, (unsigned)count);
    const uint8_t *piece = reply->bytes + reply->delivered;
    reply->delivered += count;
    wire->port.listener.received(wire->port.listener.context, piece, count);
    if (reply->delivered == reply->length)
        delay_queue_drop(&wire->replies);
    else
        delay_queue_delay(&wire->replies, wire_time(wire, 1));
}

// From the host to the units.

static bool hears(const struct unit *unit, const struct delay_queue_message *request)
{
    const struct wire *wire = unit->wire;
    const struct wire_unit_flaws *flaws = &unit->flaws;
    if (flaws->deaf || request->spoil == SPOIL_REQUEST_LOST)
        return false;
    if (flaws->gap > 0 && request->start < wire->last_request_end + flaws->gap)
        return false;
    const bool is_slow = flaws->gap > 0 || flaws->latency > 0;
    return !is_slow ||
           request->start >= unit->busy_until + (wire->medium == MEDIUM_SERIAL ? flaws->gap : 0);
}

static void request_arrived(void *context)
{
    struct wire *wire = context;
    struct delay_queue_message *request = wire->requests.first;
    request->delivered = request->length;
    const bool is_i2c = wire->medium == MEDIUM_I2C;
    const size_t header = is_i2c ? I2C_HEADER_SIZE : 0;
    const size_t length = is_i2c ? smbus_seal(request->bytes, request->length) : request->length;
    // On I²C the error code guards a write's data. In a read it covers the command too, but the
    // unit has answered by then, so the damage shows as no acknowledgement.
    const bool corruptible = can_corrupt(wire, request) && (!is_i2c || length > request->length);
    if (wire->flaws.cut || wire->flaws.unplugged ||
        (request->spoil == SPOIL_REQUEST_CORRUPT && !corruptible))
        request->spoil = SPOIL_REQUEST_LOST;
    if (request->spoil == SPOIL_REQUEST_CORRUPT)
        corrupt(wire, request->bytes + header, length - header);
    show(wire, true, request);

    wire->reply_spoil = request->reply_spoil;
    for (const struct unit *unit = wire->units; unit < wire->units + wire->unit_count; unit++)
        if (hears(unit, request))
            unit->emulator->family->receive(unit->emulator, request->bytes, length);
    wire->last_request_end = clock_now(wire->clock);
    if (is_i2c)
        finish_transfer(wire, request);
    delay_queue_drop(&wire->requests);
}

static void send_request(struct wire *wire, const uint8_t *bytes, size_t length)
{
    const nanos start = clock_now(wire->clock) + wire_backlog(wire);
    const nanos end = start + wire_time(wire, length);
    wire->counts.requests++;
    struct delay_queue_message *request = delay_queue_add(&wire->requests, bytes, length, end);
    if (!request)
        return;
    request->start = start;
    wire->host_busy_until = end;
    const enum spoil spoil = spoil_of_exchange(wire);
    if (spoil == SPOIL_REQUEST_LOST || spoil == SPOIL_REQUEST_CORRUPT)
        request->spoil = spoil;
    else
        request->reply_spoil = spoil;
    if (!wire->flaws.echo || wire->medium != MEDIUM_SERIAL)
        return;
    struct delay_queue_message *echo =
        delay_queue_add(&wire->replies, bytes, length, later(end, wire->late_until));
    if (echo)
        echo->echo = true;
}

// The host's port.

static bool open_port(struct port *port, struct problem *problem)
{
    struct wire *wire = CONTAINER_OF(port, struct wire, port);
    timer_stop(&wire->unplugging);
    wire->open = !wire->flaws.unplugged;
    return wire->open || problem_set(problem, "the simulated adapter is unplugged.");
}

static bool is_well_formed(enum medium medium, size_t length)
{
    if (medium == MEDIUM_I2C)
        return length >= I2C_HEADER_SIZE && length < WIRE_MESSAGE_SIZE;
    return medium == MEDIUM_SERIAL || (length >= CAN_HEADER_SIZE && length <= CAN_HEADER_SIZE + 8);
}

static bool write_port(struct port *port, const uint8_t *bytes, size_t length,
                       struct problem *problem)
{
    struct wire *wire = CONTAINER_OF(port, struct wire, port);
    if (!wire->open || wire->flaws.unplugged || !is_well_formed(wire->medium, length)) {
        wire->open = false;
        return problem_set(problem, wire->flaws.unplugged ? "the simulated adapter is unplugged."
                                                          : "the simulated port refused a write.");
    }
    for (size_t sent = 0; sent < length; sent += WIRE_MESSAGE_SIZE) {
        const size_t left = length - sent;
        send_request(wire, bytes + sent, left < WIRE_MESSAGE_SIZE ? left : WIRE_MESSAGE_SIZE);
    }
    return true;
}

static void close_port(struct port *port)
{
    CONTAINER_OF(port, struct wire, port)->open = false;
    port->listener = (struct port_listener){0};
}

static void report_unplugged(void *context)
{
    struct wire *wire = context;
    if (!wire->open)
        return;
    wire->open = false;
    struct problem problem;
    problem_set(&problem, "the simulated adapter was unplugged.");
    wire->port.listener.lost(wire->port.listener.context, &problem);
}

struct wire *wire_new(struct clock *clock, enum medium medium, const struct supply_config *config,
                      uint64_t seed)
{
    static const struct port_methods methods = {.open = open_port,
                                                .write = write_port,
                                                .descriptor = port_no_descriptor,
                                                .destroy = close_port};
    struct wire *wire = memory_new(1, sizeof *wire);
    wire->port.methods = &methods;
    wire->clock = clock;
    wire->medium = medium;
    wire->config = *config;
    wire->random.state = seed;
    wire->last_request_end = -NEVER;
    timer_init(&wire->unplugging, clock, report_unplugged, wire);
    delay_queue_init(&wire->requests, clock, request_arrived, wire);
    delay_queue_init(&wire->replies, clock, reply_arrived, wire);
    return wire;
}

void wire_free(struct wire *wire)
{
    for (size_t i = 0; i < wire->unit_count; i++)
        wire->units[i].emulator->family->destroy(wire->units[i].emulator);
    timer_stop(&wire->unplugging);
    timer_stop(&wire->requests.timer);
    timer_stop(&wire->replies.timer);
    free(wire);
}

struct emulator *wire_attach(struct wire *wire, const struct emulator_family *family,
                             struct emulator_setup setup)
{
    if (wire->unit_count == WIRE_UNIT_LIMIT)
        return NULL;
    struct unit *unit = &wire->units[wire->unit_count++];
    unit->wire = wire;
    unit->busy_until = -NEVER;
    wire->unchecked |= family->unchecked;
    setup.clock = wire->clock;
    setup.send = wire->medium == MEDIUM_I2C ? offer_reply : send_reply;
    setup.context = unit;
    unit->emulator = family->create(&setup);
    return unit->emulator;
}

struct port *wire_port(struct wire *wire)
{
    return &wire->port;
}

void wire_set_flaws(struct wire *wire, struct wire_flaws flaws)
{
    wire->flaws = flaws;
    if (flaws.unplugged)
        timer_start(&wire->unplugging, 0);
}

struct wire_flaws wire_flaws(const struct wire *wire)
{
    return wire->flaws;
}

void wire_set_unit_flaws(struct wire *wire, const struct emulator *emulator,
                         struct wire_unit_flaws flaws)
{
    for (size_t i = 0; i < wire->unit_count; i++)
        if (wire->units[i].emulator == emulator)
            wire->units[i].flaws = flaws;
}

struct wire_counts wire_counts(const struct wire *wire)
{
    return wire->counts;
}

void wire_tap(struct wire *wire, void (*seen)(void *context, const struct wire_event *event),
              void *context)
{
    wire->seen = seen;
    wire->seen_context = context;
}

nanos wire_backlog(const struct wire *wire)
{
    return later(wire->host_busy_until - clock_now(wire->clock), 0);
}
