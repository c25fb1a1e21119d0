// `chargehand export`
#include "app/cli/review/export.h"

#include <string.h>

#include "app/cli/commands.h"
#include "app/cli/review/common.h"
#include "app/cli/review/output_file.h"
#include "core/base/text.h"
#include "db/export/json.h"

static bool ends_with(const char *text, const char *end)
{
    return text && strlen(text) >= strlen(end) &&
           strcasecmp(text + strlen(text) - strlen(end), end) == 0;
}

static const char *implied_format(const char *file, bool json)
{
    if (json || ends_with(file, ".json"))
        return "json";
    return ends_with(file, ".bdf.csv") ? "bdf" : "csv";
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

int cli_export(int argc, char **argv)
{
    const char *format = NULL;
    const char *table = "readings";
    const char *file = NULL;
    const char *db = NULL;
    bool json = false;
    const struct option_row options[] = {
        {"--format", "FORMAT", "csv, json or bdf (default: as FILE is named, or csv)",
         .value = &format},
        {"--table", "NAME", "readings (default), steps, setpoints, signals, events, measurements",
         .value = &table},
        OUTPUT_OPTION(file, "Write it there, not to standard output"),
        LOG_PATH_OPTION(db),
        JSON_OPTION(json),
        {0},
    };
    const struct usage usage = {"export ID [options]",
                                "Writes a session's data for other programs. ID may be `last`.",
                                options, 1, 1};
    struct word_list operands;
    struct export_choice choice;
    struct problem problem;
    int status = 0;
    if (!options_parse(&usage, argc, argv, &operands, &status))
        return status;
    if (!export_choose("--", format ? format : implied_format(file, json), table, &choice,
                       &problem))
        return refuse(&problem);

    struct log_reader reader = begin_review(db);
    struct logged_session session;
    struct output_file output;
    if (session_find(&reader, operands.words[0], &session) &&
        output_file_open(&output, file, &reader)) {
        export_write(output.stream, &reader, &session, choice);
        if (output_file_close(&output, &reader) && file)
            print_written(file, json);
    }
    return end_review(&reader);
}
