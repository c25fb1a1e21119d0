#include "app/station/pack_identify.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/bms/decoder.h"

void pack_identifier_init(struct pack_identifier *identifier,
                          const struct auto_start_config *config, const char *served)
{
    *identifier = (struct pack_identifier){.config = config, .heard_at = -NEVER};
    TEXT_COPY(identifier->served, served);
}

static size_t pack_count(const struct pack_identifier *identifier)
{
    return identifier->catalog ? identifier->catalog->count : 0;
}

void pack_identifier_set_catalog(struct pack_identifier *identifier, const struct catalog *catalog)
{
    for (size_t i = 0; i < pack_count(identifier); i++)
        if (identifier->decoders[i])
            bms_decoder_free(identifier->decoders[i]);
    free(identifier->decoders);
    identifier->catalog = catalog;
    identifier->decoders = catalog ? memory_new(catalog->count + 1, sizeof(void *)) : NULL;
    for (size_t i = 0; catalog && i < catalog->count; i++)
        if (catalog->packs[i].bms && !identifier->config->pack[0])
            identifier->decoders[i] = bms_decoder_new(catalog->packs[i].bms);
    identifier->latest = (struct pack_match){0};
    identifier->steady = identifier->gone = (struct debounce){0};
}

void pack_identifier_hear(struct pack_identifier *identifier, const struct can_message *message,
                          nanos now)
{
    identifier->heard_at = now;
    for (size_t i = 0; i < pack_count(identifier); i++)
        if (identifier->decoders[i])
            bms_decoder_feed(identifier->decoders[i], message, now);
}

static enum bms_presence presence_of(const struct pack_identifier *identifier, size_t index,
                                     nanos now)
{
    if (identifier->decoders[index])
        return bms_decoder_presence(identifier->decoders[index], now);
    const char *named = identifier->config->pack;
    const bool is_named = named[0] && strcmp(identifier->catalog->packs[index].id, named) == 0;
    return is_named ? BMS_THIS_PACK : BMS_ABSENT;
}

static struct pack_match find_match(const struct pack_identifier *identifier, nanos now)
{
    struct pack_match match = {.kind = MATCH_UNKNOWN};
    for (size_t i = 0; i < pack_count(identifier) && match.kind != MATCH_AMBIGUOUS; i++) {
        if (presence_of(identifier, i, now) != BMS_THIS_PACK)
            continue;
        const bool is_first = match.kind == MATCH_UNKNOWN;
        match.kind = is_first ? MATCH_KNOWN : MATCH_AMBIGUOUS;
        *(is_first ? &match.pack : &match.other) = &identifier->catalog->packs[i];
    }
    const bool is_there =
        identifier->config->presence != NO_INDEX || now - identifier->heard_at < IDENTIFY_BMS_GONE;
    return match.kind != MATCH_UNKNOWN || is_there ? match : (struct pack_match){0};
}

// By the BMS alone. While its file is missing from the catalog, only a silent bus shows it gone.
static bool is_served_gone(const struct pack_identifier *identifier, nanos now)
{
    for (size_t i = 0; i < pack_count(identifier); i++) {
        if (strcmp(identifier->catalog->packs[i].id, identifier->served) != 0)
            continue;
        const enum bms_presence presence = presence_of(identifier, i, now);
        return presence == BMS_ABSENT || presence == BMS_OTHER_PACK;
    }
    return now - identifier->heard_at >= IDENTIFY_BMS_GONE;
}

struct pack_match pack_identifier_look(struct pack_identifier *identifier, double presence,
                                       nanos now)
{
    if (!identifier->catalog)
        return (struct pack_match){0};
    const bool by_input = identifier->config->presence != NO_INDEX;
    const bool is_gone =
        by_input ? presence == 0 : presence == 1 && is_served_gone(identifier, now);
    if (debounce_lasted(&identifier->gone, is_gone, now,
                        by_input ? IDENTIFY_PRESENCE_GONE : IDENTIFY_BMS_GONE))
        identifier->served[0] = '\0';

    struct pack_match match = presence == 1 ? find_match(identifier, now) : (struct pack_match){0};
    if (match.kind != identifier->latest.kind || match.pack != identifier->latest.pack)
        identifier->steady = (struct debounce){0};
    identifier->latest = match;
    if (!debounce_lasted(&identifier->steady, true, now, IDENTIFY_SETTLE))
        return (struct pack_match){0};
    if (match.kind == MATCH_KNOWN && strcmp(match.pack->id, identifier->served) != 0) {
        TEXT_COPY(identifier->served, match.pack->id);
        identifier->gone = (struct debounce){0};
        match.is_new = true;
    }
    return match;
}
