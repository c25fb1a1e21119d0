#include "app/cli/review/common.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/json.h"

struct log_reader begin_review(const char *db_option)
{
    struct log_path path;
    struct log_reader unfound = {.failed = true};
    return log_path_find(db_option, &path, &unfound.problem) ? log_reader_open(path.text) : unfound;
}

int end_review(struct log_reader *reader)
{
    struct problem problem;
    const bool printed = fflush(stdout) == 0 && !ferror(stdout);
    if (!printed)
        problem_set(&problem, "cannot write to standard output: %s.", strerror(errno));
    return log_reader_close(reader, &problem) && printed ? 0 : refuse(&problem);
}

static bool is_real_day(struct tm day)
{
    const int asked = day.tm_mday;
    timegm(&day);
    return day.tm_mday == asked && day.tm_year >= 0;
}

// Returns what follows the date and time, or NULL.
static const char *parse_clock(const char *text, struct tm *when)
{
    static const char *const forms[] = {"%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M",
                                        "%Y-%m-%d %H:%M", "%Y-%m-%d"};
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        *when = (struct tm){.tm_isdst = -1};
        const char *rest = strptime(text, forms[i], when);
        if (rest)
            return is_real_day(*when) ? rest : NULL;
    }
    return NULL;
}

bool parse_date(const char *option, const char *text, double *unix_s, struct problem *problem)
{
    struct tm when;
    struct tm zone = {0};
    double fraction_s = 0;
    *unix_s = NAN;
    if (!text)
        return true;
    const char *rest = parse_clock(text, &when);
    if (rest && *rest == '.' && !decimal_parse(&rest, &fraction_s))
        rest = NULL;
    const char *end = rest && *rest ? strptime(rest, "%z", &zone) : rest;
    if (!end || *end)
        return problem_set(problem,
                           "%s: \"%s\" is not a date. Write 2025-03-31, or 2025-03-31T18:30.",
                           option, text);
    *unix_s = (double)(*rest ? timegm(&when) - zone.tm_gmtoff : mktime(&when)) + fraction_s;
    return true;
}

bool parse_choice(const char *option, const char *text, const char *const *choices, int *index,
                  struct problem *problem)
{
    problem_set(problem, "%s: \"%.40s\" is not one of", option, text);
    for (*index = 0; choices[*index]; ++*index) {
        if (strcmp(text, choices[*index]) == 0)
            return true;
        TEXT_APPEND(problem->text, " %s%s", choices[*index], choices[*index + 1] ? "," : ".");
    }
    return false;
}

bool check_outcome(const char *option, const char *outcome, struct problem *problem)
{
    static const char *const outcomes[] = {"completed", "failed",      "refused", "tripped",
                                           "stopped",   "interrupted", "running", NULL};
    int index = 0;
    return !outcome || parse_choice(option, outcome, outcomes, &index, problem);
}

void print_text(const char *text)
{
    for (; *text >= ' ' && *text < 0x7F; text++)
        putchar_unlocked(*text);
    if (!*text)
        return;
    char *shown = memory_copy_text(text);
    text_make_printable(shown);
    for (const char *at = shown; *at; at++)
        putchar_unlocked(*at == '\n' || *at == '\t' ? ' ' : *at);
    free(shown);
}

void print_written(const char *path, bool json)
{
    char shown[PATH_MAX];
    TEXT_COPY(shown, path);
    text_make_printable(shown);
    if (strcmp(path, "-") == 0)
        return;
    if (!json) {
        (void)fprintf(stderr, "Wrote %s\n", shown);
        return;
    }
    printf("{\"file\":");
    json_write_text(stdout, path);
    puts("}");
}

void print_json(struct rows rows)
{
    if (rows.reader->failed)
        return;
    json_write_rows(stdout, rows);
    putchar('\n');
}
