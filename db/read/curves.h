// A session's curves, thinned for drawing. The first, lowest, highest and last point of each slice
// of time are kept, so a line drawn from them covers the same pixels as one drawn from them all.
#pragma once

#include "db/read/sessions.h"

// A point whose value is NaN is a gap in the line.
struct point {
    double t_s;
    double charge_ah; // so far; NaN but on the curve of a reading
    double value;
};

struct curve {
    struct point *points;
    size_t count;
};

enum curve_kind {
    CURVE_VOLTAGE,
    CURVE_CURRENT,
    CURVE_TEMPERATURE,
    // Each point of these stands until the next.
    CURVE_SET_VOLTAGE,
    CURVE_SET_CURRENT,
    // What the pack's BMS said, which is logged seldom and so is drawn coarser.
    CURVE_BMS_CELL_VOLTAGE,
    CURVE_BMS_MIN_CELL_VOLTAGE,
    CURVE_BMS_SOC,
    CURVE_BMS_TEMPERATURE,
    CURVE_BMS_MIN_TEMPERATURE,
    CURVE_BMS_VOLTAGE_LIMIT,
    CURVE_BMS_CURRENT_LIMIT,
    CURVE_COUNT
};

// "voltage", "set_voltage", and for the BMS the signal's name in the log: "bms.soc".
const char *curve_name(enum curve_kind kind);

struct curves {
    struct curve curves[CURVE_COUNT];
};

// The session is cut into `slices`, and the half minute around a trip into a quarter as many more.
// A curve has at most 7 points for each of the `slices`.
struct curves curves_load(struct log_reader *reader, const struct logged_session *session,
                          unsigned slices);
void curves_free(struct curves *curves);
