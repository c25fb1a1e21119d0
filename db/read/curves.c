#include "db/read/curves.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "db/read/readings.h"

enum {
    FOCUS_BEFORE_S = 20,
    FOCUS_AFTER_S = 10,
    BMS_COARSENESS = 8 // slices that make one
};

struct slicing {
    double width_s;
    double gap_s;
    double focus_start_s; // NaN if there is no trip
    double focus_end_s;
    double focus_width_s;
};

struct thinner {
    const struct slicing *slicing;
    struct curve curve;
    size_t capacity;
    double slice_end_s;
    struct point first, lowest, highest, last;
    bool filled;         // the slice has a point
    bool missed;         // a value has been unknown since `last`
    unsigned short_gaps; // how many more that are narrower than a slice may be drawn
};

const char *curve_name(enum curve_kind kind)
{
    static const char *const names[CURVE_COUNT] = {
        [CURVE_VOLTAGE] = "voltage",
        [CURVE_CURRENT] = "current",
        [CURVE_TEMPERATURE] = "temperature",
        [CURVE_SET_VOLTAGE] = "set_voltage",
        [CURVE_SET_CURRENT] = "set_current",
        [CURVE_BMS_CELL_VOLTAGE] = "bms.cell_voltage",
        [CURVE_BMS_MIN_CELL_VOLTAGE] = "bms.min_cell_voltage",
        [CURVE_BMS_SOC] = "bms.soc",
        [CURVE_BMS_TEMPERATURE] = "bms.temperature",
        [CURVE_BMS_MIN_TEMPERATURE] = "bms.min_temperature",
        [CURVE_BMS_VOLTAGE_LIMIT] = "bms.voltage_limit",
        [CURVE_BMS_CURRENT_LIMIT] = "bms.current_limit",
    };
    return names[kind];
}

static void keep(struct thinner *thinner, struct point point)
{
    struct curve *curve = &thinner->curve;
    if (curve->count == thinner->capacity) {
        thinner->capacity = 2 * thinner->capacity + 256;
        curve->points = memory_resize(curve->points, thinner->capacity, sizeof point);
    }
    curve->points[curve->count++] = point;
}

static void end_slice(struct thinner *thinner)
{
    const bool rises = thinner->lowest.t_s < thinner->highest.t_s;
    const struct point points[] = {thinner->first, rises ? thinner->lowest : thinner->highest,
                                   rises ? thinner->highest : thinner->lowest, thinner->last};
    for (size_t i = 0; thinner->filled && i < COUNT_OF(points); i++) {
        if (i == 0 || points[i].t_s > points[i - 1].t_s)
            keep(thinner, points[i]);
    }
    thinner->filled = false;
}

static double slice_end(const struct slicing *slicing, double start_s)
{
    const double end_s = start_s + slicing->width_s;
    if (start_s < slicing->focus_start_s)
        return fmin(end_s, slicing->focus_start_s);
    return start_s < slicing->focus_end_s ? fmin(end_s, start_s + slicing->focus_width_s) : end_s;
}

static void mark_gap(struct thinner *thinner, struct point next)
{
    if (next.t_s - thinner->last.t_s < thinner->slicing->width_s) {
        if (thinner->short_gaps == 0)
            return;
        thinner->short_gaps--;
    }
    end_slice(thinner);
    keep(thinner, (struct point){(thinner->last.t_s + next.t_s) / 2,
                                 (thinner->last.charge_ah + next.charge_ah) / 2, NAN});
}

static void add(struct thinner *thinner, struct point point)
{
    if (!isfinite(point.value)) {
        thinner->missed = true;
        return;
    }
    if (thinner->filled &&
        (thinner->missed || point.t_s - thinner->last.t_s > thinner->slicing->gap_s))
        mark_gap(thinner, point);
    if (point.t_s >= thinner->slice_end_s)
        end_slice(thinner);
    if (!thinner->filled) {
        thinner->first = thinner->lowest = thinner->highest = point;
        thinner->slice_end_s = slice_end(thinner->slicing, point.t_s);
        thinner->filled = true;
    }
    if (point.value < thinner->lowest.value)
        thinner->lowest = point;
    if (point.value > thinner->highest.value)
        thinner->highest = point;
    thinner->last = point;
    thinner->missed = false;
}

static bool add_reading(void *context, const struct logged_reading *reading)
{
    struct thinner *thinners = context;
    const double t_s = reading->t_s;
    const double charge_ah = reading->charge_ah;
    add(&thinners[CURVE_VOLTAGE], (struct point){t_s, charge_ah, reading->voltage_v});
    add(&thinners[CURVE_CURRENT], (struct point){t_s, charge_ah, reading->current_a});
    add(&thinners[CURVE_TEMPERATURE], (struct point){t_s, charge_ah, reading->temperature_c});
    return true;
}

static void add_setpoints(struct log_reader *reader, const struct logged_session *session,
                          struct thinner *thinners)
{
    static const char sql[] = "SELECT name = 'voltage', t_s, value FROM setpoints WHERE session = ?"
                              " AND name IN ('voltage', 'current') AND result = 'ok' ORDER BY t_s";
    struct rows rows = log_query(reader, sql, SQL_VALUES(sql_integer(session->id)));
    while (rows_next(&rows)) {
        const bool is_voltage = sqlite3_column_int(rows.statement, 0);
        add(&thinners[is_voltage ? CURVE_SET_VOLTAGE : CURVE_SET_CURRENT],
            (struct point){sql_column_real(rows.statement, 1), NAN,
                           sql_column_real(rows.statement, 2)});
    }
}

static void add_bms(struct log_reader *reader, const struct logged_session *session,
                    struct thinner *thinners)
{
    static const char sql[] = "SELECT name, t_s, value FROM signals WHERE session = ? AND name "
                              "GLOB 'bms.*' ORDER BY rowid";
    struct rows rows = log_query(reader, sql, SQL_VALUES(sql_integer(session->id)));
    while (rows_next(&rows)) {
        for (enum curve_kind kind = CURVE_BMS_CELL_VOLTAGE; kind < CURVE_COUNT; kind++) {
            if (strcmp(sql_column_text(rows.statement, 0), curve_name(kind)) == 0)
                add(&thinners[kind], (struct point){sql_column_real(rows.statement, 1), NAN,
                                                    sql_column_real(rows.statement, 2)});
        }
    }
}

struct curves curves_load(struct log_reader *reader, const struct logged_session *session,
                          unsigned slices)
{
    const struct slicing measured = {
        .width_s = session->duration_s / slices,
        .gap_s = session->gap_s,
        .focus_start_s = session->cause_s - FOCUS_BEFORE_S,
        .focus_end_s = session->cause_s + FOCUS_AFTER_S,
        .focus_width_s = 4.0 * (FOCUS_BEFORE_S + FOCUS_AFTER_S) / slices,
    };
    struct slicing set = measured;
    set.gap_s = INFINITY;
    struct slicing told = set;
    told.width_s *= BMS_COARSENESS;
    told.focus_width_s *= BMS_COARSENESS;
    struct thinner thinners[CURVE_COUNT];
    for (int kind = 0; kind < CURVE_COUNT; kind++)
        thinners[kind] = (struct thinner){.slicing = kind < CURVE_SET_VOLTAGE ? &measured : &set,
                                          .short_gaps = slices / 8};
    for (int kind = CURVE_BMS_CELL_VOLTAGE; kind < CURVE_COUNT; kind++)
        thinners[kind].slicing = &told;
    readings_scan(reader, session, add_reading, thinners);
    add_bms(reader, session, thinners);
    add_setpoints(reader, session, thinners);
    struct curves curves;
    for (int kind = 0; kind < CURVE_COUNT; kind++) {
        end_slice(&thinners[kind]);
        curves.curves[kind] = thinners[kind].curve;
    }
    return curves;
}

void curves_free(struct curves *curves)
{
    for (int kind = 0; kind < CURVE_COUNT; kind++)
        free(curves->curves[kind].points);
}
