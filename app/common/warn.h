// Printing for threads other than the loop's, which must carry on though nobody reads what they
// print: a terminal may be paused, or a pipe full. The loop itself uses app/common/console.h.
#pragma once

#include <stdbool.h>
#include <stddef.h>

// One line on standard error, by warn_write().
void warn(const char *text);
// Writes to standard error. False, with the bytes dropped, if that has had no room for 1 s.
bool warn_write(const char *bytes, size_t length);
// Calls print() and then act(). If print() is held up for 1 s, act() runs beside it. It returns
// when both have.
void print_then_act(void *(*print)(void *context), void (*act)(void *context), void *context);
