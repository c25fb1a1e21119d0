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
                                           .hurried = off->rounds == 1 && operation == SUPPLY_OFF,
                                           .careful = off->is_careful && operation == SUPPLY_OFF,
                                           .yields = off->rounds > 1,
                                           .fail_fast = true,
                                           .searches = off->rounds > URGENT_ROUNDS,
                                           .is_probe = operation == SUPPLY_POLL && off->is_missed &&
                                                       !off->is_heard,
                                           .setpoint = SETPOINT_CURRENT,
                                           .value = off->current.lowest};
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

// An urgent off that may have been missed is repeated first, since a reading can take seconds.
static void follow_off(struct switch_off *off, const struct supply_answer *answer)
{
    off->is_missed = answer->status == SUPPLY_UNANSWERED;
    const bool is_worth_polling = !off->is_silent || !off->is_missed || answer->is_heard ||
                                  off->rounds % SILENT_ROUNDS_FOR_EACH_POLL == 0;
    off->is_careful = off->request.hurried ? answer->may_be_missed
                                           : off->rounds < URGENT_ROUNDS && off->is_missed;
    if (off->is_careful)
        start_round(off);
    else if (is_worth_polling)
        submit(off, off->is_identified ? SUPPLY_POLL : SUPPLY_IDENTIFY);
    else
        end_round(off);
}

bool switch_off_is_shown(const struct reading *reading, const struct setpoint_range *current)
{
    return reading->mode == MODE_OFF &&
           (!current->supported || fabs(reading->current_a) <= tolerance_gone_a(current->highest));
}

enum mode switch_off_mode(const struct reading *reading, const struct setpoint_range *current)
{
    return reading->mode == MODE_OFF && !switch_off_is_shown(reading, current) ? MODE_ON
                                                                               : reading->mode;
}

// A unit that cannot be identified can still say that it is off.
static void follow_identity(struct switch_off *off, const struct supply_answer *answer)
{
    off->is_silent = answer->status == SUPPLY_UNANSWERED;
    if (off->is_silent || answer->wrong_unit) {
        end_round(off);
        return;
    }
    if (answer->status == SUPPLY_DONE)
        off->current = answer->identity->ratings.ranges[SETPOINT_CURRENT];
    off->is_identified = true;
    submit(off, SUPPLY_POLL);
}

static void follow_poll(struct switch_off *off, const struct supply_answer *answer)
{
    const bool done = answer->status == SUPPLY_DONE;
    off->is_heard = !done && answer->is_heard;
    off->is_silent = answer->status == SUPPLY_UNANSWERED && !answer->partly_on && !off->is_heard;
    if (!done && !answer->partly_on) {
        // The link is back, and the off goes before the identification, which can take seconds.
        if (off->request.is_probe && off->is_heard)
            timer_start(&off->pause, 0);
        else
            end_round(off);
        return;
    }
    off->listener.may_give_up = false;
    off->is_shown = done && switch_off_is_shown(&answer->reading, &off->current);
    if (off->is_shown) {
        if (off->listener.has_partners && off->current.supported)
            submit(off, SUPPLY_SET);
        else
            off->listener.ended(off->listener.context, true);
        return;
    }
    off->live_readings++;
    if (off->live_readings < LIVE_READINGS_BEFORE_ZERO_CURRENT)
        timer_start(&off->pause, 0);
    else if (off->current.supported)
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
    else if (off->request.operation == SUPPLY_IDENTIFY)
        follow_identity(off, answer);
    else if (off->request.operation == SUPPLY_OFF)
        follow_off(off, answer);
    else if (off->is_shown && answer->status != SUPPLY_UNANSWERED)
        off->listener.ended(off->listener.context, true);
    else
        end_round(off);
}

void switch_off_start(struct switch_off *off, struct clock *clock, struct supply *supply,
                      const struct ratings *ratings, struct switch_off_listener listener)
{
    timer_stop(&off->pause);
    *off = (struct switch_off){.supply = supply,
                               .listener = listener,
                               .rounds = listener.is_repeat,
                               .current = ratings->ranges[SETPOINT_CURRENT],
                               .is_identified = ratings->ranges[SETPOINT_VOLTAGE].supported};
    timer_init(&off->pause, clock, start_round, off);
    supply->listener = (struct supply_listener){.answered = answered, .context = off};
    start_round(off);
}

void switch_off_abandon(struct switch_off *off)
{
    timer_stop(&off->pause);
    if (off->supply)
        off->supply->listener = (struct supply_listener){0};
}
