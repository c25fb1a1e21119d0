// `chargehand export`

#include <string.h>

#include "app/cli/commands.h"
#include "app/cli/review/common.h"
#include "app/cli/review/output_file.h"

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
    struct export_choice choice;
    struct problem problem;
    const struct word_list operands = options_parse(&usage, argc, argv);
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
