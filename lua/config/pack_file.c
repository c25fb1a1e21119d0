#include "lua/config/pack_file.h"

#include <math.h>
#include <string.h>

#include "core/base/text.h"
#include "lua/config/data_file.h"
#include "lua/config/pack_bms.h"
#include "lua/config/pack_cells.h"
#include "lua/config/pack_limits.h"

#define DEFAULT_SOC_PERCENT 20
#define DEFAULT_AMBIENT_C 25

static const struct field pack_fields[] = {
    {"id", FIELD_TEXT, MEMBER(struct pack, id)},
    {"chemistry", FIELD_OTHER, .required = "\"lfp\""},
    {"series", .type = FIELD_OTHER},
    {"parallel", .type = FIELD_OTHER},
    {"capacity", .type = FIELD_OTHER},
    {"notes", .type = FIELD_OTHER},
    {"profile", FIELD_TEXT, MEMBER(struct pack, profile)},
    {"sim", .type = FIELD_OTHER},
    {"bms", .type = FIELD_OTHER},
    {0},
};

static const struct field capacity_field = {"capacity",
                                            FIELD_QUANTITY,
                                            MEMBER(struct quantity_basis, capacity_ah),
                                            QUANTITY_CHARGE,
                                            1e-6,
                                            1e6,
                                            .required = "\"60 Ah\""};

static const char *const battery_keys[] = {"series", "parallel", "capacity", NULL};

#define SIMULATED(key, kind, member) \
    key, FIELD_QUANTITY, MEMBER(struct pack_simulation, member), .quantity = (kind)

static const struct field battery_simulation_fields[] = {
    {SIMULATED("soc", QUANTITY_PERCENT, soc), 0, 100},
    {SIMULATED("voltage", QUANTITY_VOLTAGE, voltage_v)},
    {SIMULATED("ambient", QUANTITY_TEMPERATURE, ambient_c), -60, 150},
    {SIMULATED("imbalance", QUANTITY_PERCENT, imbalance), 0, 100},
    {SIMULATED("high_cell", QUANTITY_PERCENT, high_cell), 0, 100},
    {"cell", FIELD_TEXT, MEMBER(struct pack_simulation, cell)},
    {0},
};

static const struct field load_simulation_fields[] = {
    {SIMULATED("resistance", QUANTITY_RESISTANCE, resistance_ohm), 1e-6, 1e15},
    {SIMULATED("ambient", QUANTITY_TEMPERATURE, ambient_c), -60, 150},
    {0},
};

// A fraction where a percentage belongs.
static void doubt_percentage(const struct entry *table, const char *key, double percent)
{
    const struct entry entry = entry_field(table, key);
    if (entry_is_number(&entry) && percent > 0 && percent < 1)
        entry_warn(&entry, "a bare %g is in percent. If that is not meant, write \"%g %%\".",
                   percent, percent * 100);
}

static bool read_simulation(const struct entry *root, struct pack *pack)
{
    const struct entry table = entry_field(root, "sim");
    struct pack_simulation *simulation = &pack->simulation;
    *simulation =
        (struct pack_simulation){.soc = entry_has(&table, "voltage") ? NAN : DEFAULT_SOC_PERCENT,
                                 .voltage_v = NAN,
                                 .ambient_c = DEFAULT_AMBIENT_C,
                                 .resistance_ohm = NAN};
    if (!fields_read(&table,
                     pack->limits.battery ? battery_simulation_fields : load_simulation_fields,
                     simulation))
        return false;
    if (entry_has(&table, "soc") && entry_has(&table, "voltage"))
        return entry_fail_at(&table, "voltage", "soc also says where the pack starts. Keep one.");
    doubt_percentage(&table, "soc", simulation->soc);
    doubt_percentage(&table, "imbalance", simulation->imbalance);
    doubt_percentage(&table, "high_cell", simulation->high_cell);
    simulation->soc /= 100;
    simulation->high_cell /= 100;
    simulation->imbalance /= 100;
    return true;
}

// Nobody charges a real 2500 Ah pack at 2 A.
static void doubt_capacity(const struct entry *root, const struct limits *limits)
{
    const struct entry entry = entry_field(root, "capacity");
    const double capacity = limits->capacity_ah;
    if (entry_is_number(&entry) && (capacity >= 1000 || capacity > 100 * limits->max_current_a))
        entry_warn(&entry,
                   "a bare %g is in Ah, which takes %.3g h to charge at max_current. Write "
                   "\"%g mAh\" if that is meant, or \"%g Ah\" to confirm it.",
                   capacity, capacity / limits->max_current_a, capacity, capacity);
}

// A hint follows a file that lowers the voltages, so that profiles never ask for too much.
static void scale_hints(const struct chemistry *chemistry, struct pack *pack)
{
    const struct limits *limits = &pack->limits;
    for (unsigned i = 0; i < chemistry->hint_count; i++) {
        struct pack_hint *hint = &pack->hints[pack->hint_count++];
        *hint = chemistry->hints[i];
        const double scaled = hint->value * pack->series;
        if (strcmp(hint->name, "equalize_voltage") == 0)
            hint->value = fmin(fmax(scaled, limits->charge_voltage_v), limits->allowed_voltage_v);
        else if (strcmp(hint->name, "nominal_voltage") == 0)
            hint->value = scaled;
        else
            hint->value = fmin(scaled, limits->charge_voltage_v);
    }
}

static bool read_battery(const struct entry *root, const struct chemistry *chemistry,
                         struct pack *pack)
{
    const struct entry capacity = entry_field(root, "capacity");
    if (!pack_cells_read(root, pack))
        return false;
    root->file->basis.series = pack->series;
    if (!field_read(&capacity, &capacity_field, &root->file->basis) ||
        !pack_limits_read(root, chemistry, &pack->limits))
        return false;
    pack->limits.max_cell_voltage_v = pack->limits.max_voltage_v / pack->series;
    pack->limits.min_cell_voltage_v = pack->limits.min_voltage_v / pack->series;
    doubt_capacity(root, &pack->limits);
    scale_hints(chemistry, pack);
    const struct entry bms = entry_field(root, "bms");
    return pack_bms_read(&bms, pack->limits.max_voltage_v, &pack->bms);
}

static bool read_non_battery(const struct entry *root, struct pack *pack)
{
    for (const char *const *key = battery_keys; *key; key++)
        if (entry_has(root, *key))
            return entry_fail_at(root, *key,
                                 "chemistry \"none\" is no battery, and has only limits. Take this "
                                 "out, or name the pack's chemistry.");
    if (entry_has(root, "bms"))
        return entry_fail_at(
            root, "bms",
            "chemistry \"none\" is no battery, and has no BMS. Name the pack's chemistry.");
    pack->series = pack->parallel = 1;
    return pack_limits_read_non_battery(root, &pack->limits);
}

static void name_after_file(struct pack *pack)
{
    const char *slash = strrchr(pack->path, '/');
    const char *name = slash ? slash + 1 : pack->path;
    const char *dot = strrchr(name, '.');
    TEXT_FORMAT(pack->id, "%.*s", (int)(dot && dot > name ? (size_t)(dot - name) : strlen(name)),
                name);
    text_make_printable(pack->id);
}

static bool read_pack(const struct entry *root, void *target)
{
    struct pack *pack = target;
    if (entry_has(root, "supplies") || entry_has(root, "channels"))
        return entry_fail(root, "this is a station file, not a pack file. Give it to --station.");
    if (!entry_expect_keyed(root) ||
        !fields_check_keys(root, pack_fields, pack_limit_keys().fields) ||
        !fields_store(root, pack_fields, pack))
        return false;
    // They are for people, and reach the log with the file's text.
    const struct entry notes = entry_field(root, "notes");
    if (notes.node && !json_is_string(entry_value(&notes)))
        return entry_fail_type(&notes, "text in quotes, or in [[ ]] for several lines");
    const struct entry profile = entry_field(root, "profile");
    const bool names_a_file = strpbrk(pack->profile, "./") != NULL;
    if (names_a_file && !field_place_path(&profile, pack->profile, sizeof pack->profile))
        return false;

    const struct entry name = entry_field(root, "chemistry");
    struct chemistry chemistry;
    if (!chemistry_read(&name, &chemistry))
        return false;
    TEXT_COPY(pack->chemistry, chemistry.name);
    const bool battery = strcmp(chemistry.name, "none") != 0;
    return (battery ? read_battery(root, &chemistry, pack) : read_non_battery(root, pack)) &&
           read_simulation(root, pack);
}

bool pack_file_read(const char *path, struct pack *pack, struct file_notes *notes,
                    struct problem *problem)
{
    memset(pack, 0, sizeof *pack);
    TEXT_COPY(pack->path, path);
    name_after_file(pack);
    return data_file_read(path, read_pack, pack, notes, problem);
}
