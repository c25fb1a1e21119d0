#include "app/station/pack_identify.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bms/decoder.h"

void recogniser_init(struct recogniser *recogniser, const struct auto_start_config *config,
                     const char *served)
{
    *recogniser = (struct recogniser){.config = config, .heard_at = -NEVER};
    TEXT_COPY(recogniser->served, served);
}

static size_t pack_count(const struct recogniser *recogniser)
{
    return recogniser->catalog ? recogniser->catalog->count : 0;
}

void recogniser_set_catalog(struct recogniser *recogniser, const struct catalog *catalog)
{
    for (size_t i = 0; i < pack_count(recogniser); i++)
        if (recogniser->decoders[i])
            bms_decoder_free(recogniser->decoders[i]);
    free(recogniser->decoders);
    recogniser->catalog = catalog;
    recogniser->decoders = catalog ? memory_new(catalog->count + 1, sizeof(void *)) : NULL;
    for (size_t i = 0; catalog && i < catalog->count; i++)
        if (catalog->packs[i].bms && !recogniser->config->pack[0])
            recogniser->decoders[i] = bms_decoder_new(catalog->packs[i].bms);
    recogniser->latest = (struct sighting){0};
    recogniser->steady = recogniser->gone = (struct spell){0};
}

void recogniser_hear(struct recogniser *recogniser, const struct can_message *message, nanos now)
{
    recogniser->heard_at = now;
    for (size_t i = 0; i < pack_count(recogniser); i++)
        if (recogniser->decoders[i])
            bms_decoder_feed(recogniser->decoders[i], message, now);
}

static enum bms_presence presence_of(const struct recogniser *recogniser, size_t index, nanos now)
{
    if (recogniser->decoders[index])
        return bms_decoder_presence(recogniser->decoders[index], now);
    const char *named = recogniser->config->pack;
    const bool is_named = named[0] && strcmp(recogniser->catalog->packs[index].id, named) == 0;
    return is_named ? BMS_THIS_PACK : BMS_ABSENT;
}

static struct sighting match(const struct recogniser *recogniser, nanos now)
{
    struct sighting sighting = {.kind = SIGHTING_UNKNOWN};
    for (size_t i = 0; i < pack_count(recogniser) && sighting.kind != SIGHTING_AMBIGUOUS; i++) {
        if (presence_of(recogniser, i, now) != BMS_THIS_PACK)
            continue;
        const bool is_first = sighting.kind == SIGHTING_UNKNOWN;
        sighting.kind = is_first ? SIGHTING_KNOWN : SIGHTING_AMBIGUOUS;
        *(is_first ? &sighting.pack : &sighting.other) = &recogniser->catalog->packs[i];
    }
    const bool is_there = recogniser->config->presence != NO_INDEX ||
                          now - recogniser->heard_at < RECOGNISER_BMS_GONE;
    return sighting.kind != SIGHTING_UNKNOWN || is_there ? sighting : (struct sighting){0};
}

// By the BMS alone. While its file is missing from the catalog, only a silent bus shows it gone.
static bool is_served_gone(const struct recogniser *recogniser, nanos now)
{
    for (size_t i = 0; i < pack_count(recogniser); i++) {
        if (strcmp(recogniser->catalog->packs[i].id, recogniser->served) != 0)
            continue;
        const enum bms_presence presence = presence_of(recogniser, i, now);
        return presence == BMS_ABSENT || presence == BMS_OTHER_PACK;
    }
    return now - recogniser->heard_at >= RECOGNISER_BMS_GONE;
}

struct sighting recogniser_look(struct recogniser *recogniser, double presence, nanos now)
{
    if (!recogniser->catalog)
        return (struct sighting){0};
    const bool by_input = recogniser->config->presence != NO_INDEX;
    const bool is_gone =
        by_input ? presence == 0 : presence == 1 && is_served_gone(recogniser, now);
    if (spell_lasted(&recogniser->gone, is_gone, now,
                     by_input ? RECOGNISER_PRESENCE_GONE : RECOGNISER_BMS_GONE))
        recogniser->served[0] = '\0';

    struct sighting sighting = presence == 1 ? match(recogniser, now) : (struct sighting){0};
    if (sighting.kind != recogniser->latest.kind || sighting.pack != recogniser->latest.pack)
        recogniser->steady = (struct spell){0};
    recogniser->latest = sighting;
    if (!spell_lasted(&recogniser->steady, true, now, RECOGNISER_SETTLE))
        return (struct sighting){0};
    if (sighting.kind == SIGHTING_KNOWN && strcmp(sighting.pack->id, recogniser->served) != 0) {
        TEXT_COPY(recogniser->served, sighting.pack->id);
        recogniser->gone = (struct spell){0};
        sighting.is_new = true;
    }
    return sighting;
}
