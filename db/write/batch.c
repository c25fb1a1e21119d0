#include "db/write/batch.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    KEPT_BYTES = 4 << 20 // a batch that was filled further than this gives its pages back
};

void batch_init(struct batch *batch, size_t capacity)
{
    *batch = (struct batch){.bytes = memory_resize(NULL, capacity, 1), .capacity = capacity};
}

void batch_free(struct batch *batch)
{
    free(batch->bytes);
}

// Where a record is being put together.
struct space {
    char *next;
    size_t left;
    bool exhausted;
};

static void *copy(struct space *space, const void *source, size_t size)
{
    const size_t taken = (size + alignof(struct record) - 1) & ~(alignof(struct record) - 1);
    if (taken > space->left) {
        space->exhausted = true;
        return NULL;
    }
    void *result = memcpy(space->next, source, size);
    space->next += taken;
    space->left -= taken;
    return result;
}

static char *copy_exact(struct space *space, const char *text)
{
    return text ? copy(space, text, strlen(text) + 1) : NULL;
}

static void keep(struct space *space, const char **text)
{
    char *kept = copy_exact(space, *text);
    if (kept)
        text_make_valid(kept);
    *text = kept;
}

static void keep_referents(struct space *space, struct log_entry *entry)
{
    if (entry->journal.size)
        entry->journal.bytes = copy(space, entry->journal.bytes, entry->journal.size);
    switch (entry->kind) {
    case LOG_BEGIN:
        entry->begin.pack = copy(space, entry->begin.pack, sizeof *entry->begin.pack);
        keep(space, &entry->begin.channel);
        keep(space, &entry->begin.profile);
        if (entry->begin.resumption) // its journal is not followed
            entry->begin.resumption =
                copy(space, entry->begin.resumption, sizeof *entry->begin.resumption);
        break;
    case LOG_SNAPSHOT:
        keep(space, &entry->snapshot);
        break;
    case LOG_SOURCE:
        keep(space, &entry->source.role);
        keep(space, &entry->source.name);
        entry->source.text = copy_exact(space, entry->source.text);
        break;
    case LOG_PARAMETERS:
        keep(space, &entry->parameters);
        break;
    case LOG_IDENTITY:
        entry->identity = copy(space, entry->identity, sizeof *entry->identity);
        break;
    case LOG_STEP_BEGIN:
    case LOG_STEP_END:
        keep(space, &entry->step.kind);
        keep(space, &entry->step.name);
        keep(space, &entry->step.ended_by);
        break;
    case LOG_RESUME:
    case LOG_JOURNAL:
    case LOG_READING:
        break;
    case LOG_SETPOINT:
        keep(space, &entry->setpoint.name);
        keep(space, &entry->setpoint.origin);
        keep(space, &entry->setpoint.result);
        break;
    case LOG_SIGNAL:
        keep(space, &entry->signal.name);
        break;
    case LOG_EVENT:
        keep(space, &entry->event.kind);
        keep(space, &entry->event.message);
        break;
    case LOG_CHANNEL_EVENT:
        keep(space, &entry->channel_event.channel);
        keep(space, &entry->channel_event.event.kind);
        keep(space, &entry->channel_event.event.message);
        break;
    case LOG_MEASUREMENT:
        keep(space, &entry->measurement.name);
        keep(space, &entry->measurement.unit);
        break;
    case LOG_END:
        keep(space, &entry->end.reason);
        keep(space, &entry->end.trip);
        keep(space, &entry->end.verdict);
        break;
    }
}

bool batch_add(struct batch *batch, size_t limit, struct log *log, const struct log_entry *entry)
{
    if (batch->used >= limit)
        return false;
    struct space space = {.next = batch->bytes + batch->used, .left = limit - batch->used};
    const struct record head = {.log = log, .stamp = stamp_now(), .entry = *entry};
    struct record *record = copy(&space, &head, sizeof head);
    if (!record)
        return false;
    keep_referents(&space, &record->entry);
    if (space.exhausted)
        return false;
    record->size = (size_t)(space.next - (char *)record);
    batch->used += record->size;
    if (batch->count++ == 0)
        batch->started = clock_real_now();
    return true;
}

const struct record *batch_next(const struct batch *batch, const struct record *record)
{
    const char *next = record ? (const char *)record + record->size : batch->bytes;
    return next < batch->bytes + batch->used ? (const void *)next : NULL;
}

void batch_clear(struct batch *batch)
{
    if (batch->used > KEPT_BYTES) {
        batch_free(batch);
        batch_init(batch, batch->capacity);
    }
    batch->used = 0;
    batch->count = 0;
}
