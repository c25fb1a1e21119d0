// The packs in a station's folder, as far as `auto_start` needs them. A thread reads them, and
// again whenever the folder changes.
#pragma once

#include <uv.h>

#include "drivers/bms/layout.h"

struct catalog_pack {
    char path[PATH_SIZE];
    char id[2 * NAME_SIZE];
    struct bms_layout *bms; // or NULL
};

struct catalog {
    struct catalog_pack *packs;
    size_t count;
    struct problem problem; // of the first file that could not be read, or empty
};

struct catalog_reader;

// `changed` is called on the loop. Its catalog lasts until the next call has returned.
struct catalog_reader *
catalog_reader_open(uv_loop_t *loop, const char *folder,
                    void (*changed)(void *context, const struct catalog *catalog), void *context);
void catalog_reader_close(struct catalog_reader *reader);
// To be called often.
void catalog_reader_tick(struct catalog_reader *reader);
