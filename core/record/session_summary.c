#include "core/record/session_summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

void tally_init(struct tally *tally)
{
    *tally = (struct tally){.reading = {.voltage_v = NAN, .current_a = NAN, .temperature_c = NAN},
                            .rest_voltage_v = NAN};
}

void tally_free(struct tally *tally)
{
    free(tally->steps);
    free(tally->measurements);
    tally_init(tally);
}

struct tally_step *tally_present_step(const struct tally *tally)
{
    struct tally_step *last = tally->step_count ? &tally->steps[tally->step_count - 1] : NULL;
    return last && !last->ended_by[0] ? last : NULL;
}

// Makes room for one more, doubling it whenever the count reaches a power of two.
static void *with_room(void *items, size_t count, size_t size)
{
    return count & (count - 1) ? items : memory_resize(items, 2 * count, size);
}

static void *copy_with_room(const void *items, size_t count, size_t size)
{
    return count ? memcpy(memory_new(2 * count, size), items, count * size) : NULL;
}

void tally_copy(struct tally *tally, const struct tally *from)
{
    *tally = *from;
    tally->steps = copy_with_room(from->steps, from->step_count, sizeof *from->steps);
    tally->measurements =
        copy_with_room(from->measurements, from->measurement_count, sizeof *from->measurements);
}

static void begin_step(struct tally *tally, const struct log_step *begun)
{
    if (begun->resumed && tally->step_count > 0) {
        tally->steps[tally->step_count - 1].ended_by[0] = '\0';
        return;
    }
    tally->steps = with_room(tally->steps, tally->step_count, sizeof *tally->steps);
    struct tally_step *step = &tally->steps[tally->step_count++];
    *step = (struct tally_step){.kind = begun->kind,
                                .started_s = tally->t_s,
                                .peak_voltage_v = NAN,
                                .peak_current_a = NAN,
                                .peak_temperature_c = NAN};
    TEXT_COPY(step->name, begun->name ? begun->name : "");
}

static void end_step(struct tally *tally, const struct log_step *ended)
{
    struct tally_step *step = tally_present_step(tally);
    if (!step)
        return;
    TEXT_COPY(step->ended_by, ended->ended_by);
    step->duration_s = tally->t_s - step->started_s;
    step->charge_ah = ended->charge_ah;
    step->energy_wh = ended->energy_wh;
}

static double greater_magnitude(double peak, double value)
{
    return isnan(peak) || fabs(value) > fabs(peak) ? value : peak;
}

static void take_reading(struct tally *tally, const struct log_reading *reading)
{
    tally->reading = *reading;
    if (tally->step_count == 0 && !isnan(reading->voltage_v))
        tally->rest_voltage_v = reading->voltage_v;
    struct tally_step *step = tally_present_step(tally);
    if (!step)
        return;
    step->peak_voltage_v = greater_magnitude(step->peak_voltage_v, reading->voltage_v);
    step->peak_current_a = greater_magnitude(step->peak_current_a, reading->current_a);
    step->peak_temperature_c = fmax(step->peak_temperature_c, reading->temperature_c);
}

static void take_measurement(struct tally *tally, const struct log_measurement *taken)
{
    tally->measurements =
        with_room(tally->measurements, tally->measurement_count, sizeof *tally->measurements);
    struct tally_measurement *measurement = &tally->measurements[tally->measurement_count++];
    *measurement = (struct tally_measurement){.value = taken->value,
                                              .lowest = taken->lowest,
                                              .highest = taken->highest,
                                              .passed = taken->passed};
    TEXT_COPY(measurement->name, taken->name);
    TEXT_COPY(measurement->unit, taken->unit);
}

void tally_end(struct tally *tally, enum outcome outcome, const char *reason)
{
    tally->ended = true;
    tally->outcome = outcome;
    TEXT_COPY(tally->reason, reason);
}

void tally_take(struct tally *tally, const struct log_entry *entry)
{
    tally->t_s = entry->t_s;
    if (entry->kind == LOG_READING) {
        take_reading(tally, &entry->reading);
    } else if (entry->kind == LOG_IDENTITY) {
        TEXT_COPY(tally->model, entry->identity->model);
    } else if (entry->kind == LOG_STEP_BEGIN) {
        begin_step(tally, &entry->step);
    } else if (entry->kind == LOG_STEP_END) {
        end_step(tally, &entry->step);
    } else if (entry->kind == LOG_MEASUREMENT) {
        take_measurement(tally, &entry->measurement);
    } else if (entry->kind == LOG_END) {
        tally_end(tally, entry->end.outcome, entry->end.reason);
        tally->trip = entry->end.trip;
        tally->verdict = entry->end.verdict;
    }
}
