#include "lua/script/profile.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/path.h"
#include "core/base/text.h"
#include "lua/sandbox/source.h"
#include "lua/script/script_messages.h"

extern const struct embedded stock_modules[];

struct stock_name stock_name(const struct embedded *file)
{
    struct stock_name name;
    TEXT_FORMAT(name.text, "%.*s", (int)strcspn(file->name, "."), file->name);
    return name;
}

static char *copy_stock(const struct embedded *files, const char *name)
{
    for (; files->name; files++) {
        if (strcmp(stock_name(files).text, name) == 0)
            return memory_copy_text(files->text);
    }
    return NULL;
}

static bool no_such_profile(const char *name, struct problem *problem)
{
    struct nearest nearest = {.word = name};
    for (const struct embedded *file = stock_profiles; file->name; file++)
        nearest_offer(&nearest, stock_name(file).text);
    problem_set(problem, "\"%s\" is neither a stock profile nor a file.", name);
    return nearest_suggest(&nearest, "`chargehand profiles` lists the stock ones.", problem);
}

bool profile_load(const char *name, struct profile *profile, struct problem *problem)
{
    *profile = (struct profile){.kind = PROFILE_STOCK, .text = copy_stock(stock_profiles, name)};
    TEXT_COPY(profile->name, name);
    if (profile->text)
        return true;
    if (strlen(name) >= sizeof profile->name)
        return problem_set(problem, "the profile's path is over %d bytes long. Use a shorter one.",
                           PATH_SIZE - 1);
    if (!strchr(name, '/') && access(name, F_OK) != 0)
        return no_such_profile(name, problem);
    const char *ending = strrchr(name, '.');
    profile->kind = ending && strcasecmp(ending, ".txt") == 0 ? PROFILE_PYBAMM : PROFILE_LUA;
    profile->text = source_read(name, problem);
    return profile->text != NULL;
}

void profile_keep_module(struct profile *profile, const char *path, const char *text)
{
    profile->modules =
        memory_resize(profile->modules, profile->module_count + 1, sizeof *profile->modules);
    struct module *module = &profile->modules[profile->module_count++];
    TEXT_COPY(module->path, path);
    module->text = memory_copy_text(text);
}

struct profile profile_copy(const struct profile *profile)
{
    struct profile copy = *profile;
    copy.text = memory_copy_text(profile->text);
    copy.modules = NULL;
    copy.module_count = 0;
    for (size_t i = 0; i < profile->module_count; i++)
        profile_keep_module(&copy, profile->modules[i].path, profile->modules[i].text);
    return copy;
}

void profile_free(struct profile *profile)
{
    while (profile->module_count > 0)
        free(profile->modules[--profile->module_count].text);
    free(profile->modules);
    profile->modules = NULL;
    free(profile->text);
    profile->text = NULL;
}

char *profile_describe(const struct profile *profile, struct problem *problem)
{
    const struct message request =
        script_start_message((struct script_start){.describing = true}, profile, NULL);
    struct message reply;
    child_ask(SCRIPT_COMMAND, profile->name, request.data, request.size, &reply, problem);
    free(request.data);
    return reply.data;
}

// Follows links. What does not exist is left for the reader to report.
static bool leads_outside(const char *path, const char *folder)
{
    char *real_path = realpath(path, NULL);
    char *real_folder = realpath(folder[0] ? folder : ".", NULL);
    bool outside = real_path != NULL;
    if (real_path && real_folder) {
        const size_t length = strcmp(real_folder, "/") == 0 ? 0 : strlen(real_folder);
        outside = strncmp(real_path, real_folder, length) != 0 || real_path[length] != '/';
    }
    free(real_path);
    free(real_folder);
    return outside;
}

static bool take_kept(const struct profile *profile, struct module *module)
{
    for (size_t i = 0; i < profile->module_count && !module->text; i++)
        if (strcmp(profile->modules[i].path, module->path) == 0)
            module->text = memory_copy_text(profile->modules[i].text);
    return module->text != NULL;
}

static bool load_own_module(const struct profile *profile, const char *name, struct module *module,
                            struct problem *problem)
{
    if (!name[0] || strchr("./", name[0]) || strstr(name, ".."))
        return problem_set(problem, "modules live beside the profile. Write \"name\" for name.lua, "
                                    "or \"folder.name\" for folder/name.lua.");
    const char *slash = strrchr(profile->name, '/');
    char folder[PATH_SIZE];
    TEXT_FORMAT(folder, "%.*s", slash ? (int)(slash + 1 - profile->name) : 0, profile->name);
    TEXT_FORMAT(module->path, "%s%s", folder, name);
    for (char *dot = module->path + strlen(folder); (dot = strchr(dot, '.'));)
        *dot = '/';
    TEXT_APPEND(module->path, ".lua");
    if (take_kept(profile, module))
        return true;
    const struct path path = path_within(profile->directory, module->path);
    if (leads_outside(path.text, path_within(profile->directory, folder).text))
        return problem_set(problem,
                           "%s is a link out of the profile's folder. Copy the file there.",
                           module->path);
    module->text = source_read(path.text, problem);
    return module->text != NULL;
}

bool profile_load_module(const struct profile *profile, const char *name, struct module *module,
                         struct problem *problem)
{
    *module = (struct module){0};
    const size_t prefix = strlen(STOCK_MODULE_PREFIX);
    if (strncmp(name, STOCK_MODULE_PREFIX, prefix) != 0 && profile->kind == PROFILE_LUA)
        return load_own_module(profile, name, module, problem);
    TEXT_COPY(module->path, name);
    if (!take_kept(profile, module) && strncmp(name, STOCK_MODULE_PREFIX, prefix) == 0)
        module->text = copy_stock(stock_modules, name + prefix);
    return module->text || problem_set(problem, "there is no such stock module.");
}
