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

struct load {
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

static void stretch_to_limits(struct load *load, const struct pack *pack)
{
    double full_v = pack->limits.charge_voltage_v / pack->series;
    double min_v = pack->limits.min_voltage_v / pack->series;
    double model_full_v = load->cell->charge_voltage_v;
    double model_empty_v = cell_rest_voltage(load->cell, 0);
    double empty_v =
        fmax(model_empty_v * full_v / model_full_v, min_v + CUSTOM_EMPTY_SHARE * (full_v - min_v));
    load->gain = (full_v - empty_v) / (model_full_v - model_empty_v);
    load->offset_v = full_v - load->gain * model_full_v;
}

static bool choose_cell(struct load *load, const struct pack *pack, struct problem *problem)
{
    if (pack->simulation.cell[0]) {
        load->cell = cells_find(pack->simulation.cell, problem);
        return load->cell || problem_locate(problem, "%s: sim.cell", pack->path);
    }
    const struct limits *limits = &pack->limits;
    load->cell = cells_for_chemistry(pack->chemistry, limits->charge_voltage_v / pack->series);
    // A pack that allows more than the chemistry's usual cell does must be made of faster cells.
    double fastest_a = load->cell->fastest_rate * limits->capacity_ah;
    load->conditions.speed = fmax(limits->max_current_a / fastest_a, 1);
    if (strcmp(pack->chemistry, "custom") == 0)
        stretch_to_limits(load, pack);
    return true;
}

static void add_group(struct load *load, unsigned count, double soc)
{
    load->groups[load->group_count++] = (struct group){
        .count = count, .state = cell_at_rest(load->cell, soc, load->conditions.ambient_c)};
}

static void place_cells(struct load *load, const struct pack *pack, double soc)
{
    double spread = pack->series >= 2 ? pack->simulation.imbalance : 0;
    double lead = spread / 2 + pack->simulation.high_cell;
    load->group_count = 0;
    if (lead > 0)
        add_group(load, 1, soc + lead);
    if (spread > 0)
        add_group(load, 1, soc - spread / 2);
    if (pack->series > load->group_count)
        add_group(load, pack->series - (unsigned)load->group_count, soc);
}

static double rest_voltage(struct load *load, const struct pack *pack, double soc)
{
    place_cells(load, pack, soc);
    return load_circuit(load, 0).source_v;
}

static bool rest_at_voltage(struct load *load, const struct pack *pack, struct problem *problem)
{
    const struct ocv_curve *curve = &load->cell->ocv;
    double voltage_v = pack->simulation.voltage_v;
    double low = curve->points[0].soc;
    double high = curve->points[curve->count - 1].soc;
    double lowest_v = fmax(rest_voltage(load, pack, low), 0);
    double highest_v = rest_voltage(load, pack, high);
    if (!(voltage_v >= lowest_v && voltage_v <= highest_v))
        return problem_set(problem,
                           "%s: sim.voltage: the simulated pack cannot rest at %g V. Give the "
                           "voltage of all %u cells, from %.2f V to %.2f V.",
                           pack->path, voltage_v, pack->series, lowest_v, highest_v);
    while (high - low > 1e-12) {
        double middle = (low + high) / 2;
        if (rest_voltage(load, pack, middle) < voltage_v)
            low = middle;
        else
            high = middle;
    }
    place_cells(load, pack, high);
    return true;
}

static bool build(struct load *load, const struct pack *pack, struct problem *problem)
{
    if (!pack->limits.battery) {
        load->resistor_ohm = resistor_ohm(pack);
        return true;
    }
    if (!choose_cell(load, pack, problem))
        return false;
    if (isnan(pack->simulation.soc))
        return rest_at_voltage(load, pack, problem);
    place_cells(load, pack, pack->simulation.soc);
    return true;
}

// The cells stay as far apart as they started.
static void resume_at(struct load *load, double soc)
{
    const double gained = soc - load_state(load).soc;
    for (struct group *group = load->groups; group < load->groups + load->group_count; group++)
        group->state =
            cell_at_rest(load->cell, group->state.soc + gained, load->conditions.ambient_c);
}

struct load *load_new(const struct pack *pack, struct problem *problem)
{
    struct load *load = memory_new(1, sizeof *load);
    load->conditions =
        (struct cell_conditions){.ambient_c = pack->simulation.ambient_c, .speed = 1};
    load->capacity_ah = pack->limits.capacity_ah;
    load->gain = 1;
    load->voltage_factor = 1;
    if (!build(load, pack, problem)) {
        load_free(load);
        return NULL;
    }
    if (pack->simulation.resumed_soc > 0)
        resume_at(load, pack->simulation.resumed_soc);
    return load;
}

void load_free(struct load *load)
{
    free(load);
}

// The current that its cells feel as a rate of 1.
static double unit_current_a(const struct load *load)
{
    return load->capacity_ah * load->conditions.speed;
}

struct load_circuit load_circuit(const struct load *load, double span_s)
{
    struct load_circuit circuit = {0, load->resistor_ohm};
    for (size_t i = 0; i < load->group_count; i++) {
        const struct group *group = &load->groups[i];
        struct cell_circuit one =
            cell_circuit(load->cell, &group->state, &load->conditions, span_s);
        circuit.source_v += group->count * (load->gain * one.source_v + load->offset_v);
        circuit.resistance_ohm +=
            group->count * load->gain * one.resistance_ohm_ah / unit_current_a(load);
    }
    circuit.source_v *= load->voltage_factor;
    circuit.resistance_ohm *= fmax(fabs(load->voltage_factor), SHORTED_SHARE);
    return circuit;
}

// A short takes the current past the cells, and a reversed pack gains nothing by it.
static double cell_current_a(const struct load *load, double current_a)
{
    return load->voltage_factor > 0 ? current_a : 0;
}

double load_longest_span_s(const struct load *load, double current_a)
{
    if (!load->cell)
        return INFINITY;
    double most_as = MOST_SOC_IN_A_SPAN * load->capacity_ah * 3600;
    double cell_a = cell_current_a(load, current_a);
    return cell_a * LONGEST_SPAN_S > most_as ? most_as / cell_a : LONGEST_SPAN_S;
}

void load_advance(struct load *load, double current_a, double span_s)
{
    // The surroundings follow a heating fault, so that cooling never catches up with it.
    double heating_c = load->heating_c_per_s * span_s;
    load->conditions.ambient_c += heating_c;
    for (size_t i = 0; i < load->group_count; i++) {
        struct cell_state *state = &load->groups[i].state;
        double rate = cell_current_a(load, current_a) / unit_current_a(load);
        state->temperature_c += heating_c;
        state->soc -= load->groups[i].bleed_a * span_s / 3600 / load->capacity_ah;
        cell_advance(load->cell, state, &load->conditions, rate, span_s);
    }
    struct load_circuit circuit = load_circuit(load, 0);
    double charge_ah = current_a * span_s / 3600;
    load->current_a = current_a;
    load->charge_ah += charge_ah;
    load->energy_wh += charge_ah * (circuit.source_v + current_a * circuit.resistance_ohm);
}

static double group_cell_v(const struct load *load, const struct group *group)
{
    return load->gain * cell_voltage(&group->state) + load->offset_v;
}

struct load_state load_state(const struct load *load)
{
    struct load_state state = {
        NAN, NAN, NAN, NAN, NAN, load->current_a, load->charge_ah, load->energy_wh};
    if (!load->cell) {
        state.temperature_c = load->conditions.ambient_c;
        return state;
    }
    double soc_sum = 0;
    unsigned series = 0;
    for (size_t i = 0; i < load->group_count; i++) {
        const struct group *group = &load->groups[i];
        state.usual_cell_v = group_cell_v(load, group); // the last group's stands
        state.highest_cell_v = fmax(state.highest_cell_v, state.usual_cell_v);
        state.lowest_cell_v = fmin(state.lowest_cell_v, state.usual_cell_v);
        state.temperature_c = fmax(state.temperature_c, group->state.temperature_c);
        soc_sum += group->count * group->state.soc;
        series += group->count;
    }
    state.soc = soc_sum / series;
    return state;
}

void load_set_bleed(struct load *load, double current_a, double above_v)
{
    for (struct group *group = load->groups; group < load->groups + load->group_count; group++)
        group->bleed_a = group_cell_v(load, group) > above_v ? current_a : 0;
}

void load_set_temperature(struct load *load, double temperature_c)
{
    load->conditions.ambient_c = temperature_c;
    for (size_t i = 0; i < load->group_count; i++)
        cell_set_temperature(load->cell, &load->groups[i].state, temperature_c);
}

void load_set_heating(struct load *load, double c_per_min)
{
    load->heating_c_per_s = c_per_min / 60;
}

void load_scale_voltage(struct load *load, double factor)
{
    load->voltage_factor = factor;
}

void load_set_leak(struct load *load, double share)
{
    load->conditions.leak = share;
}
