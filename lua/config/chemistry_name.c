#include "lua/config/chemistry_name.h"

#include <ctype.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/text.h"

#define IGNORED " -_"
#define USE_CUSTOM "chemistry = \"custom\", with the limits from the cell's data sheet"
#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

enum {
    // In a shorter name, one letter is the difference between two chemistries.
    SHORTEST_MISSPELT = 6
};

// Names that people use, and that must not be taken for the preset which is spelt most like them.
static const struct {
    const char *const *names;
    const char *what;
} others[] = {
    {NAMES("Li-ion", "LiIo", "Lion", "Li", "lithium", "lithium-ion", "LIB"),
     "is a family of chemistries with different voltages. Name the one on the cell's data sheet: "
     "\"nmc\", \"nca\", \"lco\", \"lfp\" or \"lto\"."},
    {NAMES("LiPo", "Li-poly", "Li-polymer", "lithium polymer", "lithium-ion polymer"),
     "is a family of cells, not a chemistry. Name the one on the cell's data sheet: most are "
     "\"lco\" or \"nmc\"."},
    {NAMES("NiCd", "NiCad", "nickel-cadmium", "NiZn", "nickel-zinc", "NiFe", "nickel-iron",
           "Na-ion", "sodium", "sodium-ion", "SIB", "LMO", "Li-LMO", "LiMn", "LiMn2O4", "IMR",
           "LMFP", "LiMnFePO4", "LNMO", "LiHV", "LiS"),
     "has no preset. Use " USE_CUSTOM "."},
    {NAMES("alkaline", "zinc-carbon", "zinc-air", "LiSOCl2", "LiMnO2", "LiFeS2"),
     "is a primary cell, which may burst if it is charged. Do not charge it."},
};

struct plain_name {
    char text[NAME_SIZE];
};

static struct plain_name plain_name(const char *name)
{
    struct plain_name plain = {""};
    for (size_t length = 0; *name && length < sizeof plain.text - 1; name++)
        if (!strchr(IGNORED, *name))
            plain.text[length++] = (char)tolower((unsigned char)*name);
    return plain;
}

bool chemistry_same_name(const char *one, const char *other)
{
    return strcmp(plain_name(one).text, plain_name(other).text) == 0;
}

// A bit for each letter that it has.
static uint32_t letters_of(const char *plain)
{
    uint32_t letters = 0;
    for (; *plain; plain++)
        if (*plain >= 'a' && *plain <= 'z')
            letters |= 1U << (unsigned)(*plain - 'a');
    return letters;
}

// The same letters, as in "lpf" or "NMC811", or one slip in a long name.
static bool is_misspelt(const char *word, const char *name)
{
    const struct plain_name plain_word = plain_name(word);
    const struct plain_name plain = plain_name(name);
    if (strlen(plain.text) < SHORTEST_MISSPELT)
        return letters_of(plain_word.text) == letters_of(plain.text);
    struct nearest nearest = {.word = plain_word.text};
    return nearest_offer(&nearest, plain.text) && nearest.distance == 1;
}

static bool matches(const struct entry *preset, const char *name, const char *word,
                    bool (*match)(const char *word, const char *name))
{
    const struct entry aliases = entry_field(preset, "aliases");
    for (size_t i = 0; i < entry_item_count(&aliases); i++) {
        const struct entry alias = entry_item(&aliases, i);
        if (match(word, entry_string(&alias)))
            return true;
    }
    return match(word, name);
}

bool chemistry_is_named(const struct entry *preset, const char *name, const char *word)
{
    return matches(preset, name, word, chemistry_same_name);
}

bool chemistry_fail_unknown(const struct entry *entry, const struct entry *presets)
{
    const char *word = entry_string(entry);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        for (const char *const *name = others[i].names; *name; name++)
            if (chemistry_same_name(word, *name))
                return entry_fail(entry, "\"%.64s\" %s", word, others[i].what);
    size_t count = 0;
    const char **names = entry_keys(presets, &count);
    const char *meant = is_misspelt(word, "custom") ? "custom" : NULL;
    char all[MESSAGE_SIZE] = "";
    for (size_t i = 0; i < count; i++) {
        const struct entry preset = entry_field(presets, names[i]);
        if (matches(&preset, names[i], word, is_misspelt))
            meant = names[i];
        TEXT_APPEND(all, "%s, ", names[i]);
    }
    free(names);
    if (meant)
        return entry_fail(entry, "unknown chemistry \"%.64s\". Did you mean \"%s\"?", word, meant);
    return entry_fail(
        entry,
        "unknown chemistry \"%.64s\". Use one of: %snone. For any other, use " USE_CUSTOM ".", word,
        all);
}
