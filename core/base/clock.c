#include "core/base/clock.h"

#include <stdlib.h>
#include <time.h>

#include "core/base/memory.h"

struct clock {
    bool is_virtual;
    nanos virtual_now;
    unsigned holds;
    uint64_t starts;
    struct timer **heap; // a binary min-heap, from slot 1
    size_t count;
    size_t capacity;
};

struct clock *clock_new_real(void)
{
    return memory_new(1, sizeof(struct clock));
}

struct clock *clock_new_virtual(void)
{
    struct clock *clock = clock_new_real();
    clock->is_virtual = true;
    return clock;
}

void clock_free(struct clock *clock)
{
    free(clock->heap);
    free(clock);
}

bool clock_is_virtual(const struct clock *clock)
{
    return clock->is_virtual;
}

nanos clock_real_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_BOOTTIME, &now);
    return SECONDS(now.tv_sec) + now.tv_nsec;
}

nanos clock_now(const struct clock *clock)
{
    return clock->is_virtual ? clock->virtual_now : clock_real_now();
}

void clock_hold(struct clock *clock)
{
    clock->holds++;
}

void clock_release(struct clock *clock)
{
    clock->holds--;
}

static bool is_held(const struct clock *clock)
{
    return clock->is_virtual && clock->holds > 0;
}

nanos clock_next_due(const struct clock *clock)
{
    return clock->count == 0 || is_held(clock) ? NEVER : clock->heap[1]->due;
}

bool clock_fire_next(struct clock *clock, nanos limit)
{
    const nanos due = clock_next_due(clock);
    if (due >= NEVER || due > limit)
        return false;
    struct timer *timer = clock->heap[1];
    timer_stop(timer);
    if (due > clock->virtual_now)
        clock->virtual_now = due;
    timer->fire(timer->context);
    return true;
}

void clock_advance(struct clock *clock, nanos span)
{
    const nanos limit = clock->virtual_now + span;
    while (clock_fire_next(clock, limit))
        continue;
    if (!is_held(clock))
        clock->virtual_now = limit;
}

static bool fires_before(const struct timer *one, const struct timer *other)
{
    return one->due != other->due ? one->due < other->due : one->order < other->order;
}

static void put(struct clock *clock, struct timer *timer, size_t slot)
{
    clock->heap[slot] = timer;
    timer->slot = slot;
}

// Puts `timer` where it belongs, given a free `slot`.
static void settle(struct clock *clock, struct timer *timer, size_t slot)
{
    for (; slot > 1 && fires_before(timer, clock->heap[slot / 2]); slot /= 2)
        put(clock, clock->heap[slot / 2], slot);
    for (size_t child = slot * 2; child <= clock->count; child = slot * 2) {
        if (child < clock->count && fires_before(clock->heap[child + 1], clock->heap[child]))
            child++;
        if (!fires_before(clock->heap[child], timer))
            break;
        put(clock, clock->heap[child], slot);
        slot = child;
    }
    put(clock, timer, slot);
}

void timer_init(struct timer *timer, struct clock *clock, void (*fire)(void *), void *context)
{
    *timer = (struct timer){.clock = clock, .fire = fire, .context = context};
}

void timer_start_at(struct timer *timer, nanos due)
{
    struct clock *clock = timer->clock;
    if (clock->count + 1 >= clock->capacity) {
        clock->capacity = clock->capacity * 2 + 32;
        clock->heap = memory_resize(clock->heap, clock->capacity, sizeof(struct timer *));
    }
    timer->due = due;
    timer->order = clock->starts++;
    settle(clock, timer, timer->slot ? timer->slot : ++clock->count);
}

void timer_start(struct timer *timer, nanos delay)
{
    timer_start_at(timer, clock_now(timer->clock) + delay);
}

void timer_stop(struct timer *timer)
{
    if (!timer->slot)
        return;
    struct clock *clock = timer->clock;
    struct timer *last = clock->heap[clock->count--];
    if (last != timer)
        settle(clock, last, timer->slot);
    timer->slot = 0;
}

bool timer_is_running(const struct timer *timer)
{
    return timer->slot != 0;
}
