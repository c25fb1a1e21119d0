#include "core/base/clock.h"

#include "core/base/random.h"
#include "tests/support/test.h"

struct alarm {
    struct timer timer;
    unsigned *turns;
    unsigned turn; // in which it fired, from 1
    nanos fired_at;
};

static void ring(void *context)
{
    struct alarm *alarm = context;
    alarm->turn = ++*alarm->turns;
    alarm->fired_at = clock_now(alarm->timer.clock);
}

static void set_up(struct alarm *alarms, size_t count, struct clock *clock, unsigned *turns)
{
    for (size_t i = 0; i < count; i++) {
        alarms[i] = (struct alarm){0};
        alarms[i].turns = turns;
        timer_init(&alarms[i].timer, clock, ring, &alarms[i]);
    }
}

TEST(timers_fire_when_due_and_in_the_order_of_their_last_starts)
{
    enum {
        COUNT = 100
    };
    struct clock *clock = clock_new_virtual();
    struct random random = {1};
    struct alarm alarms[COUNT];
    nanos due[COUNT] = {0}; // 0 while stopped
    unsigned started[COUNT] = {0};
    unsigned turns = 0;
    set_up(alarms, COUNT, clock, &turns);
    for (unsigned change = 0; change < 2000; change++) {
        const unsigned i = random_below(&random, COUNT);
        due[i] = SECONDS(random_below(&random, 10));
        started[i] = change;
        if (due[i])
            timer_start(&alarms[i].timer, due[i]);
        else
            timer_stop(&alarms[i].timer);
        assert_int_equal(timer_is_running(&alarms[i].timer), due[i] != 0);
    }
    clock_advance(clock, SECONDS(20));
    assert_true(turns > COUNT / 2 && clock_now(clock) == SECONDS(20));
    for (size_t i = 0; i < COUNT; i++) {
        assert_int_equal(alarms[i].fired_at, due[i]);
        for (size_t j = 0; j < COUNT; j++)
            if (due[i] && (due[i] < due[j] || (due[i] == due[j] && started[i] < started[j])))
                assert_true(alarms[i].turn < alarms[j].turn);
    }
    clock_free(clock);
}

TEST(a_timer_in_the_past_fires_later_and_does_not_turn_time_back)
{
    struct clock *clock = clock_new_virtual();
    struct alarm alarm;
    unsigned turns = 0;
    set_up(&alarm, 1, clock, &turns);
    clock_advance(clock, SECONDS(5));
    timer_start(&alarm.timer, -SECONDS(2));
    assert_int_equal(turns, 0);
    clock_advance(clock, 0);
    assert_int_equal(alarm.fired_at, SECONDS(5));
    timer_start(&alarm.timer, NEVER);
    assert_false(clock_fire_next(clock, NEVER));
    timer_stop(&alarm.timer);
    clock_free(clock);
}

TEST(virtual_time_stands_until_every_hold_is_released)
{
    struct clock *clock = clock_new_virtual();
    struct alarm alarm;
    unsigned turns = 0;
    set_up(&alarm, 1, clock, &turns);
    timer_start(&alarm.timer, SECONDS(1));
    clock_hold(clock);
    clock_hold(clock);
    clock_release(clock);
    clock_advance(clock, SECONDS(2));
    assert_true(turns == 0 && clock_now(clock) == 0 && clock_next_due(clock) == NEVER);
    clock_release(clock);
    clock_advance(clock, SECONDS(2));
    assert_int_equal(alarm.fired_at, SECONDS(1));
    clock_free(clock);
}

TEST(real_time_ignores_holds)
{
    struct clock *clock = clock_new_real();
    struct alarm alarm;
    unsigned turns = 0;
    set_up(&alarm, 1, clock, &turns);
    const nanos before = clock_real_now();
    clock_hold(clock);
    timer_start(&alarm.timer, 0);
    assert_true(clock_fire_next(clock, clock_real_now()));
    assert_true(alarm.fired_at >= before);
    clock_free(clock);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
