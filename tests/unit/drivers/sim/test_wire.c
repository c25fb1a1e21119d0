// The simulated wire, with units that say back what they hear.
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/sim/unit/crc8.h"
#include "drivers/sim/wire/smbus.h"
#include "tests/support/drivers/emulator_rig.h"
#include "tests/support/test.h"

struct parrot {
    struct emulator emulator;
    struct emulator_setup setup;
    unsigned heard;
    uint8_t last[WIRE_MESSAGE_SIZE];
    size_t last_length;
    const char *script; // if set, said instead
    size_t script_length;
};

static const struct emulator_family parrots;

static struct emulator *create(const struct emulator_setup *setup)
{
    struct parrot *parrot = memory_new(1, sizeof *parrot);
    *parrot = (struct parrot){{&parrots}, .setup = *setup};
    return &parrot->emulator;
}

static void destroy(struct emulator *emulator)
{
    free(emulator);
}

// Its variant is its turnaround in milliseconds.
static void receive(struct emulator *emulator, const uint8_t *bytes, size_t length)
{
    struct parrot *parrot = (struct parrot *)emulator;
    parrot->heard++;
    memcpy(parrot->last, bytes, length);
    parrot->last_length = length;
    parrot->setup.send(
        parrot->setup.context, parrot->script ? (const uint8_t *)parrot->script : bytes,
        parrot->script ? parrot->script_length : length, MILLISECONDS(parrot->setup.variant));
}

static const struct emulator_family parrots = {
    .create = create, .destroy = destroy, .receive = receive};

static struct parrot *add_parrot(struct emulator_rig *rig, unsigned turnaround_ms)
{
    const struct emulator_setup setup = {.variant = turnaround_ms};
    return (struct parrot *)wire_attach(rig->wire, &parrots, setup);
}

static const char *ask(struct emulator_rig *rig, const char *text)
{
    return emulator_rig_ask(rig, text, strlen(text));
}

TEST(both_directions_take_wire_time_and_keep_their_order)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    add_parrot(rig, 3);
    assert_string_equal(ask(rig, "twelve bytes"), "twelve bytes");
    assert_int_equal(rig->heard_at, MILLISECONDS(25 + 3));
    emulator_rig_write(rig, "the first, ", 11);
    assert_string_equal(ask(rig, "2"), "the first, 2");
    assert_int_equal(wire_counts(rig->wire).requests, 3);
    assert_int_equal(wire_counts(rig->wire).intact_replies, 3);
    emulator_rig_free(rig);
}

TEST(a_slow_unit_answers_late_and_misses_what_comes_meanwhile)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    const struct parrot *parrot = add_parrot(rig, 3);
    wire_set_unit_flaws(rig->wire, &parrot->emulator,
                        (struct wire_unit_flaws){.latency = MILLISECONDS(40)});
    emulator_rig_write(rig, "twelve bytes", 12);
    assert_string_equal(ask(rig, "missed"), "twelve bytes");
    assert_int_equal(rig->heard_at, MILLISECONDS(25 + 3 + 40));
    assert_int_equal(parrot->heard, 1);
    emulator_rig_free(rig);
}

TEST(a_unit_misses_what_comes_within_its_gap_and_its_neighbour_does_not)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    const struct parrot *slow = add_parrot(rig, 0);
    const struct parrot *prompt = add_parrot(rig, 0);
    wire_set_unit_flaws(rig->wire, &slow->emulator,
                        (struct wire_unit_flaws){.gap = MILLISECONDS(20)});
    emulator_rig_write(rig, "1", 1);
    clock_advance(rig->clock, MILLISECONDS(15));
    emulator_rig_write(rig, "2", 1);
    clock_advance(rig->clock, MILLISECONDS(25));
    ask(rig, "3");
    assert_int_equal(slow->heard, 2);
    assert_int_equal(prompt->heard, 3);
    emulator_rig_free(rig);
}

TEST(a_deaf_unit_hears_nothing_and_a_mute_one_is_not_heard)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    const struct parrot *deaf = add_parrot(rig, 0);
    const struct parrot *mute = add_parrot(rig, 0);
    wire_set_unit_flaws(rig->wire, &deaf->emulator, (struct wire_unit_flaws){.deaf = true});
    wire_set_unit_flaws(rig->wire, &mute->emulator, (struct wire_unit_flaws){.mute = true});
    assert_string_equal(ask(rig, "anyone?"), "");
    assert_int_equal(deaf->heard, 0);
    assert_int_equal(mute->heard, 1);
    emulator_rig_free(rig);
}

TEST(replies_collide_only_if_they_overlap)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    add_parrot(rig, 10);
    add_parrot(rig, 0);
    assert_string_equal(ask(rig, "short"), "shortshort");
    assert_null(strstr(ask(rig, "a longer one"), "longer"));
    assert_int_equal(wire_counts(rig->wire).intact_replies, 2);
    emulator_rig_free(rig);
}

static void count_spoils(void *context, const struct wire_event *event)
{
    ((unsigned *)context)[event->spoil]++;
}

TEST(one_reply_in_ten_is_by_turns_lost_corrupt_and_late)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    add_parrot(rig, 0);
    unsigned seen[SPOIL_COUNT] = {0};
    wire_tap(rig->wire, count_spoils, seen);
    wire_set_flaws(rig->wire, (struct wire_flaws){.spoil_one_in = 10});
    unsigned right = 0;
    unsigned late = 0;
    for (unsigned i = 0; i < 300; i++) {
        right += strcmp(ask(rig, "hello"), "hello") == 0;
        late += strcmp(emulator_rig_wait(rig, SECONDS(1)), "hello") == 0;
    }
    assert_int_equal(right, 270);
    assert_int_equal(late, 10);
    assert_int_equal(seen[SPOIL_REPLY_LOST], 10);
    assert_int_equal(seen[SPOIL_REPLY_CORRUPT], 10);
    assert_int_equal(wire_counts(rig->wire).intact_replies, 270);
    emulator_rig_free(rig);
}

TEST(a_chosen_exchange_is_spoiled_once_or_for_good)
{
    for (enum spoil spoil = SPOIL_REQUEST_LOST; spoil < SPOIL_COUNT; spoil++) {
        for (int for_good = 0; for_good < 2; for_good++) {
            struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
            const struct parrot *parrot = add_parrot(rig, 0);
            wire_set_flaws(rig->wire, (struct wire_flaws){
                                          .spoil = spoil, .exchange = 2, .for_good = for_good});
            assert_string_equal(ask(rig, "one"), "one");
            assert_string_not_equal(ask(rig, "two"), "two");
            assert_int_equal(memcmp(parrot->last, "two", 3) == 0, spoil >= SPOIL_REPLY_LOST);
            emulator_rig_wait(rig, SECONDS(1));
            assert_int_equal(strcmp(ask(rig, "three"), "three") != 0, for_good);
            emulator_rig_free(rig);
        }
    }
}

TEST(later_replies_stay_behind_a_late_one)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    add_parrot(rig, 0);
    wire_set_flaws(rig->wire, (struct wire_flaws){.spoil = SPOIL_REPLY_LATE, .exchange = 1});
    assert_string_equal(ask(rig, "one"), "");
    emulator_rig_write(rig, "two", 3);
    assert_string_equal(emulator_rig_wait(rig, SECONDS(1)), "onetwo");
    emulator_rig_free(rig);
}

TEST(a_cut_stops_requests_too_and_lost_replies_do_not)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    const struct parrot *parrot = add_parrot(rig, 0);
    wire_set_flaws(rig->wire, (struct wire_flaws){.cut = true});
    assert_string_equal(ask(rig, "one"), "");
    assert_int_equal(parrot->heard, 0);
    wire_set_flaws(rig->wire, (struct wire_flaws){.replies_lost = true});
    assert_string_equal(ask(rig, "two"), "");
    assert_int_equal(parrot->heard, 1);
    emulator_rig_free(rig);
}

TEST(an_unplugged_port_is_lost_once_and_opens_when_it_is_back)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    add_parrot(rig, 0);
    struct port *port = wire_port(rig->wire);
    struct problem problem;
    wire_set_flaws(rig->wire, (struct wire_flaws){.unplugged = true});
    assert_int_equal(rig->losses, 0);
    emulator_rig_wait(rig, SECONDS(1));
    assert_false(port->methods->open(port, &problem));
    wire_set_flaws(rig->wire, (struct wire_flaws){0});
    assert_false(port->methods->write(port, (const uint8_t *)"x", 1, &problem));
    assert_true(port->methods->open(port, &problem));
    assert_string_equal(ask(rig, "back"), "back");
    assert_int_equal(rig->losses, 1);
    emulator_rig_free(rig);
}

TEST(an_echo_comes_before_the_reply_and_pieces_add_up)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    struct parrot *parrot = add_parrot(rig, 0);
    parrot->script = "a reply of some length";
    parrot->script_length = strlen(parrot->script);
    wire_set_flaws(rig->wire, (struct wire_flaws){.echo = true, .split = true});
    assert_string_equal(ask(rig, "request, "), "request, a reply of some length");
    assert_true(rig->pieces > 2);
    assert_int_equal(wire_counts(rig->wire).intact_replies, 1);
    emulator_rig_free(rig);
}

TEST(a_flood_overruns_and_the_wire_recovers)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    const struct parrot *parrot = add_parrot(rig, 0);
    static const uint8_t flood[100 * WIRE_MESSAGE_SIZE];
    emulator_rig_write(rig, flood, sizeof flood);
    emulator_rig_wait(rig, SECONDS(100));
    assert_in_range(parrot->heard, 24, 99);
    assert_string_equal(ask(rig, "again"), "again");
    emulator_rig_free(rig);
}

TEST(a_can_frame_is_whole_or_absent)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_CAN);
    add_parrot(rig, 0);
    add_parrot(rig, 0);
    wire_set_flaws(rig->wire,
                   (struct wire_flaws){.spoil = SPOIL_REPLY_CORRUPT, .exchange = 2, .split = true});
    assert_string_equal(ask(rig, "IDIDdata"), "IDIDdataIDIDdata");
    assert_int_equal(rig->pieces, 2);
    assert_string_equal(ask(rig, "IDIDdata"), "");
    emulator_rig_free(rig);
}

TEST(the_crc_gives_its_standard_check_value)
{
    assert_int_equal(crc8_add(0, (const uint8_t *)"123456789", 9), 0xF4);
}

// The codes are the CRCs of B4 07 B5 D2 3A and of B4 22 07 C8.
TEST(on_i2c_the_error_code_is_added_checked_and_removed)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_I2C);
    static const uint8_t read_word[] = {0x5A, I2C_WITH_PEC, 2, 0x07};
    static const uint8_t write_word[] = {0x5A, I2C_WITH_PEC, 0, 0x22, 0x07, 0xC8};
    assert_int_equal(emulator_rig_ask(rig, read_word, sizeof read_word)[0], I2C_STATUS_NO_ACK);
    struct parrot *parrot = add_parrot(rig, 0);
    parrot->script = "\x00\xD2\x3A\x30";
    parrot->script_length = 4;
    assert_memory_equal(emulator_rig_ask(rig, read_word, sizeof read_word), "\x00\xD2\x3A", 4);
    assert_int_equal(parrot->last_length, sizeof read_word);
    emulator_rig_ask(rig, write_word, sizeof write_word);
    assert_int_equal(rig->heard_length, 1);
    assert_int_equal(parrot->last[parrot->last_length - 1], 0x48);

    static const uint8_t statuses[] = {I2C_STATUS_NO_ACK, I2C_STATUS_CORRUPT, I2C_STATUS_NO_ACK};
    wire_set_flaws(rig->wire, (struct wire_flaws){.spoil_one_in = 1});
    for (size_t i = 0; i < sizeof statuses; i++)
        assert_int_equal(emulator_rig_ask(rig, read_word, sizeof read_word)[0], statuses[i]);
    emulator_rig_free(rig);
}

TEST(an_i2c_read_has_the_length_asked_for_or_the_blocks_own)
{
    uint8_t reply[SMBUS_REPLY_SIZE] = {I2C_STATUS_DONE, 2, 'a', 'b', 'c'};
    assert_int_equal(smbus_unseal((const uint8_t[]){0x5A, I2C_BLOCK_READ, 0, 1}, 4, reply, 5), 4);
    assert_int_equal(smbus_unseal((const uint8_t[]){0x5A, 0, 3, 1}, 4, reply, 3), 4);
    assert_int_equal(reply[3], 0xFF);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
