#include "lua/config/pack_limits.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

// The default max_time allows for a charge as slow as this, or as max_current if that is slower.
#define SLOW_RATE_C 0.1
#define CUSTOM_MAX_HEATING_C_PER_MIN 3
// For a cell of 1 Ah, as in profiles/chemistries.lua.
#define CUSTOM_MAX_RESISTANCE_OHM 1.5
#define CUSTOM_MIN_CAPACITANCE_F 0.3
// Of the charge voltage.
#define FULL_SHARE 0.98
#define MOST_DROP_SHARE 0.4 // at max_current, which a pack made for high rates can take
// What is plausible for every chemistry with a preset.
#define COLDEST_C (-40)
#define HOTTEST_C 60
#define MOST_CAPACITIES 5
// So that "3.65 V/cell" and the same for the whole pack count as equal.
#define ROUNDING 1e-9

struct limit_keys pack_limit_keys(void)
{
    struct limit_keys keys = {0};
    struct field *key = keys.fields;
    for (const struct limit_field *limit = limit_fields; limit < limit_fields + LIMIT_FIELD_COUNT;
         limit++) {
        const bool is_temperature = limit->quantity == QUANTITY_TEMPERATURE;
        if (limit->uses & LIMIT_IN_FILE)
            *key++ = (struct field){limit->key,
                                    FIELD_QUANTITY,
                                    (unsigned)limit->offset,
                                    sizeof(double),
                                    limit->quantity,
                                    .lowest = is_temperature ? -273.15 : 0,
                                    .highest = is_temperature ? 2000 : 0};
    }
    keys.fields[0].required = "\"2 A\""; // max_current
    *key = (struct field){"require_temperature", FIELD_FLAG,
                          MEMBER(struct limits, temperature_required)};
    return keys;
}

static const char *const custom_keys[] = {"charge_voltage",  "max_voltage",     "min_voltage",
                                          "min_temperature", "max_temperature", "max_time",
                                          "max_charge"};

static const struct rule {
    const char *lower; // NULL is zero
    const char *higher;
    enum {
        BELOW,
        AT_MOST,
        BELOW_FOR_BATTERY
    } order;
    const char *why;
} rules[] = {
    {NULL, "max_current", BELOW, "charging current is positive"},
    {NULL, "max_voltage", BELOW, "no current could flow"},
    {NULL, "charge_voltage", BELOW, "no current could flow"},
    {NULL, "min_voltage", AT_MOST, "a reversed pack would pass"},
    {NULL, "max_heating", BELOW, "any warming would trip"},
    {NULL, "max_time", BELOW, "it would trip at once"},
    {NULL, "max_charge", BELOW, "it would trip at once"},
    {NULL, "max_load", AT_MOST, "it is the size of the current that a load draws"},
    {NULL, "max_resistance", BELOW, "every pack has some"},
    {"charge_voltage", "max_voltage", BELOW_FOR_BATTERY, "a normal charge would trip"},
    {"min_voltage", "charge_voltage", BELOW, "only a full pack could start"},
    {"min_temperature", "max_temperature", BELOW, "every temperature would trip"},
};

struct figure {
    double value;
    const char *unit;
};

static struct figure figure_of(const struct limits *limits, const char *key)
{
    for (size_t i = 0; key && i < LIMIT_FIELD_COUNT; i++)
        if (strcmp(limit_fields[i].key, key) == 0)
            return (struct figure){limit_value(limits, &limit_fields[i]),
                                   quantity_unit(limit_fields[i].quantity)};
    return (struct figure){0, ""};
}

static bool check_rule(const struct entry *table, const struct limits *limits,
                       const struct rule *rule)
{
    if (!rule->lower && !entry_has(table, rule->higher)) // a default is wrong only through another
        return true;
    const struct figure lower = figure_of(limits, rule->lower);
    const struct figure higher = figure_of(limits, rule->higher);
    const bool may_equal =
        rule->order == AT_MOST || (rule->order == BELOW_FOR_BATTERY && !limits->battery);
    const double room = higher.value - lower.value;
    const double rounding = isfinite(lower.value) ? fabs(lower.value) * ROUNDING : 0;
    if (may_equal ? room >= -rounding : room > rounding)
        return true;
    if (!rule->lower)
        return entry_fail_at(table, rule->higher, "%g %s is too low: %s. Make it positive.",
                             higher.value, higher.unit, rule->why);
    const char *stated = entry_has(table, rule->higher) ? rule->higher : rule->lower;
    return entry_fail_at(
        table, stated, "%s (%g %s%s) is not below %s (%g %s%s), so %s. Set %s lower or %s higher.",
        rule->lower, lower.value, lower.unit, entry_has(table, rule->lower) ? "" : " by default",
        rule->higher, higher.value, higher.unit,
        entry_has(table, rule->higher) ? "" : " by default", rule->why, rule->lower, rule->higher);
}

static bool check_rules(const struct entry *table, const struct limits *limits)
{
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        if (!check_rule(table, limits, &rules[i]))
            return false;
    const struct entry time = entry_field(table, "max_time");
    if (entry_is_number(&time) && limits->max_time_s < 60)
        entry_warn(&time, "a bare %g is in seconds. If that is not meant, write \"%g h\".",
                   limits->max_time_s, limits->max_time_s);
    return true;
}

static bool within(double value, struct range range)
{
    return value >= range.lowest - ROUNDING && value <= range.highest + ROUNDING;
}

static bool check_plausible(const struct entry *table, const struct chemistry *chemistry,
                            const struct limits *limits)
{
    const double series = table->file->basis.series;
    const struct {
        const char *key;
        struct range range;
        double scale; // from the range's unit to the pack's
        const char *unit;
        const char *check;
    } checks[] = {
        {"charge_voltage", chemistry->plausible.charge_voltage_v, series, " V/cell", "series"},
        {"max_voltage", chemistry->plausible.max_voltage_v, series, " V/cell", "series"},
        {"min_voltage", chemistry->plausible.min_voltage_v, series, " V/cell", "series"},
        {"max_current", chemistry->plausible.max_current_a, limits->capacity_ah, "C", "capacity"},
        {"max_charge", {0, MOST_CAPACITIES}, limits->capacity_ah, " capacities", "capacity"},
        {"min_temperature", {COLDEST_C, HOTTEST_C}, 1, " °C", "the unit"},
        {"max_temperature", {COLDEST_C, HOTTEST_C}, 1, " °C", "the unit"},
    };
    for (size_t i = 0; i < COUNT_OF(checks); i++) {
        const struct entry entry = entry_field(table, checks[i].key);
        const struct figure figure = figure_of(limits, checks[i].key);
        const struct range range = checks[i].range;
        const bool against_rules = figure.value < 0 && range.lowest >= 0; // they word it better
        if (!entry.node || against_rules || within(figure.value / checks[i].scale, range))
            continue;
        char scaled[48] = "";
        if (checks[i].scale != 1)
            TEXT_FORMAT(scaled, " (%.4g%s)", figure.value / checks[i].scale, checks[i].unit);
        if (strcmp(figure.unit, "V") == 0 && within(figure.value, range))
            return entry_fail(&entry, "%g V is for the whole pack%s. For one cell, write \"%g%s\".",
                              figure.value, scaled, figure.value, checks[i].unit);
        return entry_fail(&entry,
                          "%g %s%s is implausible for %s, which takes %g to %g%s. Check it and %s, "
                          "or use chemistry = \"custom\" and state every limit.",
                          figure.value, figure.unit, scaled, chemistry->name, range.lowest,
                          range.highest, checks[i].unit, checks[i].check);
    }
    return true;
}

// Turns the figures of a cell of 1 Ah into the pack's.
static void scale_cell(const struct entry *table, struct limits *limits)
{
    const double series = table->file->basis.series;
    limits->charge_voltage_v *= series;
    limits->min_voltage_v *= series;
    limits->full_voltage_v *= series;
    limits->max_resistance_ohm *= series / limits->capacity_ah;
    limits->min_capacitance_f *= limits->capacity_ah / series;
}

static void derive_bounds(const struct entry *table, struct limits *limits)
{
    if (!entry_has(table, "max_resistance"))
        limits->max_resistance_ohm =
            fmin(limits->max_resistance_ohm,
                 MOST_DROP_SHARE * limits->charge_voltage_v / limits->max_current_a);
    const double share_v = FULL_SHARE * limits->charge_voltage_v;
    limits->plateau_voltage_v = fmin(limits->full_voltage_v, share_v);
    limits->full_voltage_v = limits->plateau_voltage_v > 0 ? limits->plateau_voltage_v : share_v;
}

static bool read_custom(const struct entry *table, struct limits *limits)
{
    char missing[MESSAGE_SIZE / 2] = "";
    for (size_t i = 0; i < COUNT_OF(custom_keys); i++)
        if (!entry_has(table, custom_keys[i]))
            TEXT_APPEND(missing, "%s%s", missing[0] ? ", " : "", custom_keys[i]);
    if (missing[0])
        return entry_fail_at(table, "chemistry", "\"custom\" has no default limits. Add %s.",
                             missing);
    limits->max_heating_c_per_min = CUSTOM_MAX_HEATING_C_PER_MIN;
    limits->max_resistance_ohm = CUSTOM_MAX_RESISTANCE_OHM;
    limits->min_capacitance_f = CUSTOM_MIN_CAPACITANCE_F;
    scale_cell(table, limits);
    if (!fields_store(table, pack_limit_keys().fields, limits))
        return false;
    limits->allowed_voltage_v = limits->charge_voltage_v;
    derive_bounds(table, limits);
    return check_rules(table, limits);
}

static void derive_defaults(const struct entry *table, const struct chemistry *chemistry,
                            struct limits *limits)
{
    const double series = table->file->basis.series;
    const double most_ah = chemistry->charge_factor * limits->capacity_ah;
    const double slow_a = fmin(fabs(limits->max_current_a), SLOW_RATE_C * limits->capacity_ah);
    if (!entry_has(table, "max_voltage"))
        limits->max_voltage_v = limits->charge_voltage_v + chemistry->margin_v * series;
    if (!entry_has(table, "max_charge"))
        limits->max_charge_ah = most_ah;
    if (!entry_has(table, "max_time"))
        limits->max_time_s = most_ah / slow_a * 3600 + chemistry->finish_time_s;
    limits->allowed_voltage_v =
        fmax(limits->charge_voltage_v, limits->max_voltage_v - chemistry->headroom_v * series);
}

bool pack_limits_read(const struct entry *table, const struct chemistry *chemistry,
                      struct limits *limits)
{
    *limits = chemistry->defaults;
    limits->battery = true;
    limits->capacity_ah = table->file->basis.capacity_ah;
    if (strcmp(chemistry->name, "custom") == 0)
        return read_custom(table, limits);
    scale_cell(table, limits);
    if (!fields_store(table, pack_limit_keys().fields, limits))
        return false;
    derive_defaults(table, chemistry, limits);
    derive_bounds(table, limits);
    if (limits->min_temperature_c < chemistry->defaults.min_temperature_c) {
        const struct entry entry = entry_field(table, "min_temperature");
        entry_warn(&entry, "%s is not normally charged below %g °C. Check that this pack may be.",
                   chemistry->name, chemistry->defaults.min_temperature_c);
    }
    return check_plausible(table, chemistry, limits) && check_rules(table, limits);
}

bool pack_limits_read_non_battery(const struct entry *table, struct limits *limits)
{
    *limits = limits_none;
    if (!entry_has(table, "max_voltage"))
        return entry_fail_at(table, "max_voltage",
                             "is missing. Add it, such as max_voltage = \"24 V\".");
    if (!fields_store(table, pack_limit_keys().fields, limits))
        return false;
    if (!entry_has(table, "charge_voltage"))
        limits->charge_voltage_v = limits->max_voltage_v;
    limits->charge_voltage_v = fabs(limits->charge_voltage_v);
    limits->allowed_voltage_v = limits->max_voltage_v = fabs(limits->max_voltage_v);
    limits->min_voltage_v = fabs(limits->min_voltage_v);
    limits->max_current_a = fabs(limits->max_current_a);
    return check_rules(table, limits);
}
