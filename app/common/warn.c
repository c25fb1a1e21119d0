#include "app/common/warn.h"

#include <stdio.h>
#include <unistd.h>

#include "core/base/problem.h"
#include "core/base/text.h"

void warn(const char *text)
{
    char line[2 * MESSAGE_SIZE];
    TEXT_COPY(line, text);
    text_make_printable(line);
    (void)dprintf(STDERR_FILENO, "chargehand: %s\n", line);
}
