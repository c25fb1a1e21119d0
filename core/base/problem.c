#include "core/base/problem.h"

#include <stdarg.h>

#include "core/base/text.h"

bool problem_set(struct problem *problem, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vformat(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    return false;
}

bool problem_locate(struct problem *problem, const char *format, ...)
{
    const struct problem cause = *problem;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    TEXT_APPEND(problem->text, ": %s", cause.text);
    return false;
}
