#include "core/interface/channel_hardware.h"

#include <math.h>

struct input *channel_hardware_interlock(const struct channel_hardware *channel, int interlock)
{
    for (size_t i = 0; i < channel->config->interlocks.count; i++)
        if (channel->config->interlocks.items[i] == interlock)
            return channel->interlocks[i];
    return NULL;
}

double channel_hardware_temperature_c(const struct channel_hardware *channel, nanos now)
{
    const struct index_list *list = &channel->config->temperatures;
    double highest_c = NAN;
    for (size_t i = 0; i < list->count && channel->sensors[i]; i++)
        if (now - channel->sensors[i]->time <=
            channel->station->sensors[list->items[i]].stale_after)
            highest_c = fmax(highest_c, channel->sensors[i]->value);
    return highest_c;
}
