// A file compiled into the program by cmake/embed.cmake. A list of them ends with a NULL name.
#pragma once

#include <stddef.h>

struct embedded {
    const char *name; // without its folder
    const char *text; // NUL-terminated
    size_t length;
};
