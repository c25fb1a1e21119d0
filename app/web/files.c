#include "app/web/files.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "app/common/json_values.h"
#include "app/setup/profile_description.h"
#include "app/web/handlers.h"
#include "core/base/text.h"
#include "lua/config/pack_file.h"

// The files of a folder, in order.
struct shelf {
    const char *folder;
    struct dirent **files;
    int count;
};

struct short_name {
    char text[NAME_MAX + 1];
};

static bool ends_with(const char *name, const char *ending)
{
    const char *dot = strrchr(name, '.');
    return name[0] != '.' && dot && strcmp(dot, ending) == 0;
}

static int is_pack(const struct dirent *file)
{
    return ends_with(file->d_name, ".lua");
}

static int is_profile(const struct dirent *file)
{
    return ends_with(file->d_name, ".lua") || ends_with(file->d_name, ".txt");
}

static struct short_name short_name(const char *path)
{
    struct short_name name;
    TEXT_COPY(name.text, basename(path));
    if (ends_with(name.text, ".lua"))
        *strrchr(name.text, '.') = '\0';
    return name;
}

static bool is_stock(const char *name)
{
    const struct embedded *file = stock_profiles;
    while (file->name && strcmp(stock_name(file).text, name) != 0)
        file++;
    return file->name;
}

// A station that names no such folder has an empty shelf.
static bool shelf_open(struct shelf *shelf, const char *folder,
                       int (*belongs)(const struct dirent *), struct problem *problem)
{
    *shelf = (struct shelf){.folder = folder};
    if (folder[0])
        shelf->count = scandir(folder, &shelf->files, belongs, versionsort);
    return shelf->count >= 0 ||
           problem_set(problem, "%s: cannot read the folder: %s.", folder, strerror(errno));
}

static void shelf_close(struct shelf *shelf)
{
    for (int i = 0; i < shelf->count; i++)
        free(shelf->files[i]);
    free(shelf->files);
}

static void shelf_path(const struct shelf *shelf, int index, char path[PATH_SIZE])
{
    text_format(path, PATH_SIZE, "%s/%s", shelf->folder, shelf->files[index]->d_name);
}

static bool find(const char *folder, int (*belongs)(const struct dirent *), const char *kind,
                 const char *name, char path[PATH_SIZE], struct problem *problem)
{
    struct shelf shelf;
    if (!shelf_open(&shelf, folder, belongs, problem))
        return false;
    path[0] = '\0';
    for (int i = 0; i < shelf.count && !path[0]; i++) {
        const char *file = shelf.files[i]->d_name;
        if (strcmp(name, file) == 0 || strcmp(name, short_name(file).text) == 0)
            shelf_path(&shelf, i, path);
    }
    shelf_close(&shelf);
    if (path[0])
        return true;
    if (!folder[0])
        return problem_set(problem,
                           "There is no %s \"%.100s\", and the station file names no folder of "
                           "them. Add %ss = \"FOLDER\" to it.",
                           kind, name, kind);
    return problem_set(problem, "There is no %s \"%.100s\". GET /api/v1/%ss lists their names.",
                       kind, name, kind);
}

bool files_find_pack(const struct station_config *station, const char *name, char path[PATH_SIZE],
                     struct problem *problem)
{
    return find(station->packs, is_pack, "pack", name, path, problem);
}

bool files_find_profile(const struct station_config *station, const char *name,
                        char path[PATH_SIZE], struct problem *problem)
{
    text_format(path, PATH_SIZE, "%s", name);
    return is_stock(name) || find(station->profiles, is_profile, "profile", name, path, problem);
}

// A file that is wrong is listed with its problem, so that its owner can see why.
static json_t *broken_json(const char *name, const struct problem *problem)
{
    return json_pack("{so so}", "name", result_text(name), "problem", result_text(problem->text));
}

static json_t *profile_json(const char *path)
{
    struct short_name name = short_name(path);
    if (!is_stock(path) && is_stock(name.text))
        TEXT_COPY(name.text, basename(path));
    struct profile profile;
    struct problem problem;
    json_t *entry = profile_load(path, &profile, &problem)
                        ? profile_description_json(&profile, &problem)
                        : NULL;
    profile_free(&profile);
    if (!entry)
        return broken_json(name.text, &problem);
    json_object_set_new(entry, "name", result_text(name.text));
    return entry;
}

static json_t *pack_json(const char *path, bool in_full)
{
    struct pack pack;
    struct file_notes notes;
    struct problem problem;
    if (!pack_file_read(path, &pack, &notes, &problem))
        return broken_json(short_name(path).text, &problem);
    file_notes_free(&notes);
    json_t *entry = json_pack(
        "{so so ss si so so so sb so}", "name", result_text(short_name(path).text), "id",
        result_text(pack.id), "chemistry", pack.chemistry, "series", (int)pack.series,
        "capacity_ah", pack.limits.battery ? json_real(pack.limits.capacity_ah) : json_null(),
        "charge_voltage_v", result_number(pack.limits.charge_voltage_v), "max_current_a",
        result_number(pack.limits.max_current_a), "bms", pack.bms.protocol != BMS_PROTOCOL_NONE,
        "profile", result_text(short_name(pack.profile).text));
    if (in_full)
        json_object_set_new(entry, "usual_profile",
                            pack.profile[0] ? profile_json(pack.profile) : json_null());
    return entry;
}

struct response get_packs(const struct call *call)
{
    struct shelf shelf;
    struct problem problem;
    if (!shelf_open(&shelf, call->setup->station->config.packs, is_pack, &problem))
        return response_refusal(REFUSAL_UNAVAILABLE, "%s", problem.text);
    json_t *packs = json_array();
    for (int i = 0; i < shelf.count; i++) {
        char path[PATH_SIZE];
        shelf_path(&shelf, i, path);
        json_array_append_new(packs, pack_json(path, false));
    }
    shelf_close(&shelf);
    return response_json(packs);
}

struct response get_pack(const struct call *call)
{
    char path[PATH_SIZE];
    struct problem problem;
    if (!files_find_pack(&call->setup->station->config, call->name, path, &problem))
        return response_refusal(REFUSAL_NOT_FOUND, "%s", problem.text);
    return response_json(pack_json(path, true));
}

struct response get_profiles(const struct call *call)
{
    struct shelf shelf;
    struct problem problem;
    if (!shelf_open(&shelf, call->setup->station->config.profiles, is_profile, &problem))
        return response_refusal(REFUSAL_UNAVAILABLE, "%s", problem.text);
    json_t *profiles = json_array();
    for (const struct embedded *file = stock_profiles; file->name; file++)
        json_array_append_new(profiles, profile_json(stock_name(file).text));
    for (int i = 0; i < shelf.count; i++) {
        char path[PATH_SIZE];
        shelf_path(&shelf, i, path);
        json_array_append_new(profiles, profile_json(path));
    }
    shelf_close(&shelf);
    return response_json(profiles);
}
