// Keeps the gist of a session from its log entries, for progress, forecasts and the summary.
#pragma once

#include "core/interface/log.h"
#include "core/interface/script.h"

// Voltages and currents are those of the greatest magnitude. What was not measured is NaN.
struct tally_step {
    const char *kind;
    char name[NAME_SIZE];
    char ended_by[16]; // empty while it runs
    double started_s;
    double duration_s;
    double charge_ah;
    double energy_wh;
    double peak_voltage_v;
    double peak_current_a;
    double peak_temperature_c;
};

struct tally_measurement {
    char name[NAME_SIZE];
    char unit[16];
    double value;
    double lowest;
    double highest;
    bool passed;
};

// It starts with tally_init(). Others may read the fields.
struct tally {
    char model[NAME_SIZE]; // empty until the supply is identified
    struct tally_step *steps;
    size_t step_count;
    struct tally_measurement *measurements;
    size_t measurement_count;
    double t_s; // of the latest entry
    struct log_reading reading;
    double rest_voltage_v; // before the first step

    bool ended;
    enum outcome outcome;
    char reason[2 * MESSAGE_SIZE];
    const char *trip; // static text, or NULL
    const char *verdict;
};

void tally_init(struct tally *tally);
void tally_free(struct tally *tally);
// Into one that has taken nothing.
void tally_copy(struct tally *tally, const struct tally *from);
void tally_take(struct tally *tally, const struct log_entry *entry);
// For what never became a session.
void tally_end(struct tally *tally, enum outcome outcome, const char *reason);
// NULL outside a step.
struct tally_step *tally_present_step(const struct tally *tally);
