#include "drivers/bms/layout.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/text.h"
#include "drivers/bms/dbc.h"
#include "drivers/bms/protocols.h"

// A DBC's units that are not the roles' own.
static const struct conversion {
    const char *unit;
    const char *role_unit;
    double factor;
    double offset;
} conversions[] = {
    {"mV", "V", 1e-3, 0},
    {"mv", "V", 1e-3, 0},
    {"kV", "V", 1e3, 0},
    {"mA", "A", 1e-3, 0},
    {"K", "°C", 1, -273.15},
    {"°F", "°C", 5.0 / 9, -160.0 / 9},
    {"degF", "°C", 5.0 / 9, -160.0 / 9},
};

static const struct {
    const char *unit;
    enum bms_merge merge;
} roles[BMS_ROLE_COUNT] = {
    [BMS_VOLTAGE_LIMIT] = {"V", BMS_MERGE_LOWEST},
    [BMS_CURRENT_LIMIT] = {"A", BMS_MERGE_LOWEST},
    [BMS_PERMIT] = {"", BMS_MERGE_LOWEST},
    [BMS_FAULT] = {"", BMS_MERGE_HIGHEST},
    [BMS_VOLTAGE] = {"V", BMS_MERGE_NEVER},
    [BMS_CURRENT] = {"A", BMS_MERGE_NEVER},
    [BMS_SOC] = {"%", BMS_MERGE_NEVER},
    [BMS_TEMPERATURE] = {"°C", BMS_MERGE_HIGHEST},
    [BMS_MIN_TEMPERATURE] = {"°C", BMS_MERGE_LOWEST},
    [BMS_CELL_VOLTAGE] = {"V", BMS_MERGE_HIGHEST},
    [BMS_MIN_CELL_VOLTAGE] = {"V", BMS_MERGE_LOWEST},
};

// The looking up of one key of the pack file.
struct lookup {
    const struct pack *pack;
    const struct dbc *dbc;
    char key[48];
    struct problem *problem;
};

enum bms_merge bms_role_merge(enum bms_role role)
{
    return roles[role].merge;
}

const char *bms_role_unit(enum bms_role role)
{
    return roles[role].unit;
}

size_t bms_layout_count(const struct bms_layout *layout, enum bms_role role)
{
    size_t count = 0;
    for (size_t i = 0; i < layout->source_count; i++)
        count += layout->sources[i].role == role;
    return count;
}

struct bms_source *bms_layout_add(struct bms_layout *layout, enum bms_role role, const char *name,
                                  const struct can_signal *signal)
{
    layout->sources =
        memory_resize(layout->sources, layout->source_count + 1, sizeof *layout->sources);
    struct bms_source *source = &layout->sources[layout->source_count++];
    *source = (struct bms_source){.role = role, .signal = *signal};
    TEXT_COPY(source->name, name);
    return source;
}

static void convert(struct can_signal *signal, const char *unit, enum bms_role role)
{
    for (const struct conversion *to = conversions; to < conversions + COUNT_OF(conversions);
         to++) {
        if (strcmp(to->unit, unit) != 0 || strcmp(to->role_unit, roles[role].unit) != 0)
            continue;
        signal->factor *= to->factor;
        signal->offset = signal->offset * to->factor + to->offset;
        signal->lowest = signal->lowest * to->factor + to->offset;
        signal->highest = signal->highest * to->factor + to->offset;
    }
}

static bool blame_pack_file(const struct lookup *lookup)
{
    return problem_locate(lookup->problem, "%s:%d: bms.%s", lookup->pack->path,
                          lookup->pack->bms.line, lookup->key);
}

static bool fail_unknown(const struct lookup *lookup, const char *pattern)
{
    const char *dot = strchr(pattern, '.');
    struct nearest nearest = {.word = dot ? dot + 1 : pattern};
    const struct dbc *dbc = lookup->dbc;
    const struct dbc_signal *best = NULL;
    for (size_t i = 0; i < dbc->signal_count; i++)
        if (nearest_offer(&nearest, dbc->signals[i].name))
            best = &dbc->signals[i];
    if (best && dot)
        TEXT_FORMAT(nearest.best, "%s.%s", dbc->messages[best->message].name, best->name);
    problem_set(lookup->problem, "%s has no signal \"%s\".", lookup->pack->bms.dbc, pattern);
    nearest_suggest(&nearest,
                    dbc->signal_count ? "Use a name from its SG_ lines."
                                      : "It has none: is it a DBC file?",
                    lookup->problem);
    return blame_pack_file(lookup);
}

// As where a message was pasted twice.
static bool is_repeat(const struct dbc *dbc, const struct dbc_signal *one,
                      const struct dbc_signal *other)
{
    const struct can_signal *a = &one->signal;
    const struct can_signal *b = &other->signal;
    return dbc->messages[one->message].number == dbc->messages[other->message].number &&
           a->bits.start == b->bits.start && a->bits.length == b->bits.length &&
           a->bits.big_endian == b->bits.big_endian && a->encoding == b->encoding &&
           a->factor == b->factor && a->offset == b->offset && a->first_page == b->first_page &&
           strcmp(one->unit, other->unit) == 0;
}

static bool fail_ambiguous(const struct lookup *lookup, const char *pattern,
                           const struct dbc_signal *one, const struct dbc_signal *other,
                           bool takes_many)
{
    struct problem *problem = lookup->problem;
    const char *message = lookup->dbc->messages[one->message].name;
    problem_set(problem, "\"%s\" could be the signal at line %d or at line %d of %s.", pattern,
                one->line, other->line, lookup->pack->bms.dbc);
    if (strcmp(message, lookup->dbc->messages[other->message].name) == 0 &&
        strcmp(one->name, other->name) == 0)
        TEXT_APPEND(problem->text, " Rename one");
    else
        TEXT_APPEND(problem->text, " Write \"%s.%s\" for the first", message, one->name);
    if (takes_many)
        TEXT_APPEND(problem->text, ", or write \"*.%s\" for all", one->name);
    TEXT_APPEND(problem->text, ".");
    return blame_pack_file(lookup);
}

// The first signal that matches, or NULL with the problem. Only a pattern with a * may match more.
static const struct dbc_signal *find_first(const struct lookup *lookup, const char *pattern,
                                           bool takes_many)
{
    const struct dbc *dbc = lookup->dbc;
    const struct dbc_signal *first = NULL;
    for (size_t i = 0; i < dbc->signal_count; i++) {
        const struct dbc_signal *signal = &dbc->signals[i];
        if (!dbc_matches(dbc, signal, pattern))
            continue;
        if (takes_many && strchr(pattern, '*'))
            return signal;
        if (first && !is_repeat(dbc, first, signal)) {
            fail_ambiguous(lookup, pattern, first, signal, takes_many);
            return NULL;
        }
        first = first ? first : signal;
    }
    if (!first)
        fail_unknown(lookup, pattern);
    return first;
}

static bool map_pattern(const struct lookup *lookup, enum bms_role role, const char *pattern,
                        struct bms_layout *layout)
{
    const struct dbc *dbc = lookup->dbc;
    const struct dbc_signal *signal =
        find_first(lookup, pattern, roles[role].merge != BMS_MERGE_NEVER);
    if (!signal)
        return false;
    for (; signal < dbc->signals + dbc->signal_count; signal++) {
        struct can_signal resolved;
        if (!dbc_matches(dbc, signal, pattern))
            continue;
        if (!dbc_resolve(dbc, signal, layout->config.dbc, &resolved, lookup->problem))
            return false;
        if (layout->source_count == BMS_SOURCE_LIMIT) {
            problem_set(lookup->problem, "the roles take more than %d signals. Narrow \"%s\".",
                        BMS_SOURCE_LIMIT, pattern);
            return blame_pack_file(lookup);
        }
        convert(&resolved, signal->unit, role);
        bms_layout_add(layout, role, signal->name, &resolved);
    }
    return true;
}

static bool map_role(struct lookup *lookup, enum bms_role role, struct bms_layout *layout)
{
    TEXT_FORMAT(lookup->key, "signals.%s", bms_role_name(role));
    char names[BMS_NAMES_SIZE];
    TEXT_COPY(names, layout->config.signals[role]);
    layout->required[role] = names[0] != '\0';
    if (roles[role].merge == BMS_MERGE_NEVER && strchr(names, ' ')) {
        problem_set(lookup->problem, "this role takes one signal. Keep only one.");
        return blame_pack_file(lookup);
    }
    char *rest = NULL;
    for (char *name = strtok_r(names, " ", &rest); name; name = strtok_r(NULL, " ", &rest))
        if (!map_pattern(lookup, role, name, layout))
            return false;
    return true;
}

static bool map_signals(struct lookup *lookup, struct bms_layout *layout)
{
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        if (!map_role(lookup, role, layout))
            return false;
    if (!layout->config.identity.signal[0])
        return true;
    TEXT_COPY(lookup->key, "identity.signal");
    const struct dbc_signal *signal = find_first(lookup, layout->config.identity.signal, false);
    return signal &&
           dbc_resolve(lookup->dbc, signal, layout->config.dbc, &layout->identity, lookup->problem);
}

struct bms_layout *bms_layout_new(const struct pack *pack, const char *dbc_text,
                                  struct problem *problem)
{
    struct bms_layout *layout = memory_new(1, sizeof *layout);
    layout->config = pack->bms;
    if (pack->bms.protocol != BMS_PROTOCOL_DBC) {
        bms_protocol_describe(layout);
        return layout;
    }
    struct dbc dbc;
    struct lookup lookup = {.pack = pack, .dbc = &dbc, .problem = problem};
    const bool good =
        dbc_parse(dbc_text, pack->bms.dbc, &dbc, problem) && map_signals(&lookup, layout);
    dbc_free(&dbc);
    if (good)
        return layout;
    bms_layout_free(layout);
    return NULL;
}

void bms_layout_free(struct bms_layout *layout)
{
    if (layout)
        free(layout->sources);
    free(layout);
}
