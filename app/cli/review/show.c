// `chargehand show`
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/commands.h"
#include "app/cli/review/common.h"
#include "app/cli/review/plot.h"
#include "app/cli/review/table.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/json.h"

enum {
    MOST_ROWS = 60
};

static void cell_passed(struct table_cell *cell, const struct rows *rows, int column)
{
    TEXT_COPY(cell->text, sqlite3_column_int(rows->statement, column) ? "pass" : "FAIL");
}

static void cell_from_cause(struct table_cell *cell, const struct rows *rows, int column)
{
    const double offset_s = sql_column_real(rows->statement, column);
    TEXT_FORMAT(cell->text, "%+.3f s", offset_s);
}

static const struct {
    const char *title;
    enum session_part part;
    struct column columns[10];
} tables[] = {
    {"Steps",
     PART_STEPS,
     {
         {"Step", "number", cell_text, true},
         {"Kind", "kind", cell_text, false},
         {"Name", "name", cell_text, false},
         {"Started", "started_s", cell_clock, true},
         {"Duration", "duration_s", cell_duration, true},
         {"Ah", "charge_ah", cell_number, true},
         {"Wh", "energy_wh", cell_number, true},
         {"Ended by", "ended_by", cell_text, false},
     }},
    {"Measurements",
     PART_MEASUREMENTS,
     {
         {"Name", "name", cell_text, false},
         {"Value", "value", cell_number, true},
         {"Lowest", "lowest", cell_number, true},
         {"Highest", "highest", cell_number, true},
         {"Unit", "unit", cell_text, false},
         {"Result", "passed", cell_passed, false},
     }},
    {"Events",
     PART_EVENTS,
     {
         {"Time", "t_s", cell_clock, true},
         {"Kind", "kind", cell_text, false},
         {"Message", "message", cell_text, false},
     }},
    {"Readings around the end",
     PART_TRIP_READINGS,
     {
         {"Time", "t_s", cell_clock, true},
         {"From cause", "from_cause_s", cell_from_cause, true},
         {"V", "voltage_v", cell_number, true},
         {"A", "current_a", cell_number, true},
         {"°C", "temperature_c", cell_tenths, true},
         {"Mode", "mode", cell_text, false},
     }},
    {"Setpoints around the end",
     PART_TRIP_SETPOINTS,
     {
         {"Time", "t_s", cell_clock, true},
         {"From cause", "from_cause_s", cell_from_cause, true},
         {"Name", "name", cell_text, false},
         {"Value", "value", cell_number, true},
         {"Origin", "origin", cell_text, false},
         {"Result", "result", cell_text, false},
     }},
    {"Limits",
     PART_LIMITS,
     {
         {"Name", "name", cell_text, false},
         {"Value", "value", cell_number, true},
     }},
    {"Notes",
     PART_NOTES,
     {
         {"Written", "written_at", cell_date, false},
         {"Note", "text", cell_text, false},
     }},
};

// Nothing is printed where the text is empty.
__attribute__((format(printf, 2, 3))) static void print_fact(const char *label, const char *format,
                                                             ...)
{
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(text, sizeof text, format, arguments);
    va_end(arguments);
    if (!text[0])
        return;
    printf("  %-12s", label);
    print_text(text);
    putchar('\n');
}

static void print_off(const struct rows *row)
{
    const double cause_s = rows_number(row, "cause_s");
    const double off_s = rows_number(row, "off_s");
    if (isfinite(off_s - cause_s))
        print_fact("Output off", "confirmed %.0f ms after detection, at %s",
                   (off_s - cause_s) * 1000, cell_of_clock(off_s).text);
    else if (*rows_text(row, "trip"))
        print_fact("Output off", "NOT CONFIRMED");
}

static void print_summary(const struct rows *row, const struct logged_session *session)
{
    const char *outcome = rows_text(row, "outcome");
    printf("Session %s: ", rows_text(row, "id"));
    print_text(*outcome ? outcome : "running");
    puts(rows_number(row, "simulated") != 0 ? " (simulated)" : "");
    print_fact("Reason", "%s", rows_text(row, "reason"));
    if (isfinite(session->cause_s))
        print_off(row);
    print_fact("Verdict", "%s", rows_text(row, "verdict"));
    print_fact("Charge", "%s Ah, %s Wh", cell_of(row, "charge_ah", cell_number).text,
               cell_of(row, "energy_wh", cell_number).text);
    print_fact("Duration", "%s (CC %s, CV %s)", cell_of(row, "duration_s", cell_duration).text,
               cell_of(row, "cc_s", cell_duration).text, cell_of(row, "cv_s", cell_duration).text);
    if (isfinite(rows_number(row, "peak_temperature_c")))
        print_fact("Peak", "%.1f °C", rows_number(row, "peak_temperature_c"));
    print_fact("Started", "%s", cell_of(row, "started_at", cell_date).text);
    print_fact("Pack", "%s (%s, %s in series)", rows_text(row, "pack"), rows_text(row, "chemistry"),
               rows_text(row, "series"));
    print_fact("Profile", "%s", rows_text(row, "profile"));
    if (strcmp(rows_text(row, "parameters"), "{}") != 0)
        print_fact("Parameters", "%s", rows_text(row, "parameters"));
    print_fact("Channel", "%s", rows_text(row, "channel"));
}

static void print_plots(struct log_reader *reader, const struct logged_session *session)
{
    struct curves curves = curves_load(reader, session, PLOT_DOTS);
    const double end_s = session->duration_s;
    if (!reader->failed) {
        const bool voltage = plot_curve("Voltage (V)", &curves.curves[CURVE_VOLTAGE], end_s, 8);
        if (plot_curve("Current (A)", &curves.curves[CURVE_CURRENT], end_s, 5) || voltage)
            plot_axis("0", text_duration(end_s).text);
    }
    curves_free(&curves);
}

static void print_session(struct log_reader *reader, const struct logged_session *session)
{
    for (struct rows row = session_summary(reader, session); rows_next(&row);)
        print_summary(&row, session);
    for (struct rows row = session_rows(reader, session, PART_SUPPLIES); rows_next(&row);) {
        const char *serial = rows_text(&row, "serial");
        print_fact("Supply", "%s%s%s", rows_text(&row, "model"), *serial ? ", serial " : "",
                   serial);
    }
    print_plots(reader, session);
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        struct rows rows = session_rows(reader, session, tables[i].part);
        rows_abridge(&rows, MOST_ROWS);
        table_print(tables[i].title, tables[i].columns, rows);
    }
}

// Exactly, except to a terminal, which would obey any escape code in it.
static void print_source(const char *source)
{
    char *text = memory_copy_text(source);
    if (isatty(STDOUT_FILENO)) {
        for (char *at = text; (at = strstr(at, "\r\n"));)
            *at = ' ';
        text_make_printable(text);
    }
    (void)fputs(text, stdout);
    free(text);
}

static void print_script(struct log_reader *reader, const struct logged_session *session)
{
    struct rows first = session_rows(reader, session, PART_SOURCES);
    if (rows_next(&first) && strcmp(rows_text(&first, "role"), "profile") == 0)
        print_source(rows_text(&first, "text"));
    else
        log_reader_refuse(reader, "this session ended before its profile was loaded.");
    rows_end(&first);
}

int cli_show(int argc, char **argv)
{
    const char *db = NULL;
    bool script = false;
    bool json = false;
    const struct option_row options[] = {
        {"--script", NULL, "Print the profile exactly as it ran, and nothing else",
         .flag = &script},
        LOG_PATH_OPTION(db),
        JSON_OPTION(json),
        {0},
    };
    const struct usage usage = {"show ID [options]",
                                "Tells how a session went, and why it ended. ID may be `last`.",
                                options, 1, 1};
    const struct word_list operands = options_parse(&usage, argc, argv);

    struct log_reader reader = begin_review(db);
    struct logged_session session;
    if (!session_find(&reader, operands.words[0], &session))
        return end_review(&reader);
    if (json) {
        putchar('{');
        json_write_session(stdout, &reader, &session, 0);
        puts("}");
    } else if (script) {
        print_script(&reader, &session);
    } else {
        print_session(&reader, &session);
    }
    return end_review(&reader);
}
