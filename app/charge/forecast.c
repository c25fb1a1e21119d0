#include "app/charge/forecast.h"

#include <math.h>
#include <string.h>

#include "drivers/sim/model/dut.h"

static double soc_at_rest(const struct pack *pack, double voltage_v)
{
    struct pack resting = *pack;
    resting.simulation.soc = NAN;
    resting.simulation.resumed_soc = 0;
    resting.simulation.voltage_v = voltage_v;
    struct problem problem;
    struct dut *dut = pack->limits.battery && voltage_v > 0 ? dut_new(&resting, &problem) : NULL;
    if (!dut)
        return NAN;
    const double soc = dut_state(dut).soc;
    dut_free(dut);
    return soc;
}

static void place(struct forecast *forecast, const struct session_summary *charge)
{
    const struct pack *pack = forecast->pack;
    forecast->placed = true;
    forecast->start_soc = soc_at_rest(pack, charge->rest_voltage_v);
    const double dry_soc =
        forecast->dry_run ? soc_at_rest(pack, forecast->dry_run->rest_voltage_v) : NAN;
    const double head_start_ah = (forecast->start_soc - dry_soc) * pack->limits.capacity_ah;
    forecast->head_start_ah = isnan(head_start_ah) ? 0 : head_start_ah;
}

// The dry run's step that the charge has come to: the same one, or else the next of its kind.
static size_t matching_step(const struct session_summary *dry_run,
                            const struct session_summary *charge)
{
    size_t match = 0;
    for (size_t i = 0; i < charge->step_count; i++) {
        const struct step_summary *step = &charge->steps[i];
        for (size_t j = match; j < dry_run->step_count; j++) {
            if (dry_run->steps[j].kind == step->kind &&
                strcmp(dry_run->steps[j].name, step->name) == 0) {
                match = j + (i + 1 < charge->step_count);
                break;
            }
        }
    }
    return match;
}

static double from_dry_run(const struct forecast *forecast, const struct session_summary *charge)
{
    const struct session_summary *dry_run = forecast->dry_run;
    if (dry_run->step_count == 0 || charge->step_count == 0)
        return fmax(dry_run->t_s - charge->t_s, 0);
    const size_t first = matching_step(dry_run, charge);
    const struct step_summary *last = &dry_run->steps[dry_run->step_count - 1];
    double left_s = dry_run->t_s - last->started_s - last->duration_s;
    double head_start_ah = forecast->head_start_ah;
    for (size_t i = 0; i < dry_run->step_count; i++) {
        const struct step_summary *step = &dry_run->steps[i];
        double duration_s = step->duration_s;
        // A fuller pack shortens the steps that wait for its voltage.
        const bool waits = strcmp(step->ended_by, till_name(TILL_VOLTAGE)) == 0 ||
                           strcmp(step->ended_by, till_name(TILL_CELL_VOLTAGE)) == 0;
        if (waits && step->charge_ah > 0) {
            const double saved_ah = fmin(head_start_ah, step->charge_ah);
            duration_s *= 1 - saved_ah / step->charge_ah;
            head_start_ah -= saved_ah;
        }
        if (i == first)
            duration_s -= charge->t_s - charge->steps[charge->step_count - 1].started_s;
        if (i >= first)
            left_s += fmax(duration_s, 0);
    }
    return left_s;
}

double forecast_time_left_s(struct forecast *forecast, const struct session_summary *charge)
{
    if (!forecast->placed && charge->step_count > 0)
        place(forecast, charge);
    if (forecast->dry_run)
        return from_dry_run(forecast, charge);
    const struct log_reading *reading = &charge->reading;
    const double room_ah =
        (1 - forecast->start_soc) * forecast->pack->limits.capacity_ah - reading->charge_ah;
    // Some supplies only say that they are on.
    const bool is_bulk = reading->mode == MODE_CC || reading->mode == MODE_ON;
    return forecast->placed && room_ah > 0 && reading->current_a > 0 && is_bulk
               ? room_ah / reading->current_a * 3600
               : NAN;
}
