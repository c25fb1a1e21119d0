// `chargehand report`
#include "db/export/report.h"

#include "app/cli/commands.h"
#include "app/cli/review/common.h"
#include "app/cli/review/output_file.h"

int cli_report(int argc, char **argv)
{
    const char *db = NULL;
    const char *file = NULL;
    bool json = false;
    const struct option_row options[] = {
        OUTPUT_OPTION(file, "The HTML file to write"),
        LOG_PATH_OPTION(db),
        JSON_OPTION(json),
        {0},
    };
    const struct usage usage = {
        "report ID... -o FILE [options]",
        "Writes a report that opens offline. Several sessions are overlaid. ID may be `last`.",
        options, 1, WORD_LIST_LIMIT};
    const struct word_list ids = options_parse(&usage, argc, argv);
    struct problem problem;
    if (!file) {
        problem_set(&problem, "name the file to write, as in -o report.html.");
        return refuse(&problem);
    }

    struct log_reader reader = begin_review(db);
    struct logged_session sessions[WORD_LIST_LIMIT];
    struct output_file output;
    for (size_t i = 0; i < ids.count; i++)
        session_find(&reader, ids.words[i], &sessions[i]);
    if (output_file_open(&output, file, &reader)) {
        report_sessions(output.stream, &reader, sessions, ids.count);
        if (output_file_close(&output, &reader))
            print_written(file, json);
    }
    return end_review(&reader);
}
