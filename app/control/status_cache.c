#include "app/control/status_cache.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "app/common/json_values.h"
#include "core/base/memory.h"

struct slot {
    pthread_mutex_t lock; // held only to copy

    struct channel_status status;
};

struct status_cache {
    double power_budget_w;
    pthread_mutex_t lock; // of the next two
    struct latch estop;
    json_t *others;
    size_t count;
    struct slot *slots;
};

struct status_cache *status_cache_new(const struct channel_config *channels, size_t channel_count,
                                      double power_budget_w)
{
    struct status_cache *cache = memory_new(1, sizeof *cache);
    cache->power_budget_w = power_budget_w > 0 ? power_budget_w : NAN;
    cache->count = channel_count;
    cache->slots = memory_new(channel_count, sizeof *cache->slots);
    pthread_mutex_init(&cache->lock, NULL);
    for (size_t i = 0; i < channel_count; i++) {
        pthread_mutex_init(&cache->slots[i].lock, NULL);
        channel_status_init(&cache->slots[i].status, channels[i].label.name);
    }
    return cache;
}

void status_cache_free(struct status_cache *cache)
{
    for (size_t i = 0; i < cache->count; i++)
        pthread_mutex_destroy(&cache->slots[i].lock);
    pthread_mutex_destroy(&cache->lock);
    json_decref(cache->others);
    free(cache->slots);
    free(cache);
}

bool status_cache_publish(struct status_cache *cache, size_t channel,
                          const struct channel_status *status)
{
    struct slot *slot = &cache->slots[channel];
    if (pthread_mutex_trylock(&slot->lock) != 0)
        return false;
    slot->status = *status;

    pthread_mutex_unlock(&slot->lock);
    return true;
}

bool status_cache_publish_estop(struct status_cache *cache, const struct latch *latch)
{
    if (pthread_mutex_trylock(&cache->lock) != 0)
        return false;
    cache->estop = *latch;
    pthread_mutex_unlock(&cache->lock);
    return true;
}

void status_cache_publish_others(struct status_cache *cache, const json_t *marks)
{
    if (pthread_mutex_trylock(&cache->lock) != 0)
        return;
    if (!json_equal(cache->others, marks)) {
        json_decref(cache->others);
        cache->others = json_deep_copy(marks);
    }
    pthread_mutex_unlock(&cache->lock);
}

void status_cache_add_others(struct status_cache *cache, json_t *channels)
{
    pthread_mutex_lock(&cache->lock);
    json_t *marks = json_deep_copy(cache->others);
    pthread_mutex_unlock(&cache->lock);
    for (size_t i = 0; i < json_array_size(marks); i++) {
        const json_t *mark = json_array_get(marks, i);
        size_t at = 0;
        while (at < json_array_size(channels) &&
               !json_equal(json_object_get(json_array_get(channels, at), "channel"),
                           json_object_get(mark, "channel")))
            at++;
        if (at == json_array_size(channels))
            json_array_append_new(channels, channel_status_json_of_mark(mark));
        json_object_set_new(json_array_get(channels, at), "may_be_live", json_true());
    }
    json_decref(marks);
}

size_t status_cache_channel_count(const struct status_cache *cache)
{
    return cache->count;
}

static void status_cache_read(struct status_cache *cache, size_t channel,
                              struct channel_status *status)
{
    struct slot *slot = &cache->slots[channel];
    pthread_mutex_lock(&slot->lock);
    *status = slot->status;
    pthread_mutex_unlock(&slot->lock);
}

json_t *status_cache_channel_json(struct status_cache *cache, size_t channel)
{
    struct channel_status status;
    status_cache_read(cache, channel, &status);
    return channel_status_json(&status);
}

// NaN for a charge whose power is not known.
static double power_w(const struct channel_status *status)
{
    if (status->state < CHANNEL_RUNNING || status->state > CHANNEL_STOPPING)
        return 0;
    if (!channel_status_is_fresh(status))
        return NAN;
    return status->mode == MODE_OFF ? 0 : fabs(status->voltage_v * status->current_a);
}

json_t *status_cache_station_json(struct status_cache *cache)
{
    json_t *channels = json_array();
    double total_w = 0;
    for (size_t i = 0; i < cache->count; i++) {
        struct channel_status status;
        status_cache_read(cache, i, &status);
        total_w += power_w(&status);
        json_array_append_new(channels, channel_status_json(&status));
    }
    pthread_mutex_lock(&cache->lock);
    const struct latch estop = cache->estop;
    pthread_mutex_unlock(&cache->lock);
    return json_pack("{so so so so}", "estop", latch_json(&estop), "power_budget_w",
                     result_number(cache->power_budget_w), "power_w", result_number(total_w),
                     "channels", channels);
}
