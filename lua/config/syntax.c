#include "lua/config/syntax.h"

#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

#define QUOTE_UNITS "Put a number and its unit in quotes, such as \"60 Ah\""

// The first row whose words are in Lua's message gives the remedy.
static const struct {
    const char *words;
    const char *remedy;
    enum syntax_file only; // 0 for any file
} remedies[] = {
    {"near '<\\226>'", .remedy = "This is probably a curly quote or a dash: retype it as \" or -."},
    {"near '<\\194>'", .remedy = QUOTE_UNITS ", or retype the character."},
    {"near '<\\", .remedy = "Outside quotes, use only plain letters, digits and signs."},
    {"near 'until'", "A step's end is spelt till, as Lua keeps until for itself.", SYNTAX_PROFILE},
    {"near 'at'", "For steps such as \"Charge at 1C\", name the file .txt.", SYNTAX_PROFILE},
    {"near '!'", "Write \"not equal\" as ~=.", SYNTAX_PROFILE},
    {"unfinished string",
     .remedy = "Close it on the same line, with the straight quote that opened it."},
    {"malformed number", .remedy = QUOTE_UNITS "."},
    {"escape", .remedy = "In quotes, write a backslash as \\\\."},
    {"near ':'", .remedy = "This is Lua: write key = value."},
    {"arguments expected",
     .remedy = "This is Lua: write key = value, and start a comment with --."},
    {"near '#'", .remedy = "Start a comment with --."},
    {"near '//'", .remedy = "Start a comment with --."},
    {"')' expected near '='", "Keys go in braces, like cc { current = 1 }.", SYNTAX_PROFILE},
    {"unexpected symbol near '{'", RETURN_A_TABLE, SYNTAX_DATA},
    {"<eof> expected", "Look for a `}` too many, or for text after the last.", SYNTAX_DATA},
    {"near <eof>", "Look for a missing `}`.", SYNTAX_DATA},
    {"near <eof>", "Look for a missing `}`, `)` or `end`.", SYNTAX_PROFILE},
    {"near '='", "Look for a missing comma or `return {`. Write a name with a hyphen as [\"a-b\"].",
     SYNTAX_DATA},
    {"'}' expected", .remedy = "Look for a missing comma before it. " QUOTE_UNITS "."},
    {"", "Check the quotes, commas and braces there, and that the table starts with `return {`.",
     SYNTAX_DATA},
    {"", "Check the quotes, commas and braces there.", SYNTAX_PROFILE},
};

void syntax_add_remedy(struct problem *problem, enum syntax_file file)
{
    if (problem->text[strlen(problem->text) - 1] == '.')
        return;
    for (size_t row = 0; row < COUNT_OF(remedies); row++) {
        if (strstr(problem->text, remedies[row].words) &&
            (!remedies[row].only || remedies[row].only == file)) {
            TEXT_APPEND(problem->text, ". %s", remedies[row].remedy);
            return;
        }
    }
}
