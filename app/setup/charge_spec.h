// What is to be charged, and how: a pack and a profile, read from their files.
#pragma once

#include "app/common/options.h"
#include "drivers/bms/layout.h"
#include "lua/config/file_notes.h"
#include "lua/script/profile.h"

struct resume;

struct charge_spec {
    struct pack pack;
    struct file_notes pack_notes;
    struct bms_layout *bms; // NULL for a pack without one
    struct profile profile;
    struct word_list settings; // as given to --set; the words are the caller's
    bool wake;
    struct resume *resume; // the session to carry on with (app/setup/resume.h), or NULL
};

// `profile` may be NULL, for the pack's usual one. This blocks, so it is not for a running loop.
bool charge_spec_load(struct charge_spec *spec, const char *pack_path, const char *profile,
                      struct problem *problem);
// The same without a profile.
bool charge_spec_load_pack(struct charge_spec *spec, const char *path, struct problem *problem);
// Also takes one that is zeroed, or that failed to load.
void charge_spec_free(struct charge_spec *spec);
