#include "app/station/auto_start.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"
#include "app/station/pack_identify.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bms/can_link.h"

// One for each channel that has it.
struct inlet {
    struct bay *bay;
    struct recogniser recogniser;
    struct can_link *link; // NULL where no BMS is listened for
    bool is_starting;
    char result[MESSAGE_SIZE]; // of this plugging-in
};

struct auto_start {
    const struct premises *premises;
    struct cataloguer *cataloguer;
    struct inlet *inlets;
    size_t count;
};

static void catalog_changed(void *context, const struct catalog *catalog)
{
    struct auto_start *auto_start = context;
    if (catalog->problem.text[0])
        premises_say(auto_start->premises, "chargehand",
                     "warning: a pack file is left out of auto_start: %s", catalog->problem.text);
    for (size_t i = 0; i < auto_start->count; i++)
        recogniser_set_catalog(&auto_start->inlets[i].recogniser, catalog);
}

static void heard(void *context, const struct can_message *message)
{
    struct inlet *inlet = context;
    recogniser_hear(&inlet->recogniser, message, clock_now(inlet->bay->premises->clock));
}

static double read_presence(const struct inlet *inlet)
{
    const struct bay *bay = inlet->bay;
    const int index = bay->channel->config->auto_start.presence;
    if (inlet->link && can_link_problem(inlet->link))
        return NAN;
    if (index == NO_INDEX)
        return 1;
    const struct input *input = bay_interlock(bay, index);
    if (!input)
        return NAN;
    const struct observation seen =
        bay_observe(bay, input, &bay->channel->station->interlocks[index]);
    return seen.age <= seen.stale_after ? seen.value : NAN;
}

static void answered(void *context, json_t *answer)
{
    struct inlet *inlet = context;
    const char *message = results_text_at(answer, "message");
    inlet->is_starting = false;
    if (answer_is_accepted(answer)) {
        TEXT_COPY(inlet->result, "was started when it was plugged in.");
    } else {
        TEXT_FORMAT(inlet->result, "was not started: %s", message);
        premises_say(inlet->bay->premises, "auto_start", "%s", message);
    }
    json_decref(answer);
}

static void start(struct inlet *inlet, const struct catalog_pack *pack)
{
    TEXT_COPY(inlet->result, "is being started.");
    inlet->is_starting = true;
    struct ticket *ticket =
        ticket_new(json_pack("{ss so}", "command", "start", "pack", results_text(pack->path)),
                   answered, inlet);
    if (ticket)
        bay_take(inlet->bay, ticket);
}

static struct plugged describe(const struct inlet *inlet, struct sighting sighting)
{
    const struct channel *channel = inlet->bay->channel;
    const struct problem *problem = inlet->link ? can_link_problem(inlet->link) : NULL;
    struct plugged plugged = {0};
    if (problem) {
        plugged.state = "unknown";
        TEXT_FORMAT(plugged.detail, "No pack can be heard: %s", problem->text);
    } else if (sighting.kind == SIGHTING_KNOWN) {
        plugged.state = "known";
        TEXT_COPY(plugged.pack, sighting.pack->id);
        TEXT_FORMAT(plugged.detail, "%s %s", sighting.pack->id, inlet->result);
    } else if (sighting.kind == SIGHTING_AMBIGUOUS) {
        plugged.state = "ambiguous";
        TEXT_FORMAT(plugged.detail, "A pack that matches both %s and %s, so it is not charged.",
                    basename(sighting.pack->path), basename(sighting.other->path));
    } else if (sighting.kind == SIGHTING_UNKNOWN) {
        plugged.state = "unknown";
        TEXT_FORMAT(plugged.detail, "A pack whose %s is in no file in %s, so it is not charged.",
                    channel->config->auto_start.pack[0] ? "id" : "BMS's identity",
                    channel->station->packs);
    }
    return plugged;
}

static void review_inlet(struct inlet *inlet)
{
    struct bay *bay = inlet->bay;
    const struct sighting sighting =
        recogniser_look(&inlet->recogniser, read_presence(inlet), clock_now(bay->premises->clock));
    // The pack may be swapped during the dry run.
    if (inlet->is_starting && !bay->charge &&
        (sighting.kind != SIGHTING_KNOWN || sighting.is_new)) {
        const struct cause cause = cause_of(OUTCOME_REFUSED, "the pack is no longer recognised.");
        bay_end(bay, &cause);
    }
    if (sighting.is_new)
        start(inlet, sighting.pack);
    const struct plugged plugged = describe(inlet, sighting);
    if (plugged.state && sighting.kind != SIGHTING_KNOWN &&
        strcmp(plugged.detail, bay->plugged.detail) != 0)
        premises_say(bay->premises, bay->name, "%s", plugged.detail);
    bay->plugged = plugged;
}

void auto_start_review(struct auto_start *auto_start)
{
    if (!auto_start)
        return;
    cataloguer_review(auto_start->cataloguer);
    for (size_t i = 0; i < auto_start->count; i++)
        review_inlet(&auto_start->inlets[i]);
}

static void open_inlet(struct inlet *inlet, struct bay *bay)
{
    const struct auto_start_config *config = &bay->channel->config->auto_start;
    struct port *port =
        config->pack[0] ? NULL : plant_new_can_port(bay->premises->plant, bay->index);
    inlet->bay = bay;
    // A restart is no plugging-in, so the pack of the last session has to be seen to go first.
    // A presence input cannot tell that pack from the one that it names.
    const char *last = bay->last.pack;
    recogniser_init(&inlet->recogniser, config, last[0] && config->pack[0] ? config->pack : last);
    TEXT_COPY(inlet->result, "was here before the restart. Plug it in again, or start it by hand.");
    inlet->link = port ? can_link_new(bay->premises->clock, port, heard, inlet) : NULL;
}

struct auto_start *auto_start_open(const struct premises *premises, struct bay *bays)
{
    const struct station *station = &premises->site->station;
    size_t count = 0;
    for (size_t i = 0; i < station->channel_count; i++)
        count += station->channels[i].auto_start.enabled;
    if (count == 0)
        return NULL;
    struct auto_start *auto_start = memory_new(1, sizeof *auto_start);
    auto_start->premises = premises;
    auto_start->inlets = memory_new(count, sizeof *auto_start->inlets);
    for (size_t i = 0; i < station->channel_count; i++)
        if (station->channels[i].auto_start.enabled)
            open_inlet(&auto_start->inlets[auto_start->count++], &bays[i]);
    auto_start->cataloguer =
        cataloguer_open(premises->loop, station->packs, catalog_changed, auto_start);
    return auto_start;
}

void auto_start_close(struct auto_start *auto_start)
{
    if (!auto_start)
        return;
    for (size_t i = 0; i < auto_start->count; i++) {
        if (auto_start->inlets[i].link)
            can_link_free(auto_start->inlets[i].link);
        recogniser_set_catalog(&auto_start->inlets[i].recogniser, NULL);
    }
    cataloguer_close(auto_start->cataloguer);
    free(auto_start->inlets);
    free(auto_start);
}
