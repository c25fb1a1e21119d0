#include "core/config/station_config.h"

#include <stdlib.h>
#include <string.h>

struct supply_config station_default_supply(void)
{
    return (struct supply_config){
        .address = -1, .poll = MILLISECONDS(100), .link_timeout = SECONDS(2)};
}

struct channel_config station_default_channel(void)
{
    return (struct channel_config){.contactor = NO_INDEX,
                                   .alarm = NO_INDEX,
                                   .heartbeat = NO_INDEX,
                                   .auto_start.presence = NO_INDEX};
}

struct supply_list station_channel_supplies(const struct channel_config *channel)
{
    struct supply_list list = {{channel->supply}, 1, 1 + channel->partners.count};
    for (size_t i = 0; i < channel->partners.count; i++)
        list.items[list.count++] = channel->partners.items[i];
    for (size_t i = 0; i < channel->auxiliary_count; i++)
        list.items[list.count++] = channel->auxiliaries[i].supply;
    return list;
}

static void need_action(struct channel_config *channel, enum action_kind kind, size_t index)
{
    for (size_t i = 0; i < channel->action_count; i++)
        if (channel->actions[i].kind == kind && channel->actions[i].index == (int)index)
            return;
    channel->actions[channel->action_count++] =
        (struct action){.kind = kind, .index = (int)index, .timeout = ACTION_DEFAULT_TIMEOUT};
}

void station_complete_actions(struct channel_config *channel)
{
    need_action(channel, ACTION_CONFIRM, 0);
    if (channel->contactor != NO_INDEX)
        need_action(channel, ACTION_CONTACTOR, 0);
    for (size_t i = 0; i < channel->auxiliary_count; i++)
        need_action(channel, ACTION_AUXILIARY, i);
    for (size_t i = 0; i < channel->line_count; i++)
        need_action(channel, ACTION_LINE, i);
    if (channel->alarm != NO_INDEX)
        need_action(channel, ACTION_ALARM, 0);
}

static void free_words(char **words)
{
    for (char **word = words; word && *word; word++)
        free(*word);
    free(words);
}

void station_config_free(struct station_config *station)
{
    free(station->supplies);
    free(station->interlocks);
    free(station->sensors);
    free(station->lines);
    free(station->channels);
    free(station->mqtt);
    free_words(station->on_end.words);
    free_words(station->on_alert.words);
    *station = (struct station_config){0};
}

bool supply_is_emulated(const struct supply_config *supply)
{
    return strcmp(supply->port, "sim") == 0;
}
