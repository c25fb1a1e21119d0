#include "app/charge/summary_view.h"

#include <math.h>

#include "app/common/json_values.h"
#include "core/base/text.h"

struct figure {
    char text[32];
};

static struct figure figure(double value, int places)
{
    struct figure result = {"-"};
    if (value != 0 && fabs(value) < 10 * pow(10, -places))
        TEXT_FORMAT(result.text, "%.2g", value);
    else if (isfinite(value))
        TEXT_FORMAT(result.text, "%.*f", places, value);
    return result;
}

static void print_line(FILE *stream, char *line)
{
    text_make_printable(line);
    (void)fprintf(stream, "%s\n", line);
}

static void print_steps(FILE *stream, const struct tally *tally)
{
    char line[512];
    if (tally->step_count > 0)
        (void)fputs("\nStep  Kind          Time        Ah    Peak V   Peak A  Peak °C  Ended by\n",
                    stream);
    for (size_t i = 0; i < tally->step_count; i++) {
        const struct tally_step *step = &tally->steps[i];
        // A rest's trace of charge is no figure, unless the whole session is that small.
        const bool is_trace = tally->reading.charge_ah > 0.1 && fabs(step->charge_ah) < 5e-4;
        const double step_ah = is_trace ? 0 : step->charge_ah;
        TEXT_FORMAT(line, "%4zu  %-4s  %12s  %8s  %8s  %7s  %7s  %s%s%s%s", i + 1, step->kind,
                    text_duration(step->duration_s).text, figure(step_ah, 3).text,
                    figure(step->peak_voltage_v, 2).text, figure(step->peak_current_a, 2).text,
                    figure(step->peak_temperature_c, 1).text, step->ended_by,
                    step->name[0] ? "  (" : "", step->name, step->name[0] ? ")" : "");
        print_line(stream, line);
    }
}

static void print_measurements(FILE *stream, const struct tally *tally)
{
    char line[512];
    for (size_t i = 0; i < tally->measurement_count; i++) {
        const struct tally_measurement *measurement = &tally->measurements[i];
        TEXT_FORMAT(line, "%s%s  %s: %g%s%s", i ? "" : "\n", measurement->passed ? "pass" : "FAIL",
                    measurement->name, measurement->value, measurement->unit[0] ? " " : "",
                    measurement->unit);
        if (isfinite(measurement->lowest))
            TEXT_APPEND(line, ", at least %g", measurement->lowest);
        if (isfinite(measurement->highest))
            TEXT_APPEND(line, ", at most %g", measurement->highest);
        print_line(stream, line);
    }
}

void summary_print(FILE *stream, const char *channel, const struct tally *tally)
{
    char line[3 * MESSAGE_SIZE];
    print_steps(stream, tally);
    print_measurements(stream, tally);
    TEXT_FORMAT(line, "%s%s: %s: %s", tally->step_count || tally->measurement_count ? "\n" : "",
                channel ? channel : "chargehand", outcome_name(tally->outcome), tally->reason);
    if (tally->outcome != OUTCOME_REFUSED && channel)
        TEXT_APPEND(line, "\n%s Ah and %s Wh in %s.", figure(tally->reading.charge_ah, 3).text,
                    figure(tally->reading.energy_wh, 2).text, text_duration(tally->t_s).text);
    if (tally->verdict)
        TEXT_APPEND(line, " Verdict: %s.", tally->verdict);
    print_line(stream, line);
}

static json_t *step_json(const struct tally_step *step, size_t number)
{
    return json_pack("{sI ss so so so so ss so so so}", "number", (json_int_t)number, "kind",
                     step->kind, "name", results_text(step->name), "duration_s",
                     results_number(step->duration_s), "charge_ah", results_number(step->charge_ah),
                     "energy_wh", results_number(step->energy_wh), "ended_by", step->ended_by,
                     "peak_voltage_v", results_number(step->peak_voltage_v), "peak_current_a",
                     results_number(step->peak_current_a), "peak_temperature_c",
                     results_number(step->peak_temperature_c));
}

static json_t *measurement_json(const struct tally_measurement *measurement)
{
    return json_pack("{so so so so so sb}", "name", results_text(measurement->name), "value",
                     results_number(measurement->value), "unit", results_text(measurement->unit),
                     "min", results_number(measurement->lowest), "max",
                     results_number(measurement->highest), "passed", measurement->passed);
}

json_t *summary_json(const struct tally *tally, int64_t session)
{
    json_t *steps = json_array();
    json_t *measurements = json_array();
    for (size_t i = 0; i < tally->step_count; i++)
        json_array_append_new(steps, step_json(&tally->steps[i], i + 1));
    for (size_t i = 0; i < tally->measurement_count; i++)
        json_array_append_new(measurements, measurement_json(&tally->measurements[i]));
    return json_pack(
        "{so ss so so so so so so so so}", "session", session ? json_integer(session) : json_null(),
        "outcome", outcome_name(tally->outcome), "reason", results_text(tally->reason), "trip",
        results_text(tally->trip), "verdict", results_text(tally->verdict), "duration_s",
        results_number(tally->t_s), "charge_ah", results_number(tally->reading.charge_ah),
        "energy_wh", results_number(tally->reading.energy_wh), "steps", steps, "measurements",
        measurements);
}
