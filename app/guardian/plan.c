#include "app/guardian/plan.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"

// Where each array starts. The hooks' words come last, each with its NUL.
struct layout {
    size_t supply_configs;
    size_t lines;
    size_t channels;
    size_t supplies;
    size_t armed;
    size_t words;
};

// The types come in order of alignment, so that none needs padding.
static struct layout lay_out(const struct station_config *station)
{
    struct layout at = {.supply_configs = sizeof(struct plan_header)};
    at.channels = at.supply_configs + station->supply_count * sizeof(struct supply_config);
    at.lines = at.channels + station->channel_count * sizeof(struct channel_config);
    at.supplies = at.lines + station->line_count * sizeof(struct line_config);
    at.armed = at.supplies + station->supply_count * sizeof(struct plan_supply);
    at.words = at.armed + station->channel_count * sizeof(atomic_bool);
    return at;
}

static void *place(const struct plan *plan, size_t offset)
{
    return (char *)plan->header + offset;
}

static bool map(struct plan *plan, int fd, size_t size)
{
    *plan = (struct plan){.header = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0),
                          .size = size};
    return plan->header != MAP_FAILED;
}

static void find_arrays(struct plan *plan)
{
    const struct station_config *shared = &plan->header->station;
    const struct layout at = lay_out(shared);
    plan->station = (struct station_config){.supplies = place(plan, at.supply_configs),
                                            .supply_count = shared->supply_count,
                                            .lines = place(plan, at.lines),
                                            .line_count = shared->line_count,
                                            .channels = place(plan, at.channels),
                                            .channel_count = shared->channel_count};
    plan->supplies = place(plan, at.supplies);
    plan->armed = place(plan, at.armed);
}

static void copy_array(void *to, const void *from, size_t count, size_t size)
{
    if (count > 0)
        memcpy(to, from, count * size);
}

int plan_create(struct plan *plan, const struct station_config *station, const char *log_path)
{
    char **const hooks[] = {station->on_end.words, station->on_alert.words};
    size_t size = lay_out(station).words;
    for (size_t i = 0; i < COUNT_OF(hooks); i++)
        for (char **word = hooks[i]; word && *word; word++)
            size += strlen(*word) + 1;
    const int fd = memfd_create("chargehand-plan", MFD_CLOEXEC);
    if (fd < 0)
        return -1;
    if (ftruncate(fd, (off_t)size) != 0 || !map(plan, fd, size)) {
        close(fd);
        return -1;
    }
    plan->header->controller = getpid();
    plan->header->station = *station;
    TEXT_COPY(plan->header->log_path, log_path);
    find_arrays(plan);
    copy_array(plan->station.supplies, station->supplies, station->supply_count,
               sizeof *station->supplies);
    copy_array(plan->station.lines, station->lines, station->line_count, sizeof *station->lines);
    copy_array(plan->station.channels, station->channels, station->channel_count,
               sizeof *station->channels);
    for (size_t i = 0; i < station->supply_count; i++)
        plan->supplies[i] = (struct plan_supply){.bus = NO_INDEX, .fd = -1};
    char *at = place(plan, lay_out(station).words);
    for (size_t i = 0; i < COUNT_OF(hooks); i++)
        for (char **word = hooks[i]; word && *word; word++, plan->header->word_counts[i]++)
            at = stpcpy(at, *word) + 1;
    return fd;
}

// Moves `*at` past the hook's words.
static struct hook_config read_hook(struct hook_config hook, size_t count, char **at)
{
    hook.words = count > 0 ? memory_new(count + 1, sizeof *hook.words) : NULL;
    for (size_t i = 0; i < count; i++, *at += strlen(*at) + 1)
        hook.words[i] = *at;
    return hook;
}

bool plan_open(struct plan *plan, int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0 || (size_t)status.st_size < sizeof *plan->header ||
        !map(plan, fd, (size_t)status.st_size))
        return false;
    const struct plan_header *header = plan->header;
    char *at = place(plan, lay_out(&header->station).words);
    find_arrays(plan);
    plan->station.on_end = read_hook(header->station.on_end, header->word_counts[0], &at);
    plan->station.on_alert = read_hook(header->station.on_alert, header->word_counts[1], &at);
    return true;
}

void plan_close(struct plan *plan)
{
    free(plan->station.on_end.words);
    free(plan->station.on_alert.words);
    munmap(plan->header, plan->size);
}

void plan_arm(struct plan *plan, size_t channel, bool armed, const struct unit_id *units)
{
    const struct supply_list supplies = station_channel_supplies(&plan->station.channels[channel]);
    for (size_t i = 0; i < supplies.count; i++)
        plan->supplies[supplies.items[i]].id = units[i];
    plan->armed[channel] = armed;
}
