// What the text of an interlock's or a sensor's file says. Space around it, and a byte order mark,
// are ignored. What makes no sense is NaN, with `why` to follow the file's name.
#pragma once

#include "core/base/problem.h"

// 1 or 0.
double file_text_interlock(const char *text, struct problem *why);
// One number, as hwmon gives it; or, from 1-Wire's w1_slave, thousandths of a degree.
double file_text_sensor(const char *text, struct problem *why);
// Passes a sensor's number, unless it has jumped to 1-Wire's power-on value, which hwmon gives like
// any other. `*previous` starts at zero, and is kept for the next call.
double file_text_screen(double number, double *previous, struct problem *why);
