// The scheduler, with several Genesys units on one simulated wire.
#include "core/base/text.h"
#include "drivers/bus/budget.h"
#include "drivers/registry.h"
#include "tests/support/rig.h"
#include "tests/support/test.h"

enum {
    UNIT_LIMIT = 31
};

// One unit, which polls without a pause once it has begun.
struct poller {
    struct clock *clock;
    struct supply *supply;
    struct supply_request request;
    unsigned readings;
    unsigned unanswered;
    double voltage_setting_v; // which tells its replies from the others'
    nanos read_at;
    nanos longest_gap;
    bool answered;
    bool polling;
};

struct shared {
    struct clock *clock;
    struct bench *bench;
    struct bus *bus;
    struct supply_config configs[UNIT_LIMIT];
    struct poller pollers[UNIT_LIMIT];
};

static void submit(struct poller *poller, struct supply_request request)
{
    poller->request = request;
    poller->answered = false;
    poller->supply->submit(poller->supply, &poller->request);
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct poller *poller = context;
    const nanos now = clock_now(poller->clock);
    poller->answered = true;
    if (answer->status != SUPPLY_DONE) {
        poller->unanswered++;
    } else if (poller->request.operation == SUPPLY_POLL) {
        assert_near(answer->reading.setpoints[SETPOINT_VOLTAGE], poller->voltage_setting_v, 0.01);
        if (poller->readings++ && now - poller->read_at > poller->longest_gap)
            poller->longest_gap = now - poller->read_at;
        poller->read_at = now;
    }
    if (poller->polling)
        submit(poller, (struct supply_request){.operation = SUPPLY_POLL});
}

static void ask(struct poller *poller, struct supply_request request)
{
    submit(poller, request);
    while (!poller->answered)
        assert_true(clock_fire_next(poller->clock, NEVER));
}

static void configure(struct supply_config *configs, size_t count, unsigned baud)
{
    for (size_t i = 0; i < count; i++) {
        configs[i] = rig_config("GENH30-25", "");
        configs[i].address = (int)i;
        configs[i].baud = baud;
        TEXT_COPY(configs[i].port, "/dev/shared");
    }
}

// The units past `present` are in the station, and not on the wire.
static void open_shared(struct shared *shared, size_t count, size_t present)
{
    struct bench_supply supplies[UNIT_LIMIT];
    struct problem problem;
    *shared = (struct shared){.clock = clock_new_virtual()};
    configure(shared->configs, count, 19200);
    for (size_t i = 0; i < present; i++)
        supplies[i] = (struct bench_supply){.config = &shared->configs[i]};
    shared->bench = bench_new(shared->clock, supplies, present, 1, &problem);
    assert_non_null(shared->bench);
    shared->bus = bus_new(shared->clock, registry_protocol(shared->configs),
                          wire_port(bench_output(shared->bench, 0)->wire));
    for (size_t i = 0; i < count; i++) {
        struct poller *poller = &shared->pollers[i];
        *poller = (struct poller){.clock = shared->clock,
                                  .supply = bus_attach(shared->bus, &shared->configs[i]),
                                  .voltage_setting_v = 1 + 0.5 * (double)i};
        poller->supply->listener = (struct supply_listener){answered, NULL, poller};
    }
    for (struct poller *poller = shared->pollers; poller < shared->pollers + present; poller++) {
        ask(poller, (struct supply_request){.operation = SUPPLY_IDENTIFY});
        ask(poller, (struct supply_request){.operation = SUPPLY_PREPARE});
        ask(poller, (struct supply_request){.operation = SUPPLY_SET,
                                            .setpoint = SETPOINT_VOLTAGE,
                                            .value = poller->voltage_setting_v});
        ask(poller, (struct supply_request){.operation = SUPPLY_ON});
        assert_int_equal(poller->unanswered, 0);
    }
    for (size_t i = 0; i < count; i++) {
        shared->pollers[i].polling = true;
        submit(&shared->pollers[i], (struct supply_request){.operation = SUPPLY_POLL});
    }
}

static void close_shared(struct shared *shared)
{
    bus_free(shared->bus);
    bench_free(shared->bench);
    clock_free(shared->clock);
}

static void run_for(struct shared *shared, nanos span)
{
    const nanos end = clock_now(shared->clock) + span;
    while (clock_fire_next(shared->clock, end)) {
    }
}

static nanos round_time(const struct shared *shared, size_t count)
{
    return (nanos)count *
           budget_reading_time(registry_protocol(shared->configs), shared->configs, true);
}

static struct wire *wire_of(struct shared *shared)
{
    return bench_output(shared->bench, 0)->wire;
}

TEST(all_31_addresses_take_equal_turns_within_the_budget)
{
    static struct shared shared;
    open_shared(&shared, UNIT_LIMIT, UNIT_LIMIT);
    run_for(&shared, 10 * round_time(&shared, UNIT_LIMIT));
    for (size_t i = 0; i < UNIT_LIMIT; i++) {
        assert_in_range(shared.pollers[i].readings, 10, shared.pollers[0].readings + 1);
        assert_in_range(shared.pollers[i].longest_gap, 1, round_time(&shared, UNIT_LIMIT));
    }
    close_shared(&shared);
}

TEST(a_dead_unit_costs_the_others_one_lost_reply_at_a_time)
{
    static struct shared shared;
    open_shared(&shared, 4, 3);
    run_for(&shared, SECONDS(60));
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(shared.pollers[i].unanswered, 0);
        assert_true(shared.pollers[i].longest_gap <=
                    round_time(&shared, 4) + shared.configs[3].reply_timeout);
    }
    assert_int_equal(shared.pollers[3].readings, 0);
    assert_true(shared.pollers[3].unanswered > 10);
    close_shared(&shared);
}

TEST(an_off_overtakes_every_poll_whenever_it_is_asked_for)
{
    for (nanos delay = 0; delay < MILLISECONDS(1500); delay += MILLISECONDS(13)) {
        static struct shared shared;
        open_shared(&shared, 8, 8);
        run_for(&shared, delay);
        const struct stage *stage = bench_output(shared.bench, 5)->stage;
        const nanos asked_at = clock_now(shared.clock);
        assert_true(stage_drive(stage).on);
        submit(&shared.pollers[5],
               (struct supply_request){.operation = SUPPLY_OFF, .urgent = true});
        while (stage_drive(stage).on)
            assert_true(clock_fire_next(shared.clock, asked_at + 2 * round_time(&shared, 1)));
        for (size_t i = 0; i < 8; i++)
            assert_true(stage_drive(bench_output(shared.bench, i)->stage).on == (i != 5));
        close_shared(&shared);
    }
}

// answered() holds each reading to its unit's own setting.
TEST(no_unit_gets_anothers_reply_on_a_wire_that_spoils_echoes_and_splits)
{
    static struct shared shared;
    open_shared(&shared, 3, 3);
    wire_set_flaws(wire_of(&shared),
                   (struct wire_flaws){.spoil_one_in = 10, .echo = true, .split = true});
    run_for(&shared, SECONDS(600));
    for (size_t i = 0; i < 3; i++) {
        assert_true(shared.pollers[i].readings > 500);
        assert_true(shared.pollers[i].supply->retries > 50);
    }
    close_shared(&shared);
}

TEST(an_adapter_that_comes_back_is_reopened)
{
    static struct shared shared;
    open_shared(&shared, 2, 2);
    wire_set_flaws(wire_of(&shared), (struct wire_flaws){.unplugged = true});
    run_for(&shared, SECONDS(10));
    assert_true(shared.pollers[0].readings == 0 && shared.pollers[0].unanswered > 0);
    wire_set_flaws(wire_of(&shared), (struct wire_flaws){0});
    run_for(&shared, SECONDS(3));
    assert_true(shared.pollers[0].readings > 0 && shared.pollers[1].readings > 0);
    close_shared(&shared);
}

TEST(a_bus_that_is_too_slow_is_refused_with_the_arithmetic)
{
    static struct supply_config configs[UNIT_LIMIT];
    const struct supply_config *units[UNIT_LIMIT];
    struct problem problem;
    configure(configs, UNIT_LIMIT, 9600);
    for (size_t i = 0; i < UNIT_LIMIT; i++)
        units[i] = &configs[i];
    assert_true(budget_check(registry_protocol(configs), units, 4, &problem));
    assert_false(budget_check(registry_protocol(configs), units, UNIT_LIMIT, &problem));
    assert_contains(problem.text, "/dev/shared is too slow for the supervisor: 31 supplies x ");
    assert_contains(problem.text, "must be read every 2000 ms");
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
