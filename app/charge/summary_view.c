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

static void print_steps(FILE *stream, const struct session_summary *summary)
{
    char line[512];
    if (summary->step_count > 0)
        (void)fputs("\nStep  Kind          Time        Ah    Peak V   Peak A  Peak °C  Ended by\n",
                    stream);
    for (size_t i = 0; i < summary->step_count; i++) {
        const struct step_summary *step = &summary->steps[i];
        // A rest's trace of charge is no figure, unless the whole session is that small.
        const bool is_trace = summary->reading.charge_ah > 0.1 && fabs(step->charge_ah) < 5e-4;
        const double step_ah = is_trace ? 0 : step->charge_ah;
        TEXT_FORMAT(line, "%4zu  %-4s  %12s  %8s  %8s  %7s  %7s  %s%s%s%s", i + 1, step->kind,
                    text_duration(step->duration_s).text, figure(step_ah, 3).text,
                    figure(step->peak_voltage_v, 2).text, figure(step->peak_current_a, 2).text,
                    figure(step->peak_temperature_c, 1).text, step->ended_by,
                    step->name[0] ? "  (" : "", step->name, step->name[0] ? ")" : "");
        print_line(stream, line);
    }
}

static void print_measurements(FILE *stream, const struct session_summary *summary)
{
    char line[512];
    for (size_t i = 0; i < summary->measurement_count; i++) {
        const struct measurement_summary *measurement = &summary->measurements[i];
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

void summary_print(FILE *stream, const char *channel, const struct session_summary *summary)
{
    char line[3 * MESSAGE_SIZE];
    print_steps(stream, summary);
    print_measurements(stream, summary);
    TEXT_FORMAT(line, "%s%s: %s: %s", summary->step_count || summary->measurement_count ? "\n" : "",
                channel ? channel : "chargehand", outcome_name(summary->outcome), summary->reason);
    if (summary->outcome != OUTCOME_REFUSED && channel)
        TEXT_APPEND(line, "\n%s Ah and %s Wh in %s.", figure(summary->reading.charge_ah, 3).text,
                    figure(summary->reading.energy_wh, 2).text, text_duration(summary->t_s).text);
    if (summary->verdict)
        TEXT_APPEND(line, " Verdict: %s.", summary->verdict);
    print_line(stream, line);
}

static json_t *step_json(const struct step_summary *step, size_t number)
{
    return json_pack("{sI ss so so so so ss so so so}", "number", (json_int_t)number, "kind",
                     step->kind, "name", result_text(step->name), "duration_s",
                     result_number(step->duration_s), "charge_ah", result_number(step->charge_ah),
                     "energy_wh", result_number(step->energy_wh), "ended_by", step->ended_by,
                     "peak_voltage_v", result_number(step->peak_voltage_v), "peak_current_a",
                     result_number(step->peak_current_a), "peak_temperature_c",
                     result_number(step->peak_temperature_c));
}

static json_t *measurement_json(const struct measurement_summary *measurement)
{
    return json_pack("{so so so so so sb}", "name", result_text(measurement->name), "value",
                     result_number(measurement->value), "unit", result_text(measurement->unit),
                     "min", result_number(measurement->lowest), "max",
                     result_number(measurement->highest), "passed", measurement->passed);
}

json_t *summary_json(const struct session_summary *summary, int64_t session)
{
    json_t *steps = json_array();
    json_t *measurements = json_array();
    for (size_t i = 0; i < summary->step_count; i++)
        json_array_append_new(steps, step_json(&summary->steps[i], i + 1));
    for (size_t i = 0; i < summary->measurement_count; i++)
        json_array_append_new(measurements, measurement_json(&summary->measurements[i]));
    return json_pack(
        "{so ss so so so so so so so so}", "session", session ? json_integer(session) : json_null(),
        "outcome", outcome_name(summary->outcome), "reason", result_text(summary->reason), "trip",
        result_text(summary->trip), "verdict", result_text(summary->verdict), "duration_s",
        result_number(summary->t_s), "charge_ah", result_number(summary->reading.charge_ah),
        "energy_wh", result_number(summary->reading.energy_wh), "steps", steps, "measurements",
        measurements);
}
