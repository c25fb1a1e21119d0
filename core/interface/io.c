#include "core/interface/io.h"

#include <math.h>

#include "core/base/text.h"

void input_init(struct input *input)
{
    *input = (struct input){.value = NAN, .time = NEVER, .why = "it has not been read yet"};
}

void input_report(struct input *input, nanos time, double value, const char *why)
{
    input->value = value;
    input->time = time;
    if (why)
        TEXT_COPY(input->why, why);
    for (struct input_listener *listener = input->listeners; listener; listener = listener->next)
        listener->reported(listener->context);
}

struct observation input_observe(const struct input *input, nanos stale_after, nanos now)
{
    return (struct observation){input->value, input->time == NEVER ? NEVER : now - input->time,
                                stale_after};
}

const char *input_why_open(const struct input *input)
{
    if (isnan(input->value))
        return input->why;
    return input->value == 0 ? NULL : "it has stopped reporting";
}

void input_listen(struct input *input, struct input_listener *listener)
{
    listener->next = input->listeners;
    input->listeners = listener;
}

void input_unlisten(struct input *input, struct input_listener *listener)
{
    struct input_listener **link = &input->listeners;
    while (*link && *link != listener)
        link = &(*link)->next;
    if (*link)
        *link = listener->next;
}
