#include "app/cli/review/plot.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app/cli/review/table.h"

enum {
    // A Braille character is two dots wide and four high.
    COLUMNS = PLOT_DOTS / 2,
    LABEL_WIDTH = 10
};

struct canvas {
    int rows;
    uint8_t dots[PLOT_MOST_ROWS][COLUMNS];
};

struct dot {
    int x;
    int y; // from the top
};

static void draw_line(struct canvas *canvas, struct dot from, struct dot to)
{
    static const uint8_t bits[4][2] = {{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}};
    const int steps = abs(to.x - from.x) + abs(to.y - from.y) + 1;
    for (int i = 0; i <= steps; i++) {
        const long x = lround(from.x + (to.x - from.x) * (double)i / steps);
        const long y = lround(from.y + (to.y - from.y) * (double)i / steps);
        canvas->dots[y / 4][x / 2] |= bits[y % 4][x % 2];
    }
}

// What cannot be placed, as when all points are the same, goes in the middle.
static int place(double share, int dots)
{
    return (int)lround((isnan(share) ? 0.5 : fmin(fmax(share, 0), 1)) * (dots - 1));
}

static void print_canvas(const struct canvas *canvas, double lowest, double highest)
{
    for (int row = 0; row < canvas->rows; row++) {
        const bool labelled = row == 0 || row == canvas->rows - 1;
        const struct table_cell label = cell_of_number(row == 0 ? highest : lowest);
        printf("%*s %s", LABEL_WIDTH - 1, labelled ? label.text : "", labelled ? "┤" : "│");
        for (int column = 0; column < COLUMNS; column++) {
            const uint8_t dots = canvas->dots[row][column];
            if (dots) // U+2800 and the dots, in UTF-8
                printf("%c%c%c", 0xE2, 0xA0 | dots >> 6, 0x80 | (dots & 0x3F));
            else
                putchar(' ');
        }
        putchar('\n');
    }
}

bool plot_curve(const char *title, const struct curve *curve, double end, int rows)
{
    double lowest = NAN;
    double highest = NAN;
    for (size_t i = 0; i < curve->count; i++) {
        lowest = fmin(lowest, curve->points[i].value);
        highest = fmax(highest, curve->points[i].value);
    }
    if (isnan(lowest))
        return false;
    struct canvas canvas = {.rows = rows};
    struct dot previous = {0};
    bool joined = false;
    for (size_t i = 0; i < curve->count; i++) {
        const struct point *point = &curve->points[i];
        const struct dot dot = {place(point->t_s / end, PLOT_DOTS),
                                place((highest - point->value) / (highest - lowest), rows * 4)};
        if (!isnan(point->value))
            draw_line(&canvas, joined ? previous : dot, dot);
        joined = !isnan(point->value);
        previous = dot;
    }
    printf("\n%s\n", title);
    print_canvas(&canvas, lowest, highest);
    return true;
}

void plot_axis(const char *start, const char *end)
{
    printf("%*s└", LABEL_WIDTH, "");
    for (int column = 0; column < COLUMNS; column++)
        printf("─");
    printf("\n%*s %s%*s\n", LABEL_WIDTH, "", start, COLUMNS - (int)strlen(start), end);
}
