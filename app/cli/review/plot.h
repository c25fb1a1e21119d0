// A curve drawn on standard output, in Braille dots.
#pragma once

#include "db/read/curves.h"

enum {
    PLOT_DOTS = 136, // across
    PLOT_MOST_ROWS = 8
};

// Its points' `t_s` run from 0 to `end`. Prints nothing, and returns false, if it has none.
bool plot_curve(const char *title, const struct curve *curve, double end, int rows);
void plot_axis(const char *start, const char *end);
