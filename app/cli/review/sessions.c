// `chargehand sessions`
#include "app/cli/commands.h"
#include "app/cli/review/common.h"
#include "app/cli/review/table.h"

static const struct column columns[] = {
    {"ID", "id", cell_text, true},
    {"Started", "started_at", cell_date, false},
    {"Channel", "channel", cell_text, false},
    {"Pack", "pack", cell_text, false},
    {"Profile", "profile", cell_text, false},
    {"Duration", "duration_s", cell_duration, true},
    {"Ah", "charge_ah", cell_number, true},
    {"Outcome", "outcome", cell_outcome, false},
    {"", "simulated", cell_simulated, false},
    {0},
};

int cli_sessions(int argc, char **argv)
{
    struct session_filter filter = {0};
    const char *since = NULL;
    const char *before = NULL;
    const char *db = NULL;
    bool json = false;
    const struct option_row options[] = {
        {"--pack", "ID", "Only this pack's", .value = &filter.pack},
        {"--channel", "NAME", "Only this channel's", .value = &filter.channel},
        {"--outcome", "OUTCOME", "Only those that are tripped, running, ...",
         .value = &filter.outcome},
        {"--since", "DATE", "Only those started on or after 2025-03-31, say", .value = &since},
        {"--before", "DATE", "Only those started before it", .value = &before},
        LOG_PATH_OPTION(db),
        JSON_OPTION(json),
        {0},
    };
    const struct usage usage = {"sessions [options]", "Lists the logged sessions, newest first.",
                                options, 0, 0};
    struct problem problem;
    options_parse(&usage, argc, argv);
    if (!parse_date("--since", since, &filter.since_unix_s, &problem) ||
        !parse_date("--before", before, &filter.before_unix_s, &problem) ||
        !check_outcome("--outcome", filter.outcome, &problem))
        return refuse(&problem);

    struct log_reader reader = begin_review(db);
    const struct rows rows = sessions_list(&reader, filter);
    if (json)
        print_json(rows);
    else if (table_print(NULL, columns, rows) == 0 && !reader.failed)
        (void)fputs("No sessions.\n", stderr);
    return end_review(&reader);
}
