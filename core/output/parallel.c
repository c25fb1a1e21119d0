#include "core/output/parallel.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/output/parallel_sharing.h"
#include "core/output/prestart.h"
#include "core/safety/tolerance.h"

// Members are read one after another, so a moving voltage may differ between them for a while.
#define DISAGREEMENT_BEFORE_TRIP SECONDS(3)
#define SIGNAL_INTERVAL SECONDS(1)

struct member {
    struct parallel *parallel;
    const struct supply_config *config;
    struct supply *supply;
    struct parallel_unit *unit;
    struct supply_identity identity;
    struct supervisor supervisor;
    const char *warning; // its latest
    bool busy;
    double asked; // its part of the setpoint in hand
};

struct parallel {
    struct supply supply;
    struct supply_config config; // the first member's, under the names of all
    struct supply_identity identity;
    struct output_setup setup;
    struct member members[CHANNEL_LIST_LIMIT];
    struct parallel_unit units[CHANNEL_LIST_LIMIT];
    size_t count;

    struct supply_request request; // in hand
    struct supply_answer answer;   // as far as it has come
    bool prepared;                 // so that readings are judged
    bool any_is_live;              // by the poll in hand
    bool on_in_doubt;
    struct debounce disagreement;
    bool has_tripped;
    nanos signalled_at;
};

static nanos now(const struct parallel *parallel)
{
    return clock_now(parallel->setup.recorder->clock);
}

static const char *name_of(const struct member *member)
{
    return member->config->label.name;
}

// Only once: readings must still come after a trip, to confirm off.
static void take_finding(const struct member *member, struct finding finding, const char *detail)
{
    struct parallel *parallel = member->parallel;
    if (!finding.trip || parallel->has_tripped)
        return;
    parallel->has_tripped = true;
    parallel->answer.member_trip = (struct member_trip){finding, name_of(member), detail};
}

static void take_identity(struct member *member, const struct supply_identity *identity)
{
    const struct output_setup *setup = &member->parallel->setup;
    member->identity = *identity;
    member->unit->ratings = identity->ratings;
    supervisor_init(&member->supervisor, setup->limits, &identity->ratings, setup->diode_drop_v,
                    setup->has_contactor);
}

static void take_reading(struct member *member, const struct reading *reading)
{
    member->unit->reading = *reading;
    member->parallel->any_is_live |= !sharing_is_off(member->unit);
    if (member->parallel->prepared)
        take_finding(member, supervisor_judge_member(&member->supervisor, reading), reading->fault);
}

static void take_read_back(struct member *member, double value)
{
    struct parallel *parallel = member->parallel;
    const enum setpoint setpoint = parallel->request.setpoint;
    double *common = &parallel->answer.value;
    take_finding(member,
                 supervisor_note_setpoint(&member->supervisor, setpoint, member->asked, value,
                                          now(parallel)),
                 NULL);
    *common = sharing_divides(setpoint) && !isnan(*common) ? *common + value : fmax(*common, value);
}

static void take_failure(struct member *member, const struct supply_answer *failure)
{
    struct supply_answer *answer = &member->parallel->answer;
    // A refusal or another unit is final, so it outweighs a silence.
    if (answer->status == SUPPLY_REFUSED || answer->wrong_unit)
        return;
    answer->wrong_unit = failure->wrong_unit;
    answer->status = failure->status;
    answer->problem = failure->problem;
    answer->member = member->config;
}

static bool refuse_unless_alike(struct parallel *parallel, const struct member *member)
{
    const struct ratings *ratings = &member->identity.ratings;
    const char *flaw = NULL;
    if (!ratings->ranges[SETPOINT_CURRENT].supported)
        flaw = "its current cannot be set";
    else if (ratings->negative != parallel->members->identity.ratings.negative)
        flaw = "its polarity is not that of the first";
    if (!flaw)
        return true;
    parallel->answer.status = SUPPLY_REFUSED;
    parallel->answer.member = member->config;
    return problem_set(&parallel->answer.problem,
                       "the %s cannot work in parallel: %s. Take it out of the channel's `supply`.",
                       member->identity.model, flaw);
}

// The total at which the first member reaches its power limit; 0 if none is derated.
static double derated_power(const struct parallel *parallel)
{
    const double total_a = rated_current(&parallel->identity.ratings);
    double least_w = INFINITY;
    for (size_t i = 0; i < parallel->count; i++) {
        const struct supply_identity *identity = &parallel->members[i].identity;
        if (identity->derated_power_w > 0)
            least_w = fmin(least_w,
                           identity->derated_power_w * total_a / rated_current(&identity->ratings));
    }
    return isfinite(least_w) ? least_w : 0;
}

static void conclude_identity(struct parallel *parallel)
{
    struct member *const end = parallel->members + parallel->count;
    // If one is not the unit that the station file names, the output touches none of them.
    for (const struct member *member = parallel->members; member < end; member++) {
        if (member->identity.model[0] && !supply_has_serial(member->config, &member->identity)) {
            parallel->answer = (struct supply_answer){
                .identity = &member->identity, .wrong_unit = true, .member = member->config};
            return;
        }
    }
    for (struct member *member = parallel->members; member < end; member++) {
        if (parallel->answer.status != SUPPLY_DONE || !refuse_unless_alike(parallel, member))
            return;
        TEXT_APPEND(parallel->identity.model, "%s%s", member > parallel->members ? " + " : "",
                    member->identity.model);
        prestart_log_identity(&parallel->setup, name_of(member), &member->identity);
    }
    parallel->identity.ratings = sharing_ratings(parallel->units, parallel->count);
    parallel->identity.derated_power_w = derated_power(parallel);
    parallel->answer.identity = &parallel->identity;
}

// Whether they should read alike. Behind diodes, a supply that is off is joined to nothing.
static bool are_joined(const struct parallel *parallel, const struct member *one,
                       const struct member *other)
{
    return parallel->setup.diode_drop_v == 0 ||
           (one->unit->reading.mode != MODE_OFF && other->unit->reading.mode != MODE_OFF);
}

static void compare_voltages(struct parallel *parallel, nanos time)
{
    const struct member *low = parallel->members;
    const struct member *high = low;
    for (const struct member *member = low; member < parallel->members + parallel->count;
         member++) {
        if (member->unit->reading.voltage_v < low->unit->reading.voltage_v)
            low = member;
        if (member->unit->reading.voltage_v > high->unit->reading.voltage_v)
            high = member;
    }
    // A pack that is in plain view before the start gives no reason to wait.
    const bool is_steady = parallel->request.thorough && parallel->setup.limits->battery &&
                           !parallel->setup.has_contactor;
    if (debounce_lasted(&parallel->disagreement,
                        are_joined(parallel, low, high) && sharing_disagree(low->unit, high->unit),
                        time, is_steady ? 0 : DISAGREEMENT_BEFORE_TRIP))
        take_finding(high,
                     finding_of(TRIP_NOT_REGULATING, high->unit->reading.voltage_v,
                                low->unit->reading.voltage_v),
                     name_of(low));
}

static void log_members(struct parallel *parallel, nanos time)
{
    for (struct member *member = parallel->members; member < parallel->members + parallel->count;
         member++)
        recorder_warning(parallel->setup.recorder, name_of(member), &member->unit->reading,
                         &member->warning);
    if (time - parallel->signalled_at < SIGNAL_INTERVAL)
        return;
    parallel->signalled_at = time;
    const double sign = parallel->identity.ratings.negative ? -1 : 1;
    for (size_t i = 0; i < parallel->count; i++) {
        char name[2 * NAME_SIZE];
        TEXT_FORMAT(name, "supplies.%s.current", name_of(&parallel->members[i]));
        recorder_signal(parallel->setup.recorder, name,
                        sign * parallel->units[i].reading.current_a + 0.0);
    }
}

static void conclude_reading(struct parallel *parallel)
{
    struct supply_answer *answer = &parallel->answer;
    answer->reading = sharing_reading(parallel->units, parallel->count);
    const bool is_off = answer->reading.mode == MODE_OFF;
    for (size_t i = 0; i < parallel->count; i++) {
        answer->partly_on |= !is_off && sharing_is_off(&parallel->units[i]);
        // As the output does, which may try again.
        if (parallel->on_in_doubt && is_off)
            supervisor_note_switch(&parallel->members[i].supervisor, false, answer->reading.time);
    }
    parallel->on_in_doubt = false;
    if (parallel->prepared)
        compare_voltages(parallel, answer->reading.time);
}

// Brings the counts up to date, and tells whether any member is still busy.
static bool survey(struct parallel *parallel)
{
    struct supply *supply = &parallel->supply;
    bool busy = false;
    supply->exchanges = supply->retries = 0;
    for (size_t i = 0; i < parallel->count; i++) {
        supply->exchanges += parallel->members[i].supply->exchanges;
        supply->retries += parallel->members[i].supply->retries;
        busy |= parallel->members[i].busy;
    }
    return busy;
}

static void conclude(struct parallel *parallel, bool complete)
{
    const enum supply_operation operation = parallel->request.operation;
    if (!complete) {
        // Nothing but an off follows a member's trip, and that overtakes what the others have in
        // hand.
        for (size_t i = 0; i < parallel->count; i++)
            parallel->members[i].busy = false;
        parallel->answer.status = SUPPLY_UNANSWERED;
    } else if (operation == SUPPLY_IDENTIFY) {
        conclude_identity(parallel);
    } else if (operation == SUPPLY_POLL && parallel->answer.status == SUPPLY_DONE) {
        conclude_reading(parallel);
    } else if (operation == SUPPLY_POLL) {
        parallel->answer.partly_on = parallel->any_is_live;
    } else if (operation == SUPPLY_ON) {
        parallel->on_in_doubt = parallel->answer.status == SUPPLY_UNANSWERED;
        // Their time to start runs from here, since the requests may have queued on a shared bus.
        for (size_t i = 0; i < parallel->count; i++)
            supervisor_note_switch(&parallel->members[i].supervisor, true, now(parallel));
    }
    const struct supply_answer answer = parallel->answer;
    if (!parallel->supply.listener.answered)
        return; // the switching off has been abandoned
    parallel->supply.listener.answered(parallel->supply.listener.context, &answer);
    // Only now, since that reading may have been a trip.
    if (operation == SUPPLY_POLL && answer.status == SUPPLY_DONE && parallel->prepared)
        log_members(parallel, answer.reading.time);
}

static void member_answered(void *context, const struct supply_answer *answer)
{
    struct member *member = context;
    struct parallel *parallel = member->parallel;
    const enum supply_operation operation = parallel->request.operation;
    if (!member->busy)
        return;
    member->busy = false;
    parallel->answer.retries += answer->retries;
    parallel->answer.may_be_missed |= answer->may_be_missed;
    parallel->answer.is_heard |= answer->is_heard || answer->status == SUPPLY_DONE;
    if (answer->status != SUPPLY_DONE)
        take_failure(member, answer);
    else if (operation == SUPPLY_IDENTIFY)
        take_identity(member, answer->identity);
    else if (operation == SUPPLY_POLL)
        take_reading(member, &answer->reading);
    else if (operation == SUPPLY_SET)
        take_read_back(member, answer->value);
    else if (operation == SUPPLY_GET)
        parallel->answer = *answer;
    const bool complete = !survey(parallel);
    if (complete || parallel->answer.member_trip.finding.trip)
        conclude(parallel, complete);
}

static void member_wants_attention(void *context)
{
    const struct member *member = context;
    const struct supply_listener *listener = &member->parallel->supply.listener;
    if (listener->attention)
        listener->attention(listener->context);
}

static bool concerns(const struct parallel *parallel, const struct member *member)
{
    const struct supply_request *request = &parallel->request;
    if (request->operation == SUPPLY_SET)
        return member->identity.ratings.ranges[request->setpoint].supported;
    return request->operation != SUPPLY_GET || member == parallel->members;
}

static void submit_to(struct parallel *parallel, size_t index)
{
    struct member *member = &parallel->members[index];
    struct supply_request request = parallel->request;
    const bool on = request.operation == SUPPLY_ON;
    if (request.operation == SUPPLY_SET) {
        member->asked = request.value =
            sharing_part(parallel->units, parallel->count, index, request.setpoint, request.value);
        supervisor_forget_setpoint(&member->supervisor, request.setpoint);
    } else if (on || (request.operation == SUPPLY_OFF && member->supervisor.commanded_on)) {
        supervisor_note_switch(&member->supervisor, on, now(parallel));
    }
    member->busy = true;
    member->supply->listener =
        (struct supply_listener){member_answered, member_wants_attention, member};
    member->supply->submit(member->supply, &request);
}

static void submit(struct supply *supply, const struct supply_request *request)
{
    struct parallel *parallel = CONTAINER_OF(supply, struct parallel, supply);
    parallel->request = *request;
    parallel->any_is_live = false;
    parallel->answer = (struct supply_answer){.reading = reading_unknown(), .value = NAN};
    parallel->prepared |= request->operation == SUPPLY_PREPARE;
    for (size_t i = 0; i < parallel->count; i++)
        if (concerns(parallel, &parallel->members[i]))
            submit_to(parallel, i);
}

static void update_problem(struct supply *supply)
{
    const struct parallel *parallel = CONTAINER_OF(supply, struct parallel, supply);
    struct problem *problem = &supply->problem;
    problem->text[0] = '\0';
    for (size_t i = 0; i < parallel->count; i++) {
        const struct member *member = &parallel->members[i];
        const char *space = problem->text[0] ? " " : "";
        if (member->supply->problem.text[0])
            TEXT_APPEND(problem->text, "%s%s: %s", space, name_of(member),
                        member->supply->problem.text);
        else if (!member->supervisor.commanded_on && !sharing_is_off(member->unit) &&
                 member->unit->reading.time > member->supervisor.commanded_at)
            TEXT_APPEND(problem->text, "%s%s stays on.", space, name_of(member));
    }
}

struct parallel *parallel_new(const struct channel_hardware *channel, struct output_setup *setup)
{
    const struct supply_list supplies = station_channel_supplies(channel->config);
    struct parallel *parallel = memory_new(1, sizeof *parallel);
    parallel->supply = (struct supply){.submit = submit, .update_problem = update_problem};
    parallel->config = *setup->config;
    parallel->config.serial[0] = '\0';
    parallel->count = supplies.charging_count;
    parallel->signalled_at = -NEVER;
    for (size_t i = 0; i < parallel->count; i++) {
        struct member *member = &parallel->members[i];
        *member = (struct member){.parallel = parallel,
                                  .config = &channel->station->supplies[supplies.items[i]],
                                  .supply = channel->supplies[i],
                                  .unit = &parallel->units[i]};
        member->unit->reading = reading_unknown();
        if (i > 0)
            TEXT_APPEND(parallel->config.label.name, "+%s", name_of(member));
    }
    setup->config = &parallel->config;
    setup->supply = &parallel->supply;
    setup->is_parallel = true;
    parallel->setup = *setup;
    return parallel;
}

void parallel_free(struct parallel *parallel)
{
    for (size_t i = 0; parallel && i < parallel->count; i++)
        parallel->members[i].supply->listener = (struct supply_listener){0};
    free(parallel);
}
