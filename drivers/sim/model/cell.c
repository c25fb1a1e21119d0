#include "drivers/sim/model/cell.h"

#include <math.h>

#define SECONDS_PER_HOUR 3600.0
#define ZERO_C_IN_K 273.15
#define REFERENCE_C 25.0
// Outside these the figures mean nothing, and are held so that they stay finite.
#define COLDEST_C (-40.0)
#define HOTTEST_C 100.0
#define MOST_GASSING_EXPONENT 20.0
// 2R/F, the scale of the Butler-Volmer equation.
#define TRANSFER_V_PER_K 1.7235e-4

static double chord_slope(const struct ocv_point *from)
{
    return (from[1].voltage_v - from[0].voltage_v) / (from[1].soc - from[0].soc);
}

// The harmonic mean of the chords on either side, which keeps a cubic through the points rising.
static double point_slope(const struct ocv_curve *curve, size_t index)
{
    double before = chord_slope(&curve->points[index > 0 ? index - 1 : index]);
    double after = chord_slope(&curve->points[index + 1 < curve->count ? index : index - 1]);
    return 2 * before * after / (before + after);
}

// The curve is smooth, since a corner would show as a jump in the current at constant voltage.
// Beyond its ends it goes straight on.
static double ocv_at(const struct ocv_curve *curve, double soc, double *slope_v)
{
    size_t index = 0;
    while (index + 2 < curve->count && soc > curve->points[index + 1].soc)
        index++;
    const struct ocv_point *from = &curve->points[index];
    double chord = chord_slope(from);
    double along = (soc - from[0].soc) / (from[1].soc - from[0].soc);
    double bend = 0;
    *slope_v = chord;
    if (along > 0 && along < 1) {
        double first = point_slope(curve, index) - chord;
        double last = point_slope(curve, index + 1) - chord;
        bend = (1 - along) * (first * (1 - along) - last * along);
        *slope_v += first * (1 - along) * (1 - 3 * along) - last * along * (2 - 3 * along);
    }
    return from->voltage_v + (soc - from->soc) * (chord + bend);
}

static double clamp(double value, double low, double high)
{
    return fmin(fmax(value, low), high);
}

// Hysteresis is widest in an empty cell, and gone in a full one.
static double rest_hysteresis_v(const struct cell *cell, double soc)
{
    double emptiness = 1 - clamp(soc, 0, 1);
    return cell->kinetics->hysteresis_v * emptiness * emptiness;
}

double cell_rest_voltage(const struct cell *cell, double soc)
{
    double slope_v;
    return ocv_at(&cell->ocv, soc, &slope_v) - rest_hysteresis_v(cell, soc);
}

static double gassing_rate(const struct cell_gassing *gassing, double ocv_v, double temperature_c)
{
    if (gassing->rate == 0)
        return 0;
    double exponent = (ocv_v - gassing->voltage_v) / gassing->slope_v +
                      (temperature_c - REFERENCE_C) / gassing->slope_c;
    return gassing->rate * exp(fmin(exponent, MOST_GASSING_EXPONENT));
}

// Works out the part of the state that follows from the rest.
static void derive(const struct cell *cell, struct cell_state *state)
{
    const struct cell_kinetics *kinetics = cell->kinetics;
    double surface_soc = state->soc;
    for (size_t mode = 0; mode < CELL_DIFFUSION_MODES; mode++)
        surface_soc += state->surface_lead[mode];
    state->ocv_v = ocv_at(&cell->ocv, surface_soc, &state->ocv_slope_v);

    double temperature_c = clamp(state->temperature_c, COLDEST_C, HOTTEST_C);
    double temperature_k = temperature_c + ZERO_C_IN_K;
    double coldness = 1 / temperature_k - 1 / (REFERENCE_C + ZERO_C_IN_K);
    state->ohmic_ohm_ah = kinetics->ohmic_ohm_ah * exp(kinetics->ohmic_activation_k * coldness);
    state->diffusion_slowness = exp(kinetics->diffusion_activation_k * coldness);
    state->gassing_rate = gassing_rate(&cell->gassing, state->ocv_v, temperature_c);

    // Charge transfer gets harder as the surface fills, and by Butler-Volmer easier with current.
    double fullness = clamp(surface_soc, 0, 1);
    double transfer =
        kinetics->transfer_ohm_ah + kinetics->transfer_full_ohm_ah * fullness * fullness;
    transfer *= exp(kinetics->transfer_activation_k * coldness);
    double drive = state->rate * transfer / (TRANSFER_V_PER_K * temperature_k);
    state->transfer_ohm_ah = drive > 1e-3 ? transfer * asinh(drive) / drive : transfer;
}

struct cell_state cell_at_rest(const struct cell *cell, double soc, double temperature_c)
{
    struct cell_state state = {.soc = soc, .hysteresis_v = rest_hysteresis_v(cell, soc)};
    cell_set_temperature(cell, &state, temperature_c);
    return state;
}

void cell_set_temperature(const struct cell *cell, struct cell_state *state, double temperature_c)
{
    state->temperature_c = temperature_c;
    derive(cell, state);
}

double cell_voltage(const struct cell_state *state)
{
    return state->ocv_v - state->hysteresis_v + state->transfer_v +
           state->rate * state->ohmic_ohm_ah;
}

// How much of the way a first-order lag goes in a span: 1 - exp(-span / time) to second order. It
// is cheaper, and likewise never overshoots.
static double settled_share(double span, double time)
{
    double growth = span * (time + span / 2);
    return growth / (time * time + growth);
}

// What a span does, for any rate. Gassing is taken at the span's end, which keeps it stable.
struct cell_response {
    double transfer_share;
    double lead_share[CELL_DIFFUSION_MODES];
    double lead_per_rate[CELL_DIFFUSION_MODES]; // once settled
    double soc_per_rate;
    // The surface's state of charge moves by the drift, and by the gain times the rate stored.
    double surface_drift;
    double surface_gain;
    // The rate stored is this offset, and this gain times the rate at the terminals.
    double stored_offset;
    double stored_gain;
};

static struct cell_response respond(const struct cell *cell, const struct cell_state *state,
                                    const struct cell_conditions *conditions, double span_s)
{
    const struct cell_kinetics *kinetics = cell->kinetics;
    double own_span_s = span_s * conditions->speed;
    struct cell_response response;
    response.transfer_share = settled_share(own_span_s, kinetics->transfer_time_s);
    response.soc_per_rate = own_span_s / SECONDS_PER_HOUR;
    response.surface_drift = 0;
    response.surface_gain = response.soc_per_rate;
    for (size_t mode = 0; mode < CELL_DIFFUSION_MODES; mode++) {
        double slowness = state->diffusion_slowness;
        double share = settled_share(own_span_s, kinetics->diffusion_time_s[mode] * slowness);
        double lead = kinetics->diffusion_lead_s[mode] * slowness * (1 / SECONDS_PER_HOUR);
        response.lead_share[mode] = share;
        response.lead_per_rate[mode] = lead;
        response.surface_drift -= share * state->surface_lead[mode];
        response.surface_gain += share * lead;
    }

    response.stored_offset = 0;
    response.stored_gain = 1 - conditions->leak;
    if (state->gassing_rate > 0) {
        double per_soc = state->gassing_rate * state->ocv_slope_v / cell->gassing.slope_v;
        double damping = 1 + per_soc * response.surface_gain;
        double gassing = fmax(state->gassing_rate + per_soc * response.surface_drift, 0);
        response.stored_offset = -gassing / damping;
        response.stored_gain /= damping;
    }
    return response;
}

struct cell_circuit cell_circuit(const struct cell *cell, const struct cell_state *state,
                                 const struct cell_conditions *conditions, double span_s)
{
    struct cell_circuit circuit = {state->ocv_v - state->hysteresis_v + state->transfer_v,
                                   state->ohmic_ohm_ah};
    if (span_s == 0)
        return circuit;
    struct cell_response response = respond(cell, state, conditions, span_s);
    double surface_offset = response.surface_drift + response.surface_gain * response.stored_offset;
    double fading_v_per_soc = state->hysteresis_v / cell->kinetics->hysteresis_soc;
    circuit.source_v +=
        state->ocv_slope_v * surface_offset - response.transfer_share * state->transfer_v;
    circuit.resistance_ohm_ah += state->ocv_slope_v * response.surface_gain * response.stored_gain +
                                 response.transfer_share * state->transfer_ohm_ah +
                                 fading_v_per_soc * response.soc_per_rate;
    return circuit;
}

// Heat comes from the resistances, from diffusion, and from gas that recombines.
static void warm(const struct cell *cell, struct cell_state *state, double ambient_c, double span_s)
{
    double slope_v;
    double bulk_v = ocv_at(&cell->ocv, state->soc, &slope_v) - state->hysteresis_v;
    double gassing = fmin(state->gassing_rate, state->rate);
    double heat_w_per_ah = state->rate * (cell_voltage(state) - bulk_v) + gassing * bulk_v;
    double time_s = cell->thermal.cooling_time_s;
    double settled_c = ambient_c + heat_w_per_ah * time_s / cell->thermal.capacity_j_per_k_ah;
    state->temperature_c += settled_share(span_s, time_s) * (settled_c - state->temperature_c);
}

// Left alone, what decays ends in subnormal numbers, which are many times slower to work with.
static double unless_negligible(double value)
{
    return fabs(value) < 1e-30 ? 0 : value;
}

static void settle(double *value, double target, double share)
{
    *value = unless_negligible(*value + share * (target - *value));
}

void cell_advance(const struct cell *cell, struct cell_state *state,
                  const struct cell_conditions *conditions, double rate, double span_s)
{
    struct cell_response response = respond(cell, state, conditions, span_s);
    double stored = response.stored_offset + response.stored_gain * rate;
    state->rate = rate;
    state->soc += stored * response.soc_per_rate;
    for (size_t mode = 0; mode < CELL_DIFFUSION_MODES; mode++)
        settle(&state->surface_lead[mode], stored * response.lead_per_rate[mode],
               response.lead_share[mode]);
    settle(&state->transfer_v, rate * state->transfer_ohm_ah, response.transfer_share);
    settle(&state->hysteresis_v, 0,
           settled_share(fmax(rate, 0) * response.soc_per_rate, cell->kinetics->hysteresis_soc));
    warm(cell, state, conditions->ambient_c, span_s);
    derive(cell, state);
}
