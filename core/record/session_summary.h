// Keeps the gist of a session from its log entries, for progress, forecasts and the summary.
#pragma once

#include "core/interface/log.h"
#include "core/interface/script.h"

// Voltages and currents are those of the greatest magnitude. What was not measured is NaN.
struct step_summary {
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

struct measurement_summary {
    char name[NAME_SIZE];
    char unit[16];
    double value;
    double lowest;
    double highest;
    bool passed;
};

// It starts with summary_init(). Others may read the fields.
struct session_summary {
    char model[NAME_SIZE]; // empty until the supply is identified
    struct step_summary *steps;
    size_t step_count;
    struct measurement_summary *measurements;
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

void summary_init(struct session_summary *summary);
void summary_free(struct session_summary *summary);
// Into one that has taken nothing.
void summary_copy(struct session_summary *summary, const struct session_summary *from);
void summary_take(struct session_summary *summary, const struct log_entry *entry);
// For what never became a session.
void summary_end(struct session_summary *summary, enum outcome outcome, const char *reason);
// NULL outside a step.
struct step_summary *summary_present_step(const struct session_summary *summary);
