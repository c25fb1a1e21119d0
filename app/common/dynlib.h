// Shared libraries that are loaded only by the process that uses them. Those of the web server and
// of MQTT bring GnuTLS and OpenSSL, and linking them would cost each script and each guardian more
// memory than all the rest. packaging/debian/control must name their packages.
#pragma once

#include <stdbool.h>

#include "core/base/problem.h"

// A table ends with a row of zeros.
struct dynlib_function {
    const char *name;
    void *pointer; // to the function pointer that is filled in
};

// The library stays loaded. `package` is Debian's, for the message.
bool dynlib_load(const char *file, const char *package, const struct dynlib_function *functions,
                 struct problem *problem);
