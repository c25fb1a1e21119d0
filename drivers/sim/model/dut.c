#include "drivers/sim/model/dut.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/sim/model/cells.h"

#define LONGEST_SPAN_S 10.0
#define MOST_SOC_IN_A_SPAN 2e-4
// What is left of the resistance across a short.
#define SHORTED_SHARE 1e-3
// An empty custom pack rests at least this share of the way from min_voltage to charge_voltage.
#define CUSTOM_EMPTY_SHARE 0.05

// Cells in series that are alike.
struct group {
    unsigned count;
    struct cell_state state;
    double bleed_a;
};

struct dut {
    const struct cell *cell; // NULL for a resistor
    double resistor_ohm;
    // The fullest cell, the emptiest, and all the others: so the cost is the same for any number.
    struct group groups[3];
    size_t group_count;
    struct cell_conditions conditions;
    double capacity_ah;
    // A cell of a custom pack has `gain` times the model's voltage, plus `offset_v`.
    double gain;
    double offset_v;
    double voltage_factor;
    double heating_c_per_s;
    double current_a; // the latest
    double charge_ah;
    double energy_wh;
};

static double resistor_ohm(const struct pack *pack)
{
    if (!isnan(pack->simulation.resistance_ohm))
        return pack->simulation.resistance_ohm;
    return pack->limits.max_voltage_v / (pack->limits.max_current_a / 2);
}

static void stretch_to_limits(struct dut *dut, const struct pack *pack)
{
    double full_v = pack->limits.charge_voltage_v / pack->series;
    double min_v = pack->limits.min_voltage_v / pack->series;
    double model_full_v = dut->cell->charge_voltage_v;
    double model_empty_v = cell_rest_voltage(dut->cell, 0);
    double empty_v =
        fmax(model_empty_v * full_v / model_full_v, min_v + CUSTOM_EMPTY_SHARE * (full_v - min_v));
    dut->gain = (full_v - empty_v) / (model_full_v - model_empty_v);
    dut->offset_v = full_v - dut->gain * model_full_v;
}

static bool choose_cell(struct dut *dut, const struct pack *pack, struct problem *problem)
{
    if (pack->simulation.cell[0]) {
        dut->cell = cells_find(pack->simulation.cell, problem);
        return dut->cell || problem_locate(problem, "%s: sim.cell", pack->path);
    }
    const struct limits *limits = &pack->limits;
    dut->cell = cells_for_chemistry(pack->chemistry, limits->charge_voltage_v / pack->series);
    // A pack that allows more than the chemistry's usual cell does must be made of faster cells.
    double fastest_a = dut->cell->fastest_rate * limits->capacity_ah;
    dut->conditions.speed = fmax(limits->max_current_a / fastest_a, 1);
    if (strcmp(pack->chemistry, "custom") == 0)
        stretch_to_limits(dut, pack);
    return true;
}

static void add_group(struct dut *dut, unsigned count, double soc)
{
    dut->groups[dut->group_count++] = (struct group){
        .count = count, .state = cell_at_rest(dut->cell, soc, dut->conditions.ambient_c)};
}

static void place_cells(struct dut *dut, const struct pack *pack, double soc)
{
    double spread = pack->series >= 2 ? pack->simulation.imbalance : 0;
    double lead = spread / 2 + pack->simulation.high_cell;
    dut->group_count = 0;
    if (lead > 0)
        add_group(dut, 1, soc + lead);
    if (spread > 0)
        add_group(dut, 1, soc - spread / 2);
    if (pack->series > dut->group_count)
        add_group(dut, pack->series - (unsigned)dut->group_count, soc);
}

static double rest_voltage(struct dut *dut, const struct pack *pack, double soc)
{
    place_cells(dut, pack, soc);
    return dut_circuit(dut, 0).source_v;
}

static bool rest_at_voltage(struct dut *dut, const struct pack *pack, struct problem *problem)
{
    const struct ocv_curve *curve = &dut->cell->ocv;
    double voltage_v = pack->simulation.voltage_v;
    double low = curve->points[0].soc;
    double high = curve->points[curve->count - 1].soc;
    double lowest_v = fmax(rest_voltage(dut, pack, low), 0);
    double highest_v = rest_voltage(dut, pack, high);
    if (!(voltage_v >= lowest_v && voltage_v <= highest_v))
        return problem_set(problem,
                           "%s: sim.voltage: the simulated pack cannot rest at %g V. Give the "
                           "voltage of all %u cells, from %.2f V to %.2f V.",
                           pack->path, voltage_v, pack->series, lowest_v, highest_v);
    while (high - low > 1e-12) {
        double middle = (low + high) / 2;
        if (rest_voltage(dut, pack, middle) < voltage_v)
            low = middle;
        else
            high = middle;
    }
    place_cells(dut, pack, high);
    return true;
}

static bool build(struct dut *dut, const struct pack *pack, struct problem *problem)
{
    if (!pack->limits.battery) {
        dut->resistor_ohm = resistor_ohm(pack);
        return true;
    }
    if (!choose_cell(dut, pack, problem))
        return false;
    if (isnan(pack->simulation.soc))
        return rest_at_voltage(dut, pack, problem);
    place_cells(dut, pack, pack->simulation.soc);
    return true;
}

// The cells stay as far apart as they started.
static void resume_at(struct dut *dut, double soc)
{
    const double gained = soc - dut_state(dut).soc;
    for (struct group *group = dut->groups; group < dut->groups + dut->group_count; group++)
        group->state =
            cell_at_rest(dut->cell, group->state.soc + gained, dut->conditions.ambient_c);
}

struct dut *dut_new(const struct pack *pack, struct problem *problem)
{
    struct dut *dut = memory_new(1, sizeof *dut);
    dut->conditions = (struct cell_conditions){.ambient_c = pack->simulation.ambient_c, .speed = 1};
    dut->capacity_ah = pack->limits.capacity_ah;
    dut->gain = 1;
    dut->voltage_factor = 1;
    if (!build(dut, pack, problem)) {
        dut_free(dut);
        return NULL;
    }
    if (pack->simulation.resumed_soc > 0)
        resume_at(dut, pack->simulation.resumed_soc);
    return dut;
}

void dut_free(struct dut *dut)
{
    free(dut);
}

// The current that its cells feel as a rate of 1.
static double unit_current_a(const struct dut *dut)
{
    return dut->capacity_ah * dut->conditions.speed;
}

struct dut_circuit dut_circuit(const struct dut *dut, double span_s)
{
    struct dut_circuit circuit = {0, dut->resistor_ohm};
    for (size_t i = 0; i < dut->group_count; i++) {
        const struct group *group = &dut->groups[i];
        struct cell_circuit one = cell_circuit(dut->cell, &group->state, &dut->conditions, span_s);
        circuit.source_v += group->count * (dut->gain * one.source_v + dut->offset_v);
        circuit.resistance_ohm +=
            group->count * dut->gain * one.resistance_ohm_ah / unit_current_a(dut);
    }
    circuit.source_v *= dut->voltage_factor;
    circuit.resistance_ohm *= fmax(fabs(dut->voltage_factor), SHORTED_SHARE);
    return circuit;
}

// A short takes the current past the cells, and a reversed pack gains nothing by it.
static double cell_current_a(const struct dut *dut, double current_a)
{
    return dut->voltage_factor > 0 ? current_a : 0;
}

double dut_longest_span_s(const struct dut *dut, double current_a)
{
    if (!dut->cell)
        return INFINITY;
    double most_as = MOST_SOC_IN_A_SPAN * dut->capacity_ah * 3600;
    double cell_a = cell_current_a(dut, current_a);
    return cell_a * LONGEST_SPAN_S > most_as ? most_as / cell_a : LONGEST_SPAN_S;
}

void dut_advance(struct dut *dut, double current_a, double span_s)
{
    // The surroundings follow a heating fault, so that cooling never catches up with it.
    double heating_c = dut->heating_c_per_s * span_s;
    dut->conditions.ambient_c += heating_c;
    for (size_t i = 0; i < dut->group_count; i++) {
        struct cell_state *state = &dut->groups[i].state;
        double rate = cell_current_a(dut, current_a) / unit_current_a(dut);
        state->temperature_c += heating_c;
        state->soc -= dut->groups[i].bleed_a * span_s / 3600 / dut->capacity_ah;
        cell_advance(dut->cell, state, &dut->conditions, rate, span_s);
    }
    struct dut_circuit circuit = dut_circuit(dut, 0);
    double charge_ah = current_a * span_s / 3600;
    dut->current_a = current_a;
    dut->charge_ah += charge_ah;
    dut->energy_wh += charge_ah * (circuit.source_v + current_a * circuit.resistance_ohm);
}

static double group_cell_v(const struct dut *dut, const struct group *group)
{
    return dut->gain * cell_voltage(&group->state) + dut->offset_v;
}

struct dut_state dut_state(const struct dut *dut)
{
    struct dut_state state = {NAN,           NAN, NAN, NAN, NAN, dut->current_a, dut->charge_ah,
                              dut->energy_wh};
    if (!dut->cell) {
        state.temperature_c = dut->conditions.ambient_c;
        return state;
    }
    double soc_sum = 0;
    unsigned series = 0;
    for (size_t i = 0; i < dut->group_count; i++) {
        const struct group *group = &dut->groups[i];
        state.usual_cell_v = group_cell_v(dut, group); // the last group's stands
        state.highest_cell_v = fmax(state.highest_cell_v, state.usual_cell_v);
        state.lowest_cell_v = fmin(state.lowest_cell_v, state.usual_cell_v);
        state.temperature_c = fmax(state.temperature_c, group->state.temperature_c);
        soc_sum += group->count * group->state.soc;
        series += group->count;
    }
    state.soc = soc_sum / series;
    return state;
}

void dut_set_bleed(struct dut *dut, double current_a, double above_v)
{
    for (struct group *group = dut->groups; group < dut->groups + dut->group_count; group++)
        group->bleed_a = group_cell_v(dut, group) > above_v ? current_a : 0;
}

void dut_set_temperature(struct dut *dut, double temperature_c)
{
    dut->conditions.ambient_c = temperature_c;
    for (size_t i = 0; i < dut->group_count; i++)
        cell_set_temperature(dut->cell, &dut->groups[i].state, temperature_c);
}

void dut_set_heating(struct dut *dut, double c_per_min)
{
    dut->heating_c_per_s = c_per_min / 60;
}

void dut_scale_voltage(struct dut *dut, double factor)
{
    dut->voltage_factor = factor;
}

void dut_set_leak(struct dut *dut, double share)
{
    dut->conditions.leak = share;
}
