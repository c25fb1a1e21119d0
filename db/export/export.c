#include "db/export/export.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/number.h"
#include "db/read/readings.h"

struct csv_line {
    char text[1024];
    size_t length;
};

struct exporter {
    FILE *out;
    const struct logged_session *session;
    bool started;
    struct csv_line line;
    // For BDF.
    struct rows steps;
    struct {
        double number;
        double line;
        double started_s;
        const char *type;
    } step;
};

static void add_text(struct csv_line *line, const char *text)
{
    const size_t length = strlen(text);
    memcpy(line->text + line->length, text, length);
    line->length += length;
}

static void add_number(struct csv_line *line, double value, unsigned places, const char *unknown)
{
    if (isfinite(value))
        line->length += number_format(line->text + line->length, value, places);
    else
        add_text(line, unknown);
}

static void add_cell(struct csv_line *line, double value, unsigned places)
{
    add_number(line, value, places, "");
    line->text[line->length++] = ',';
}

static bool send_line(struct exporter *exporter)
{
    const size_t length = exporter->line.length;
    exporter->line.length = 0;
    return fwrite_unlocked(exporter->line.text, 1, length, exporter->out) == length;
}

static const char csv_heading[] =
    "session,t_s,step,voltage_v,current_a,temperature_c,mode,charge_ah,energy_wh\n";

static bool write_csv(void *context, const struct logged_reading *reading)
{
    struct exporter *exporter = context;
    struct csv_line *line = &exporter->line;
    add_cell(line, (double)exporter->session->id, 0);
    add_cell(line, reading->t_s, 6);
    add_cell(line, reading->step, 0);
    add_cell(line, reading->voltage_v, 6);
    add_cell(line, reading->current_a, 6);
    add_cell(line, reading->temperature_c, 3);
    add_text(line, reading->mode);
    add_text(line, ",");
    add_cell(line, reading->charge_ah, 6);
    add_number(line, reading->energy_wh, 6, "");
    add_text(line, "\n");
    return send_line(exporter);
}

static void add_member(struct csv_line *line, const char *key, double value, unsigned places)
{
    add_text(line, key);
    add_number(line, value, places, "null");
}

static bool write_json(void *context, const struct logged_reading *reading)
{
    struct exporter *exporter = context;
    struct csv_line *line = &exporter->line;
    add_text(line, exporter->started ? ",\n" : "\n");
    exporter->started = true;
    add_member(line, "{\"session\":", (double)exporter->session->id, 0);
    add_member(line, ",\"t_s\":", reading->t_s, 6);
    add_member(line, ",\"step\":", reading->step, 0);
    add_member(line, ",\"voltage_v\":", reading->voltage_v, 6);
    add_member(line, ",\"current_a\":", reading->current_a, 6);
    add_member(line, ",\"temperature_c\":", reading->temperature_c, 3);
    add_text(line, ",\"mode\":\"");
    add_text(line, reading->mode);
    add_member(line, "\",\"charge_ah\":", reading->charge_ah, 6);
    add_member(line, ",\"energy_wh\":", reading->energy_wh, 6);
    add_text(line, "}");
    return send_line(exporter);
}

static const char bdf_heading[] =
    "Test Time / s,Voltage / V,Current / A,Unix Time / s,Cycle Count / 1,Step Count / 1,Step ID,"
    "Step Type,Step Time / s,Power / W,Charging Capacity / Ah,Charging Energy / Wh,"
    "Surface Temperature / degC\n";

// The format has no name for a ramp, or for constant power.
static const char *bdf_step_type(const char *kind)
{
    static const char *const types[][2] = {{"cc", "CC_CHG"}, {"cv", "CV_CHG"}, {"rest", "REST"}};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (strcmp(kind, types[i][0]) == 0)
            return types[i][1];
    }
    return "";
}

static void follow_steps(struct exporter *exporter, double number)
{
    struct rows *steps = &exporter->steps;
    while (exporter->step.number < number && rows_next(steps)) {
        exporter->step.number = rows_number(steps, "number");
        exporter->step.line = rows_number(steps, "line");
        exporter->step.started_s = rows_number(steps, "started_s");
        exporter->step.type = bdf_step_type(rows_text(steps, "kind"));
    }
}

static bool write_bdf(void *context, const struct logged_reading *reading)
{
    struct exporter *exporter = context;
    struct csv_line *line = &exporter->line;
    if (isnan(reading->voltage_v) || isnan(reading->current_a))
        return true; // the format requires both
    follow_steps(exporter, reading->step);
    const bool in_step = reading->step == exporter->step.number;
    add_cell(line, reading->t_s, 6);
    add_cell(line, reading->voltage_v, 6);
    add_cell(line, reading->current_a, 6);
    add_cell(line, exporter->session->started_unix_s + reading->t_s, 5);
    add_text(line, "1,");
    add_cell(line, exporter->step.number, 0);
    add_cell(line, in_step ? exporter->step.line : NAN, 0);
    add_text(line, in_step ? exporter->step.type : "");
    add_text(line, ",");
    add_cell(line, in_step ? fmax(0, reading->t_s - exporter->step.started_s) : NAN, 6);
    add_cell(line, reading->voltage_v * reading->current_a, 6);
    add_cell(line, reading->charge_ah, 6);
    add_cell(line, reading->energy_wh, 6);
    add_number(line, reading->temperature_c, 3, "");
    add_text(line, "\n");
    return send_line(exporter);
}

void export_readings(FILE *out, struct log_reader *reader, const struct logged_session *session,
                     enum export_format format)
{
    static const struct {
        const char *head;
        bool (*write)(void *context, const struct logged_reading *reading);
        const char *tail;
    } formats[] = {
        [EXPORT_CSV] = {csv_heading, write_csv, ""},
        [EXPORT_JSON] = {"[", write_json, "]\n"},
        [EXPORT_BDF] = {bdf_heading, write_bdf, ""},
    };
    struct exporter exporter = {.out = out, .session = session, .step = {.type = ""}};
    exporter.steps = session_rows(reader, session, PART_STEPS);
    (void)fputs(formats[format].head, out);
    readings_scan(reader, session, formats[format].write, &exporter);
    rows_end(&exporter.steps);
    if (!reader->failed)
        (void)fputs(formats[format].tail, out);
}

// It is always quoted, since some spreadsheets split at semicolons and tabs too.
static void write_text_cell(FILE *out, const char *original)
{
    char *text = memory_copy_text(original);
    text_make_printable(text);
    const char first = text[strspn(text, " \t\n")];
    (void)fputs_unlocked(first && strchr("=+-@", first) ? "\"'" : "\"", out);
    for (const char *at = text; *at; at++) {
        if (*at == '"')
            putc_unlocked('"', out);
        putc_unlocked(*at, out);
    }
    putc_unlocked('"', out);
    free(text);
}

static void write_cell(FILE *out, sqlite3_stmt *statement, int column)
{
    const int type = sqlite3_column_type(statement, column);
    char number[NUMBER_SIZE];
    if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
        write_text_cell(out, sql_column_text(statement, column));
    } else if (type != SQLITE_NULL) {
        number_format_exactly(number, sqlite3_column_double(statement, column));
        (void)fputs_unlocked(number, out);
    }
}

void export_rows(FILE *out, struct rows rows)
{
    const int columns = sqlite3_column_count(rows.statement);
    for (int column = 0; column < columns; column++)
        (void)fprintf(out, "%s%c", sqlite3_column_name(rows.statement, column),
                      column + 1 < columns ? ',' : '\n');
    while (!ferror_unlocked(out) && rows_next(&rows)) {
        for (int column = 0; column < columns; column++) {
            write_cell(out, rows.statement, column);
            putc_unlocked(column + 1 < columns ? ',' : '\n', out);
        }
    }
    rows_end(&rows);
}
