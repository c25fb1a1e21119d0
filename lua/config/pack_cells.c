#include "lua/config/pack_cells.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum way {
    SERIES,
    PARALLEL,
    WAY_COUNT
};

static const struct {
    char letter;
    struct field field;
    const char *wanted;
} ways[WAY_COUNT] = {
    [SERIES] = {'s',
                {"series", FIELD_INTEGER, .lowest = 1, .highest = 2000, .required = "7"},
                "the cells in series, from 1 to 2000, like 7, \"7S\" or \"7S2P\""},
    [PARALLEL] = {'p',
                  {"parallel", FIELD_INTEGER, .lowest = 1, .highest = 10000},
                  "the cells in parallel, from 1 to 10000, like 2 or \"2P\""},
};

// Fills in the counts that the label gives, each at most once.
static bool parse_label(const char *text, unsigned counts[WAY_COUNT])
{
    while (*text) {
        char *end = NULL;
        const double count = (double)strtol(text, &end, 10);
        end += strspn(end, " ");
        const enum way way =
            tolower((unsigned char)*end) == ways[SERIES].letter ? SERIES : PARALLEL;
        if (tolower((unsigned char)*end) != ways[way].letter || counts[way] ||
            count < ways[way].field.lowest || count > ways[way].field.highest)
            return false;
        counts[way] = (unsigned)count;
        text = end + 1 + strspn(end + 1, " -/x");
    }
    return true;
}

static bool read_key(const struct entry *root, enum way way, unsigned counts[WAY_COUNT])
{
    const struct entry entry = entry_field(root, ways[way].field.key);
    if (!strpbrk(entry_string(&entry), "sSpP"))
        return field_read(&entry, &ways[way].field, &counts[way]);
    return (parse_label(entry_string(&entry), counts) && counts[way]) ||
           entry_fail_type(&entry, ways[way].wanted);
}

bool pack_cells_read(const struct entry *root, struct pack *pack)
{
    unsigned counts[WAY_COUNT] = {0};
    unsigned others[WAY_COUNT] = {0};
    if (!read_key(root, SERIES, counts) || !read_key(root, PARALLEL, others))
        return false;
    for (enum way way = 0; way < WAY_COUNT; way++) {
        if (counts[way] && others[way] && counts[way] != others[way])
            return entry_fail_at(root, "parallel",
                                 "gives %u cells in %s, and series gives %u. Correct one of them.",
                                 others[way], ways[way].field.key, counts[way]);
        counts[way] = counts[way] ? counts[way] : others[way];
    }
    pack->series = counts[SERIES];
    pack->parallel = counts[PARALLEL] ? counts[PARALLEL] : 1;
    return true;
}
