#include "tests/campaign/station/checker.h"

#include <math.h>

// These figures are the manual's, and not taken from the product.
#define TICK MILLISECONDS(100)
#define MAY_BE_LIVE_AFTER SECONDS(1)
#define TIME_TO_OBEY SECONDS(2)
#define SHUTDOWN_STEP_TIMEOUT SECONDS(1)
#define REPLY_TIMEOUT MILLISECONDS(150) // the longest that any driver has
#define SHARE_THAT_IS_OFF 0.01          // of the rated current

// For an off to a whole bus, and for the silence before another unit is addressed.
#define BROADCAST_TIME MILLISECONDS(250)
#define ADDRESSING_TIME MILLISECONDS(100)
#define SEARCH_TIME SECONDS(20)

static nanos later(nanos one, nanos other)
{
    return one > other ? one : other;
}

static nanos earlier(nanos one, nanos other)
{
    return one < other ? one : other;
}

void station_checker_fail(struct station_checker *checker, const char *format, ...)
{
    if (checker->breach[0])
        return;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(checker->breach, sizeof checker->breach, format, arguments);
    va_end(arguments);
    TEXT_APPEND(checker->breach, ", at %.3f s", nanos_to_seconds(checker->now));
}

static bool is_of(const struct station_checker *checker, size_t unit, size_t channel)
{
    return channel == EVERY_CHANNEL || checker->scenario->units[unit].channel == channel;
}

// Nothing but its current shows a power stage that is stuck on, and ammeters have an offset.
static bool is_on(const struct station_checker *checker, size_t unit)
{
    const struct output_truth *truth = &checker->outputs[unit].truth;
    return truth->drive.on ||
           truth->current_a > SHARE_THAT_IS_OFF * scenario_pair(checker->scenario, unit)->rated_a;
}

// Progress.

const char *off_case_name(enum off_case off_case)
{
    static const char *const names[OFF_CASE_COUNT] = {[OFF_SOUND] = "on a sound bus",
                                                      [OFF_GUARDIAN] = "by the guardian",
                                                      [OFF_RECOVERED] = "after a fault",
                                                      [OFF_STUCK] = "to 0 A, when stuck on",
                                                      [OFF_RENAMED] = "after a swap"};
    return names[off_case];
}

// What the slowest unit on a bus adds to an exchange.
static nanos slowness_of(const struct scenario *scenario, size_t bus)
{
    nanos slowness = 0;
    for (size_t i = 0; i < scenario->unit_count; i++)
        if (scenario->units[i].bus == bus)
            slowness = later(slowness, scenario->units[i].latency + scenario->units[i].gap);
    return slowness;
}

nanos station_checker_time_to_off(const struct station_checker *checker, size_t unit,
                                  enum off_case off_case)
{
    const struct scenario *scenario = checker->scenario;
    const size_t index = scenario->units[unit].bus;
    const struct scenario_bus *bus = &scenario->buses[index];
    const nanos count = (nanos)scenario_units_on(scenario, index);
    const nanos slowness = slowness_of(scenario, index);
    // For each unit on the bus to be addressed and sent its off, behind an exchange on the wire.
    const nanos turn = nanos_from_seconds(bus->pair->off_s) + 3 * slowness;
    const nanos round = count == 1 ? turn : BROADCAST_TIME + count * (turn + ADDRESSING_TIME);
    // A slow unit may still be answering the dead controller, and miss the guardian's first tries.
    const nanos retries =
        slowness > 0 ? 2 * count * (later(bus->reply_timeout, REPLY_TIMEOUT) + slowness) : 0;
    const nanos times[OFF_CASE_COUNT] = {[OFF_SOUND] = round,
                                         [OFF_GUARDIAN] = round + retries,
                                         [OFF_RECOVERED] = round + 2 * checker->link_timeout,
                                         [OFF_STUCK] = round + 3 * checker->link_timeout,
                                         [OFF_RENAMED] =
                                             round + 4 * checker->link_timeout + SEARCH_TIME};
    return times[off_case];
}

static enum off_case case_of(const struct station_checker *checker, size_t unit)
{
    const struct hindrance *hindrance = &checker->outputs[unit].hindrance;
    if (hindrance->is_renamed)
        return OFF_RENAMED;
    if (hindrance->is_stuck)
        return OFF_STUCK;
    if (checker->is_disturbed[checker->scenario->units[unit].bus])
        return OFF_RECOVERED;
    return checker->has_died ? OFF_GUARDIAN : OFF_SOUND;
}

static void judge_progress(struct station_checker *checker, size_t unit)
{
    const struct checked_output *output = &checker->outputs[unit];
    const nanos commanded_at = earlier(output->ordered_at, output->heard_off_at);
    if (commanded_at == NEVER || output->hindrance.is_unreachable || !is_on(checker, unit))
        return;
    if (output->hindrance.is_stuck && output->truth.drive.current_a == 0)
        return;
    const enum off_case off_case = case_of(checker, unit);
    const nanos allowed = station_checker_time_to_off(checker, unit, off_case);
    const nanos taken = checker->now - later(commanded_at, output->unhindered_at);
    checker->worst_share[off_case] =
        fmax(checker->worst_share[off_case], (double)taken / (double)allowed);
    if (taken > allowed)
        station_checker_fail(checker, "psu%zu still delivers after its %.2f s to go off %s", unit,
                             nanos_to_seconds(allowed), off_case_name(off_case));
}

static void judge_warning(struct station_checker *checker, size_t unit)
{
    const struct checked_output *output = &checker->outputs[unit];
    struct checked_channel *channel = &checker->channels[checker->scenario->units[unit].channel];
    const nanos lasted = checker->now - earlier(output->ordered_at, output->heard_off_at);
    if (output->on_since == NEVER)
        return;
    if (lasted > MAY_BE_LIVE_AFTER + TICK && !channel->may_be_live)
        station_checker_fail(checker, "psu%zu is on %.2f s after off, without may_be_live", unit,
                             nanos_to_seconds(lasted));
    // One more reading has to find it on.
    if (checker->now - output->heard_off_at > TIME_TO_OBEY + 2 * checker->link_timeout)
        channel->has_ignored_off = true;
}

// A reading may be older than the switching on.
static void judge_status(struct station_checker *checker, size_t unit)
{
    const size_t index = checker->scenario->units[unit].channel;
    const struct checked_channel *channel = &checker->channels[index];
    if (channel->status.says_off && !checker->scenario->units[unit].is_auxiliary &&
        checker->now - channel->read_after < channel->status.fresh_for &&
        checker->outputs[unit].on_since < channel->read_after)
        station_checker_fail(checker, "the status of bay%zu says off, and psu%zu is on", index,
                             unit);
}

void station_checker_advance(struct station_checker *checker, nanos now)
{
    if (now == checker->now)
        return;
    checker->now = now;
    for (size_t i = 0; i < checker->scenario->unit_count; i++) {
        judge_progress(checker, i);
        judge_warning(checker, i);
    }
}

bool station_checker_awaits_off(const struct station_checker *checker)
{
    for (size_t i = 0; i < checker->scenario->unit_count; i++)
        if (checker->outputs[i].ordered_at < NEVER && checker->outputs[i].on_since < NEVER)
            return true;
    return false;
}

// What is true.

static void judge_drive(struct station_checker *checker, size_t unit, struct stage_drive before,
                        enum drive_cause cause)
{
    struct checked_output *output = &checker->outputs[unit];
    const struct stage_drive drive = output->truth.drive;
    const struct checked_channel *channel =
        &checker->channels[checker->scenario->units[unit].channel];
    const bool is_switched_on = drive.on && !before.on;
    if (cause == BY_OTHER_REQUEST && is_switched_on)
        station_checker_fail(checker, "psu%zu has taken another unit's on", unit);
    // Any off takes a Cotek out of local mode, and so to setpoints of zero.
    const bool is_wiped = !drive.on && drive.voltage_v == 0 && drive.current_a == 0;
    if (cause == BY_OTHER_REQUEST && drive.on == before.on && !is_wiped &&
        (drive.voltage_v != before.voltage_v || drive.current_a != before.current_a))
        station_checker_fail(checker, "psu%zu has taken another unit's setpoint", unit);
    if (is_switched_on && !(channel->is_armed && channel->is_marked))
        station_checker_fail(checker, "psu%zu is switched on without the guardian", unit);
    if (is_switched_on || output->on_since == NEVER)
        output->heard_off_at = NEVER;
    else if (cause == BY_IGNORED_OFF || (cause == BY_OWN_REQUEST && before.on && !drive.on))
        output->heard_off_at = earlier(output->heard_off_at, checker->now);
}

void station_checker_see_output(struct station_checker *checker, size_t unit,
                                struct output_truth truth, enum drive_cause cause)
{
    struct checked_output *output = &checker->outputs[unit];
    const struct stage_drive before = output->truth.drive;
    const bool was_on = output->on_since < NEVER;
    output->truth = truth;
    output->on_since = is_on(checker, unit) ? earlier(output->on_since, checker->now) : NEVER;
    // A stuck power stage that was silent at 0 A has been given a current again, as in a pause. It
    // takes a reading to see that.
    if (!was_on && output->on_since < NEVER && !truth.drive.on && output->ordered_at < NEVER &&
        before.current_a == 0 && cause == BY_OWN_REQUEST)
        output->ordered_at = checker->now + checker->link_timeout;
    judge_drive(checker, unit, before, cause);
}

void station_checker_see_hindrance(struct station_checker *checker, size_t unit,
                                   struct hindrance hindrance)
{
    const struct scenario_unit *config = &checker->scenario->units[unit];
    struct checked_output *output = &checker->outputs[unit];
    if ((output->hindrance.is_unreachable && !hindrance.is_unreachable) ||
        output->hindrance.is_stuck != hindrance.is_stuck)
        output->unhindered_at = later(output->unhindered_at, checker->now);
    output->hindrance = hindrance;
    if (hindrance.is_unreachable || hindrance.is_stuck || hindrance.is_renamed)
        checker->channels[config->channel].is_harmed = checker->is_disturbed[config->bus] = true;
}

// How long the station file lets the off command wait. A pause waits for the request in hand, and
// a ramp for its last setpoint too. Each may take up to the link timeout.
static nanos delay_of_off(const struct station_checker *checker, size_t unit, enum off_order order)
{
    const struct scenario_unit *config = &checker->scenario->units[unit];
    const struct scenario_channel *channel = &checker->scenario->channels[config->channel];
    nanos delay = 0;
    if (order == ORDER_PAUSE)
        return checker->link_timeout;
    if (order == ORDER_STOP && channel->stop_rate_a_per_s > 0)
        delay += nanos_from_seconds(SCENARIO_CURRENT_A / channel->stop_rate_a_per_s) +
                 2 * checker->link_timeout;
    if (!config->is_auxiliary || order == ORDER_DEATH)
        return delay;
    if (order != ORDER_ESTOP && channel->auxiliary_rate_v_per_s > 0)
        delay += nanos_from_seconds(SCENARIO_AUXILIARY_V / channel->auxiliary_rate_v_per_s) +
                 SHUTDOWN_STEP_TIMEOUT;
    return delay + SHUTDOWN_STEP_TIMEOUT;
}

void station_checker_order_off(struct station_checker *checker, size_t channel,
                               enum off_order order)
{
    checker->has_died |= order == ORDER_DEATH;
    for (size_t i = 0; i < checker->scenario->unit_count; i++) {
        struct checked_output *output = &checker->outputs[i];
        if (!is_of(checker, i, channel))
            continue;
        output->ordered_at =
            earlier(output->ordered_at, checker->now + delay_of_off(checker, i, order));
        // The guardian starts afresh.
        if (order == ORDER_DEATH) {
            output->ordered_at = checker->now;
            output->heard_off_at = NEVER;
        }
    }
}

void station_checker_see_restart(struct station_checker *checker)
{
    for (size_t i = 0; i < checker->scenario->bus_count; i++)
        checker->is_disturbed[i] = true;
    for (size_t i = 0; i < checker->scenario->unit_count; i++)
        checker->outputs[i].unhindered_at = checker->now + MAY_BE_LIVE_AFTER;
}

void station_checker_allow_on(struct station_checker *checker, size_t channel)
{
    for (size_t i = 0; i < checker->scenario->unit_count; i++)
        if (is_of(checker, i, channel))
            checker->outputs[i].ordered_at = NEVER;
    checker->channels[channel].has_ignored_off = false;
}

// What the product says.

void station_checker_hear_unit_off(struct station_checker *checker, size_t unit, const char *who)
{
    if (is_on(checker, unit))
        station_checker_fail(checker, "%s says off, and psu%zu is on, at %.2f A", who, unit,
                             checker->outputs[unit].truth.current_a);
}

void station_checker_hear_charging_off(struct station_checker *checker, size_t channel,
                                       const char *who)
{
    for (size_t i = 0; i < checker->scenario->unit_count; i++)
        if (is_of(checker, i, channel) && !checker->scenario->units[i].is_auxiliary)
            station_checker_hear_unit_off(checker, i, who);
}

void station_checker_hear_off(struct station_checker *checker, size_t channel, const char *who)
{
    for (size_t i = 0; i < checker->scenario->unit_count; i++)
        if (is_of(checker, i, channel))
            station_checker_hear_unit_off(checker, i, who);
}

void station_checker_hear_status(struct station_checker *checker, size_t channel,
                                 struct shown_status status)
{
    struct checked_channel *checked = &checker->channels[channel];
    if (status.read_at != checked->status.read_at)
        checked->read_after = checked->shown_at;
    checked->shown_at = checker->now;
    checked->status = status;
    for (size_t i = 0; i < checker->scenario->unit_count; i++)
        if (is_of(checker, i, channel))
            judge_status(checker, i);
}

void station_checker_hear_may_be_live(struct station_checker *checker, size_t channel,
                                      bool may_be_live)
{
    checker->channels[channel].may_be_live = may_be_live;
}

void station_checker_hear_guard(struct station_checker *checker, size_t channel, bool is_armed,
                                bool is_marked)
{
    struct checked_channel *checked = &checker->channels[channel];
    if (!is_armed)
        station_checker_hear_off(checker, channel, "the guardian's plan");
    if (!is_marked)
        station_checker_hear_off(checker, channel, "the lack of a live mark");
    checked->is_armed = is_armed;
    checked->is_marked = is_marked;
}

void station_checker_hear_end(struct station_checker *checker, size_t channel, enum outcome outcome,
                              bool is_latched)
{
    const struct checked_channel *checked = &checker->channels[channel];
    station_checker_hear_off(checker, channel, "the session's end");
    if (!checked->is_harmed && outcome != OUTCOME_COMPLETED && outcome != OUTCOME_STOPPED)
        station_checker_fail(checker, "nothing has harmed bay%zu, and it is %s", channel,
                             outcome_name(outcome));
    if (checked->has_ignored_off && outcome != OUTCOME_TRIPPED)
        station_checker_fail(checker, "an output of bay%zu has ignored off, and it is %s", channel,
                             outcome_name(outcome));
    if (outcome == OUTCOME_TRIPPED && !is_latched)
        station_checker_fail(checker, "bay%zu has tripped, and is not latched", channel);
}

void station_checker_count_replies(struct station_checker *checker, const char *command,
                                   unsigned count)
{
    if (count != 1)
        station_checker_fail(checker, "`%s` has had %u replies", command, count);
}

void station_checker_init(struct station_checker *checker, const struct scenario *scenario,
                          nanos link_timeout)
{
    *checker = (struct station_checker){.scenario = scenario, .link_timeout = link_timeout};
    for (size_t i = 0; i < scenario->unit_count; i++)
        checker->outputs[i] =
            (struct checked_output){.on_since = NEVER, .ordered_at = NEVER, .heard_off_at = NEVER};
}
