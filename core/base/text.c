#include "core/base/text.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static bool is_continuation(char byte)
{
    return ((uint8_t)byte & 0xC0U) == 0x80U;
}

// The length of the valid UTF-8 character at `text`, or 0.
static size_t decode(const char *text, uint32_t *character)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t lead = (uint8_t)text[0];
    *character = lead;
    if (lead < 0x80)
        return 1;
    if (lead < 0xC0 || lead > 0xF4)
        return 0;
    const size_t length = 2 + (size_t)(lead >= 0xE0) + (size_t)(lead >= 0xF0);
    *character &= 0x7FU >> length;
    for (size_t i = 1; i < length; i++) {
        if (!is_continuation(text[i]))
            return 0;
        *character = *character << 6 | ((uint8_t)text[i] & 0x3FU);
    }
    const bool surrogate = *character >= 0xD800 && *character <= 0xDFFF;
    return *character < lowest[length] || *character > 0x10FFFF || surrogate ? 0 : length;
}

void text_vformat(char *out, size_t size, const char *format, va_list arguments)
{
    const int wanted = vsnprintf(out, size, format, arguments);
    if (wanted < 0 || (size_t)wanted < size || size < 2)
        return;
    size_t last = size - 2;
    while (last > 0 && is_continuation(out[last]))
        last--;
    uint32_t character = 0;
    if (decode(out + last, &character) == 0)
        out[last] = '\0';
}

void text_format(char *out, size_t size, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vformat(out, size, format, arguments);
    va_end(arguments);
}

void text_append(char *out, size_t size, const char *format, ...)
{
    const size_t used = strlen(out);
    va_list arguments;
    va_start(arguments, format);
    text_vformat(out + used, size - used, format, arguments);
    va_end(arguments);
}

static bool is_control(uint32_t character)
{
    if (character == '\t' || character == '\n')
        return false;
    return character < 0x20 || (character >= 0x7F && character <= 0x9F);
}

static void replace_unwanted(char *text, bool controls)
{
    while (*text) {
        uint32_t character = 0;
        const size_t length = decode(text, &character);
        if (length == 0 || (controls && is_control(character)))
            *text++ = '?';
        else
            text += length;
    }
}

void text_make_valid(char *text)
{
    replace_unwanted(text, false);
}

void text_make_printable(char *text)
{
    replace_unwanted(text, true);
}

struct duration_text text_duration(double seconds)
{
    struct duration_text result;
    const double whole_s = round(seconds);
    const double whole_min = round(seconds / 60);
    if (seconds < 9.995)
        TEXT_FORMAT(result.text, "%g s", round(seconds * 100) / 100);
    else if (whole_s < 60)
        TEXT_FORMAT(result.text, "%.0f s", whole_s);
    else if (whole_s < 3600)
        TEXT_FORMAT(result.text, "%.0f min %.0f s", floor(whole_s / 60), fmod(whole_s, 60));
    else
        TEXT_FORMAT(result.text, "%.0f h %.0f min", floor(whole_min / 60), fmod(whole_min, 60));
    return result;
}
