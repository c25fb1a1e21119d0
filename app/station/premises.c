#include "app/station/premises.h"

#include "core/base/text.h"

void premises_say(const struct premises *premises, const char *who, const char *format, ...)
{
    char text[3 * MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    (void)fprintf(premises->console, "%s: %s\n", who, text);
    (void)fflush(premises->console);
}
