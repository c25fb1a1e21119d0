// What a pack, or a load that is no battery, may be put through. Voltages and currents are
// magnitudes for the whole pack. A limit that does not apply is infinite, and never NaN.
#pragma once

#include <stdbool.h>

struct limits {
    bool battery;
    double capacity_ah;        // 0 for a load that is no battery
    double charge_voltage_v;   // the default voltage ceiling of a step
    double allowed_voltage_v;  // the most that a script may ask for; at most max_voltage_v
    double max_voltage_v;      // the OVP
    double min_voltage_v;      // the UVL; 0 for none
    double max_cell_voltage_v; // for any one cell, where a BMS tells
    double min_cell_voltage_v;
    double max_current_a;
    double min_temperature_c;
    double max_temperature_c;
    double max_heating_c_per_min;
    double max_time_s;
    double max_charge_ah;
    double max_load_a; // what something wired to the pack may draw
    // At worst, a sound pack acts as this resistance in series with this capacitance.
    double max_resistance_ohm;
    double min_capacitance_f;
    // No pack at less is full, whatever it was charged to. It is 0 where the voltage follows the
    // charge.
    double plateau_voltage_v;
    double full_voltage_v; // a pack that rests at this or more is full
    bool temperature_required;
};
