#include "drivers/bus/budget.h"

#include "core/base/text.h"

static nanos wire_time(const struct protocol *protocol, const struct supply_config *config,
                       unsigned bytes)
{
    return bytes ? port_wire_time(protocol->medium, config, bytes) : 0;
}

nanos budget_reading_time(const struct protocol *protocol, const struct supply_config *config,
                          bool shared)
{
    nanos silence = wire_time(protocol, config, protocol->silence_tenths) / 10;
    if (silence < protocol->least_silence)
        silence = protocol->least_silence;
    if (silence < config->gap)
        silence = config->gap;
    const nanos around_exchange = protocol->turnaround + silence;
    nanos time = wire_time(protocol, config, protocol->poll_bytes) +
                 protocol->poll_exchanges * around_exchange;
    if (shared && protocol->select)
        time += protocol->readdress_gap + wire_time(protocol, config, protocol->select_bytes) +
                around_exchange + protocol->select_pause;
    return time;
}

static double in_ms(nanos span)
{
    return nanos_to_seconds(span) * 1000;
}

bool budget_check(const struct protocol *protocol, const struct supply_config *const *units,
                  size_t count, struct problem *problem)
{
    nanos round = 0;
    nanos setting = 0; // a setpoint goes to all the supplies in parallel between two readings
    const struct supply_config *strictest = units[0];
    for (size_t i = 0; i < count; i++) {
        const nanos reading = budget_reading_time(protocol, units[i], count > 1);
        round += reading;
        setting += units[i]->in_parallel ? reading : 0;
        if (units[i]->link_timeout < strictest->link_timeout)
            strictest = units[i];
    }
    const nanos needed = round + setting + strictest->reply_timeout;
    if (needed <= strictest->link_timeout)
        return true;
    char setting_term[64] = "";
    if (setting > 0)
        TEXT_FORMAT(setting_term, " + %.0f ms to set those in parallel", in_ms(setting));
    return problem_set(
        problem,
        "%s: supplies.%s: %s is too slow for the supervisor: %zu %s x %.0f ms a reading at %u "
        "baud%s + %.0f ms for one lost reply = %.0f ms, and %s must be read every "
        "%.0f ms (link_timeout). Raise the baud rate, or use more ports.",
        strictest->label.place, strictest->label.name, strictest->port, count,
        count == 1 ? "supply" : "supplies", in_ms(round) / (double)count, strictest->baud,
        setting_term, in_ms(strictest->reply_timeout), in_ms(needed), strictest->label.name,
        in_ms(strictest->link_timeout));
}
