#include "core/record/session_summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

void summary_init(struct session_summary *summary)
{
    *summary = (struct session_summary){
        .reading = {.voltage_v = NAN, .current_a = NAN, .temperature_c = NAN},
        .rest_voltage_v = NAN};
}

void summary_free(struct session_summary *summary)
{
    free(summary->steps);
    free(summary->measurements);
    summary_init(summary);
}

struct step_summary *summary_present_step(const struct session_summary *summary)
{
    struct step_summary *last =
        summary->step_count ? &summary->steps[summary->step_count - 1] : NULL;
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

void summary_copy(struct session_summary *summary, const struct session_summary *from)
{
    *summary = *from;
    summary->steps = copy_with_room(from->steps, from->step_count, sizeof *from->steps);
    summary->measurements =
        copy_with_room(from->measurements, from->measurement_count, sizeof *from->measurements);
}

static void begin_step(struct session_summary *summary, const struct log_step *begun)
{
    if (begun->resumed && summary->step_count > 0) {
        summary->steps[summary->step_count - 1].ended_by[0] = '\0';
        return;
    }
    summary->steps = with_room(summary->steps, summary->step_count, sizeof *summary->steps);
    struct step_summary *step = &summary->steps[summary->step_count++];
    *step = (struct step_summary){.kind = begun->kind,
                                  .started_s = summary->t_s,
                                  .peak_voltage_v = NAN,
                                  .peak_current_a = NAN,
                                  .peak_temperature_c = NAN};
    TEXT_COPY(step->name, begun->name ? begun->name : "");
}

static void end_step(struct session_summary *summary, const struct log_step *ended)
{
    struct step_summary *step = summary_present_step(summary);
    if (!step)
        return;
    TEXT_COPY(step->ended_by, ended->ended_by);
    step->duration_s = summary->t_s - step->started_s;
    step->charge_ah = ended->charge_ah;
    step->energy_wh = ended->energy_wh;
}

static double greater_magnitude(double peak, double value)
{
    return isnan(peak) || fabs(value) > fabs(peak) ? value : peak;
}

static void take_reading(struct session_summary *summary, const struct log_reading *reading)
{
    summary->reading = *reading;
    if (summary->step_count == 0 && !isnan(reading->voltage_v))
        summary->rest_voltage_v = reading->voltage_v;
    struct step_summary *step = summary_present_step(summary);
    if (!step)
        return;
    step->peak_voltage_v = greater_magnitude(step->peak_voltage_v, reading->voltage_v);
    step->peak_current_a = greater_magnitude(step->peak_current_a, reading->current_a);
    step->peak_temperature_c = fmax(step->peak_temperature_c, reading->temperature_c);
}

static void take_measurement(struct session_summary *summary, const struct log_measurement *taken)
{
    summary->measurements =
        with_room(summary->measurements, summary->measurement_count, sizeof *summary->measurements);
    struct measurement_summary *measurement = &summary->measurements[summary->measurement_count++];
    *measurement = (struct measurement_summary){.value = taken->value,
                                                .lowest = taken->lowest,
                                                .highest = taken->highest,
                                                .passed = taken->passed};
    TEXT_COPY(measurement->name, taken->name);
    TEXT_COPY(measurement->unit, taken->unit);
}

void summary_end(struct session_summary *summary, enum outcome outcome, const char *reason)
{
    summary->ended = true;
    summary->outcome = outcome;
    TEXT_COPY(summary->reason, reason);
}

void summary_take(struct session_summary *summary, const struct log_entry *entry)
{
    summary->t_s = entry->t_s;
    if (entry->kind == LOG_READING) {
        take_reading(summary, &entry->reading);
    } else if (entry->kind == LOG_IDENTITY) {
        TEXT_COPY(summary->model, entry->identity->model);
    } else if (entry->kind == LOG_STEP_BEGIN) {
        begin_step(summary, &entry->step);
    } else if (entry->kind == LOG_STEP_END) {
        end_step(summary, &entry->step);
    } else if (entry->kind == LOG_MEASUREMENT) {
        take_measurement(summary, &entry->measurement);
    } else if (entry->kind == LOG_END) {
        summary_end(summary, entry->end.outcome, entry->end.reason);
        summary->trip = entry->end.trip;
        summary->verdict = entry->end.verdict;
    }
}
