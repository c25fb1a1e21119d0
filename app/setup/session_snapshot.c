#include "app/setup/session_snapshot.h"

#include <stdlib.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/config/limit_fields.h"
#include "core/record/journal.h"

static json_t *valid_text(const char *text)
{
    char *valid = memory_copy_text(text);
    text_make_valid(valid);
    json_t *json = json_string(valid);
    free(valid);
    return json;
}

static void set_number(json_t *object, const char *key, double value)
{
    char text[32];
    TEXT_FORMAT(text, "%.12g", value);
    json_object_set_new(object, key, json_string(text));
}

// Each value is text, under the pack file's name for it. What is given comes before what follows
// from it, so that a change is named by its cause.
static json_t *describe_pack(const struct pack *pack)
{
    static const char *const protocols[] = {[BMS_PROTOCOL_NONE] = "none",
                                            [BMS_PROTOCOL_ELCON] = "elcon",
                                            [BMS_PROTOCOL_PYLONTECH] = "pylontech",
                                            [BMS_PROTOCOL_DBC] = "dbc"};
    const struct limits *limits = &pack->limits;

    json_t *values =
        json_pack("{so ss ss ss}", "id", valid_text(pack->id), "chemistry", pack->chemistry, "bms",
                  protocols[pack->bms.protocol], "require_temperature",
                  limits->temperature_required ? "true" : "false");
    set_number(values, "series", pack->series);
    for (size_t i = 0; i < LIMIT_FIELD_COUNT; i++)
        if (!(limit_fields[i].uses & LIMIT_MAY_CHANGE))
            set_number(values, limit_fields[i].key, limit_value(limits, &limit_fields[i]));
    for (unsigned i = 0; i < pack->hint_count; i++)
        set_number(values, pack->hints[i].name, pack->hints[i].value);
    return values;
}

char *snapshot_write(const struct charge_spec *spec, const char *station_path)
{
    char directory[PATH_SIZE];
    json_t *settings = json_array();
    for (size_t i = 0; i < spec->settings.count; i++)
        json_array_append_new(settings, valid_text(spec->settings.words[i]));
    json_t *snapshot =
        json_pack("{si so so so si so so}", "format", JOURNAL_FORMAT, "directory",
                  valid_text(getcwd(directory, sizeof directory) ? directory : ""), "pack_file",
                  valid_text(spec->pack.path), "station_file",
                  valid_text(station_path ? station_path : ""), "profile_kind", spec->profile.kind,
                  "settings", settings, "pack", describe_pack(&spec->pack));
    char *text = json_dumps(snapshot, JSON_COMPACT);
    json_decref(snapshot);
    return text;
}

static const char *text_of(const json_t *value, const char *otherwise)
{
    return json_is_string(value) ? json_string_value(value) : otherwise;
}

bool snapshot_read(struct session_snapshot *snapshot, const char *text, struct charge_spec *spec,
                   struct problem *problem)
{
    *snapshot = (struct session_snapshot){.json = json_loads(text, 0, NULL)};
    int format = 0;
    int kind = 0;
    const char *directory = NULL;
    const char *pack = NULL;
    const char *station = NULL;
    const json_t *settings = NULL;
    if (json_unpack(snapshot->json, "{si ss ss ss si so}", "format", &format, "directory",
                    &directory, "pack_file", &pack, "station_file", &station, "profile_kind", &kind,
                    "settings", &settings) != 0 ||
        format != JOURNAL_FORMAT || (unsigned)kind > PROFILE_PYBAMM ||
        json_array_size(settings) > WORD_LIST_LIMIT)
        return problem_set(problem, "another version of Chargehand began it. Resume it with that "
                                    "one, or start a new charge.");
    snapshot->pack_path = path_within(directory, pack);
    if (station[0])
        snapshot->station_path = path_within(directory, station);
    spec->profile.kind = (enum profile_kind)kind;
    TEXT_COPY(spec->profile.directory, directory);
    spec->settings.count = json_array_size(settings);
    for (size_t i = 0; i < spec->settings.count; i++)
        spec->settings.words[i] = text_of(json_array_get(settings, i), "");
    return true;
}

void snapshot_free(struct session_snapshot *snapshot)
{
    json_decref(snapshot->json);
}

// The first key of `one` that `other` does not have alike, or NULL.
static const char *find_difference(json_t *one, const json_t *other)
{
    for (void *at = json_object_iter(one); at; at = json_object_iter_next(one, at))
        if (!json_equal(json_object_iter_value(at),
                        json_object_get(other, json_object_iter_key(at))))
            return json_object_iter_key(at);
    return NULL;
}

bool snapshot_fit_pack(const struct session_snapshot *snapshot, const struct pack *pack,
                       struct problem *problem)
{
    json_t *before = json_object_get(snapshot->json, "pack");
    json_t *now = describe_pack(pack);
    const char *key = find_difference(now, before);
    key = key ? key : find_difference(before, now);
    if (key)
        problem_set(problem, "%s: %s is now %s, and was %s. Put it back, or start a new charge.",
                    pack->path, key, text_of(json_object_get(now, key), "not set"),
                    text_of(json_object_get(before, key), "not set"));
    json_decref(now);
    return !key;
}
