// One simulated cell: its figures, and how it answers a current. docs/simulation.md has the
// equations.
//
// Nothing here has a size. A current is a rate, in capacities an hour (1 is 1C), so a resistance is
// in volts per unit of rate: ohms times ampere-hours.
#pragma once

#include <stddef.h>

enum {
    CELL_DIFFUSION_MODES = 3
};

struct ocv_point {
    double soc;
    double voltage_v;
};

// The open-circuit voltage after charging. It rises strictly, from 0 V to far into overcharge.
struct ocv_curve {
    const struct ocv_point *points;
    size_t count;
};

// Figures are at 25 °C. An activation is the Arrhenius energy over the gas constant.
struct cell_kinetics {
    double ohmic_ohm_ah;
    double ohmic_activation_k;
    double transfer_ohm_ah;      // at small currents
    double transfer_full_ohm_ah; // how much more in a full cell
    double transfer_activation_k;
    double transfer_time_s;
    // Each mode holds the surface ahead of the bulk by the charge of `lead_s` of the current.
    double diffusion_lead_s[CELL_DIFFUSION_MODES];
    double diffusion_time_s[CELL_DIFFUSION_MODES];
    double diffusion_activation_k;
    double hysteresis_v;   // how far below the curve an empty cell rests after a discharge
    double hysteresis_soc; // the charge over which that fades
};

// The side reaction of a cell with water in it, which makes heat and stores nothing.
struct cell_gassing {
    double rate; // at `voltage_v` and 25 °C; 0 for none
    double voltage_v;
    double slope_v; // it grows e-fold with this much voltage,
    double slope_c; // and with this much warmth
};

struct cell_thermal {
    double capacity_j_per_k_ah;
    double cooling_time_s;
};

struct cell {
    double charge_voltage_v; // the usual one
    double fastest_rate;     // that such a cell is made for
    struct ocv_curve ocv;
    const struct cell_kinetics *kinetics;
    struct cell_gassing gassing;
    struct cell_thermal thermal;
};

// What a cell is in the midst of.
struct cell_conditions {
    double ambient_c;
    double leak;  // the share of the current that is not stored
    double speed; // how many times faster than the clock its chemistry runs
};

struct cell_state {
    double soc;
    double surface_lead[CELL_DIFFUSION_MODES];
    double transfer_v;
    double hysteresis_v;
    double temperature_c;
    double rate; // the latest

    // These follow from the above.
    double ocv_v; // at the surface
    double ocv_slope_v;
    double ohmic_ohm_ah;
    double transfer_ohm_ah;
    double diffusion_slowness; // 1 at 25 °C
    double gassing_rate;
};

// The voltage at the end of a span is `source_v` plus the rate times `resistance_ohm_ah`.
struct cell_circuit {
    double source_v;
    double resistance_ohm_ah;
};

// A cell that has rested after a discharge.
struct cell_state cell_at_rest(const struct cell *cell, double soc, double temperature_c);
double cell_rest_voltage(const struct cell *cell, double soc);

double cell_voltage(const struct cell_state *state);
struct cell_circuit cell_circuit(const struct cell *cell, const struct cell_state *state,
                                 const struct cell_conditions *conditions, double span_s);
void cell_advance(const struct cell *cell, struct cell_state *state,
                  const struct cell_conditions *conditions, double rate, double span_s);
void cell_set_temperature(const struct cell *cell, struct cell_state *state, double temperature_c);
