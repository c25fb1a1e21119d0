#include "app/cli/review/table.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "app/cli/review/common.h"
#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    COLUMN_LIMIT = 16,
    WIDEST = 48 // a longer cell pushes its own row along, and no other
};

void cell_text(struct table_cell *cell, const struct rows *rows, int column)
{
    TEXT_COPY(cell->text, sql_column_text(rows->statement, column));
}

void cell_date(struct table_cell *cell, const struct rows *rows, int column)
{
    struct tm when = {0};
    if (!strptime(sql_column_text(rows->statement, column), "%Y-%m-%dT%H:%M:%S", &when))
        return;
    const time_t unix_s = timegm(&when);
    (void)strftime(cell->text, sizeof cell->text, "%Y-%m-%d %H:%M", localtime_r(&unix_s, &when));
}

void cell_duration(struct table_cell *cell, const struct rows *rows, int column)
{
    const double seconds = sql_column_real(rows->statement, column);
    if (isfinite(seconds))
        TEXT_COPY(cell->text, text_duration(seconds).text);
}

struct table_cell cell_of_clock(double t_s)
{
    struct table_cell cell;
    const long long ms = llround(fmax(t_s, 0) * 1000);
    TEXT_FORMAT(cell.text, "%lld:%02lld:%02lld.%03lld", ms / 3600000, ms / 60000 % 60,
                ms / 1000 % 60, ms % 1000);
    return cell;
}

void cell_clock(struct table_cell *cell, const struct rows *rows, int column)
{
    const double t_s = sql_column_real(rows->statement, column);
    if (isfinite(t_s))
        *cell = cell_of_clock(t_s);
}

// Three places line up down a column. Microamps need an exponent.
static void format_number(struct table_cell *cell, double value)
{
    if (value == 0 || (fabs(value) >= 0.01 && fabs(value) < 1e9))
        decimal_format(cell->text, value, 1, 3);
    else if (isfinite(value))
        TEXT_FORMAT(cell->text, "%.3g", value);
}

struct table_cell cell_of_number(double value)
{
    struct table_cell cell = {""};
    format_number(&cell, value);
    return cell;
}

void cell_number(struct table_cell *cell, const struct rows *rows, int column)
{
    format_number(cell, sql_column_real(rows->statement, column));
}

void cell_tenths(struct table_cell *cell, const struct rows *rows, int column)
{
    const double value = sql_column_real(rows->statement, column);
    if (isfinite(value))
        TEXT_FORMAT(cell->text, "%.1f", value);
}

void cell_outcome(struct table_cell *cell, const struct rows *rows, int column)
{
    const char *outcome = sql_column_text(rows->statement, column);
    const char *trip = rows_text(rows, "trip");
    TEXT_FORMAT(cell->text, "%s%s%s%s", *outcome ? outcome : "running", *trip ? ": " : "", trip,
                strcmp(rows_text(rows, "verdict"), "fail") == 0 ? ", verdict: fail" : "");
}

void cell_simulated(struct table_cell *cell, const struct rows *rows, int column)
{
    if (sqlite3_column_int(rows->statement, column))
        TEXT_COPY(cell->text, "simulated");
}

struct table_cell cell_of(const struct rows *rows, const char *name, cell_format *format)
{
    struct table_cell cell = {""};
    format(&cell, rows, rows_column(rows, name));
    return cell;
}

struct table {
    const struct column *columns;
    int count;
    int widths[COLUMN_LIMIT]; // 0 for a column that is empty
    char *cells;              // one after another, each with its terminator
    size_t size;
};

static int width_of(const char *text)
{
    int characters = 0;
    for (; *text; text++)
        characters += ((uint8_t)*text & 0xC0U) != 0x80U;
    return characters;
}

static void widen(struct table *table, int column, const char *text)
{
    const int width = width_of(text) < WIDEST ? width_of(text) : WIDEST;
    if (width > table->widths[column])
        table->widths[column] = width;
}

static void gather(struct table *table, struct rows *rows)
{
    int sources[COLUMN_LIMIT] = {0};
    size_t capacity = 0;
    for (int i = 0; i < table->count; i++)
        sources[i] = rows_column(rows, table->columns[i].name);
    while (rows_next(rows)) {
        for (int i = 0; i < table->count; i++) {
            struct table_cell cell;
            cell.text[0] = '\0';
            table->columns[i].format(&cell, rows, sources[i]);
            widen(table, i, cell.text);
            if (table->size + sizeof cell > capacity) {
                capacity = 2 * capacity + sizeof cell;
                table->cells = memory_resize(table->cells, capacity, 1);
            }
            table->size =
                (size_t)(stpcpy(table->cells + table->size, cell.text) - table->cells) + 1;
        }
    }
}

// `owed` is the spaces that come before it, which are not printed at the end of a line.
static void print_cell(const struct table *table, int column, const char *text, int *owed)
{
    if (table->widths[column] == 0)
        return;
    const int spare = table->widths[column] - width_of(text);
    const int padding = spare > 0 ? spare : 0;
    const bool right = table->columns[column].is_right_aligned;
    for (*owed += right ? padding : 0; *text && *owed > 0; --*owed)
        putchar_unlocked(' ');
    print_text(text);
    *owed += (right ? 0 : padding) + 2;
}

static void print_rows(struct table *table, const struct rows *rows, int indent)
{
    int owed = indent;
    for (int i = 0; i < table->count; i++) {
        if (table->widths[i])
            widen(table, i, table->columns[i].heading);
        print_cell(table, i, table->columns[i].heading, &owed);
    }
    const char *text = table->cells;
    for (int64_t row = 0; row < rows->index; row++) {
        if (rows->left_out && row == rows->head)
            printf("\n%*s... %" PRId64 " more, which --json gives", indent, "", rows->left_out);
        putchar_unlocked('\n');
        owed = indent;
        for (int i = 0; i < table->count; i++, text += strlen(text) + 1)
            print_cell(table, i, text, &owed);
    }
    putchar_unlocked('\n');
}

int64_t table_print(const char *title, const struct column *columns, struct rows rows)
{
    struct table table = {.columns = columns};
    while (columns[table.count].name)
        table.count++;
    gather(&table, &rows);
    if (table.cells && !rows.reader->failed) {
        if (title)
            printf("\n%s\n", title);
        print_rows(&table, &rows, title ? 2 : 0);
    }
    free(table.cells);
    return rows.index;
}
