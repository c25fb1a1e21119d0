#include "db/export/report.h"

#include <string.h>

#include "db/export/json.h"
#include "db/export/number.h"
#include "db/read/curves.h"

// These are shared among a report's sessions, to keep it under 2 MB.
enum {
    SLICES = 1600,
    ROWS = 400,
    LEAST_SLICES = 25,
    LEAST_ROWS = 20
};

static void write_points(FILE *out, const struct curve *curve)
{
    for (size_t i = 0; i < curve->count; i++) {
        const struct point *point = &curve->points[i];
        const double values[] = {point->t_s, point->charge_ah, point->value};
        const unsigned places[] = {4, 0, 0};
        for (int j = 0; j < 3; j++) {
            char number[NUMBER_SIZE] = "null";
            if (isfinite(values[j]))
                number_format(number, values[j], places[j]);
            (void)fprintf(out, "%s%s", j ? "," : "[", number);
        }
        (void)fputs(i + 1 < curve->count ? "]," : "]", out);
    }
}

void report_write_curves(FILE *out, struct log_reader *reader, const struct logged_session *session,
                         unsigned slices)
{
    struct curves curves = curves_load(reader, session, slices);
    for (enum curve_kind kind = 0; kind < CURVE_COUNT; kind++) {
        (void)fprintf(out, "%s\n\"%s\":[", kind ? "," : "{", curve_name(kind));
        write_points(out, &curves.curves[kind]);
        (void)fputs("]", out);
    }
    (void)fputs("}", out);
    curves_free(&curves);
}

// `name` is one of the files, and ends at a brace or with the text.
static const char *text_of(const char *name)
{
    const size_t length = strcspn(name, "}");
    const struct embedded *file = report_files;
    while (strlen(file->name) != length || strncmp(file->name, name, length) != 0)
        file++;
    return file->text;
}

// The modules become one, so their imports of each other go. So do links to source maps.
static void write_file(FILE *out, const char *name)
{
    for (const char *line = text_of(name); *line;) {
        const size_t length = strcspn(line, "\n");
        if (strncmp(line, "import ", 7) != 0 && strncmp(line, "//# ", 4) != 0)
            (void)fprintf(out, "%.*s\n", (int)length, line);
        line += length + (line[length] != '\0');
    }
}

// Writes the page from `at`, with each {{FILE}} filled in, to its {{}} or its end. Returns the
// rest.
static const char *write_page(FILE *out, const char *at)
{
    for (const char *hole = NULL; (hole = strstr(at, "{{"));) {
        const size_t length = strcspn(hole + 2, "}");
        (void)fwrite(at, 1, (size_t)(hole - at), out);
        at = hole + length + 4;
        if (length == 0)
            return at;
        write_file(out, hole + 2);
    }
    (void)fputs(at, out);
    return NULL;
}

static unsigned share(unsigned whole, size_t count, unsigned least)
{
    return whole / count > least ? (unsigned)(whole / count) : least;
}

void report_write_data(FILE *out, struct log_reader *reader, const struct logged_session *sessions,
                       size_t count)
{
    (void)fputs("{\"sessions\":[", out);
    for (size_t i = 0; i < count; i++) {
        (void)fputs(i ? ",\n{" : "\n{", out);
        json_write_session(out, reader, &sessions[i], share(ROWS, count, LEAST_ROWS));
        (void)fputs(",\"curves\":", out);
        report_write_curves(out, reader, &sessions[i], share(SLICES, count, LEAST_SLICES));
        (void)fputs("}", out);
    }
    (void)fputs("]}", out);
}

void report_sessions(FILE *out, struct log_reader *reader, const struct logged_session *sessions,
                     size_t count)
{
    const char *rest = write_page(out, text_of("page.html"));
    report_write_data(out, reader, sessions, count);
    write_page(out, rest);
}

void report_history(FILE *out, struct log_reader *reader, const char *pack)
{
    const char *rest = write_page(out, text_of("page.html"));
    (void)fputs("{\"pack\":", out);
    json_write_text(out, pack);
    (void)fputs(",\"history\":", out);
    json_write_rows(out, sessions_history(reader, pack));
    (void)fputs("}", out);
    write_page(out, rest);
}
