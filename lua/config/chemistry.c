#include "lua/config/chemistry.h"

#include <lauxlib.h>
#include <math.h>
#include <stdlib.h>

#include "core/base/embedded.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/config/chemistry_name.h"
#include "lua/config/field.h"
#include "lua/config/tree.h"

extern const struct embedded chemistry_presets[];

#define FIGURE(key, kind, member) \
    key, FIELD_QUANTITY, MEMBER(struct chemistry, member), .quantity = (kind)

static const struct field preset_fields[] = {
    {FIGURE("charge_voltage", QUANTITY_VOLTAGE, defaults.charge_voltage_v), .required = "3.65"},
    {FIGURE("margin", QUANTITY_VOLTAGE, margin_v), .required = "0.05"},
    {FIGURE("headroom", QUANTITY_VOLTAGE, headroom_v)},
    {FIGURE("min_voltage", QUANTITY_VOLTAGE, defaults.min_voltage_v), .required = "2"},
    {FIGURE("min_temperature", QUANTITY_TEMPERATURE, defaults.min_temperature_c), .required = "0"},
    {FIGURE("max_temperature", QUANTITY_TEMPERATURE, defaults.max_temperature_c), .required = "45"},
    {FIGURE("max_heating", QUANTITY_HEATING, defaults.max_heating_c_per_min), .required = "3"},
    {FIGURE("finish_time", QUANTITY_TIME, finish_time_s), .required = "\"4 h\""},
    {"charge_factor", FIELD_NUMBER, MEMBER(struct chemistry, charge_factor), .required = "1.2"},
    {FIGURE("max_resistance", QUANTITY_RESISTANCE, defaults.max_resistance_ohm), .required = "0.8"},
    {"min_capacitance", FIELD_NUMBER, MEMBER(struct chemistry, defaults.min_capacitance_f),
     .required = "9"},
    {FIGURE("full_voltage", QUANTITY_VOLTAGE, defaults.full_voltage_v)},
    {"aliases", .type = FIELD_OTHER},
    {"hints", .type = FIELD_OTHER},
    {"plausible", .type = FIELD_OTHER},
    {0},
};

// Each is a list of the lowest and the highest.
static const struct field range_fields[] = {
    {FIGURE("charge_voltage", QUANTITY_VOLTAGE, plausible.charge_voltage_v), .required = "{3, 4}"},
    {FIGURE("max_voltage", QUANTITY_VOLTAGE, plausible.max_voltage_v), .required = "{3, 4}"},
    {FIGURE("min_voltage", QUANTITY_VOLTAGE, plausible.min_voltage_v), .required = "{2, 3}"},
    {FIGURE("max_current", QUANTITY_CURRENT, plausible.max_current_a), .required = "{0, 10}"},
};

static const char *const without_presets[] = {"custom", "none"};

// The presets are our own text, so they run in this process.
static json_t *load_presets(struct problem *problem)
{
    lua_State *lua = luaL_newstate();
    if (!lua)
        abort();
    json_t *tree = luaL_dostring(lua, chemistry_presets->text) ? NULL : tree_from_lua(lua);
    if (!tree)
        problem_set(problem, "%s: %s", chemistry_presets->name, lua_tostring(lua, -1));
    lua_close(lua);
    return tree;
}

static bool read_ranges(const struct entry *preset, struct chemistry *chemistry)
{
    const struct entry ranges = entry_field(preset, "plausible");
    for (size_t i = 0; i < COUNT_OF(range_fields); i++) {
        struct field field = range_fields[i];
        const struct entry range = entry_field(&ranges, field.key);
        for (size_t end = 0; end < 2; end++, field.offset += (unsigned)sizeof(double)) {
            const struct entry bound = entry_item(&range, end);
            if (!field_read(&bound, &field, chemistry))
                return false;
        }
    }
    return true;
}

static void read_hints(const struct entry *preset, struct chemistry *chemistry)
{
    const struct entry hints = entry_field(preset, "hints");
    size_t count = 0;
    const char **names = entry_keys(&hints, &count);
    for (size_t i = 0; i < count && i < PACK_HINT_LIMIT; i++) {
        const struct entry entry = entry_field(&hints, names[i]);
        struct pack_hint *hint = &chemistry->hints[chemistry->hint_count++];
        TEXT_COPY(hint->name, names[i]);
        hint->value = json_number_value(entry_value(&entry));
    }
    free(names);
}

static bool read_preset(const struct entry *entry, const struct entry *presets,
                        struct chemistry *chemistry)
{
    const char *word = entry_string(entry);
    size_t count = 0;
    const char **names = entry_keys(presets, &count);
    struct entry preset = {0};
    for (size_t i = 0; i < count && !chemistry->name[0]; i++) {
        preset = entry_field(presets, names[i]);
        if (chemistry_is_named(&preset, names[i], word))
            TEXT_COPY(chemistry->name, names[i]);
    }
    const bool found = chemistry->name[0] || chemistry_fail_unknown(entry, presets);
    free(names);
    if (found)
        read_hints(&preset, chemistry);
    return found && fields_read(&preset, preset_fields, chemistry) &&
           read_ranges(&preset, chemistry);
}

bool chemistry_read(const struct entry *entry, struct chemistry *chemistry)
{
    *chemistry = (struct chemistry){.headroom_v = INFINITY};
    if (!entry_string(entry)[0])
        return entry_fail_type(entry, "its name in quotes, such as \"lfp\"");
    for (size_t i = 0; i < COUNT_OF(without_presets); i++)
        if (chemistry_same_name(entry_string(entry), without_presets[i])) {
            TEXT_COPY(chemistry->name, without_presets[i]);
            return true;
        }
    struct entry_file file = *entry->file;
    file.path = chemistry_presets->name;
    file.basis = (struct quantity_basis){.capacity_ah = 1, .series = 1};
    json_t *tree = load_presets(file.problem);
    const struct entry presets = entry_root(&file, tree);
    const bool good = tree && read_preset(entry, &presets, chemistry);
    json_decref(tree);
    return good;
}
