#include "core/base/nearest.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

enum {
    LONGEST = NAME_SIZE - 1
};

static bool same(char one, char other)
{
    return tolower((unsigned char)one) == tolower((unsigned char)other);
}

static size_t least(size_t one, size_t other)
{
    return one < other ? one : other;
}

// Insertions, deletions, replacements and swaps of neighbours.
static size_t edit_distance(const char *from, size_t from_length, const char *to, size_t to_length)
{
    size_t rows[3][LONGEST + 1] = {{0}};
    for (size_t j = 0; j <= to_length; j++)
        rows[0][j] = j;
    for (size_t i = 1; i <= from_length; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3];
        row[0] = i;
        for (size_t j = 1; j <= to_length; j++) {
            row[j] = least(least(row[j - 1], above[j]) + 1,
                           above[j - 1] + !same(from[i - 1], to[j - 1]));
            if (i > 1 && j > 1 && same(from[i - 1], to[j - 2]) && same(from[i - 2], to[j - 1]))
                row[j] = least(row[j], rows[(i + 1) % 3][j - 2] + 1);
        }
    }
    return rows[from_length % 3][to_length];
}

bool nearest_offer(struct nearest *nearest, const char *name)
{
    const size_t word_length = strlen(nearest->word);
    const size_t name_length = strlen(name);
    TEXT_APPEND(nearest->offered, "%s%s", nearest->offered[0] ? ", " : "", name);
    if (word_length > LONGEST || name_length > LONGEST)
        return false;
    const size_t distance = edit_distance(nearest->word, word_length, name, name_length);
    const bool part = least(word_length, name_length) >= 4 &&
                      (strcasestr(name, nearest->word) || strcasestr(nearest->word, name));
    const bool close = distance <= 1 + word_length / 4 && distance < name_length;
    if (!(close || part) || (nearest->best[0] && distance >= nearest->distance))
        return false;
    TEXT_COPY(nearest->best, name);
    nearest->distance = distance;
    return true;
}

bool nearest_suggest(const struct nearest *nearest, const char *otherwise, struct problem *problem)
{
    if (nearest->best[0])
        TEXT_APPEND(problem->text, " Did you mean \"%s\"?", nearest->best);
    else if (otherwise)
        TEXT_APPEND(problem->text, " %s", otherwise);
    else
        TEXT_APPEND(problem->text, " Use one of: %s.", nearest->offered);
    return false;
}
