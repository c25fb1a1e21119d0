// Standard error, for a process that must never wait for it. A terminal that has been paused, or a
// pipe that nobody reads, costs messages and not the supervisor's time.
#pragma once

#include <stdio.h>

// A stream whose writes are passed on by a thread, and dropped while 64 kB are waiting. fclose()
// waits for the rest.
FILE *console_open(void);
// Prints "WHO: text", unless `console` is NULL.
__attribute__((format(printf, 3, 4))) void console_say(FILE *console, const char *who,
                                                       const char *format, ...);
