// The HPx's number formats and register texts, with the manual's worked examples.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "drivers/supply/hpx/content.h"
#include "drivers/supply/hpx/linear.h"
#include "tests/support/test.h"

enum {
    EXPONENT = -10
};

TEST(linear11_examples_of_the_manual_decode)
{
    static const struct {
        uint16_t word;
        double value;
    } examples[] = {{0x0AEE, 1500}, {0x0ABC, 1400}, {0x12EE, 3000}, {0x0B52, 1700}, {0x1339, 3300},
                    {0x0043, 67},   {0x0087, 135},  {0x010E, 270},  {0x07EC, -20},  {0x0023, 35}};
    for (size_t i = 0; i < COUNT_OF(examples); i++)
        assert_near(linear11_decode(examples[i].word), examples[i].value, 0);
}

TEST(linear16_examples_of_the_manual_decode)
{
    static const struct {
        uint8_t mode;
        uint16_t word;
        double value;
    } examples[] = {{0x16, 0x3700, 13.75}, {0x16, 0x1234, 4.55}, {0x16, 0x6000, 24},
                    {0x16, 0x9000, 36},    {0x16, 0xC000, 48},   {0x17, 0x7800, 60},
                    {0x16, 0x6E66, 27.6},  {0x16, 0x5B33, 22.8}, {0x16, 0x64CD, 25.2},
                    {0x18, 0x3700, 55},    {0x18, 0x3200, 50},   {0x18, 0x3480, 52.5},
                    {0x18, 2560, 10}};
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        int exponent;
        assert_true(linear16_exponent(examples[i].mode, &exponent));
        assert_near(linear16_decode(examples[i].word, exponent), examples[i].value, 0.001);
    }
    int exponent;
    assert_false(linear16_exponent(0x40, &exponent)); // PMBus's direct format
}

TEST(every_linear11_word_decodes_and_round_trips)
{
    for (int exponent = -16; exponent < 16; exponent++) {
        for (int mantissa = -1024; mantissa < 1024; mantissa++) {
            const double value = mantissa * pow(2, exponent);
            uint16_t word = (uint16_t)((exponent + 32) % 32 * 2048 + (mantissa + 2048) % 2048);
            assert_near(linear11_decode(word), value, 0);
            assert_true(linear11_encode(value, &word));
            assert_near(linear11_decode(word), value, 0);
        }
    }
}

TEST(every_linear16_word_round_trips_at_every_exponent)
{
    for (int exponent = -16; exponent < 16; exponent++) {
        for (unsigned word = 0; word <= UINT16_MAX; word++) {
            uint16_t again;
            assert_true(
                linear16_encode(linear16_decode((uint16_t)word, exponent), exponent, &again));
            assert_int_equal(again, word);
        }
    }
}

TEST(encoding_rounds_down_by_less_than_a_step)
{
    struct random random = {1};
    for (int i = 0; i < 10000; i++) {
        const double value = random_between(&random, 0, 63);
        uint16_t word;
        assert_true(linear11_encode(value, &word));
        assert_true(linear11_decode(word) <= value);
        assert_true(linear11_decode(word) > value - linear11_step(value));
        assert_true(linear11_step(value) <= 1.0 / 16);
        assert_true(linear16_encode(value, EXPONENT, &word));
        assert_near(linear16_decode(word, EXPONENT), value - 0.5 / 1024, 0.5 / 1024);
    }
}

TEST(what_a_format_cannot_hold_is_refused)
{
    uint16_t word;
    assert_false(linear16_encode(64, EXPONENT, &word));
    assert_false(linear16_encode(-0.0001, EXPONENT, &word));
    assert_false(linear16_encode(NAN, EXPONENT, &word));
    assert_false(linear11_encode(1024.0 * 32768, &word));
    assert_false(linear11_encode(NAN, &word));
    assert_false(linear11_encode(INFINITY, &word));
}

TEST(records_are_filled_by_their_fields_and_commands_are_unique)
{
    for (size_t i = 0; hpx_register_at(i); i++) {
        const struct hpx_register *target = hpx_register_named(hpx_register_at(i)->name);
        assert_ptr_equal(hpx_register_of(target->command), target);
        size_t size = 0;
        for (const struct hpx_register *field = target->fields; field && size < target->size;)
            size += field++->size;
        assert_int_equal(size, target->fields ? target->size : 0);
    }
}

TEST(contents_are_described_in_real_units_and_by_name)
{
    static const struct {
        const char *name;
        uint8_t content[HPX_REGISTER_SIZE];
        const char *text;
    } examples[] = {
        {"vout_command", {0x00, 0x37}, "13.75"},
        {"MFR_REVISION", "0002", "0002"},
        {"MFR_ID", "XP\x1b[2J  \xFF", "XP?[2J"},
        {"RUN_TIME", {0x10, 0x00, 0x01}, "65552"},
        {"USER_CONFIGURATION", {0x00, 0x03}, "0x0300 CFG_REMOTE_INHIBIT_LOGIC CFG_SYNC_PWR_ON"},
        {"IOUT_OC_FAULT_RESPONSE", {0xF3}, "0xF3 (shut down; retries 6; delay 3)"},
        {"SHUTDOWN_EVENT", {0, 0, 0x22, 0}, "0x00220000 SEC1_OTP_FAULT LATCH_FAULT"},
        {"STATE_INTERNAL", {5}, "0x0005 (on)"},
        {"STATE_INTERNAL", {9}, "0x0009"},
        {"SERIAL_COMM_CONFIG", {0x80, 0x25, 0, 0, 0, 2}, "9600 8E1"},
        {"READ_OUTPUT",
         {0x00, 0x60, 0x3F, 0x00, 0xEE, 0x0A, 0x40, 0x08},
         "voltage 24 V, current 63 A, power 1500 W, status 0x0840 POWER_GOOD# OFF"},
    };
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        char text[REGISTER_TEXT_SIZE];
        hpx_describe(hpx_register_named(examples[i].name), examples[i].content, EXPONENT, text,
                     sizeof text);
        assert_string_equal(text, examples[i].text);
    }
}

TEST(values_are_read_as_people_write_them)
{
    static const struct {
        const char *name;
        const char *text;
        uint8_t content[HPX_REGISTER_SIZE];
    } examples[] = {
        {"VOUT_COMMAND", "13.75", {0x00, 0x37}},
        {"VOUT_COMMAND", "13.75 V", {0x00, 0x37}},
        {"CANBUS_BIT_RATE", "125000", {0x48, 0xE8, 0x01}},
        {"OT_FAULT_RESPONSE", "0xc0", {0xC0}},
        {"USER_CONFIGURATION", "CFG_SYNC_PWR_ON, cfg_fan_off", {0x08, 0x01}},
        {"SERIAL_COMM_CONFIG", "9600 8E1", {0x80, 0x25, 0, 0, 0, 2}},
        {"SERIAL_COMM_CONFIG", "115200 8n2", {0x00, 0xC2, 0x01, 0, 1, 0}},
        {"USER_DATA_00", "01fF0000000000000000000000000000", {0x01, 0xFF}},
    };
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        uint8_t content[HPX_REGISTER_SIZE] = {0};
        struct problem problem;
        assert_true(hpx_parse(hpx_register_named(examples[i].name), examples[i].text, EXPONENT,
                              content, &problem));
        assert_memory_equal(content, examples[i].content, sizeof content);
    }
}

TEST(a_bad_value_is_refused_with_the_form_that_works)
{
    static const char *const examples[][3] = {
        {"VOUT_COMMAND", "5 A", "Give a number in V"},
        {"VOUT_COMMAND", "", "Give a number in V"},
        {"VOUT_COMMAND", "0x6000", "Give a number in V"},
        {"IOUT_OC_FAULT_LIMIT", "0x43", "Give a number in A"},
        {"VOUT_COMMAND", "64", "cannot hold 64"},
        {"IOUT_OC_FAULT_LIMIT", "-1", "cannot hold -1"},
        {"SLAVE_ID", "256", "cannot hold"},
        {"SLAVE_ID", "1.5", "cannot hold"},
        {"SLAVE_ID", "0x", "Give a number"},
        {"USER_CONFIGURATION", "CFG_FAN", "names of all the flags"},
        {"USER_CONFIGURATION", "", "names of all the flags"},
        {"SERIAL_COMM_CONFIG", "9600 7E1", "19200 8E1"},
        {"SERIAL_COMM_CONFIG", "9600 8?1", "19200 8E1"},
        {"USER_DATA_00", "01", "32 hexadecimal digits"},
    };
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        uint8_t content[HPX_REGISTER_SIZE];
        struct problem problem;
        assert_false(hpx_parse(hpx_register_named(examples[i][0]), examples[i][1], EXPONENT,
                               content, &problem));
        assert_contains(problem.text, examples[i][2]);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
