#include "core/safety/debounce.h"

bool spell_lasted(struct spell *spell, bool holds, nanos now, nanos span)
{
    if (!spell->holds)
        spell->since = now;
    spell->holds = holds;
    return holds && now - spell->since >= span;
}
