#include "core/record/journal.h"

#include <math.h>
#include <string.h>

#include "core/base/random.h"
#include "core/base/text.h"
#include "lua/script/script_messages.h"
#include "tests/support/test.h"

static double any_number(struct random *random)
{
    static const double odd[] = {NAN, INFINITY, -INFINITY, 0, -1e-6, 1e300, -1e300, 3.65};
    const unsigned choice = random_below(random, 16);
    return choice < 8 ? odd[choice] : random_between(random, -1000, 1000);
}

static struct journal_entry any_frame(struct random *random)
{
    struct journal_entry entry = {.kind =
                                      (enum journal_kind)random_below(random, JOURNAL_KIND_COUNT),
                                  .digest = random_below(random, 1 << 24)};
    struct script_answer *answer = &entry.answer;
    struct sample *sample = &answer->sample;
    if (entry.kind == JOURNAL_VALUE) {
        answer->value = any_number(random);
        memset(answer->text, 'x', random_below(random, sizeof answer->text));
    } else if (entry.kind == JOURNAL_BEGUN) {
        entry.start = (struct step_start){any_number(random), 1, 2, any_number(random)};
    } else if (entry.kind != JOURNAL_DONE) {
        sample->time_s = any_number(random);
        sample->voltage_v = any_number(random);
        sample->current_a = any_number(random);
        sample->charge_ah = any_number(random);
        sample->mode = (enum mode)random_below(random, MODE_CV + 1);
        for (int role = 0; role < BMS_ROLE_COUNT; role++)
            sample->bms[role] = any_number(random);
    }
    if (entry.kind == JOURNAL_RESULT) {
        TEXT_COPY(answer->ended_by, "cell_voltage");
        answer->duration_s = any_number(random);
        entry.left_a = any_number(random);
    }
    return entry;
}

static void assert_same_numbers(const double *one, const double *other, size_t count)
{
    for (size_t i = 0; i < count; i++)
        assert_true(one[i] == other[i] || (isnan(one[i]) && isnan(other[i])));
}

static void assert_same(const struct journal_entry *one, const struct journal_entry *other)
{
#define NUMBERS(entry)                                 \
    (const double[]){(entry)->kind,                    \
                     (entry)->digest,                  \
                     (entry)->answer.value,            \
                     (entry)->start.time_s,            \
                     (entry)->start.ramp_from,         \
                     (entry)->left_a,                  \
                     (entry)->answer.duration_s,       \
                     (entry)->answer.step_running,     \
                     (entry)->answer.sample.time_s,    \
                     (entry)->answer.sample.voltage_v, \
                     (entry)->answer.sample.current_a, \
                     (entry)->answer.sample.charge_ah, \
                     (entry)->answer.sample.mode}
    assert_same_numbers(NUMBERS(one), NUMBERS(other), sizeof NUMBERS(one) / sizeof(double));
    assert_same_numbers(one->answer.sample.bms, other->answer.sample.bms, BMS_ROLE_COUNT);
    assert_string_equal(one->answer.text, other->answer.text);
    assert_string_equal(one->answer.ended_by, other->answer.ended_by);
}

TEST(each_frame_is_read_exactly_as_the_script_was_given_it)
{
    enum {
        COUNT = 2000
    };
    static uint8_t bytes[COUNT * JOURNAL_ENTRY_SIZE];
    struct random random = {1};
    struct journal writing = {0};
    struct journal reading = {0};
    for (int i = 0; i < COUNT; i++) {
        struct journal_entry given = any_frame(&random);
        struct journal_entry read;
        const size_t size = journal_write(&writing, &given, bytes + writing.size);
        assert_true(size <= JOURNAL_ENTRY_SIZE);
        struct journal cut_short = reading;
        assert_false(journal_read(&cut_short, bytes, writing.size - 1, &read));
        assert_true(journal_read(&reading, bytes, writing.size, &read));
        assert_same(&read, &given);
        writing = reading; // as a resumed session does
    }
}

TEST(rounding_keeps_decimals_nanoamps_and_what_is_unknown)
{
    struct journal_entry entry = {
        .kind = JOURNAL_READING,
        .answer.sample = {.voltage_v = -25.55, .current_a = 1.5e-9, .temperature_c = NAN}};
    uint8_t bytes[JOURNAL_ENTRY_SIZE];
    journal_write(&(struct journal){0}, &entry, bytes);
    assert_near(entry.answer.sample.voltage_v, -25.55, 0);
    assert_near(entry.answer.sample.current_a, 1.5e-9, 0);
    assert_true(isnan(entry.answer.sample.temperature_c));
}

TEST(a_noisy_reading_takes_at_most_18_bytes)
{
    struct random random = {1};
    struct journal journal = {0};
    struct sample sample = sample_unknown();
    for (int i = 0; i < 10000; i++) {
        const double span_s = random_between(&random, 0.099, 0.101);
        sample.voltage_v = 25 + random_below(&random, 20) / 1e3;
        sample.current_a = 20 + random_below(&random, 50) / 1e3;
        sample.time_s += span_s;
        sample.charge_ah += sample.current_a * span_s / 3600;
        sample.energy_wh += sample.voltage_v * sample.current_a * span_s / 3600;
        struct journal_entry entry = {
            .kind = JOURNAL_SHOWN,
            .answer = {.sample = sample,
                       .duration_s = sample.time_s + random_between(&random, 0, 1e-4),
                       .charge_ah = sample.charge_ah - 1.0 / 3}};
        uint8_t bytes[JOURNAL_ENTRY_SIZE];
        journal_write(&journal, &entry, bytes);
    }
    print_message("%.1f bytes a reading\n", (double)journal.size / 10000);
    assert_true(journal.size <= 18 * 10000UL);
}

TEST(random_bytes_are_refused_or_read_within_their_bounds)
{
    struct random random = {1};
    unsigned refused = 0;
    for (int round = 0; round < 5000; round++) {
        uint8_t bytes[200];
        for (size_t i = 0; i < sizeof bytes; i++)
            bytes[i] = (uint8_t)(random_next(&random) | (round % 2 && i % 9 ? 0x80 : 0));
        struct journal journal = {0};
        struct journal_entry entry;
        while (journal_read(&journal, bytes, sizeof bytes, &entry))
            assert_true(journal.size <= sizeof bytes && entry.answer.sample.mode <= MODE_CV);
        refused += journal.size < sizeof bytes;
    }
    assert_true(refused > 2500);
}

TEST(the_digest_tells_calls_apart_but_not_the_text_of_notes)
{
    struct script_call call = script_call_new(CALL_STEP);
    double *const numbers[] = {&call.value, &call.step.targets.current_a, &call.step.timeout_s,
                               &call.step.till[TILL_SOC], &call.setpoints[SETPOINT_VOLTAGE]};
    for (size_t i = 0; i < 5; i++) {
        *numbers[i] = 1;
        const uint32_t before = journal_digest(&call);
        *numbers[i] = -1;
        assert_int_not_equal(journal_digest(&call), before);
    }
    const uint32_t plain = journal_digest(&call);
    call.step.sides[TILL_SOC] = SIDE_BELOW;
    assert_int_not_equal(journal_digest(&call), plain);
    call.kind = CALL_NOTE;
    const uint32_t before = journal_digest(&call);
    TEXT_COPY(call.text, "table: 0x55aa");
    assert_int_equal(journal_digest(&call), before);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
