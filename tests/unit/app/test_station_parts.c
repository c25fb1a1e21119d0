// The parts of a served station that have rules of their own: the power budget, the recognition of
// packs, the command queue's order, and a bus's global off.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/control/command_queue.h"
#include "app/control/reply.h"
#include "app/setup/hardware.h"
#include "app/station/pack_identify.h"
#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "core/station/power_budget.h"
#include "drivers/registry.h"
#include "tests/support/test.h"

TEST(what_one_channel_cannot_use_goes_to_the_others)
{
    struct power_claim claims[] = {
        {.demand_w = 100}, {.demand_w = 900}, {.demand_w = 0}, {.demand_w = INFINITY}};
    power_share(claims, COUNT_OF(claims), 1000);
    assert_near(claims[0].limit_w, 100, 1e-9);
    assert_near(claims[1].limit_w, 450, 1e-9);
    assert_near(claims[2].limit_w, 0, 0);
    assert_near(claims[3].limit_w, 450, 1e-9);
}

TEST(a_joiner_waits_until_the_power_has_been_let_go)
{
    struct power_claim claims[] = {{2000, 1000, 1000, false}, {.demand_w = 2000}};
    power_share(claims, 2, 1000);
    assert_near(claims[0].limit_w, 500, 0);
    assert_near(claims[1].limit_w, 0, 0);
    claims[0].held_w = 500;
    power_share(claims, 2, 1000);
    assert_near(claims[1].limit_w, 500, 0);
}

TEST(a_channel_that_cannot_be_lowered_keeps_its_power_and_the_rest_share_what_is_left)
{
    struct power_claim claims[] = {{2000, 300, 700, true}, {.demand_w = 2000}, {.demand_w = 2000}};
    power_share(claims, 3, 1000);
    assert_near(claims[0].held_w, 700, 0);
    assert_near(claims[1].limit_w, 150, 0);
    assert_near(claims[2].limit_w, 150, 0);
}

TEST(whoever_comes_and_goes_the_budget_is_kept_and_in_the_end_used)
{
    struct random random = {7};
    struct power_claim claims[9] = {0};
    for (int round = 0; round < 20000; round++) {
        struct power_claim *claim = &claims[random_below(&random, COUNT_OF(claims))];
        const uint64_t act = random_below(&random, 8);
        if (act == 0)
            *claim = (struct power_claim){0};
        else if (act == 1)
            claim->is_stuck = claim->limit_w > 0;
        else if (claim->demand_w == 0)
            claim->demand_w = 1 + (double)random_below(&random, 700);
        else if (!claim->is_stuck)
            claim->held_w = claim->limit_w;
        power_share(claims, COUNT_OF(claims), 1000);
        double held_w = 0;
        for (size_t i = 0; i < COUNT_OF(claims); i++) {
            assert_true(claims[i].limit_w <= claims[i].held_w);
            held_w += claims[i].held_w;
        }
        assert_true(held_w <= 1000.001);
    }
    double demand_w = 0;
    double given_w = 0;
    for (int round = 0; round < 3; round++) {
        demand_w = given_w = 0;
        for (struct power_claim *claim = claims; claim < claims + COUNT_OF(claims); claim++) {
            *claim = (struct power_claim){claim->demand_w, claim->limit_w, claim->limit_w, false};
            demand_w += claim->demand_w;
            given_w += claim->limit_w;
        }
        power_share(claims, COUNT_OF(claims), 1000);
    }
    assert_near(given_w, fmin(demand_w, 1000), 1e-6);
}

// Packs A, B and another B, whose BMSs speak Pylontech and give that letter as their maker's name.
struct cart {
    struct catalog_pack packs[3];
    struct catalog catalog;
    struct auto_start_config config;
    struct pack_identifier identifier;
    nanos now;
    struct pack_match seen;
};

static struct cart *cart_new(size_t count, int presence, const char *served)
{
    struct cart *cart = memory_new(1, sizeof *cart);
    struct pack *pack = memory_new(1, sizeof *pack);
    for (size_t i = 0; i < COUNT_OF(cart->packs); i++) {
        struct problem problem;
        pack->bms = (struct bms_config){.protocol = BMS_PROTOCOL_PYLONTECH,
                                        .voltage_scale_v = 0.01,
                                        .identity.message = {0x35E, false, 1, {i ? 'B' : 'A'}}};
        for (size_t role = 0; role < BMS_ROLE_COUNT; role++)
            pack->bms.max_age[role] = SECONDS(3);
        TEXT_COPY(cart->packs[i].id, i ? "B" : "A");
        cart->packs[i].bms = bms_layout_new(pack, NULL, &problem);
        assert_non_null(cart->packs[i].bms);
    }
    free(pack);
    cart->catalog = (struct catalog){.packs = cart->packs, .count = count};
    cart->config = (struct auto_start_config){.enabled = true, .presence = presence};
    pack_identifier_init(&cart->identifier, &cart->config, served);
    pack_identifier_set_catalog(&cart->identifier, &cart->catalog);
    return cart;
}

static void cart_free(struct cart *cart)
{
    pack_identifier_set_catalog(&cart->identifier, NULL);
    for (size_t i = 0; i < COUNT_OF(cart->packs); i++)
        bms_layout_free(cart->packs[i].bms);
    free(cart);
}

// Lets time pass with this letter on the bus, or 0 for silence. Gives the number of starts.
static int starts_in(struct cart *cart, double seconds, uint8_t letter, double presence)
{
    int starts = 0;
    for (const nanos end = cart->now + nanos_from_seconds(seconds); cart->now < end;) {
        cart->now += MILLISECONDS(100);
        if (letter)
            pack_identifier_hear(&cart->identifier,
                                 &(struct can_message){0x35E, false, 1, {letter}}, cart->now);
        cart->seen = pack_identifier_look(&cart->identifier, presence, cart->now);
        starts += cart->seen.is_new;
    }
    return starts;
}

TEST(a_pack_is_started_once_for_each_plugging_in)
{
    struct cart *cart = cart_new(2, NO_INDEX, "");
    assert_int_equal(starts_in(cart, 10, 0, 1), 0);
    assert_int_equal(cart->seen.kind, MATCH_NOTHING);
    assert_int_equal(starts_in(cart, 1.9, 'A', 1), 0);
    assert_int_equal(starts_in(cart, 600, 'A', 1), 1);
    assert_string_equal(cart->seen.pack->id, "A");
    assert_int_equal(starts_in(cart, 7, 0, 1) + starts_in(cart, 60, 'A', 1), 0);
    assert_int_equal(starts_in(cart, 9, 0, 1) + starts_in(cart, 60, 'A', 1), 1);
    assert_int_equal(starts_in(cart, 60, 'B', 1), 1);
    assert_string_equal(cart->seen.pack->id, "B");
    cart_free(cart);
}

TEST(a_lost_port_a_reread_folder_and_a_restart_are_no_plugging_in)
{
    struct cart *cart = cart_new(2, NO_INDEX, "B");
    assert_int_equal(starts_in(cart, 60, 'B', 1), 0);
    assert_int_equal(starts_in(cart, 60, 0, NAN) + starts_in(cart, 60, 'B', 1), 0);
    const struct catalog without_it = {.packs = cart->packs, .count = 1};
    pack_identifier_set_catalog(&cart->identifier, &without_it);
    assert_int_equal(starts_in(cart, 60, 'B', 1), 0);
    pack_identifier_set_catalog(&cart->identifier, &cart->catalog);
    assert_int_equal(starts_in(cart, 60, 'B', 1), 0);
    assert_int_equal(cart->seen.kind, MATCH_KNOWN);
    cart_free(cart);
}

TEST(an_unknown_pack_and_one_that_matches_two_files_are_not_started)
{
    struct cart *cart = cart_new(3, NO_INDEX, "");
    assert_int_equal(starts_in(cart, 60, 'X', 1), 0);
    assert_int_equal(cart->seen.kind, MATCH_UNKNOWN);
    assert_int_equal(starts_in(cart, 60, 'B', 1), 0);
    assert_int_equal(cart->seen.kind, MATCH_AMBIGUOUS);
    cart_free(cart);
}

TEST(a_presence_input_alone_says_when_a_pack_has_gone)
{
    struct cart *cart = cart_new(2, 0, "");
    assert_int_equal(starts_in(cart, 60, 'A', 0), 0);
    assert_int_equal(starts_in(cart, 60, 'A', 1), 1);
    assert_int_equal(starts_in(cart, 600, 0, 1) + starts_in(cart, 60, 'A', 1), 0);
    assert_int_equal(starts_in(cart, 0.5, 'A', 0) + starts_in(cart, 60, 'A', 1), 0);
    assert_int_equal(starts_in(cart, 60, 'A', NAN) + starts_in(cart, 60, 'A', 1), 0);
    assert_int_equal(starts_in(cart, 1.5, 'A', 0) + starts_in(cart, 60, 'A', 1), 1);
    cart_free(cart);
}

static void note_answer(void *context, json_t *reply)
{
    text_append(context, MESSAGE_SIZE, "%s|", result_text_at(reply, "message"));
    json_decref(reply);
}

static void accept_command(void *context, struct command *command)
{
    (void)context;
    command_reply(command, reply_accept(NULL, "%s", result_text_at(command->json, "command")));
}

TEST(what_was_asked_before_an_emergency_stop_is_never_done_after_it)
{
    static const char *const verbs[] = {"reset", "estop", "estop", "pause"};
    char answers[MESSAGE_SIZE] = "";
    uv_loop_t loop;
    uv_loop_init(&loop);
    struct command_queue *queue = command_queue_open(&loop, accept_command, NULL);
    for (size_t i = 0; i < COUNT_OF(verbs); i++)
        command_queue_submit(queue, json_pack("{ss}", "command", verbs[i]), note_answer, answers);
    uv_run(&loop, UV_RUN_NOWAIT);
    command_queue_close(queue);
    command_queue_submit(queue, json_pack("{ss}", "command", "stop"), note_answer, answers);
    assert_string_equal(
        answers, "an emergency stop overtook it.|estop|estop|pause|the controller is closing.|");
    uv_run(&loop, UV_RUN_DEFAULT);
    command_queue_free(queue);
    assert_int_equal(uv_loop_close(&loop), 0);
}

static void ignore(void *context, const struct supply_answer *reply)
{
    (void)context;
    (void)reply;
}

static void tell_all(struct hardware *hardware, size_t count, struct supply_request request)
{
    for (size_t i = 0; i < count; i++) {
        struct supply *supply = hardware_channel(hardware, i)->supplies[0];
        supply->listener.answered = ignore;
        supply->submit(supply, &request);
    }
}

static size_t count_on(struct hardware *hardware, size_t count)
{
    size_t on = 0;
    for (size_t i = 0; i < count; i++)
        on += stage_drive(hardware_simulation(hardware, i)->stage).on;
    return on;
}

TEST(a_global_off_goes_ahead_of_the_offs_of_a_bus_and_reaches_all_of_its_units_at_once)
{
    enum {
        UNITS = 6
    };
    struct station_config station = {.supplies = memory_new(UNITS, sizeof *station.supplies),
                                     .supply_count = UNITS,
                                     .channels = memory_new(UNITS, sizeof *station.channels),
                                     .channel_count = UNITS};
    struct problem problem;
    for (size_t i = 0; i < UNITS; i++) {
        const char *key = NULL;
        station.supplies[i] = station_default_supply();
        station.supplies[i].address = (int)i;
        TEXT_COPY(station.supplies[i].driver, "genesys");
        TEXT_COPY(station.supplies[i].port, "/dev/ttyUSB0");
        assert_true(registry_complete(&station.supplies[i], &key, &problem));
        station.channels[i] = station_default_channel();
        station.channels[i].supply = (int)i;
    }
    struct clock *clock = clock_new_virtual();
    struct hardware *hardware = hardware_open(
        &(struct hardware_setup){.clock = clock, .station = &station, .simulate = true}, &problem);
    assert_non_null(hardware);
    static const enum supply_operation steps[] = {SUPPLY_IDENTIFY, SUPPLY_PREPARE, SUPPLY_ON};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        tell_all(hardware, UNITS, (struct supply_request){.operation = steps[i]});
        clock_advance(clock, SECONDS(30));
    }
    assert_int_equal(count_on(hardware, UNITS), UNITS);

    hardware_broadcast_off(hardware);
    tell_all(hardware, UNITS, (struct supply_request){.operation = SUPPLY_OFF, .urgent = true});
    clock_advance(clock, MILLISECONDS(20));
    assert_int_equal(count_on(hardware, UNITS), 0);
    hardware_close(hardware);
    clock_free(clock);
    station_config_free(&station);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_one_channel_cannot_use_goes_to_the_others),
        cmocka_unit_test(a_joiner_waits_until_the_power_has_been_let_go),
        cmocka_unit_test(
            a_channel_that_cannot_be_lowered_keeps_its_power_and_the_rest_share_what_is_left),
        cmocka_unit_test(whoever_comes_and_goes_the_budget_is_kept_and_in_the_end_used),
        cmocka_unit_test(a_pack_is_started_once_for_each_plugging_in),
        cmocka_unit_test(a_lost_port_a_reread_folder_and_a_restart_are_no_plugging_in),
        cmocka_unit_test(an_unknown_pack_and_one_that_matches_two_files_are_not_started),
        cmocka_unit_test(a_presence_input_alone_says_when_a_pack_has_gone),
        cmocka_unit_test(what_was_asked_before_an_emergency_stop_is_never_done_after_it),
        cmocka_unit_test(
            a_global_off_goes_ahead_of_the_offs_of_a_bus_and_reaches_all_of_its_units_at_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
