#include "app/station/auto_start.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/common/console.h"
#include "app/control/reply.h"
#include "app/station/pack_identify.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bms/can_link.h"

// One for each channel that has it.
struct slot {
    const struct auto_start_setup *setup;
    struct channel *channel;
    struct plugged plugged;
    struct pack_identifier identifier;
    struct can_link *link; // NULL where no BMS is listened for
    bool is_starting;
    char result[MESSAGE_SIZE]; // of this plugging-in
};

struct auto_start {
    struct auto_start_setup setup;
    struct catalog_reader *reader;
    struct slot *slots;
    size_t count;
};

static void catalog_changed(void *context, const struct catalog *catalog)
{
    struct auto_start *auto_start = context;
    if (catalog->problem.text[0])
        console_say(auto_start->setup.console, "chargehand",
                    "warning: a pack file is left out of auto_start: %s", catalog->problem.text);
    for (size_t i = 0; i < auto_start->count; i++)
        pack_identifier_set_catalog(&auto_start->slots[i].identifier, catalog);
}

static void heard(void *context, const struct can_message *message)
{
    struct slot *slot = context;
    pack_identifier_hear(&slot->identifier, message, clock_now(slot->setup->clock));
}

static double read_presence(const struct slot *slot)
{
    const struct channel_hardware *channel = channel_hardware(slot->channel);
    const int index = channel->config->auto_start.presence;
    if (slot->link && can_link_problem(slot->link))
        return NAN;
    if (index == NO_INDEX)
        return 1;
    const struct input *input = channel_hardware_interlock(channel, index);
    if (!input)
        return NAN;
    const struct observation seen = input_observe(
        input, channel->station->interlocks[index].stale_after, clock_now(slot->setup->clock));
    return seen.age <= seen.stale_after ? seen.value : NAN;
}

static void replied(void *context, json_t *reply)
{
    struct slot *slot = context;
    const char *message = result_text_at(reply, "message");
    slot->is_starting = false;
    if (reply_is_accepted(reply)) {
        TEXT_COPY(slot->result, "was started when it was plugged in.");
    } else {
        TEXT_FORMAT(slot->result, "was not started: %s", message);
        console_say(slot->setup->console, "auto_start", "%s", message);
    }
    json_decref(reply);
}

static void start(struct slot *slot, const struct catalog_pack *pack)
{
    TEXT_COPY(slot->result, "is being started.");
    slot->is_starting = true;
    struct command *command = command_new(
        json_pack("{ss so}", "command", "start", "pack", result_text(pack->path)), replied, slot);
    if (command)
        channel_take(slot->channel, command);
}

static struct plugged describe(const struct slot *slot, struct pack_match match)
{
    const struct channel_hardware *hardware = channel_hardware(slot->channel);
    const struct problem *problem = slot->link ? can_link_problem(slot->link) : NULL;
    struct plugged plugged = {0};
    if (problem) {
        plugged.state = "unknown";
        TEXT_FORMAT(plugged.detail, "No pack can be heard: %s", problem->text);
    } else if (match.kind == MATCH_KNOWN) {
        plugged.state = "known";
        TEXT_COPY(plugged.pack, match.pack->id);
        TEXT_FORMAT(plugged.detail, "%s %s", match.pack->id, slot->result);
    } else if (match.kind == MATCH_AMBIGUOUS) {
        plugged.state = "ambiguous";
        TEXT_FORMAT(plugged.detail, "A pack that matches both %s and %s, so it is not charged.",
                    basename(match.pack->path), basename(match.other->path));
    } else if (match.kind == MATCH_UNKNOWN) {
        plugged.state = "unknown";
        TEXT_FORMAT(plugged.detail, "A pack whose %s is in no file in %s, so it is not charged.",
                    hardware->config->auto_start.pack[0] ? "id" : "BMS's identity",
                    hardware->station->packs);
    }
    return plugged;
}

static void tick_slot(struct slot *slot)
{
    struct channel *channel = slot->channel;
    const struct pack_match match =
        pack_identifier_look(&slot->identifier, read_presence(slot), clock_now(slot->setup->clock));
    // The pack may be swapped during the dry run.
    if (slot->is_starting && (match.kind != MATCH_KNOWN || match.is_new)) {
        const struct cause cause = cause_of(OUTCOME_REFUSED, "the pack is no longer recognised.");
        channel_cancel_start(channel, &cause);
    }
    if (match.is_new)
        start(slot, match.pack);
    const struct plugged plugged = describe(slot, match);
    if (plugged.state && match.kind != MATCH_KNOWN &&
        strcmp(plugged.detail, slot->plugged.detail) != 0)
        console_say(slot->setup->console, channel_hardware(channel)->config->label.name, "%s",
                    plugged.detail);
    slot->plugged = plugged;
    channel_set_plugged(channel, &plugged);
}

void auto_start_tick(struct auto_start *auto_start)
{
    if (!auto_start)
        return;
    catalog_reader_tick(auto_start->reader);
    for (size_t i = 0; i < auto_start->count; i++)
        tick_slot(&auto_start->slots[i]);
}

static void open_slot(struct slot *slot, const struct auto_start_setup *setup,
                      struct channel *channel, size_t index)
{
    struct channel_status status;
    channel_describe(channel, &status);
    const struct auto_start_config *config = &channel_hardware(channel)->config->auto_start;
    struct port *port = config->pack[0] ? NULL : hardware_new_can_port(setup->hardware, index);
    slot->setup = setup;
    slot->channel = channel;
    // A restart is no plugging-in, so the pack of the last session has to be seen to go first.
    // A presence input cannot tell that pack from the one that it names.
    const char *last = status.pack;
    pack_identifier_init(&slot->identifier, config,
                         last[0] && config->pack[0] ? config->pack : last);
    TEXT_COPY(slot->result, "was here before the restart. Plug it in again, or start it by hand.");
    slot->link = port ? can_link_new(setup->clock, port, heard, slot) : NULL;
}

struct auto_start *auto_start_open(const struct auto_start_setup *setup,
                                   const struct station_config *station,
                                   struct channel *const *channels)
{
    size_t count = 0;
    for (size_t i = 0; i < station->channel_count; i++)
        count += station->channels[i].auto_start.enabled;
    if (count == 0)
        return NULL;
    struct auto_start *auto_start = memory_new(1, sizeof *auto_start);
    auto_start->setup = *setup;
    auto_start->slots = memory_new(count, sizeof *auto_start->slots);
    for (size_t i = 0; i < station->channel_count; i++)
        if (station->channels[i].auto_start.enabled)
            open_slot(&auto_start->slots[auto_start->count++], &auto_start->setup, channels[i], i);
    auto_start->reader =
        catalog_reader_open(setup->loop, station->packs, catalog_changed, auto_start);
    return auto_start;
}

void auto_start_close(struct auto_start *auto_start)
{
    if (!auto_start)
        return;
    for (size_t i = 0; i < auto_start->count; i++) {
        if (auto_start->slots[i].link)
            can_link_free(auto_start->slots[i].link);
        pack_identifier_set_catalog(&auto_start->slots[i].identifier, NULL);
    }
    catalog_reader_close(auto_start->reader);
    free(auto_start->slots);
    free(auto_start);
}
