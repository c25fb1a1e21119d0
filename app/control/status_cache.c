#include "app/control/status_cache.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "app/common/json_values.h"
#include "core/base/memory.h"

struct slot {
    pthread_mutex_t lock; // held only to copy
    _Atomic uint64_t version;
    struct notice notice;
};

struct board {
    double power_budget_w;
    pthread_mutex_t estop_lock;
    struct latch estop;
    size_t count;
    struct slot *slots;
};

struct board *board_new(size_t channel_count, double power_budget_w)
{
    struct board *board = memory_new(1, sizeof *board);
    board->power_budget_w = power_budget_w;
    board->count = channel_count;
    board->slots = memory_new(channel_count, sizeof *board->slots);
    pthread_mutex_init(&board->estop_lock, NULL);
    for (size_t i = 0; i < channel_count; i++) {
        pthread_mutex_init(&board->slots[i].lock, NULL);
        notice_init(&board->slots[i].notice, "");
    }
    return board;
}

void board_free(struct board *board)
{
    for (size_t i = 0; i < board->count; i++)
        pthread_mutex_destroy(&board->slots[i].lock);
    pthread_mutex_destroy(&board->estop_lock);
    free(board->slots);
    free(board);
}

bool board_post(struct board *board, size_t channel, const struct notice *notice)
{
    struct slot *slot = &board->slots[channel];
    if (pthread_mutex_trylock(&slot->lock) != 0)
        return false;
    slot->notice = *notice;
    slot->version++;
    pthread_mutex_unlock(&slot->lock);
    return true;
}

bool board_post_estop(struct board *board, const struct latch *latch)
{
    if (pthread_mutex_trylock(&board->estop_lock) != 0)
        return false;
    board->estop = *latch;
    pthread_mutex_unlock(&board->estop_lock);
    return true;
}

size_t board_channel_count(const struct board *board)
{
    return board->count;
}

uint64_t board_version(const struct board *board, size_t channel)
{
    return board->slots[channel].version;
}

void board_read(struct board *board, size_t channel, struct notice *notice)
{
    struct slot *slot = &board->slots[channel];
    pthread_mutex_lock(&slot->lock);
    *notice = slot->notice;
    pthread_mutex_unlock(&slot->lock);
}

json_t *board_channel_json(struct board *board, size_t channel)
{
    struct notice notice;
    board_read(board, channel, &notice);
    return notice_json(&notice);
}

// NaN for a charge whose power is not known.
static double power_w(const struct notice *notice)
{
    if (notice->state < CHANNEL_RUNNING || notice->state > CHANNEL_STOPPING)
        return 0;
    if (!notice_is_fresh(notice))
        return NAN;
    return notice->mode == MODE_OFF ? 0 : fabs(notice->voltage_v * notice->current_a);
}

json_t *board_station_json(struct board *board)
{
    json_t *channels = json_array();
    double total_w = 0;
    for (size_t i = 0; i < board->count; i++) {
        struct notice notice;
        board_read(board, i, &notice);
        total_w += power_w(&notice);
        json_array_append_new(channels, notice_json(&notice));
    }
    pthread_mutex_lock(&board->estop_lock);
    const struct latch estop = board->estop;
    pthread_mutex_unlock(&board->estop_lock);
    return json_pack("{so so so so}", "estop", latch_json(&estop), "power_budget_w",
                     results_number(board->power_budget_w), "power_w", results_number(total_w),
                     "channels", channels);
}
