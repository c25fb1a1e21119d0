#include "app/cli/speed.h"

#include <math.h>
#include <string.h>

#include "core/base/decimal.h"

bool speed_read(const char *text, bool simulate, double *speed, struct problem *problem)
{
    const char *rest = text ? text : "1";
    if (text && !simulate)
        return problem_set(problem, "--speed is for a simulation. Add --sim, or leave it out.");
    *speed = INFINITY;
    if (strcmp(rest, "max") == 0 || (decimal_parse(&rest, speed) && !*rest && *speed > 0))
        return true;
    return problem_set(problem, "--speed %s: give a number above 0, such as 100, or max.", text);
}
