// Text in fixed buffers. What does not fit is cut between UTF-8 characters, and always terminated.
#pragma once

#include <stdarg.h>
#include <stddef.h>

enum {
    NAME_SIZE = 64,
    PATH_SIZE = 1024
};

#define TEXT_COPY(array, text) text_format((array), sizeof(array), "%s", (text))
#define TEXT_FORMAT(array, ...) text_format((array), sizeof(array), __VA_ARGS__)
#define TEXT_APPEND(array, ...) text_append((array), sizeof(array), __VA_ARGS__)

__attribute__((format(printf, 3, 4))) void text_format(char *out, size_t size, const char *format,
                                                       ...);
__attribute__((format(printf, 3, 4))) void text_append(char *out, size_t size, const char *format,
                                                       ...);
__attribute__((format(printf, 3, 0))) void text_vformat(char *out, size_t size, const char *format,
                                                        va_list arguments);

// Replaces, in place, each byte that is not part of valid UTF-8 with '?'.
void text_make_valid(char *text);
// The same, and likewise every control character but tab and newline, so that a terminal shows the
// text and obeys none of it.
void text_make_printable(char *text);

// A time for people: "0.25 s", "42 s", "12 min 5 s", "3 h 20 min".
struct duration_text {
    char text[32];
};
struct duration_text text_duration(double seconds);
