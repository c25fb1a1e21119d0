#include "app/station/station.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/control/reply.h"
#include "app/station/auto_start.h"
#include "app/station/checks.h"
#include "app/station/estop.h"
#include "core/base/clock_driver.h"
#include "core/base/memory.h"

// The reviews only move commands along and post the board. Sessions supervise themselves.
enum {
    REVIEW_MS = 100,
    HURRIED_REVIEW_MS = 10
};
#define POST_INTERVAL MILLISECONDS(95)
// For the last latches to reach the disk.
#define STORING_PATIENCE SECONDS(5)

enum engine_phase {
    ENGINE_NEW,
    ENGINE_RUNNING,
    ENGINE_STOPPING,
    ENGINE_CLOSED
};

struct engine {
    struct engine_setup setup;
    struct premises premises;
    enum engine_phase phase;
    bool is_guarded;
    bool has_failed;
    struct pacer *pacer;
    struct desk *desk;
    struct bay *bays;
    struct claim *claims;
    size_t bay_count; // 0 until they are made
    struct emergency *emergency;
    struct auto_start *auto_start;
    struct checks checks;
    uv_timer_t review;
    nanos posted_at;
    nanos stopped_at;
    struct problem keeper_problem; // that has been told
};

static void close_all(struct engine *engine)
{
    struct premises *premises = &engine->premises;
    engine->phase = ENGINE_CLOSED;
    desk_close(engine->desk);
    auto_start_close(engine->auto_start);
    for (size_t i = 0; i < engine->bay_count; i++)
        bay_post(&engine->bays[i]); // which reads the emergency's latch
    if (engine->emergency)
        emergency_close(engine->emergency);
    for (size_t i = 0; i < engine->bay_count; i++)
        bay_destroy(&engine->bays[i]);
    if (premises->ward)
        ward_close(premises->ward);
    if (premises->plant)
        plant_close(premises->plant);
    if (engine->pacer)
        pacer_close(engine->pacer);
    keeper_close(premises->keeper);
    uv_close((uv_handle_t *)&engine->review, NULL);
}

static void review_keeper(struct engine *engine)
{
    keeper_review(engine->premises.keeper);
    const struct problem *problem = keeper_problem(engine->premises.keeper);
    if (problem && strcmp(problem->text, engine->keeper_problem.text) != 0)
        premises_say(&engine->premises, "chargehand", "warning: %s Still trying.", problem->text);
    engine->keeper_problem = problem ? *problem : (struct problem){""};
}

// Returns whether someone waits on any of them.
static bool review_bays(struct engine *engine)
{
    const double budget_w = engine->setup.site->station.power_budget_w;
    const bool posts = clock_real_now() - engine->posted_at >= POST_INTERVAL;
    bool is_awaited = false;
    if (posts)
        engine->posted_at = clock_real_now();
    if (budget_w > 0)
        power_share(engine->claims, engine->bay_count, budget_w);
    for (struct bay *bay = engine->bays; bay < engine->bays + engine->bay_count; bay++) {
        if (engine->is_guarded || engine->phase == ENGINE_STOPPING)
            bay_review(bay);
        if (posts)
            bay_post(bay);
        is_awaited |= bay_is_awaited(bay);
    }
    return is_awaited;
}

static bool is_at_rest(const struct engine *engine)
{
    for (size_t i = 0; i < engine->bay_count; i++)
        if (!bay_is_at_rest(&engine->bays[i]) || bay_is_awaited(&engine->bays[i]))
            return false;
    return !keeper_is_busy(engine->premises.keeper) ||
           clock_real_now() - engine->stopped_at > STORING_PATIENCE;
}

static void review(uv_timer_t *timer)
{
    struct engine *engine = timer->data;
    systemd_beat(engine->setup.systemd);
    if (engine->phase == ENGINE_RUNNING && engine->is_guarded)
        auto_start_review(engine->auto_start);
    bool is_awaited = review_bays(engine);
    emergency_review(engine->emergency);
    review_keeper(engine);
    is_awaited |= checks_review(&engine->checks);
    is_awaited |= emergency_is_awaited(engine->emergency);
    if (engine->phase == ENGINE_STOPPING && !is_awaited && is_at_rest(engine))
        close_all(engine);
    else
        uv_timer_start(timer, review, is_awaited ? HURRIED_REVIEW_MS : REVIEW_MS, 0);
}

static void hurry(struct engine *engine)
{
    if (uv_timer_get_due_in(&engine->review) > HURRIED_REVIEW_MS)
        uv_timer_start(&engine->review, review, HURRIED_REVIEW_MS, 0);
}

static void take(void *context, struct ticket *ticket)
{
    struct engine *engine = context;
    struct problem problem;
    size_t index = 0;
    if (ticket->verb == VERB_ESTOP)
        emergency_stop(engine->emergency, ticket);
    else if (engine->phase != ENGINE_RUNNING)
        ticket_answer(ticket,
                      answer_refuse(NULL, REFUSAL_UNAVAILABLE, "the controller is closing."));
    else if (ticket->verb == VERB_RESET && !ticket->channel)
        emergency_reset(engine->emergency, NULL, ticket);
    else if (!site_find_channel(engine->setup.site, ticket->channel, &index, &problem))
        ticket_answer(ticket,
                      answer_refuse(NULL, ticket->channel ? REFUSAL_NOT_FOUND : REFUSAL_INVALID,
                                    "%s", problem.text));
    else if (ticket->verb == VERB_RESET)
        emergency_reset(engine->emergency, &engine->bays[index], ticket);
    else if (ticket->verb == VERB_CHECK)
        checks_take(&engine->checks, &engine->premises, index, ticket);
    else
        bay_take(&engine->bays[index], ticket);
    hurry(engine);
}

void engine_stop(struct engine *engine, const struct cause *cause)
{
    if (engine->phase == ENGINE_NEW)
        close_all(engine);
    if (engine->phase != ENGINE_RUNNING)
        return;
    engine->phase = ENGINE_STOPPING;
    engine->stopped_at = clock_real_now();
    for (size_t i = 0; i < engine->bay_count; i++)
        bay_end(&engine->bays[i], cause);
    checks_cancel(&engine->checks);
    systemd_tell(engine->setup.systemd, "STOPPING=1");
    premises_say(&engine->premises, "chargehand", "closing: %s", cause->what.text);
    hurry(engine);
}

static void guardian_ready(void *context)
{
    struct engine *engine = context;
    engine->is_guarded = true;
    systemd_tell(engine->setup.systemd, "READY=1");
    premises_say(&engine->premises, "chargehand", "serving %zu channel%s%s, logged to %s.",
                 engine->bay_count, engine->bay_count == 1 ? "" : "s",
                 engine->setup.simulate ? ", simulated" : "", engine->setup.log_path);
}

static void guardian_replaced(void *context, const char *why)
{
    struct engine *engine = context;
    premises_say(&engine->premises, "chargehand", "warning: %s", why);
    for (size_t i = 0; i < engine->bay_count; i++)
        if (engine->bays[i].charge)
            charge_add_event(engine->bays[i].charge, "guardian", why);
}

static void guardian_lost(void *context, const struct problem *problem)
{
    struct engine *engine = context;
    const struct cause cause = cause_of_trip(TRIP_GUARDIAN_LOST, NULL, "%s", problem->text);
    engine->has_failed = true;
    engine_stop(engine, &cause);
}

static bool open_plant(struct engine *engine, struct problem *problem)
{
    struct premises *premises = &engine->premises;
    const struct station *station = &premises->site->station;
    struct plant_channel *channels = memory_new(station->channel_count, sizeof *channels);
    for (size_t i = 0; i < station->channel_count; i++)
        channels[i].index = i;
    premises->plant = plant_open(&(struct plant_setup){.loop = premises->loop,
                                                       .clock = premises->clock,
                                                       .station = station,
                                                       .channels = channels,
                                                       .channel_count = station->channel_count,
                                                       .simulate = engine->setup.simulate,
                                                       .whole_station = true},
                                 problem);
    free(channels);
    return premises->plant != NULL;
}

static bool open_bays(struct engine *engine, struct problem *problem)
{
    struct review review = review_open(engine->setup.log_path);
    engine->bay_count = engine->setup.site->station.channel_count;
    for (size_t i = 0; i < engine->bay_count; i++) {
        bay_init(&engine->bays[i], &engine->premises, i, &engine->claims[i]);
        bay_recall(&engine->bays[i], &review);
    }
    engine->emergency = emergency_open(&engine->premises, engine->bays, engine->setup.folder);
    engine->auto_start = auto_start_open(&engine->premises, engine->bays);
    return review_close(&review, problem);
}

bool engine_open(struct engine *engine, struct problem *problem)
{
    const struct file_notes *notes = &engine->setup.site->notes;
    for (size_t i = 0; i < notes->warning_count; i++)
        premises_say(&engine->premises, "chargehand", "warning: %s", notes->warnings[i].text);
    return open_plant(engine, problem) && open_bays(engine, problem);
}

bool engine_start(struct engine *engine, struct problem *problem)
{
    struct premises *premises = &engine->premises;
    engine->pacer = pacer_open(premises->loop, premises->clock, premises->speed, problem);
    if (!engine->pacer)
        return false;
    if (engine->setup.simulate) {
        guardian_ready(engine);
    } else {
        const struct ward_listener listener = {guardian_ready, guardian_replaced, guardian_lost,
                                               engine};
        premises->ward = ward_open(premises->loop, premises->plant, &premises->site->station,
                                   premises->log_path, listener, problem);
        if (!premises->ward)
            return false;
    }
    engine->phase = ENGINE_RUNNING;
    uv_timer_start(&engine->review, review, 0, 0);
    return true;
}

struct engine *engine_new(const struct engine_setup *setup)
{
    const struct station *station = &setup->site->station;
    struct engine *engine = memory_new(1, sizeof *engine);
    engine->setup = *setup;
    engine->premises = (struct premises){
        .on_end = on_end_new(&setup->site->station),
        .loop = setup->loop,
        .clock = setup->simulate ? clock_new_virtual() : clock_new_real(),
        .site = setup->site,
        .writer = setup->writer,
        .log_path = setup->log_path,
        .keeper = keeper_open(setup->loop, setup->folder, station),
        .board = board_new(station->channel_count,
                           station->power_budget_w > 0 ? station->power_budget_w : NAN),
        .console = setup->console,
        .speed = setup->speed};
    for (size_t i = 0; i < station->channel_count; i++) {
        struct notice notice;
        notice_init(&notice, station->channels[i].label.name);
        board_post(engine->premises.board, i, &notice);
    }
    engine->desk = desk_open(setup->loop, take, engine);
    engine->bays = memory_new(station->channel_count, sizeof *engine->bays);
    engine->claims = memory_new(station->channel_count, sizeof *engine->claims);
    uv_timer_init(setup->loop, &engine->review);
    engine->review.data = engine;
    return engine;
}

struct board *engine_board(struct engine *engine)
{
    return engine->premises.board;
}

struct desk *engine_desk(struct engine *engine)
{
    return engine->desk;
}

bool engine_has_failed(const struct engine *engine)
{
    return engine->has_failed;
}

void engine_free(struct engine *engine)
{
    on_end_free(engine->premises.on_end);
    desk_free(engine->desk);
    board_free(engine->premises.board);
    clock_free(engine->premises.clock);
    free(engine->bays);
    free(engine->claims);
    free(engine);
}
