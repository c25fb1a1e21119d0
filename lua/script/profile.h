// Finds the text of a profile: a stock one, a Lua file, or a .txt file of PyBaMM steps.
#pragma once

#include "core/base/embedded.h"
#include "core/base/problem.h"
#include "core/config/pack.h"

enum profile_kind {
    PROFILE_STOCK,
    PROFILE_LUA,
    PROFILE_PYBAMM
};

// What `require` gives a profile.
struct module {
    char path[PATH_SIZE];
    char *text; // to be given to free()
};

struct profile {
    enum profile_kind kind;
    char name[PATH_SIZE]; // the stock name, or the path as it was given
    char *text;
    // Of one that comes from the log: the modules that it has used, which are not read anew, and
    // the working folder that its name is relative to.
    struct module *modules;
    size_t module_count;
    char directory[PATH_SIZE];
};

// A stock name wins over a file of that name, which can be given as ./NAME. This reads the file,
// and so may block, but does not run it.
bool profile_load(const char *name, struct profile *profile, struct problem *problem);
struct profile profile_copy(const struct profile *profile);
// It copies the text.
void profile_keep_module(struct profile *profile, const char *path, const char *text);
// Also takes one that is zeroed, or that failed to load.
void profile_free(struct profile *profile);

extern const struct embedded stock_profiles[];
// What users call one of those.
struct stock_name {
    char text[NAME_SIZE];
};
struct stock_name stock_name(const struct embedded *file);

// The parameters that a stock profile declares, as a JSON object of objects with `default` and
// `description`, to be given to free(); or NULL. It waits for a child process.
char *profile_describe(const struct profile *profile, struct problem *problem);

// Takes `name` from those that the profile keeps, from its folder or below it, or else from the
// stock. It may block.
bool profile_load_module(const struct profile *profile, const char *name, struct module *module,
                         struct problem *problem);
