// A line of a text protocol, as an emulator collects a request or builds a reply. It is always
// terminated, and cheap enough for every reading.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    PHRASE_LIMIT = 159
};

struct phrase {
    size_t length;
    bool overflowed; // something did not fit, and was dropped
    char text[PHRASE_LIMIT + 1];
};

static inline void phrase_clear(struct phrase *phrase)
{
    phrase->length = 0;
    phrase->overflowed = false;
    phrase->text[0] = '\0';
}

static inline void phrase_add_byte(struct phrase *phrase, uint8_t byte)
{
    if (phrase->length == PHRASE_LIMIT) {
        phrase->overflowed = true;
        return;
    }
    phrase->text[phrase->length++] = (char)byte;
    phrase->text[phrase->length] = '\0';
}

void phrase_add(struct phrase *phrase, const char *text);
// As decimal_format().
void phrase_add_decimal(struct phrase *phrase, double value, unsigned whole_digits,
                        unsigned places);
void phrase_add_hex(struct phrase *phrase, uint32_t value, unsigned digits);
// Keeps the first `length` bytes, which it must have.
void phrase_cut(struct phrase *phrase, size_t length);
// Cuts off everything from `mark`, which points into it. True if that was the mark and `check`, in
// two hexadecimal digits.
bool phrase_cut_check(struct phrase *phrase, const char *mark, uint8_t check);
// Makes it upper case, and turns any NUL that it received into a byte that no command holds.
void phrase_fold(struct phrase *phrase);

// Both read the whole of `text`: a plain decimal, or 1 to 8 hexadecimal digits.
bool phrase_parse_decimal(const char *text, double *value);
bool phrase_parse_hex(const char *text, uint32_t *value);
