// The queue is two batches. The loop fills one while the thread stores the other, again and again
// if need be, and then they are swapped. The lock is never held across a call to SQLite.
#include "db/write/writer.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/logfile.h"
#include "db/write/recovery.h"
#include "db/write/store.h"

// From a batch's first entry. Syncing is half of a quiet station's CPU time.
#define COMMIT_PERIOD MILLISECONDS(350)
#define LOCK_WAIT MILLISECONDS(100) // at a time
#define STUCK_AFTER SECONDS(10)     // an attempt that takes longer than this is not waited for

enum {
    DEFAULT_QUEUE_BYTES = 64 << 20,
    DEFAULT_LOCKED_BOUND_S = 60,
    DEFAULT_FAILING_BOUND_S = 10,
    RETRIES = 100,             // within that bound
    RESERVE_BYTES = 256 << 10, // three of these are kept past a full queue: see room_for()
    RIPE_BYTES = 3 << 20       // a batch of this size does not wait for the commit period
};

struct session_log {
    struct log log;
    struct writer *writer;
    // Under the lock.
    struct session_log *next;
    uint64_t released_in; // the number of the batch that was filling then, or 0
    uint64_t ended_in;    // likewise
    bool has_ended;
    size_t dropped; // entries that found no room
    struct session_row committed;
    // The thread's.
    struct session_row pending;
};

struct writer {
    struct writer_settings settings;
    pthread_t thread;
    // The thread's, once it runs.
    struct logfile *file;
    struct store *store;
    bool orphans_marked;
    // Under the lock, except that the thread reads `storing` without it.
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct batch filling;
    struct batch storing;
    uint64_t filling_number; // from 1
    struct session_log *logs;
    size_t dropped;
    uint64_t failed_attempts;
    nanos failing_since;  // NEVER unless the latest attempt failed outright
    struct problem cause; // why the latest attempt did not commit, or empty
    bool hurried;         // someone is waiting for the thread
    bool closing;
};

static struct session_log *session_of(struct log *log)
{
    return CONTAINER_OF(log, struct session_log, log);
}

// Returns at `deadline`, or sooner. False if it had already passed.
static bool wait_for_change(struct writer *writer, nanos deadline)
{
    const nanos span = deadline - clock_real_now();
    if (span <= 0)
        return false;
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    const nanos end = until.tv_nsec + (span < SECONDS(60) ? span : SECONDS(60));
    until.tv_sec += (time_t)(end / SECONDS(1));
    until.tv_nsec = (long)(end % SECONDS(1));
    pthread_cond_clockwait(&writer->changed, &writer->lock, CLOCK_MONOTONIC, &until);
    return true;
}

static bool is_ripe(const struct writer *writer)
{
    return writer->filling.used >= RIPE_BYTES ||
           writer->filling.used >= writer->settings.queue_bytes / 2;
}

// The thread.

static bool store_batch(sqlite3 *db, void *context)
{
    struct writer *writer = context;
    const struct batch *batch = &writer->storing;
    if (!writer->orphans_marked && !recovery_interrupt_orphans(db))
        return false;
    for (const struct record *at = batch_next(batch, NULL); at; at = batch_next(batch, at)) {
        if (!store_record(writer->store, &session_of(at->log)->pending, at))
            return false;
    }
    for (const struct record *at = batch_next(batch, NULL); at; at = batch_next(batch, at)) {
        if (!store_totals(writer->store, &session_of(at->log)->pending))
            return false;
    }
    return true;
}

static void note_commit(struct writer *writer)
{
    writer->orphans_marked = true;
    writer->storing.count = 0;
    writer->cause.text[0] = '\0';
    for (struct session_log **link = &writer->logs; *link;) {
        struct session_log *session = *link;
        session->committed = session->pending;
        session->has_ended = session->ended_in && session->ended_in < writer->filling_number;
        if (session->released_in && session->released_in < writer->filling_number) {
            *link = session->next;
            free(session);
        } else {
            link = &session->next;
        }
    }
}

// Called with the lock, which it lets go of meanwhile.
static enum transaction attempt_commit(struct writer *writer)
{
    struct problem cause;
    for (struct session_log *session = writer->logs; session; session = session->next)
        session->pending = session->committed;
    pthread_mutex_unlock(&writer->lock);
    const enum transaction result = logfile_transact(writer->file, store_batch, writer, &cause);
    pthread_mutex_lock(&writer->lock);
    if (result == TRANSACTION_COMMITTED) {
        note_commit(writer);
    } else {
        writer->cause = cause;
        writer->failed_attempts++;
    }
    if (result != TRANSACTION_FAILED)
        writer->failing_since = NEVER;
    else if (writer->failing_since == NEVER)
        writer->failing_since = clock_real_now();
    pthread_cond_broadcast(&writer->changed);
    return result;
}

static void take_batch(struct writer *writer)
{
    while (!writer->closing && !(writer->filling.count && (writer->hurried || is_ripe(writer)))) {
        const nanos due = writer->filling.count ? writer->filling.started + COMMIT_PERIOD : NEVER;
        if (!wait_for_change(writer, due))
            break;
    }
    const struct batch empty = writer->storing;
    writer->storing = writer->filling;
    writer->filling = empty;
    writer->filling_number++;
    pthread_cond_broadcast(&writer->changed);
}

static void *run_thread(void *context)
{
    struct writer *writer = context;
    pthread_mutex_lock(&writer->lock);
    for (take_batch(writer); !writer->closing; take_batch(writer)) {
        while (!writer->closing && attempt_commit(writer) != TRANSACTION_COMMITTED) {
            if (writer->failing_since != NEVER) // a lock has been waited for already
                wait_for_change(writer,
                                clock_real_now() + writer->settings.failing_bound / RETRIES);
        }
        struct batch stored = writer->storing;
        const bool is_busy = writer->filling.count > 0;
        pthread_mutex_unlock(&writer->lock);
        batch_clear(&stored);
        if (is_busy)
            logfile_yield();
        pthread_mutex_lock(&writer->lock);
        writer->storing = stored;
    }
    pthread_mutex_unlock(&writer->lock);
    return NULL;
}

static int start_thread(struct writer *writer)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = pthread_create(&writer->thread, NULL, run_thread, writer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error;
}

// The loop's side.

static size_t queued(const struct writer *writer)
{
    return writer->storing.count + writer->filling.count;
}

static nanos oldest_entry(const struct writer *writer)
{
    return writer->storing.count ? writer->storing.started : writer->filling.started;
}

// When what is in the queue will have waited too long.
static nanos overdue_at(const struct writer *writer)
{
    if (queued(writer) == 0)
        return NEVER;
    const nanos locked = oldest_entry(writer) + writer->settings.locked_bound;
    const nanos failing = writer->failing_since + writer->settings.failing_bound;
    return locked < failing ? locked : failing;
}

static const char *cause_of_delay(const struct writer *writer)
{
    return writer->cause.text[0] ? writer->cause.text : "the disk is not keeping up. Check it.";
}

// Past a full queue there is room for the readings of the shutdown, then for its story, and last
// for its outcome.
static size_t room_for(const struct writer *writer, enum log_kind kind)
{
    size_t reserves = 2;
    if (kind == LOG_READING || kind == LOG_SIGNAL)
        reserves = 1;
    else if (kind == LOG_END)
        reserves = 3;
    return writer->settings.queue_bytes + reserves * RESERVE_BYTES;
}

static void enqueue(struct session_log *session, const struct log_entry *entry)
{
    struct writer *writer = session->writer;
    if (batch_add(&writer->filling, room_for(writer, entry->kind), &session->log, entry))
        return;
    session->dropped++;
    writer->dropped++;
}

static void confess_losses(struct session_log *session, double t_s)
{
    char message[96];
    TEXT_FORMAT(message, "%zu entries are missing: the log's queue was full.", session->dropped);
    const struct log_entry event = {.kind = LOG_EVENT, .t_s = t_s, .event = {"warning", message}};
    batch_add(&session->writer->filling, room_for(session->writer, LOG_END), &session->log, &event);
}

static void write_entry(struct log *log, const struct log_entry *entry)
{
    struct session_log *session = session_of(log);
    struct writer *writer = session->writer;
    pthread_mutex_lock(&writer->lock);
    while (writer->settings.waits_for_room && is_ripe(writer) &&
           wait_for_change(writer, overdue_at(writer))) {
    }
    const bool was_empty = writer->filling.count == 0;
    const bool was_ripe = is_ripe(writer);
    if (entry->kind == LOG_END && session->dropped)
        confess_losses(session, entry->t_s);
    if (entry->kind == LOG_END)
        session->ended_in = writer->filling_number;
    enqueue(session, entry);
    if (was_empty || (!was_ripe && is_ripe(writer)))
        pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
}

static bool is_full(struct log *log, struct problem *problem)
{
    struct session_log *session = session_of(log);
    struct writer *writer = session->writer;
    pthread_mutex_lock(&writer->lock);
    const nanos now = clock_real_now();
    const bool stalled =
        writer->filling.used >= writer->settings.queue_bytes || now >= overdue_at(writer);
    const bool lost = session->committed.ownership == OWNERSHIP_LOST;
    const bool full = stalled || lost || session->dropped;
    if (lost)
        problem_set(problem, "another command has resumed or deleted this session meanwhile.");
    else if (stalled)
        problem_set(problem, "the log could not be written for %s: %s",
                    text_duration(nanos_to_seconds(now - oldest_entry(writer))).text,
                    cause_of_delay(writer));
    else if (full)
        problem_set(problem, "%zu entries found no room in the log's queue.", session->dropped);
    pthread_mutex_unlock(&writer->lock);
    return full;
}

struct log *writer_new_log(struct writer *writer)
{
    struct session_log *session = memory_new(1, sizeof *session);
    session->log = (struct log){.write = write_entry, .is_full = is_full};
    session->writer = writer;
    pthread_mutex_lock(&writer->lock);
    session->next = writer->logs;
    writer->logs = session;
    pthread_mutex_unlock(&writer->lock);
    return &session->log;
}

void writer_add_channel_event(struct writer *writer, struct log_channel_event event)
{
    struct log *log = writer_new_log(writer);
    write_entry(log, &(struct log_entry){.kind = LOG_CHANNEL_EVENT, .channel_event = event});
    writer_release_log(log);
}

int64_t writer_session_id(struct log *log)
{
    if (!log)
        return 0;
    struct session_log *session = session_of(log);
    pthread_mutex_lock(&session->writer->lock);
    const int64_t id = session->committed.session;
    pthread_mutex_unlock(&session->writer->lock);
    return id;
}

bool writer_has_ended(struct log *log)
{
    if (!log)
        return true;
    struct session_log *session = session_of(log);
    pthread_mutex_lock(&session->writer->lock);
    const bool has_ended = session->has_ended;
    pthread_mutex_unlock(&session->writer->lock);
    return has_ended;
}

void writer_release_log(struct log *log)
{
    struct writer *writer = session_of(log)->writer;
    pthread_mutex_lock(&writer->lock);
    session_of(log)->released_in = writer->filling_number;
    pthread_mutex_unlock(&writer->lock);
}

bool writer_catch_up(struct writer *writer, nanos timeout, struct problem *problem)
{
    const nanos deadline = clock_real_now() + timeout;
    pthread_mutex_lock(&writer->lock);
    writer->hurried = true;
    pthread_cond_broadcast(&writer->changed);
    while (queued(writer) && wait_for_change(writer, deadline)) {
    }
    writer->hurried = false;
    const bool caught_up = !queued(writer) || problem_set(problem, "%s", cause_of_delay(writer));
    pthread_mutex_unlock(&writer->lock);
    return caught_up;
}

bool writer_drain(struct writer *writer, struct problem *problem)
{
    const nanos stuck = clock_real_now() + STUCK_AFTER;
    pthread_mutex_lock(&writer->lock);
    // Even past the bounds, there is one more attempt after any that is under way.
    const uint64_t last_attempt = writer->failed_attempts + 2;
    writer->hurried = true;
    pthread_cond_broadcast(&writer->changed);
    while (queued(writer) &&
           (wait_for_change(writer, overdue_at(writer)) ||
            (writer->failed_attempts < last_attempt && wait_for_change(writer, stuck)))) {
    }
    writer->hurried = false;
    const size_t lost = queued(writer) + writer->dropped;
    if (queued(writer))
        problem_set(problem, "%zu entries from the last %s are not in the log: %s", lost,
                    text_duration(nanos_to_seconds(clock_real_now() - oldest_entry(writer))).text,
                    cause_of_delay(writer));
    else if (lost)
        problem_set(problem, "%zu entries are not in the log, because its queue was full.", lost);
    pthread_mutex_unlock(&writer->lock);
    return lost == 0;
}

static void free_writer(struct writer *writer)
{
    while (writer->logs) {
        struct session_log *session = writer->logs;
        writer->logs = session->next;
        free(session);
    }
    store_free(writer->store);
    logfile_close(writer->file);
    batch_free(&writer->filling);
    batch_free(&writer->storing);
    pthread_cond_destroy(&writer->changed);
    pthread_mutex_destroy(&writer->lock);
    free(writer);
}

bool writer_close(struct writer *writer, struct problem *problem)
{
    const bool stored = writer_drain(writer, problem);
    pthread_mutex_lock(&writer->lock);
    writer->closing = true;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    // A thread that is stuck in a dead disk is left behind, with all that it uses.
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += STUCK_AFTER / SECONDS(1);
    if (pthread_clockjoin_np(writer->thread, NULL, CLOCK_MONOTONIC, &until) == 0)
        free_writer(writer);
    return stored;
}

static struct writer *new_writer(struct logfile *file, struct writer_settings settings)
{
    if (!settings.queue_bytes)
        settings.queue_bytes = DEFAULT_QUEUE_BYTES;
    if (!settings.locked_bound)
        settings.locked_bound = SECONDS(DEFAULT_LOCKED_BOUND_S);
    if (!settings.failing_bound)
        settings.failing_bound = SECONDS(DEFAULT_FAILING_BOUND_S);
    struct writer *writer = memory_new(1, sizeof *writer);
    writer->settings = settings;
    writer->file = file;
    writer->store = store_new(file->db);
    writer->filling_number = 1;
    writer->failing_since = NEVER;
    pthread_mutex_init(&writer->lock, NULL);
    pthread_cond_init(&writer->changed, NULL);
    batch_init(&writer->filling, room_for(writer, LOG_END));
    batch_init(&writer->storing, room_for(writer, LOG_END));
    return writer;
}

struct writer *writer_open(const char *path, struct writer_settings settings,
                           struct problem *problem)
{
    struct logfile *file = logfile_open(path, LOGFILE_CREATE, problem);
    if (!file)
        return NULL;
    struct writer *writer = new_writer(file, settings);
    // An empty batch marks the orphans. If it is locked out, the first real one will.
    file->lock_wait = 0;
    const enum transaction trial = logfile_transact(file, store_batch, writer, problem);
    writer->orphans_marked = trial == TRANSACTION_COMMITTED;
    file->lock_wait = LOCK_WAIT;
    if (trial != TRANSACTION_FAILED) {
        const int error = start_thread(writer);
        if (error == 0)
            return writer;
        problem_set(problem, "cannot start the log's thread: %s.", strerror(error));
    }
    free_writer(writer);
    return NULL;
}
