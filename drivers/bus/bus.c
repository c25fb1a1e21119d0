#include "drivers/bus/bus.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bus/port_search.h"
#include "drivers/bus/unit_id.h"

enum {
    JOBS_IN_A_TURN = 2,     // a setpoint, and the poll that follows it
    SILENCES_TO_DEAD = 3,   // in a row
    MISMATCHES_TO_OTHER = 2 // since a protocol without a checksum can garble an identity
};
// How long a dead unit leaves a shared bus to the others after each try.
#define DEAD_REST MILLISECONDS(600)
// In a silence this long, someone can move a cable to another unit.
#define CABLE_SWAP_TIME MILLISECONDS(400)

// A place in a table of exchanges.
struct cursor {
    const struct exchange *row;
    unsigned turn;
    unsigned furthest_turn; // a transfer that starts over has not moved on until it passes this
};

// Asks who is there. It has its own job, so that another unit's answers leave no trace in ours.
struct identity_check {
    struct job job;
    struct cursor cursor; // its row is NULL unless it is under way
    bool has_passed;      // since the port was last opened
    bool is_stale;        // since it passed, the bus has been silent for CABLE_SWAP_TIME
    unsigned mismatches;  // in a row
    bool is_swapped;      // the last of them was a unit of another port
};

struct unit {
    struct supply supply;
    struct bus *bus;
    struct unit *next; // in a ring
    struct job job;
    struct cursor cursor;
    struct identity_check check;
    nanos latency; // see link_send()
    bool busy;
    bool over;         // the job has ended before the end of its table
    bool addressed;    // in this job
    bool resynced;     // likewise
    bool has_opened;   // the job, an off for all, found the port closed
    bool has_moved;    // the job's latest exchange was answered, so a failure is worth a retry
    nanos stalled_at;  // the first failure since the job last moved on
    unsigned silences; // in a row
    nanos silent_since;
    nanos rests_until;
    nanos waits_since; // for its job; a poll also counts the wait of the changes before it
};

enum task {
    TASK_NONE,
    TASK_SELECT,
    TASK_RESYNC,
    TASK_CHECK,
    TASK_JOB,
    TASK_ORPHAN
};

// Higher goes first. Each urgent rank is one higher for the unit whose turn it is.
enum rank {
    RANK_NONE,
    RANK_WAITING,
    RANK_OVERDUE,
    RANK_IN_TURN,
    RANK_URGENT,
    RANK_URGENT_OFF = RANK_URGENT + 2,
    RANK_FIRST_OFF = RANK_URGENT_OFF + 2,
    RANK_BROADCAST = RANK_FIRST_OFF + 2,
    RANK_FINISHED // it needs no wire, and its answer may bring an off
};

struct bus {
    struct clock *clock;
    const struct protocol *protocol;
    struct link link;
    struct port_search search;
    const struct unit_id *const *station_ids;
    bool was_closed; // since a unit last passed its check on the bus's own port
    nanos heard_at;
    struct timer wake;
    struct unit *unit; // whose turn it is
    unsigned jobs_left;
    nanos turn_began;
    enum task task;
    struct cursor aside; // in the select or the resync
    bool aside_sure;     // each of its exchanges went out on a quiet line, and was answered
    struct unit *selected;
    bool selection_sure;
    bool out_of_step;
    bool is_submitting; // so no answer may be given now
    unsigned resyncs;
};

static const struct exchange no_rows[] = {{0}};

static nanos later(nanos one, nanos other)
{
    return one > other ? one : other;
}

static bool is_off(const struct unit *unit)
{
    const enum supply_operation operation = unit->job.request.operation;
    return operation == SUPPLY_OFF || operation == SUPPLY_OFF_ALL;
}

static bool is_other_unit(const struct unit *unit)
{
    return unit->check.mismatches >= MISMATCHES_TO_OTHER;
}

// An off goes out whatever comes back, and without a check, unless it is likely to reach a unit
// that is not ours.
static bool is_forced(const struct unit *unit)
{
    if (unit->job.request.operation == SUPPLY_OFF_ALL)
        return true;
    return is_off(unit) && (unit->check.has_passed ||
                            !(is_other_unit(unit) || port_search_is_away(&unit->bus->search)));
}

static bool is_any_checked(const struct bus *bus)
{
    const struct unit *unit = bus->unit;
    while (!unit->check.has_passed && unit->next != bus->unit)
        unit = unit->next;
    return unit->check.has_passed;
}

static void doubt(struct unit *unit)
{
    unit->check.has_passed = unit->check.is_stale = false;
    unit->check.cursor.row = NULL;
}

// Slow polls leave such silences all the time, so a stale check is repeated only before an off is
// confirmed.
static void note_silence(struct bus *bus, nanos now)
{
    if (now - bus->heard_at < CABLE_SWAP_TIME)
        return;
    for (struct unit *unit = bus->unit; unit; unit = unit->next == bus->unit ? NULL : unit->next)
        unit->check.is_stale = unit->check.has_passed;
}

static struct cursor *cursor_in_use(struct bus *bus)
{
    if (bus->task == TASK_CHECK)
        return &bus->unit->check.cursor;
    return bus->task == TASK_JOB ? &bus->unit->cursor : &bus->aside;
}

// Brings it up to date with the cursor.
static struct job *job_in_use(struct bus *bus)
{
    struct job *job = bus->task == TASK_CHECK ? &bus->unit->check.job : &bus->unit->job;
    job->row = cursor_in_use(bus)->row;
    job->turn = cursor_in_use(bus)->turn;
    job->resyncs = bus->resyncs;
    return job;
}

static void move_on(struct cursor *cursor)
{
    *cursor = (struct cursor){.row = cursor->row + 1};
}

static void end_early(struct unit *unit, enum supply_status status)
{
    unit->job.answer.status = status;
    unit->over = true;
}

// For the reason in the supply's `problem`.
static void end_as_wrong_unit(struct unit *unit)
{
    unit->job.answer.problem = unit->supply.problem;
    unit->job.answer.wrong_unit = true;
    unit->job.answer.is_swapped = unit->check.is_swapped || port_search_is_away(&unit->bus->search);
    end_early(unit, SUPPLY_UNANSWERED);
}

// The row in hand is refused, with the problem in its job's answer.
static void refuse(struct bus *bus)
{
    struct unit *unit = bus->unit;
    if (bus->task == TASK_CHECK) {
        unit->check.job.answer.status = SUPPLY_REFUSED;
        unit->check.cursor.row = no_rows;
    } else {
        end_early(unit, SUPPLY_REFUSED);
    }
}

static void lose_step(struct bus *bus)
{
    if (!bus->out_of_step)
        bus->resyncs++;
    bus->out_of_step = true;
}

// The exchange has failed, for the reason in the supply's `problem`.
static void retry(struct bus *bus, bool may_have_run)
{
    struct unit *unit = bus->unit;
    const struct request *request = &bus->link.request;
    const nanos now = clock_now(bus->clock);
    unit->job.answer.problem = unit->supply.problem;
    unit->waits_since = now;
    if (is_forced(unit)) {
        unit->job.answer.status = SUPPLY_UNANSWERED;
        unit->job.answer.may_be_missed = true;
        bus->aside_sure = false;
        move_on(cursor_in_use(bus));
        return;
    }
    if (unit->stalled_at == NEVER)
        unit->stalled_at = now;
    if (request->restart && (bus->task == TASK_JOB || bus->task == TASK_CHECK))
        cursor_in_use(bus)->turn = 0;
    if ((request->once && may_have_run) || (unit->job.request.fail_fast && !unit->has_moved) ||
        now - unit->stalled_at >= unit->job.config->link_timeout)
        end_early(unit, SUPPLY_UNANSWERED);
    unit->has_moved = false;
    unit->job.answer.retries++;
    unit->supply.retries++;
    bus->task = TASK_NONE;
    bus->jobs_left = 0;
}

static void describe_silence(const struct bus *bus, struct unit *unit)
{
    const struct supply_config *config = unit->job.config;
    const struct protocol *protocol = bus->protocol;
    char *text = unit->supply.problem.text;
    text_format(text, MESSAGE_SIZE, "no answer from a %s supply", config->driver);
    if (protocol->highest_address > protocol->lowest_address)
        text_append(text, MESSAGE_SIZE,
                    config->address < 0x80 ? " at address %d" : " at address 0x%X",
                    config->address);
    text_append(text, MESSAGE_SIZE, " on %s", config->port);
    if (protocol->medium != MEDIUM_I2C)
        text_append(text, MESSAGE_SIZE, " at %u baud", config->baud);
    text_append(text, MESSAGE_SIZE, ".");
}

static void link_failed(void *context, const struct problem *problem)
{
    struct bus *bus = context;
    struct unit *unit = bus->unit;
    lose_step(bus);
    bus->selection_sure = false; // a unit that lost power has forgotten that it was addressed
    if (bus->task == TASK_ORPHAN)
        return;
    const nanos now = clock_now(bus->clock);
    if (problem)
        unit->supply.problem = *problem;
    else
        describe_silence(bus, unit);
    if (unit->silences == 0)
        unit->silent_since = now;
    const nanos since = bus->heard_at < unit->silent_since ? bus->heard_at : unit->silent_since;
    if (unit->check.has_passed && now - since >= CABLE_SWAP_TIME)
        doubt(unit);

    if (++unit->silences >= SILENCES_TO_DEAD && unit->next != unit)
        unit->rests_until = now + DEAD_REST;
    retry(bus, true);
    if (!port_search_is_away(&bus->search))
        unit->check.mismatches = 0; // the other unit has gone
}

static void link_closed(void *context)
{
    struct bus *bus = context;
    bus->was_closed = true;
    bus->selection_sure = false;
    for (struct unit *unit = bus->unit; unit; unit = unit->next == bus->unit ? NULL : unit->next)
        doubt(unit);
}

static void accept_reply(struct bus *bus, enum reply_status status)
{
    struct unit *unit = bus->unit;
    struct cursor *cursor = cursor_in_use(bus);
    unit->supply.problem.text[0] = '\0';
    const bool is_new = status != REPLY_AGAIN || cursor->turn == cursor->furthest_turn;
    if (bus->task >= TASK_CHECK && is_new)
        unit->stalled_at = NEVER;
    if (status == REPLY_AGAIN) {
        cursor->turn++;
        cursor->furthest_turn += is_new;
    } else if (status == REPLY_NEXT) {
        move_on(cursor);
    } else if (is_forced(unit)) {
        unit->job.answer.status = SUPPLY_REFUSED;
        bus->aside_sure = false;
        move_on(cursor);
    } else {
        refuse(bus);
    }
}

static bool link_heard(void *context, const struct frame *reply)
{
    struct bus *bus = context;
    if (bus->task == TASK_ORPHAN)
        return true;
    struct unit *unit = bus->unit;
    struct job *job = job_in_use(bus);
    // A slow unit misses what comes while it is busy. If it misses an address, it stays addressed.
    const bool may_overlap = link_may_have_overlapped(&bus->link);
    unit->job.answer.may_be_missed |= may_overlap;
    if (bus->task == TASK_SELECT && unit->next != unit &&
        (may_overlap || (bus->was_closed && link_may_have_met_last_owner(&bus->link))))
        bus->aside_sure = false;
    const enum reply_status status = job->row->decode ? job->row->decode(job, reply) : REPLY_NEXT;
    const bool spoilt = status == REPLY_CORRUPT || status == REPLY_REJECTED;
    // While out of step, a spoilt reply may be an old one, with ours still to come.
    const bool may_be_old = spoilt && bus->out_of_step && bus->protocol->resync;
    if (reply->length > 0 && (status == REPLY_UNRELATED || may_be_old))
        return false;
    if (reply->length > 0) {
        if (unit->job.request.is_probe && unit->silences > 0 && !unit->check.has_passed &&
            !is_other_unit(unit) && !port_search_is_away(&bus->search)) {
            unit->job.answer.is_heard = true;
            unit->job.answer.problem = unit->supply.problem;
            end_early(unit, SUPPLY_UNANSWERED);
        }
        unit->silences = 0;
        note_silence(bus, clock_now(bus->clock));
        bus->heard_at = clock_now(bus->clock);
    }
    if (!spoilt) {
        unit->has_moved |= bus->task >= TASK_CHECK && reply->length > 0;
        accept_reply(bus, status);
        return true;
    }
    problem_set(&unit->supply.problem, "the replies on %s are corrupt.", unit->job.config->port);
    lose_step(bus);
    retry(bus, status == REPLY_CORRUPT);
    return true;
}

static void link_attention(void *context, uint32_t addresses)
{
    struct bus *bus = context;
    struct unit *unit = bus->unit;
    do {
        const int address = unit->job.config->address;
        const struct supply_listener *listener = &unit->supply.listener;
        if (address < 32 && (addresses >> address & 1U) && listener->attention)
            listener->attention(listener->context);
        unit = unit->next;
    } while (unit != bus->unit);
}

static bool is_finished(const struct unit *unit)
{
    return unit->over || !unit->cursor.row->encode;
}

// A forced off is not given up halfway, or silent units would only ever be addressed by turns.
static bool is_resting(const struct bus *bus, const struct unit *unit, nanos now)
{
    const bool is_in_off = unit == bus->unit && bus->task != TASK_NONE && is_forced(unit);
    return now < unit->rests_until && !unit->job.request.urgent && !is_in_off;
}

// It has waited for the bus for half of the time after which its link counts as lost.
static bool is_overdue(const struct unit *unit, nanos now)
{
    return unit->busy &&
           now - later(unit->waits_since, unit->rests_until) >= unit->job.config->link_timeout / 2;
}

// Only a session's own requests count, since nothing trips for want of the others.
static bool is_any_overdue(const struct bus *bus, nanos now)
{
    const struct unit *unit = bus->unit;
    do {
        if (is_overdue(unit, now) && !unit->job.request.fail_fast && !is_off(unit))
            return true;
        unit = unit->next;
    } while (unit != bus->unit);
    return false;
}

// Confirming one unit's off must not leave its neighbours unsupervised, so that loses its urgency
// while any unit is overdue.
static enum rank rank(const struct bus *bus, const struct unit *unit, nanos now, bool is_crowded)
{
    const struct supply_request *request = &unit->job.request;
    const bool in_turn = unit == bus->unit && bus->jobs_left > 0;
    if (!unit->busy)
        return RANK_NONE;
    if (is_finished(unit))
        return RANK_FINISHED;
    if (request->urgent && request->operation == SUPPLY_OFF_ALL)
        return RANK_BROADCAST;
    if (request->hurried)
        return RANK_FIRST_OFF + in_turn;
    if (request->urgent && is_off(unit) && !(is_crowded && request->yields))
        return RANK_URGENT_OFF + in_turn;
    if (request->urgent && !is_crowded)
        return RANK_URGENT + in_turn;
    if (is_resting(bus, unit, now))
        return RANK_NONE;
    return in_turn ? RANK_IN_TURN : is_overdue(unit, now) ? RANK_OVERDUE : RANK_WAITING;
}

// To identify a slow unit, or to confirm one off after another, can take longer than its neighbours
// may go unread.
static void limit_turn(struct bus *bus, nanos now)
{
    struct unit *unit = bus->unit;
    const struct supply_request *request = &unit->job.request;
    const bool is_long_job = bus->task == TASK_CHECK || request->operation == SUPPLY_PREPARE ||
                             request->operation == SUPPLY_RELEASE;
    const bool is_next_round = request->urgent && bus->task == TASK_NONE;
    if (!unit->busy || bus->jobs_left == 0 || !(is_long_job || is_next_round))
        return;
    if (is_long_job)
        unit->waits_since = now;
    if (now - bus->turn_began >= unit->job.config->link_timeout / 4 && is_any_overdue(bus, now))
        bus->jobs_left = 0;
}

static struct unit *choose_unit(struct bus *bus)
{
    const nanos now = clock_now(bus->clock);
    limit_turn(bus, now);
    struct unit *best = NULL;
    enum rank best_rank = RANK_NONE;
    const bool is_crowded = is_any_overdue(bus, now);
    nanos wake = NEVER;
    struct unit *unit = bus->unit;
    do {
        unit = unit->next;
        const enum rank unit_rank = rank(bus, unit, now, is_crowded);
        if (unit_rank > best_rank || (unit_rank == best_rank && unit_rank == RANK_OVERDUE &&
                                      unit->waits_since < best->waits_since)) {
            best = unit;
            best_rank = unit_rank;
        }
        if (unit->busy && unit->rests_until < wake)
            wake = unit->rests_until;
    } while (unit != bus->unit);
    if (!best && wake < NEVER)
        timer_start_at(&bus->wake, wake);
    if (best && !is_finished(best) && (best != bus->unit || bus->jobs_left == 0)) {
        if (best != bus->unit)
            bus->turn_began = now;
        bus->unit = best;
        bus->jobs_left = JOBS_IN_A_TURN;
        bus->task = TASK_NONE;
    }
    return best;
}

// A port on which the job has not found its unit is left, so that another bus can look there.
static void leave_doubtful_port(struct bus *bus, const struct unit *unit)
{
    const struct supply_request *request = &unit->job.request;
    const struct supply_answer *answer = &unit->job.answer;
    const bool is_lost =
        answer->status == SUPPLY_UNANSWERED && request->fail_fast && !request->hurried;
    const bool has_other_serial = answer->wrong_unit && answer->status == SUPPLY_DONE;
    if ((answer->wrong_unit || (bus->was_closed && (is_lost || unit->has_opened))) &&
        !is_any_checked(bus))
        port_search_leave(&bus->search,
                          is_other_unit(unit) || (bus->was_closed && has_other_serial));
}

static void answer(struct bus *bus, struct unit *unit)
{
    leave_doubtful_port(bus, unit);
    if (is_off(unit) && unit->check.is_stale)
        doubt(unit);
    unit->busy = false;
    unit->job.answer.reading.time = clock_now(bus->clock);
    if (unit == bus->unit) {
        bus->task = TASK_NONE;
        if (bus->jobs_left > 0)
            bus->jobs_left = unit->job.request.operation == SUPPLY_POLL ? 0 : bus->jobs_left - 1;
    }
    if (unit->supply.listener.answered)
        unit->supply.listener.answered(unit->supply.listener.context, &unit->job.answer);
}

static bool needs_select(const struct bus *bus, const struct unit *unit)
{
    if (!bus->protocol->select || unit->job.request.operation == SUPPLY_OFF_ALL)
        return false;
    if (bus->selected != unit || (unit->job.request.careful && !unit->addressed))
        return true;
    // An off is addressed once at most, and an urgent one not when that is probably needless.
    return !bus->selection_sure &&
           !(is_forced(unit) && (unit->addressed || unit->job.request.urgent));
}

static bool needs_resync(const struct bus *bus, const struct unit *unit)
{
    if (!bus->protocol->resync)
        return false;
    return is_forced(unit) ? unit->job.request.careful && !unit->resynced : bus->out_of_step;
}

static bool needs_check(const struct unit *unit)
{
    const bool could_be_other =
        unit_id_is_known(&unit->supply.id) || port_search_is_away(&unit->bus->search);
    return unit->job.request.operation == SUPPLY_IDENTIFY ||
           (!unit->check.has_passed && could_be_other && !is_forced(unit));
}

static void begin_check(struct bus *bus, struct unit *unit)
{
    struct job *job = &unit->check.job;
    *job = (struct job){
        .config = unit->job.config, .state = job->state, .request.operation = SUPPLY_IDENTIFY};
    memcpy(job->state, unit->job.state, bus->protocol->state_size);
    unit->check.cursor = (struct cursor){.row = bus->protocol->operations[SUPPLY_IDENTIFY]};
}

// The check was all that SUPPLY_IDENTIFY asked for.
static void take_identity(struct bus *bus, struct unit *unit)
{
    const struct job *check = &unit->check.job;
    memcpy(unit->job.state, check->state, bus->protocol->state_size);
    unit->job.identity = check->identity;
    unit->job.identity.ratings.accuracy = unit->job.config->accuracy;
    unit->job.answer.problem = check->answer.problem;
    end_early(unit, check->answer.status);
}

static bool is_of_other_port(const struct bus *bus, const struct unit_id *id, bool by_adapter)
{
    for (size_t i = 0; i < bus->search.count; i++) {
        const struct unit_id *other = bus->station_ids[i];
        if (other && strcmp(bus->search.supplies[i].port, bus->unit->job.config->port) != 0 &&
            unit_id_equals(other, id, by_adapter))
            return true;
    }
    return false;
}

// It has no serial number, or a unit on another port gives the same one.
static bool is_known_by_adapter(const struct bus *bus, const struct unit *unit)
{
    return !unit->supply.id.serial[0] || is_of_other_port(bus, &unit->supply.id, false);
}

static void end_check(struct bus *bus, struct unit *unit)
{
    struct identity_check *check = &unit->check;
    struct unit_id *id = &unit->supply.id;
    const struct unit_id found = unit_id_of(&check->job.identity, bus->link.port);
    const bool is_away = port_search_is_away(&bus->search);
    doubt(unit);
    bus->task = TASK_NONE;
    if (!unit_id_is_known(id) && check->job.answer.status == SUPPLY_DONE) {
        unit->job.answer.wrong_unit = !supply_has_serial(unit->job.config, &check->job.identity);
        if (!unit->job.answer.wrong_unit)
            *id = found;
        if (is_away)
            id->learned_unix_s = 0; // its adapter took that name at some earlier time
    }
    if (unit_id_is_known(id) ? unit_id_equals(id, &found, is_known_by_adapter(bus, unit))
                             : !is_away) {
        check->has_passed = unit_id_is_known(id);
        check->mismatches = 0;
        bus->was_closed = is_away || (bus->was_closed && unit->job.answer.wrong_unit);
        if (unit->job.answer.wrong_unit)
            problem_set(
                &unit->supply.problem, "the unit on %s has serial number \"%s\", not \"%s\".",
                unit->job.config->port, check->job.identity.serial, unit->job.config->serial);
        if (unit->job.request.operation == SUPPLY_IDENTIFY)
            take_identity(bus, unit);
    } else if (is_away) {
        unit->job.answer.wrong_unit = false;
        end_early(unit, SUPPLY_UNANSWERED);
    } else if (++check->mismatches >= MISMATCHES_TO_OTHER) {
        check->is_swapped = is_of_other_port(bus, &found, !found.serial[0]);
        unit_id_explain(id, &found, unit->job.config->port, &unit->supply.problem);
        end_as_wrong_unit(unit);
    }
}

// An off for all goes only where the units are thought to be, and does not disturb a search.
static bool may_broadcast(struct bus *bus, struct unit *unit)
{
    unit->has_opened |= !bus->link.open;
    const bool is_in_place = bus->link.open
                                 ? !port_search_is_away(&bus->search) || is_any_checked(bus)
                                 : port_search_choose(&bus->search, false);
    if (!is_in_place)
        end_early(unit, SUPPLY_UNANSWERED);
    return is_in_place;
}

// On another port than its own, a unit may be read and switched off, and no more. False if the job
// has been ended.
static bool choose_port(struct bus *bus, struct unit *unit)
{
    const struct supply_request *request = &unit->job.request;
    const bool is_unique =
        bus->was_closed && (unit->supply.id.adapter[0] || !is_known_by_adapter(bus, unit) ||
                            (!unit_id_is_known(&unit->supply.id) && unit->job.config->serial[0]));
    const bool searches = request->searches && is_unique;
    const bool may_be_away =
        (request->fail_fast || request->operation == SUPPLY_RELEASE) && is_unique;
    if (request->operation == SUPPLY_OFF_ALL)
        return may_broadcast(bus, unit);
    if (port_search_is_away(&bus->search) && !searches && !is_any_checked(bus))
        port_search_leave(&bus->search, false);
    const bool was_open = bus->link.open;
    if (!was_open && !port_search_choose(&bus->search, searches ? &unit->supply.id : NULL) &&
        request->fail_fast) {
        end_as_wrong_unit(unit);
    } else if (port_search_is_away(&bus->search) && !may_be_away) {
        problem_set(&unit->supply.problem, "its adapter is now %s, and not %s.",
                    bus->search.supplies[bus->search.at].port, unit->job.config->port);
        end_as_wrong_unit(unit);
    }
    // Another bus's search may have left half a line in the unit, which spoils our first request.
    unit->has_moved |= !was_open && bus->link.open;
    return !unit->over;
}

static void begin_aside(struct bus *bus, enum task task, const struct exchange *table)
{
    bus->task = task;
    bus->aside = (struct cursor){.row = table};
    bus->aside_sure = true;
}

// Decides which table the next exchange comes from.
static void choose_task(struct bus *bus, struct unit *unit)
{
    if (bus->task == TASK_SELECT || bus->task == TASK_RESYNC) {
        if (bus->aside.row->encode)
            return;
        if (bus->task == TASK_RESYNC) {
            bus->out_of_step &= !bus->aside_sure;
            unit->resynced = true;
        } else {
            bus->selected = unit;
            bus->selection_sure = bus->aside_sure;
            unit->addressed = true;
        }
    }
    bus->task = TASK_JOB;
    if (needs_select(bus, unit)) {
        begin_aside(bus, TASK_SELECT, bus->protocol->select);
    } else if (needs_resync(bus, unit)) {
        begin_aside(bus, TASK_RESYNC, bus->protocol->resync);
    } else if (needs_check(unit)) {
        bus->task = TASK_CHECK;
        if (!unit->check.cursor.row)
            begin_check(bus, unit);
    }
}

static nanos longest_gap(const struct bus *bus)
{
    nanos gap = bus->unit->job.config->gap;
    for (const struct unit *unit = bus->unit->next; unit != bus->unit; unit = unit->next)
        gap = later(gap, unit->job.config->gap);
    return gap;
}

static void send_request(struct bus *bus, struct unit *unit)
{
    const struct supply_config *config = unit->job.config;
    // Every unit has to hear an address, if only to learn that it is another's.
    const bool is_for_all =
        bus->task == TASK_SELECT || unit->job.request.operation == SUPPLY_OFF_ALL;
    nanos gap = is_for_all ? longest_gap(bus) : config->gap;
    if (bus->task == TASK_SELECT && bus->selected != unit) {
        bus->selected = NULL;
        if (unit->next != unit && gap < bus->protocol->readdress_gap)
            gap = bus->protocol->readdress_gap;
    }
    // On SCPI an off for all leaves them all addressed, and any of them would answer a poll.
    if (unit->job.request.operation == SUPPLY_OFF_ALL)
        bus->selection_sure = false;
    if (unit->job.request.hurried)
        link_hurry(&bus->link);
    link_send(&bus->link, config, gap, &unit->supply.exchanges, &unit->latency);
}

// Works until the link is busy, or there is nothing to do.
static void proceed(void *context)
{
    struct bus *bus = context;
    while (bus->link.state == LINK_IDLE) {
        timer_stop(&bus->wake);
        struct unit *unit = choose_unit(bus);
        if (!unit || (is_finished(unit) && bus->is_submitting))
            return;
        if (is_finished(unit)) {
            answer(bus, unit);
            continue;
        }
        if (!choose_port(bus, unit))
            continue;
        choose_task(bus, unit);
        struct job *job = job_in_use(bus);
        if (!job->row->encode) {
            end_check(bus, unit);
            continue;
        }
        const enum encode encode = job->row->encode(job, link_new_request(&bus->link));
        if (encode == ENCODE_SEND)
            send_request(bus, unit);
        else if (encode == ENCODE_SKIP)
            move_on(cursor_in_use(bus));
        else
            refuse(bus);
    }
}

// Whether the request goes on from a change to the reading that has to follow it.
static bool leads_to_reading(const struct unit *unit, const struct supply_request *request)
{
    const enum supply_operation last = unit->job.request.operation;
    return (request->operation == SUPPLY_POLL || request->operation == SUPPLY_OFF) &&
           (unit->busy || last == SUPPLY_SET || last == SUPPLY_ON ||
            (last == SUPPLY_OFF && unit->job.answer.status == SUPPLY_DONE));
}

static void start_job(struct unit *unit, const struct supply_request *request)
{
    const struct exchange *table = unit->bus->protocol->operations[request->operation];
    struct supply_answer *answer = &unit->job.answer;
    if (!leads_to_reading(unit, request))
        unit->waits_since = clock_now(unit->bus->clock);
    unit->job.request = *request;
    answer->status = SUPPLY_DONE;
    answer->retries = 0;
    answer->wrong_unit = answer->is_swapped = answer->may_be_missed = answer->is_heard = false;
    answer->identity = &unit->job.identity;
    answer->reading = reading_unknown();
    answer->value = NAN;
    answer->text[0] = answer->problem.text[0] = '\0';
    unit->cursor = (struct cursor){.row = table ? table : no_rows};
    unit->busy = true;
    unit->over = unit->addressed = unit->resynced = unit->has_opened = unit->has_moved = false;
    unit->stalled_at = NEVER;
    // Requests that give up early carry on with each other's check, or a noisy line would never see
    // one end.
    if (!request->fail_fast)
        unit->check.cursor.row = NULL;
    if (!table && request->operation != SUPPLY_RELEASE) {
        problem_set(&answer->problem, "%s supplies cannot do that.", unit->job.config->driver);
        end_early(unit, SUPPLY_REFUSED);
    }
}

static void submit(struct supply *supply, const struct supply_request *request)
{
    struct unit *unit = CONTAINER_OF(supply, struct unit, supply);
    struct bus *bus = unit->bus;
    const bool replaces = unit->busy && unit == bus->unit;
    start_job(unit, request);
    if (replaces || request->hurried) {
        const bool idle = link_make_way(&bus->link);
        if (replaces)
            bus->task = idle ? TASK_NONE : TASK_ORPHAN;
        if (replaces && !idle)
            lose_step(bus);
    }
    if (request->urgent && is_off(unit)) {
        bus->is_submitting = true;
        proceed(bus);
        bus->is_submitting = false;
    }
    if (bus->link.state == LINK_IDLE)
        timer_start(&bus->wake, 0);
}

struct bus *bus_new(struct clock *clock, const struct protocol *protocol, struct port *port)
{
    struct bus *bus = memory_new(1, sizeof *bus);
    bus->clock = clock;
    bus->protocol = protocol;
    link_init(
        &bus->link, clock, protocol, port,
        (struct link_listener){link_heard, link_failed, link_attention, link_closed, proceed, bus});
    timer_init(&bus->wake, clock, proceed, bus);
    return bus;
}

void bus_free(struct bus *bus)
{
    timer_stop(&bus->wake);
    link_destroy(&bus->link);
    port_search_destroy(&bus->search);
    for (struct unit *unit = bus->unit, *next = NULL; unit; unit = next) {
        next = unit->next == bus->unit ? NULL : unit->next;
        free(unit->job.state);
        free(unit->check.job.state);
        if (unit != bus->unit)
            free(unit);
    }
    free(bus->unit);
    free(bus);
}

bool bus_open(struct bus *bus, struct problem *problem)
{
    return link_open(&bus->link, problem);
}

struct supply *bus_attach(struct bus *bus, const struct supply_config *config)
{
    struct unit *unit = memory_new(1, sizeof *unit);
    unit->supply.submit = submit;
    unit->bus = bus;
    unit->job.config = config;
    unit->job.state = memory_new(1, bus->protocol->state_size);
    unit->check.job.state = memory_new(1, bus->protocol->state_size);
    unit->next = bus->unit ? bus->unit->next : unit;
    if (bus->unit)
        bus->unit->next = unit;
    bus->unit = unit;
    return &unit->supply;
}

void bus_set_station(struct bus *bus, const struct supply_config *configs,
                     const struct unit_id *const *ids, size_t count, size_t own)
{
    bus->station_ids = ids;
    port_search_init(&bus->search, &bus->link, configs, count, own);
}

void bus_doubt_port(struct bus *bus)
{
    bus->was_closed |= !is_any_checked(bus);
}

void bus_take_over(struct bus *bus)
{
    if (!bus->link.port->is_inherited)
        bus_doubt_port(bus);
    link_join(&bus->link, bus->unit->job.config);
    lose_step(bus);
    if (bus->unit->next == bus->unit)
        bus->selected = bus->unit;
}

void bus_set_tap(struct bus *bus, struct link_tap tap)
{
    bus->link.tap = tap;
}
