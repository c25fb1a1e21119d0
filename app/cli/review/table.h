// The result of a query as a table on standard output.
#pragma once

#include "db/read/log_reader.h"

struct table_cell {
    char text[1024];
};

// Of the present row. What is not known is left empty.
typedef void cell_format(struct table_cell *cell, const struct rows *rows, int column);

cell_format cell_text;
cell_format cell_date;     // local, to the minute
cell_format cell_duration; // "3 h 20 min"
cell_format cell_clock;    // a t_s, as "1:02:03.456"
cell_format cell_number;
cell_format cell_tenths;
cell_format cell_outcome; // with a trip's code and a failed verdict
cell_format cell_simulated;

// A list of them ends with a row of zeros.
struct column {
    const char *heading;
    const char *name; // in the query
    cell_format *format;
    bool is_right_aligned;
};

// Prints the title, unless it is NULL, and the table, without any column that is empty. Prints
// nothing if there is no row. Returns how many there were.
int64_t table_print(const char *title, const struct column *columns, struct rows rows);

// For text outside a table.
struct table_cell cell_of(const struct rows *rows, const char *name, cell_format *format);
struct table_cell cell_of_number(double value);
struct table_cell cell_of_clock(double t_s);
