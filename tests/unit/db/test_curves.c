// Thinning, and the numbers that exports and reports are written in.
#include <stdlib.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "db/export/number.h"
#include "db/read/curves.h"
#include "tests/support/scratch_log.h"
#include "tests/support/test.h"

enum {
    READINGS = 20000,
    SLICES = 50
};

// Readings are a second apart. One whose voltage is infinite is not logged at all.
static struct curves curves_of(const double *voltages_v)
{
    const struct scratch_log scratch = scratch_log_new();
    struct writer *writer = scratch_log_open(&scratch, (struct writer_settings){0});
    struct log *log = scratch_log_begin(writer, "bay1");
    for (int n = 0; n < READINGS; n++) {
        const struct log_reading reading = {1, voltages_v[n], 3600, NAN, MODE_CC, .charge_ah = 0};
        if (!isinf(voltages_v[n]))
            log->write(log, &(struct log_entry){.kind = LOG_READING, n, .reading = reading});
    }
    scratch_log_close(writer);
    struct log_reader reader = log_reader_open(scratch.path);
    struct logged_session session;
    struct problem problem;
    assert_true(session_find(&reader, "last", &session));
    const struct curves curves = curves_load(&reader, &session, SLICES);
    assert_true(log_reader_close(&reader, &problem));
    scratch_log_remove(&scratch);
    return curves;
}

static size_t index_at(const struct curve *curve, double t_s)
{
    for (size_t i = 0; i < curve->count; i++) {
        if (curve->points[i].t_s == t_s)
            return i;
    }
    fail_msg("no point at %g s", t_s);
    return 0;
}

TEST(a_spike_of_one_reading_survives_thinning_and_every_point_is_a_reading)
{
    struct random random = {1};
    double *voltages_v = memory_new(READINGS, sizeof(double));
    int spikes[10];
    for (int n = 0; n < READINGS; n++)
        voltages_v[n] = random_between(&random, 24, 25);
    for (int i = 0; i < 10; i++) {
        spikes[i] = i * 2000 + (int)random_below(&random, 1000);
        voltages_v[spikes[i]] = i % 2 ? 23.9 : 25.1;
    }
    struct curves curves = curves_of(voltages_v);
    const struct curve *curve = &curves.curves[CURVE_VOLTAGE];
    for (int i = 0; i < 10; i++)
        index_at(curve, spikes[i]);
    for (size_t i = 0; i < curve->count; i++) {
        const struct point *point = &curve->points[i];
        assert_near(point->value, voltages_v[(int)point->t_s], 1e-6);
        assert_near(point->charge_ah, point->t_s, 1e-6);
        assert_true(i == 0 || point->t_s > point[-1].t_s);
    }
    assert_in_range(curve->count, SLICES, 4 * SLICES + 4);
    assert_int_equal(curves.curves[CURVE_TEMPERATURE].count, 0);
    curves_free(&curves);
    free(voltages_v);
}

TEST(missing_readings_and_unknown_values_are_gaps_with_exact_edges)
{
    double *voltages_v = memory_new(READINGS, sizeof(double));
    for (int n = 5001; n < 5030; n++)
        voltages_v[n] = INFINITY;
    voltages_v[9001] = NAN;
    struct curves curves = curves_of(voltages_v);
    const struct curve *voltage = &curves.curves[CURVE_VOLTAGE];
    const struct curve *current = &curves.curves[CURVE_CURRENT];
    assert_true(isnan(voltage->points[index_at(voltage, 5000) + 1].value));
    assert_int_equal(index_at(voltage, 5030), index_at(voltage, 5000) + 2);
    assert_true(isnan(voltage->points[index_at(voltage, 9001)].value));
    int gaps = 0;
    for (size_t i = 0; i < current->count; i++)
        gaps += isnan(current->points[i].value) != 0;
    assert_int_equal(gaps, 1);
    curves_free(&curves);
    free(voltages_v);
}

TEST(countless_short_gaps_neither_swell_the_curve_nor_hide_a_long_one)
{
    double *voltages_v = memory_new(READINGS, sizeof(double));
    for (int n = 0; n < READINGS; n++)
        voltages_v[n] = n % 2 || (n > 15000 && n < 16000) ? NAN : fmod(n, 7);
    struct curves curves = curves_of(voltages_v);
    const struct curve *curve = &curves.curves[CURVE_VOLTAGE];
    assert_in_range(curve->count, SLICES, 7 * SLICES);
    assert_true(isnan(curve->points[index_at(curve, 15500)].value));
    curves_free(&curves);
    free(voltages_v);
}

TEST(numbers_of_any_size_keep_six_digits_or_all_of_them)
{
    struct random random = {2};
    char text[NUMBER_SIZE];
    for (int i = 0; i < 20000; i++) {
        const double any =
            random_between(&random, -1, 1) * pow(10, random_between(&random, -20, 20));
        const double value = i % 2 ? any : round(any * 1000) / 1000;
        number_format_exactly(text, value);
        assert_true(strtod(text, NULL) == value);
        number_format(text, value, random_below(&random, 10));
        assert_near(strtod(text, NULL), value, fabs(value) * 5.1e-6);
    }
    number_format(text, 2592000.0001, 6);
    assert_string_equal(text, "2592000.0001");
    number_format(text, 200, 6);
    assert_string_equal(text, "200");
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
