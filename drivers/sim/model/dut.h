// What a simulated supply is connected to: a pack, as an equivalent circuit, or a resistor.
#pragma once

#include "core/base/problem.h"
#include "core/config/pack.h"

struct dut;

// For a short while, the DUT's voltage is `source_v` plus the current times `resistance_ohm`.
struct dut_circuit {
    double source_v;
    double resistance_ohm;
};

struct dut_state {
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
struct dut *dut_new(const struct pack *pack, struct problem *problem);
void dut_free(struct dut *dut);

// The circuit as it will look over the next `span_s`, so that a step of any length is stable.
struct dut_circuit dut_circuit(const struct dut *dut, double span_s);
// The longest span over which the circuit is also accurate, at about this current.
double dut_longest_span_s(const struct dut *dut, double current_a);
void dut_advance(struct dut *dut, double current_a, double span_s);
struct dut_state dut_state(const struct dut *dut);
// Balancing: from now on, this current is drawn from each cell that is now above `above_v`.
void dut_set_bleed(struct dut *dut, double current_a, double above_v);

// Faults: sets the temperature of the pack and its surroundings; adds heat from inside; and
// multiplies its voltage (0 is a short, -1 is reversed, and above 1 has more cells than stated).
void dut_set_temperature(struct dut *dut, double temperature_c);
void dut_set_heating(struct dut *dut, double c_per_min);
void dut_scale_voltage(struct dut *dut, double factor);
// A fault: this share of the current is lost inside, so that the pack never fills.
void dut_set_leak(struct dut *dut, double share);
