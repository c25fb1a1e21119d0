#include "core/session/bms_monitor.h"

#include "core/base/text.h"
#include "core/interface/bms.h"
#include "core/output/targets.h"
#include "core/safety/tolerance.h"

// For a BMS that has not allowed a charge yet.
#define PERMIT_WAIT SECONDS(60)
// From off until both the supply and the BMS have measured the pack at rest.
#define REST_TIME SECONDS(2)
// For a BMS, which reports about once a second, to catch up with the supply.
#define CATCH_UP_TIME SECONDS(5)

static const struct limits *limits_of(const struct bms_monitor *monitor)
{
    return &monitor->setup->pack->limits;
}

static const struct bms_values *values_of(const struct bms_monitor *monitor)
{
    return &monitor->setup->bms->values;
}

void bms_monitor_init(struct bms_monitor *monitor, const struct session_setup *setup,
                      struct recorder *recorder, struct output *output)
{
    *monitor =
        (struct bms_monitor){setup, recorder, output, .pack = {NAN, NAN}, .charging = {NAN, NAN}};
}

void bms_monitor_complete_sample(struct bms_monitor *monitor, struct sample *sample)
{
    const struct bms_values *values = values_of(monitor);
    const nanos now = clock_now(monitor->setup->clock);
    monitor->pack = (struct pack_reading){sample->voltage_v, sample->current_a};
    monitor->is_off = sample->mode == MODE_OFF;
    for (int role = 0; role < BMS_ROLE_COUNT; role++)
        sample->bms[role] = bms_fresh_value(values, (enum bms_role)role, now);
    if (!isnan(sample->bms[BMS_CELL_VOLTAGE]))
        sample->cell_age = now - values->roles[BMS_CELL_VOLTAGE].time;
    if (isnan(sample->voltage_v))
        sample->voltage_v = sample->bms[BMS_VOLTAGE];
}

static double fullest_v(const struct bms_monitor *monitor)
{
    return bms_rules_fullest_v(limits_of(monitor), values_of(monitor), monitor->pack.voltage_v);
}

// Once the two meters have differed by more than 1 % for a while, and again if that grows by half.
static void log_leads(struct bms_monitor *monitor)
{
    const struct pack_reading *pack = &monitor->pack;
    const double drop_v =
        pack->voltage_v - values_of(monitor)->roles[BMS_VOLTAGE].value - monitor->rest_difference_v;
    const double ohm = drop_v / pack->current_a;
    const bool is_news = drop_v > 0.01 * pack->voltage_v &&
                         pack->current_a > limits_of(monitor)->capacity_ah / 20 &&
                         ohm > 1.5 * monitor->lead_ohm;
    if (!debounce_lasted(&monitor->lead_drop, is_news, clock_now(monitor->setup->clock),
                         CATCH_UP_TIME))
        return;
    monitor->lead_ohm = ohm;
    recorder_event(
        monitor->recorder, "info",
        "The leads drop %.2f V at %.3g A, by the BMS's voltage. Their resistance is %.3g mohm.",
        drop_v, pack->current_a, 1000 * ohm);
    recorder_signal(monitor->recorder, "lead_resistance", ohm);
}

void bms_monitor_note_charging(struct bms_monitor *monitor)
{
    monitor->charging = (struct pack_reading){fullest_v(monitor), monitor->pack.current_a};
    log_leads(monitor);
}

struct finding bms_monitor_judge(struct bms_monitor *monitor, nanos now)
{
    const struct output_state *output = output_state(monitor->output);
    const double bms_v = values_of(monitor)->roles[BMS_VOLTAGE].value;
    const double difference_v = monitor->pack.voltage_v - bms_v;
    if (output->history == HISTORY_NEVER_ON && !isnan(difference_v))
        monitor->rest_difference_v = difference_v;
    // Behind a diode, a pack that takes no current is at the supply's voltage or higher.
    struct pack_reading pack = monitor->pack;
    if (isnan(pack.voltage_v) && output->delivery == DELIVERY_STARTED &&
        !output->supervisor.waking && output->reading.mode != MODE_OFF)
        pack.voltage_v = fmax(output->reading.voltage_v - output->setup.diode_drop_v, bms_v);
    return bms_rules_judge(&monitor->memory, limits_of(monitor), values_of(monitor), pack, now);
}

bool bms_monitor_rests_full(const struct bms_monitor *monitor)
{
    const struct pack_reading rest = {monitor->is_off ? fullest_v(monitor) : NAN, 0};
    return bms_rules_is_full(limits_of(monitor), values_of(monitor), rest,
                             !isnan(monitor->charging.current_a));
}

// A voltage limit that lets no more current in is a stop too.
static bool is_stalled(const struct bms_monitor *monitor)
{
    const struct output_state *output = output_state(monitor->output);
    const struct ratings *ratings = &output->supervisor.ratings;
    const double limit_v = output->caps.bms_voltage_v;
    return target_is_held_short(output) &&
           !(monitor->pack.voltage_v < limit_v - tolerance_v(ratings, limit_v)) &&
           monitor->pack.current_a <
               fmax(limits_of(monitor)->capacity_ah / 20, tolerance_gone_a(rated_current(ratings)));
}

// The latest reading under charge, with the cell that the BMS reported as it said stop.
static struct pack_reading last_charging(const struct bms_monitor *monitor)
{
    const double voltage_v = monitor->is_off
                                 ? NAN
                                 : bms_rules_fullest_v(limits_of(monitor), values_of(monitor),
                                                       monitor->charging.voltage_v);
    return (struct pack_reading){fmax(monitor->charging.voltage_v, voltage_v),
                                 monitor->charging.current_a};
}

// Soon after a current, only a pack that it had taken to the top can be judged by its voltage.
static bool may_rest_full(const struct bms_monitor *monitor)
{
    return isnan(monitor->charging.current_a) ||
           bms_rules_is_near_top(limits_of(monitor), values_of(monitor),
                                 monitor->charging.voltage_v);
}

nanos bms_monitor_patience(const struct bms_monitor *monitor)
{
    const nanos max_pause = monitor->setup->pack->bms.max_pause;
    nanos least = may_rest_full(monitor) ? REST_TIME : 0;
    if (output_state(monitor->output)->history != HISTORY_SWITCHED_ON)
        least = PERMIT_WAIT;
    return max_pause > least ? max_pause : least;
}

enum bms_verdict bms_monitor_heed(struct bms_monitor *monitor, bool is_wanted, nanos now)
{
    const bool has_stalled =
        debounce_lasted(&monitor->stalled, is_wanted && is_stalled(monitor), now, CATCH_UP_TIME);
    const bool says_stop = has_stalled || !bms_rules_permit(limits_of(monitor), values_of(monitor));
    const bool is_new = !monitor->stop.holds;
    if (!debounce_lasted(&monitor->stop, is_wanted && says_stop, now, 0))
        return BMS_VERDICT_CHARGE;
    if (is_new && !isnan(monitor->charging.current_a))
        monitor->charging = last_charging(monitor);
    const nanos lasted = now - monitor->stop.since;
    if (bms_rules_is_full(limits_of(monitor), values_of(monitor), monitor->charging, true) ||
        (lasted >= REST_TIME && may_rest_full(monitor) && bms_monitor_rests_full(monitor)))
        return BMS_VERDICT_FULL;
    return lasted < bms_monitor_patience(monitor) ? BMS_VERDICT_WAIT : BMS_VERDICT_STOPPED;
}

void bms_monitor_log(struct bms_monitor *monitor, nanos now, bool is_last)
{
    for (int role = 0; role < BMS_ROLE_COUNT; role++) {
        const double value = bms_fresh_value(values_of(monitor), (enum bms_role)role, now);
        if (is_last)
            monitor->throttles[role].due_if_changed = 0;
        if (!throttle_passes(&monitor->throttles[role], value, now))
            continue;
        char name[NAME_SIZE];
        TEXT_FORMAT(name, "bms.%s", bms_role_name((enum bms_role)role));
        recorder_signal(monitor->recorder, name, value);
    }
}
