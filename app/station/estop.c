#include "app/station/estop.h"

#include <math.h>
#include <stdlib.h>

#include "app/control/reply.h"
#include "core/base/memory.h"
#include "core/base/text.h"

// For a cause that has only just gone to be seen gone.
#define RESET_PATIENCE SECONDS(3)

// A real interlock is one input for all channels, and in a simulation each has its own.
struct button {
    struct emergency *emergency;
    const struct bay *bay;
    const struct input_config *config;
    struct input *input;
    struct input_listener listener;
};

// One that waits for its causes to be gone.
struct reset {
    struct reset *next;
    struct ticket *ticket;
    struct bay *first;
    size_t count;
    size_t cleared;
    bool covers[]; // those that were latched when it was asked for: a later trip is not its own
};

struct emergency {
    const struct premises *premises;
    struct bay *bays;
    size_t bay_count;
    struct latch latch; // set for as long as it holds any channel
    struct button *buttons;
    size_t button_count;
    nanos opened_at; // when the loop began, before which no input can report
    struct ticket *stops;
    struct reset *resets;
};

static void post(struct emergency *emergency)
{
    for (size_t i = 0; i < emergency->bay_count; i++)
        bay_post(&emergency->bays[i]);
    board_post_estop(emergency->premises->board, &emergency->latch);
}

static size_t count_held(const struct emergency *emergency)
{
    size_t count = 0;
    for (size_t i = 0; i < emergency->bay_count; i++)
        count += emergency->bays[i].estop != NULL;
    return count;
}

static void end_reset(struct reset **link, json_t *answer)
{
    struct reset *reset = *link;
    *link = reset->next;
    ticket_answer(reset->ticket, answer);
    free(reset);
}

// Stopping.

static void halt(struct emergency *emergency, const struct cause *cause)
{
    const bool is_new = count_held(emergency) < emergency->bay_count;
    if (is_new)
        emergency->latch = latch_of_estop(cause->what.text);
    plant_command_all_off(emergency->premises->plant);
    for (size_t i = 0; i < emergency->bay_count; i++)
        bay_halt(&emergency->bays[i], cause, &emergency->latch);
    if (is_new) {
        keeper_store_estop(emergency->premises->keeper, &emergency->latch);
        premises_say(emergency->premises, "chargehand", "every channel is latched: %s",
                     cause->what.text);
    }
    while (emergency->resets)
        end_reset(&emergency->resets,
                  answer_refuse(NULL, REFUSAL_CONFLICT, "an emergency stop overtook it."));
}

void emergency_stop(struct emergency *emergency, struct ticket *ticket)
{
    const struct cause cause = cause_of(OUTCOME_STOPPED, ESTOP_BY_COMMAND);
    halt(emergency, &cause);
    ticket->deadline = clock_real_now() + ESTOP_PATIENCE;
    ticket->next = emergency->stops;
    emergency->stops = ticket;
}

static bool is_pressed(const struct button *button, struct cause *cause)
{
    const struct input *input = button->input;
    const struct observation seen = bay_observe(button->bay, input, button->config);
    const struct verdict verdict = surroundings_judge_interlock(seen);
    const char *why = input->value == 0 ? NULL : "it has stopped reporting";
    if (verdict.trip)
        *cause =
            cause_of_verdict(verdict, (struct subject){.name = button->config->label.name,
                                                       .detail = input->why[0] ? input->why : why});
    return verdict.trip != TRIP_NONE;
}

static void judge_button(void *context)
{
    const struct button *button = context;
    struct emergency *emergency = button->emergency;
    const nanos open_for = clock_now(emergency->premises->clock) - emergency->opened_at;
    struct cause cause;
    if (button->input->time == NEVER && open_for <= button->config->stale_after)
        return;
    if (is_pressed(button, &cause) && count_held(emergency) < emergency->bay_count)
        halt(emergency, &cause);
}

static json_t *judge_stop(const struct emergency *emergency)
{
    char names[256] = "";
    for (size_t i = 0; i < emergency->bay_count; i++)
        if (!bay_is_confirmed_off(&emergency->bays[i]))
            TEXT_APPEND(names, "%s%s", names[0] ? ", " : "", emergency->bays[i].name);
    if (!names[0])
        return answer_accept(NULL, "Every output is confirmed off, and latched until a reset.");
    return answer_refuse(NULL, REFUSAL_UNCONFIRMED,
                         "OFF IS NOT CONFIRMED on %s. Switch off by hand. The rest are off, and "
                         "all are latched.",
                         names);
}

// Whether the latch and the ends of the sessions are on the disk.
static bool is_stored(const struct emergency *emergency)
{
    for (size_t i = 0; i < emergency->bay_count; i++)
        if (emergency->bays[i].phase == BAY_FILING)
            return false;
    return !keeper_is_busy(emergency->premises->keeper);
}

static void review_stops(struct emergency *emergency)
{
    json_t *answer = judge_stop(emergency);
    const bool is_done = answer_is_accepted(answer) && is_stored(emergency);
    for (struct ticket **link = &emergency->stops; *link;) {
        struct ticket *ticket = *link;
        if (!is_done && clock_real_now() < ticket->deadline) {
            link = &ticket->next;
            continue;
        }
        *link = ticket->next;
        post(emergency);
        ticket_answer(ticket, json_deep_copy(answer));
    }
    json_decref(answer);
}

// Resetting.

static bool may_reset(const struct emergency *emergency, const struct bay *bay,
                      struct problem *problem)
{
    struct cause cause;
    for (size_t i = 0; i < emergency->button_count; i++)
        if (is_pressed(&emergency->buttons[i], &cause))
            return problem_set(problem, "%s", cause.what.text);
    return bay_may_reset(bay, problem);
}

// Resets each that may be. Returns the first that may not, with why, or else NULL.
static const struct bay *reset_bays(struct emergency *emergency, struct reset *reset,
                                    struct problem *problem)
{
    const struct bay *held = NULL;
    for (size_t i = reset->count; i-- > 0;) {
        struct bay *bay = &reset->first[i];
        reset->covers[i] &= bay_latch(bay) != NULL;
        if (!reset->covers[i])
            continue;
        if (may_reset(emergency, bay, problem)) {
            bay_reset(bay);
            reset->covers[i] = false;
            reset->cleared++;
        } else {
            held = bay;
        }
    }
    if (latch_is_set(&emergency->latch) && count_held(emergency) == 0) {
        emergency->latch = (struct latch){0};
        keeper_store_estop(emergency->premises->keeper, &emergency->latch);
    }
    return held;
}

// NULL while it is worth waiting.
static json_t *judge_reset(struct emergency *emergency, struct reset *reset)
{
    struct problem problem;
    const struct bay *held = reset_bays(emergency, reset, &problem);
    if ((held || keeper_is_busy(emergency->premises->keeper)) &&
        clock_real_now() < reset->ticket->deadline)
        return NULL;
    post(emergency);
    if (held)
        return answer_refuse(held->name, REFUSAL_CONFLICT, "not reset: %s%s", problem.text,
                             reset->cleared ? " Other channels were reset." : "");
    if (reset->ticket->channel)
        return answer_accept(reset->ticket->channel, reset->cleared ? "reset." : "not latched.");
    return answer_accept(NULL, reset->cleared ? "Reset." : "Nothing is latched.");
}

void emergency_reset(struct emergency *emergency, struct bay *bay, struct ticket *ticket)
{
    struct reset *reset = memory_new(1, sizeof *reset + emergency->bay_count * sizeof(bool));
    *reset = (struct reset){.next = emergency->resets,
                            .ticket = ticket,
                            .first = bay ? bay : emergency->bays,
                            .count = bay ? 1 : emergency->bay_count};
    emergency->resets = reset;
    ticket->deadline = clock_real_now() + RESET_PATIENCE;
    for (size_t i = 0; i < reset->count; i++) {
        reset->covers[i] = bay_latch(&reset->first[i]) != NULL;
        bay_inspect(&reset->first[i]);
    }
}

void emergency_review(struct emergency *emergency)
{
    if (emergency->opened_at == NEVER)
        emergency->opened_at = clock_now(emergency->premises->clock);
    for (size_t i = 0; i < emergency->button_count; i++)
        judge_button(&emergency->buttons[i]);
    if (emergency->stops)
        review_stops(emergency);
    for (struct reset **link = &emergency->resets; *link;) {
        json_t *answer = judge_reset(emergency, *link);
        if (answer)
            end_reset(link, answer);
        else
            link = &(*link)->next;
    }
    board_post_estop(emergency->premises->board, &emergency->latch);
}

bool emergency_is_awaited(const struct emergency *emergency)
{
    return emergency->stops || emergency->resets;
}

static void add_buttons(struct emergency *emergency, int interlock)
{
    const struct input *previous = NULL;
    for (size_t i = 0; i < emergency->bay_count; i++) {
        const struct bay *bay = &emergency->bays[i];
        struct input *input = bay_interlock(bay, interlock);
        if (!input || input == previous)
            continue;
        struct button *button = &emergency->buttons[emergency->button_count++];
        *button = (struct button){emergency,
                                  bay,
                                  &bay->channel->station->interlocks[interlock],
                                  input,
                                  {.reported = judge_button, .context = button}};
        input_listen(input, &button->listener);
        previous = input;
    }
}

struct emergency *emergency_open(const struct premises *premises, struct bay *bays,
                                 const struct control_folder *folder)
{
    const struct station *station = &premises->site->station;
    struct emergency *emergency = memory_new(1, sizeof *emergency);
    *emergency =
        (struct emergency){.premises = premises,
                           .bays = bays,
                           .bay_count = station->channel_count,
                           .latch = latch_load(folder, NULL),
                           .buttons = memory_new(station->estop.count * station->channel_count + 1,
                                                 sizeof(struct button)),
                           .opened_at = NEVER};
    for (size_t i = 0; i < station->estop.count; i++)
        add_buttons(emergency, station->estop.items[i]);
    for (size_t i = 0; i < station->channel_count; i++) {
        const struct latch latch = latch_load(folder, bays[i].name);
        bay_restore_latch(&bays[i], &latch);
        bays[i].estop = latch_is_set(&emergency->latch) ? &emergency->latch : NULL;
    }
    struct problem problem;
    latch_explain(&emergency->latch, &problem);
    if (latch_is_set(&emergency->latch))
        premises_say(premises, "chargehand", "the station is %s", problem.text);
    post(emergency);
    return emergency;
}

void emergency_close(struct emergency *emergency)
{
    for (size_t i = 0; i < emergency->button_count; i++)
        input_unlisten(emergency->buttons[i].input, &emergency->buttons[i].listener);
    free(emergency->buttons);
    free(emergency);
}
