// Goes through a session's readings in order, at several million a second and in constant memory.
#pragma once

#include "db/read/sessions.h"

// What is not known is NaN.
struct logged_reading {
    double t_s;
    double step;
    double voltage_v;
    double current_a;
    double temperature_c;
    const char *mode;
    // So far, by the trapezoid rule. They never fall.
    double charge_ah;
    double energy_wh;
};

// `visit` returns false to stop there.
void readings_scan(struct log_reader *reader, const struct logged_session *session,
                   bool (*visit)(void *context, const struct logged_reading *reading),
                   void *context);
