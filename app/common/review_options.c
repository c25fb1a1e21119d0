#include "app/common/review_options.h"

#include <math.h>
#include <string.h>
#include <time.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/json.h"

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

bool export_choose(const char *dashes, const char *format, const char *table,
                   struct export_choice *choice, struct problem *problem)
{
    static const char *const formats[] = {
        [EXPORT_CSV] = "csv", [EXPORT_JSON] = "json", [EXPORT_BDF] = "bdf", NULL};
    static const char *const tables[] = {"readings", "steps",        "setpoints", "signals",
                                         "events",   "measurements", NULL};
    static const enum session_part parts[] = {PART_COUNT,   PART_STEPS,  PART_SETPOINTS,
                                              PART_SIGNALS, PART_EVENTS, PART_MEASUREMENTS};
    int format_index = 0;
    int table_index = 0;
    char format_option[16];
    char table_option[16];
    TEXT_FORMAT(format_option, "%sformat", dashes);
    TEXT_FORMAT(table_option, "%stable", dashes);
    if (!parse_choice(format_option, format, formats, &format_index, problem) ||
        !parse_choice(table_option, table, tables, &table_index, problem))
        return false;
    *choice = (struct export_choice){(enum export_format)format_index, parts[table_index]};
    return choice->format != EXPORT_BDF || choice->part == PART_COUNT ||
           problem_set(problem, "bdf holds readings only. Export %s as csv or json.", table);
}

void export_write(FILE *out, struct log_reader *reader, const struct logged_session *session,
                  struct export_choice choice)
{
    if (choice.part == PART_COUNT) {
        export_readings(out, reader, session, choice.format);
    } else if (choice.format == EXPORT_CSV) {
        export_rows(out, session_rows(reader, session, choice.part));
    } else {
        json_write_rows(out, session_rows(reader, session, choice.part));
        (void)fputc('\n', out);
    }
}
