// How the threads of app/notify/ tell the operator something.
#pragma once

// One line on standard error. It takes no lock, so a stalled terminal holds up only the caller.
void warn(const char *text);
