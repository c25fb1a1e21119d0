// What a simulated supply is connected to: a pack, as an equivalent circuit, or a resistor.
#pragma once

#include "core/base/problem.h"
#include "core/config/pack.h"

struct load;

// For a short while, the load's voltage is `source_v` plus the current times `resistance_ohm`.
struct load_circuit {
    double source_v;
    double resistance_ohm;
};

struct load_state {
    double soc; // 0 to 1, and beyond when overcharged; NaN for a resistor
    double temperature_c;
    double highest_cell_v;
    double lowest_cell_v;
    double usual_cell_v; // of all the others
    double current_a;
    double charge_ah; // taken so far
    double energy_wh;
};

// Fails on an unknown `sim.cell`, or a `sim.voltage` that the cell cannot rest at.
struct load *load_new(const struct pack *pack, struct problem *problem);
void load_free(struct load *load);

// The circuit as it will look over the next `span_s`, so that a step of any length is stable.
struct load_circuit load_circuit(const struct load *load, double span_s);
// The longest span over which the circuit is also accurate, at about this current.
double load_longest_span_s(const struct load *load, double current_a);
void load_advance(struct load *load, double current_a, double span_s);
struct load_state load_state(const struct load *load);
// Balancing: from now on, this current is drawn from each cell that is now above `above_v`.
void load_set_bleed(struct load *load, double current_a, double above_v);

// Faults: sets the temperature of the pack and its surroundings; adds heat from inside; and
// multiplies its voltage (0 is a short, -1 is reversed, and above 1 has more cells than stated).
void load_set_temperature(struct load *load, double temperature_c);
void load_set_heating(struct load *load, double c_per_min);
void load_scale_voltage(struct load *load, double factor);
// A fault: this share of the current is lost inside, so that the pack never fills.
void load_set_leak(struct load *load, double share);
