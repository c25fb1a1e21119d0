// `chargehand history`
#include <stdlib.h>
#include <string.h>

#include "app/cli/commands.h"
#include "app/cli/review/common.h"
#include "app/cli/review/output_file.h"
#include "app/cli/review/plot.h"
#include "app/cli/review/table.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/report.h"

static bool is_estimate(const struct rows *rows)
{
    return strcmp(rows_text(rows, "resistance_source"), "estimated") == 0;
}

static void cell_milliohms(struct table_cell *cell, const struct rows *rows, int column)
{
    const double ohms = sql_column_real(rows->statement, column);
    if (isfinite(ohms))
        TEXT_FORMAT(cell->text, "%s%.2f", is_estimate(rows) ? "~" : "", ohms * 1000);
}

static const struct column columns[] = {
    {"ID", "id", cell_text, true},
    {"Started", "started_at", cell_date, false},
    {"From V", "start_voltage_v", cell_number, true},
    {"Ah", "charge_ah", cell_number, true},
    {"CC", "cc_s", cell_duration, true},
    {"CV", "cv_s", cell_duration, true},
    {"mΩ", "resistance_ohm", cell_milliohms, true},
    {"Peak °C", "peak_temperature_c", cell_tenths, true},
    {"Outcome", "outcome", cell_outcome, false},
    {"", "simulated", cell_simulated, false},
    {0},
};

// Estimates include more of the pack's slow response than measurements do, so each has its own.
static const struct trend {
    const char *title;
    const char *name;
    double scale;
    const char *source; // of a resistance
} trends[] = {
    {"Charge taken (Ah)", "charge_ah", 1, NULL},
    {"CC time (min)", "cc_s", 1.0 / 60, NULL},
    {"CV time (min)", "cv_s", 1.0 / 60, NULL},
    {"Measured resistance (mΩ)", "resistance_ohm", 1000, "measured"},
    {"Estimated resistance (mΩ)", "resistance_ohm", 1000, "estimated"},
    {"Peak temperature (°C)", "peak_temperature_c", 1, NULL},
};

static void add_points(struct curve *curves, const struct rows *row, double place)
{
    for (size_t i = 0; i < COUNT_OF(trends); i++) {
        const struct trend *trend = &trends[i];
        const double value = rows_number(row, trend->name) * trend->scale;
        if (isfinite(value) &&
            (!trend->source || strcmp(rows_text(row, "resistance_source"), trend->source) == 0))
            curves[i].points[curves[i].count++] = (struct point){.t_s = place, .value = value};
    }
}

static void print_trends(struct log_reader *reader, const char *pack, size_t sessions)
{
    struct curve curves[COUNT_OF(trends)];
    char first[40] = "";
    char last[40] = "";
    double place = -1;
    bool estimated = false;
    for (size_t i = 0; i < COUNT_OF(curves); i++)
        curves[i] = (struct curve){.points = memory_new(sessions, sizeof(struct point))};
    for (struct rows row = sessions_history(reader, pack); rows_next(&row);) {
        estimated = estimated || is_estimate(&row);
        if (rows_number(&row, "comparable") == 0)
            continue;
        TEXT_FORMAT(last, "session %.0f", rows_number(&row, "id"));
        if (++place == 0)
            TEXT_COPY(first, last);
        add_points(curves, &row, place);
    }
    if (estimated)
        puts("\n~ is estimated from the start of the charge, leads included. `dcir` measures it.");
    for (size_t i = 0; i < COUNT_OF(curves); i++) {
        if (curves[i].count > 1)
            plot_curve(trends[i].title, &curves[i], place, 3);
        free(curves[i].points);
    }
    if (place > 0)
        plot_axis(first, last);
}

int cli_history(int argc, char **argv)
{
    const char *db = NULL;
    const char *file = NULL;
    bool json = false;
    const struct option_row options[] = {
        OUTPUT_OPTION(file, "Write it as an HTML report"),
        LOG_PATH_OPTION(db),
        JSON_OPTION(json),
        {0},
    };
    const struct usage usage = {"history PACK [options]",
                                "Follows a pack across its sessions. PACK is the id in its file.",
                                options, 1, 1};
    const struct word_list operands = options_parse(&usage, argc, argv);

    const char *pack = operands.words[0];
    struct log_reader reader = begin_review(db);
    struct output_file output;
    if (file && output_file_open(&output, file, &reader)) {
        report_history(output.stream, &reader, pack);
        if (output_file_close(&output, &reader))
            print_written(file, json);
    } else if (json) {
        print_json(sessions_history(&reader, pack));
    } else {
        const int64_t count = table_print(NULL, columns, sessions_history(&reader, pack));
        print_trends(&reader, pack, (size_t)count);
    }
    return end_review(&reader);
}
