#include "core/output/output_report.h"

#include <math.h>

#include "core/base/memory.h"
#include "core/output/targets.h"
#include "core/safety/tolerance.h"

#define CAP_REPORT_INTERVAL SECONDS(10)
// Of the charge voltage. A pack above this more likely has more cells than its file says.
#define MOST_OVERCHARGE 1.07

void output_report_request(const struct output_state *state, const struct submission *submission,
                           const struct supply_answer *answer)
{
    const struct output_setup *setup = &state->setup;
    const struct supply_request *request = &submission->request;
    const enum supply_operation operation = request->operation;
    const bool done = answer && answer->status == SUPPLY_DONE;
    const char *what = operation == SUPPLY_ON || operation == SUPPLY_OFF ? "output" : "remote";
    double value = operation == SUPPLY_ON || operation == SUPPLY_PREPARE;
    if (operation == SUPPLY_IDENTIFY || operation == SUPPLY_POLL || operation == SUPPLY_GET)
        return;
    // An on comes last among its exchanges, and any other change first.
    if (done && !setup->name[0])
        recorder_note_step(setup->recorder,
                           operation == SUPPLY_ON ? answer->reading.time : submission->time);
    if (operation == SUPPLY_SET) {
        what = setpoint_name(request->setpoint);
        value = done ? answer->value : request->value; // as read back, in the supply's resolution
        if (request->setpoint <= SETPOINT_UVL)
            value = output_signed(state, value);
    }
    char name[2 * NAME_SIZE];
    char result[MESSAGE_SIZE] = "overtaken";
    TEXT_FORMAT(name, "%s%s%s", setup->name, setup->name[0] ? "." : "", what);
    if (answer && answer->status == SUPPLY_REFUSED)
        TEXT_FORMAT(result, "refused: %s", answer->problem.text);
    else if (answer)
        TEXT_COPY(result, done ? "ok" : "unanswered");
    recorder_setpoint(setup->recorder, (struct log_setpoint){name, value, submission->origin,
                                                             result, answer ? answer->retries : 0});
}

void output_report_cap(const struct output_state *state, bool is_on, struct cap_report *last)
{
    const double requested_a = state->requested[SETPOINT_CURRENT];
    const struct setpoint_range *rating = &state->identity.ratings.ranges[SETPOINT_CURRENT];
    const struct cap {
        const char *name;
        double value;
        double requested;
        const char *unit;
    } caps[] = {
        {"the BMS's current limit", state->caps.bms_current_a, requested_a, "A"},
        {"the station's power budget", target_budget_current(state), requested_a, "A"},
        {"the supply's rating", rating->supported ? rating->highest : INFINITY, requested_a, "A"},
        {"the supply's power limit on low mains", target_derated_current(state), requested_a, "A"},
        {"the BMS's voltage limit", state->caps.bms_voltage_v, state->requested[SETPOINT_VOLTAGE],
         "V"},
    };
    const struct cap *tightest = NULL;
    for (const struct cap *cap = caps; cap < caps + COUNT_OF(caps); cap++)
        if (cap->value < cap->requested &&
            (!tightest || cap->value / cap->requested < tightest->value / tightest->requested))
            tightest = cap;
    if (!tightest || !is_on) {
        last->name = NULL;
        return;
    }
    const nanos now = clock_now(state->setup.recorder->clock);
    if (tightest->name == last->name || now - last->logged_at < CAP_REPORT_INTERVAL)
        return;
    *last = (struct cap_report){tightest->name, now};
    recorder_event(state->setup.recorder, "limit", "%s: %.4g %s is lowered to %.4g %s, %s.",
                   state->setup.config->label.name, tightest->requested, tightest->unit,
                   tightest->value, tightest->unit, tightest->name);
}

void output_report_zero(const struct output_state *state)
{
    const double zero_a = state->supervisor.presence.zero_a;
    if (fabs(zero_a) > tolerance_noise_a(rated_current(&state->identity.ratings)) / 2)
        recorder_event(state->setup.recorder, "info",
                       "%s reads %.3g A with its output off. That is subtracted from its readings.",
                       state->setup.config->label.name, zero_a);
}

void output_report_pack_is_higher(const struct output_state *state)
{
    const double pack_v = state->supervisor.pack_v;
    const double set_v = state->supervisor.readback[SETPOINT_VOLTAGE];
    // A charge that is already done is one thing, and a step that was meant to discharge another.
    const bool is_far = pack_v > 1.02 * set_v && state->history != HISTORY_SWITCHED_ON;
    recorder_event(state->setup.recorder, is_far ? "warning" : "info",
                   "%s stays off while the pack, at %.2f V, is above the %.2f V asked for.%s",
                   state->setup.config->label.name, pack_v, set_v,
                   is_far ? " A supply cannot discharge a pack." : "");
}

// Before a pack has been charged, its voltage may have a likelier cause than the usual remedy
// names.
static void explain_first_voltage(const struct output_state *state, struct finding finding,
                                  struct cause *cause)
{
    const struct output_setup *setup = &state->setup;
    const double charge_v = setup->limits->charge_voltage_v;
    if (!setup->limits->battery || state->history == HISTORY_SWITCHED_ON)
        return;
    if (finding.trip == TRIP_UNDER_VOLTAGE &&
        supervisor_shows_no_voltage(&state->supervisor, finding.value))
        TEXT_COPY(cause->remedy, "The pack shows no voltage. Check the leads and the fuse. If its "
                                 "protection board is asleep, --wake gives it a small current.");
    else if (finding.trip == TRIP_OVER_VOLTAGE && finding.value < MOST_OVERCHARGE * charge_v)
        TEXT_FORMAT(cause->remedy,
                    "The pack is already above its charge voltage of %.2f V, and needs no charge. "
                    "If it may go higher, raise charge_voltage in %s.",
                    charge_v, setup->limits_file);
}

struct cause output_report_trip(const struct output_state *state, struct finding finding,
                                const char *name, const char *detail)
{
    const struct output_setup *setup = &state->setup;
    char input[2 * NAME_SIZE];
    TEXT_FORMAT(input, "the enable input of %s", name);
    struct subject subject = {name, detail, output_owner(setup), setup->limits_file, setup->series};
    if (finding.trip == TRIP_INTERLOCK_OPEN)
        subject = (struct subject){.name = input};
    if (finding.trip == TRIP_LINK_LOST)
        subject = (struct subject){.name = setup->config->label.name,
                                   .detail = supply_problem(setup->supply)};
    struct cause cause = cause_of_finding(finding, subject);
    explain_first_voltage(state, finding, &cause);
    return cause;
}
