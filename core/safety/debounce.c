#include "core/safety/debounce.h"

bool debounce_lasted(struct debounce *debounce, bool holds, nanos now, nanos span)
{
    if (!debounce->holds)
        debounce->since = now;
    debounce->holds = holds;
    return holds && now - debounce->since >= span;
}
