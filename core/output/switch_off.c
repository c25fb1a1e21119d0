#include "core/output/switch_off.h"

#include <math.h>

#include "core/safety/tolerance.h"

enum {
    // After these, the bus is shared fairly again, so that a dead unit does not starve the others.
    URGENT_ROUNDS = 3,
    // An output that ignores off may still obey its current limit. The first reading that finds it
    // live does not show that, as the link may have come back only after the off.
    LIVE_READINGS_BEFORE_ZERO_CURRENT = 2,
    // A silent supply is sent only off commands, so that no long poll delays the off when its link
    // comes back. Now and then it is polled too, in case it obeys an off without answering it.
    SILENT_ROUNDS_FOR_EACH_POLL = 20
};
#define PAUSE_BETWEEN_LATER_ROUNDS MILLISECONDS(100)

static void submit(struct switch_off *off, enum supply_operation operation)
{
    off->request = (struct supply_request){.operation = operation,
                                           .urgent = off->rounds <= URGENT_ROUNDS,
                                           .fail_fast = true,
                                           .setpoint = SETPOINT_CURRENT};
    off->supply->submit(off->supply, &off->request);
}

static void start_round(void *context)
{
    struct switch_off *off = context;
    off->rounds++;
    submit(off, SUPPLY_OFF);
}

static void end_round(struct switch_off *off)
{
    if (off->rounds < URGENT_ROUNDS)
        timer_start(&off->pause, 0);
    else if (off->listener.may_give_up)
        off->listener.ended(off->listener.context, false);
    else
        timer_start(&off->pause, PAUSE_BETWEEN_LATER_ROUNDS);
}

static bool is_worth_polling(const struct switch_off *off, const struct supply_answer *to_off)
{
    return !off->is_silent || to_off->status != SUPPLY_UNANSWERED ||
           off->rounds % SILENT_ROUNDS_FOR_EACH_POLL == 0;
}

static void follow_poll(struct switch_off *off, const struct supply_answer *answer)
{
    off->is_silent = answer->status == SUPPLY_UNANSWERED;
    if (answer->status != SUPPLY_DONE) {
        end_round(off);
        return;
    }
    off->listener.may_give_up = false;
    if (answer->reading.mode == MODE_OFF &&
        (isnan(off->gone_a) || answer->reading.current_a <= off->gone_a)) {
        off->listener.ended(off->listener.context, true);
        return;
    }
    off->live_readings++;
    if (off->live_readings < LIVE_READINGS_BEFORE_ZERO_CURRENT)
        timer_start(&off->pause, 0);
    else if (!isnan(off->gone_a))
        submit(off, SUPPLY_SET);
    else
        end_round(off);
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct switch_off *off = context;
    off->answer_in_hand = true;
    if (off->listener.progressed)
        off->listener.progressed(off->listener.context, &off->request, answer);
    if (!off->answer_in_hand)
        return; // the listener has started it afresh
    if (off->request.operation == SUPPLY_POLL)
        follow_poll(off, answer);
    else if (off->request.operation == SUPPLY_OFF && is_worth_polling(off, answer))
        submit(off, SUPPLY_POLL);
    else
        end_round(off);
}

void switch_off_start(struct switch_off *off, struct clock *clock, struct supply *supply,
                      const struct ratings *ratings, struct switch_off_listener listener)
{
    const struct setpoint_range *current = &ratings->ranges[SETPOINT_CURRENT];
    const double rated_a = current->supported ? current->highest : NAN;
    switch_off_abandon(off);
    *off = (struct switch_off){
        .supply = supply, .listener = listener, .gone_a = tolerance_gone_a(rated_a)};
    timer_init(&off->pause, clock, start_round, off);
    supply->listener = (struct supply_listener){.answered = answered, .context = off};
    start_round(off);
}

void switch_off_abandon(struct switch_off *off)
{
    timer_stop(&off->pause);
}
