#include "app/common/wire_trace.h"

#include "core/base/text.h"

static bool is_text(const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if ((bytes[i] < ' ' || bytes[i] > '~') && bytes[i] != '\r' && bytes[i] != '\n')
            return false;
    return true;
}

static void print_traffic(void *context, nanos time, bool sent, const uint8_t *bytes, size_t length)
{
    const struct wire_trace *trace = context;
    const bool as_text = trace->is_serial && is_text(bytes, length);
    char line[4096];
    TEXT_FORMAT(line, "%11.4f %s %c%s", nanos_to_seconds(time - trace->start), trace->port,
                sent ? '>' : '<', as_text ? " \"" : "");
    for (size_t i = 0; i < length; i++) {
        if (!as_text)
            TEXT_APPEND(line, " %02X", bytes[i]);
        else if (bytes[i] < ' ')
            TEXT_APPEND(line, "\\%c", bytes[i] == '\r' ? 'r' : 'n');
        else
            TEXT_APPEND(line, "%s%c", bytes[i] == '\\' || bytes[i] == '"' ? "\\" : "", bytes[i]);
    }
    text_make_printable(line);
    (void)fprintf(trace->stream, "%s%s\n", line, as_text ? "\"" : "");
}

struct link_tap wire_trace_tap(struct wire_trace *trace, const struct clock *clock,
                               const struct protocol *protocol, const struct supply_config *config)
{
    *trace = (struct wire_trace){stderr, clock_now(clock), config->port,
                                 protocol->medium == MEDIUM_SERIAL};
    return (struct link_tap){print_traffic, trace};
}
