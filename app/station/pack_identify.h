// Tells which of a catalog's packs is plugged into a channel, and when that is a new plugging-in.
// It has no port and no clock.
#pragma once

#include "app/station/catalog.h"
#include "core/config/station_config.h"
#include "core/safety/debounce.h"

// What is seen must stay the same for this long, so that a second match has time to be heard.
#define IDENTIFY_SETTLE SECONDS(2)
// A pack counts as unplugged after this long without it: its BMS's age limits come on top.
#define IDENTIFY_BMS_GONE SECONDS(5)
#define IDENTIFY_PRESENCE_GONE SECONDS(1)

enum match_kind {
    MATCH_NOTHING,
    MATCH_UNKNOWN,
    MATCH_AMBIGUOUS,
    MATCH_KNOWN
};

struct pack_match {
    enum match_kind kind;
    const struct catalog_pack *pack;  // the first that matches
    const struct catalog_pack *other; // the second
    bool is_new;                      // known, and given just once for each plugging-in
};

// It starts with pack_identifier_init(). The fields are its own.
struct pack_identifier {
    const struct auto_start_config *config;
    const struct catalog *catalog;
    struct bms_decoder **decoders; // NULL for a pack without a BMS
    nanos heard_at;
    struct pack_match latest;
    struct debounce steady;
    struct debounce gone;
    char served[2 * NAME_SIZE]; // the pack whose plugging-in has been given
};

// `served` is the id of a pack that may have been plugged in all along, or empty.
void pack_identifier_init(struct pack_identifier *identifier,
                          const struct auto_start_config *config, const char *served);
// It takes NULL, which also frees what it holds.
void pack_identifier_set_catalog(struct pack_identifier *identifier, const struct catalog *catalog);
void pack_identifier_hear(struct pack_identifier *identifier, const struct can_message *message,
                          nanos now);
// `presence` is the input's 1 or 0, or 1 where there is none. It is NaN while the input or the CAN
// port cannot be read, which is never taken for an unplugging.
struct pack_match pack_identifier_look(struct pack_identifier *identifier, double presence,
                                       nanos now);
