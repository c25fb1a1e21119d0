#include <math.h>
#include <stdlib.h>

#include "app/station/pack_identify.h"
#include "core/base/memory.h"
#include "tests/support/test.h"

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

int main(void)
{
    return test_run_all(NULL, NULL);
}
