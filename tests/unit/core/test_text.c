// core/base/text.h, core/base/decimal.h and core/base/nearest.h.
#include "core/base/text.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/decimal.h"
#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/random.h"
#include "tests/support/test.h"

TEST(text_is_cut_between_characters)
{
    static const char whole[] = "a°€🔋z";
    static const size_t kept[] = {0, 1, 1, 3, 3, 3, 6, 6, 6, 6, 10, 11};
    for (size_t room = 0; room < COUNT_OF(kept); room++) {
        char out[16];
        text_format(out, room + 1, "%s", whole);
        assert_int_equal(strlen(out), kept[room]);
        assert_memory_equal(out, whole, kept[room]);
    }
    char full[5] = "abc";
    TEXT_APPEND(full, "°");
    assert_string_equal(full, "abc");
    TEXT_APPEND(full, "%d", 12);
    TEXT_APPEND(full, "more");
    assert_string_equal(full, "abc1");
}

TEST(bad_bytes_and_controls_become_question_marks)
{
    static const struct {
        const char *text, *valid, *printable;
    } cases[] = {
        {"°C\t🔋\n", "°C\t🔋\n", "°C\t🔋\n"},
        {"\x1B[2J\r\x7F", "\x1B[2J\r\x7F", "?[2J??"},
        {"\xC2\x9Bm", "\xC2\x9Bm", "??m"},    // a terminal's CSI
        {"\xC0\xAF", "??", "??"},             // overlong
        {"\xED\xA0\x80", "???", "???"},       // a surrogate
        {"\xF4\x90\x80\x80", "????", "????"}, // past the last character
        {"x\xE2\x82", "x??", "x??"},          // cut short
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[32];
        TEXT_COPY(text, cases[i].text);
        text_make_valid(text);
        assert_string_equal(text, cases[i].valid);
        TEXT_COPY(text, cases[i].text);
        text_make_printable(text);
        assert_string_equal(text, cases[i].printable);
    }
}

TEST(a_duration_rounds_into_the_next_unit)
{
    static const struct {
        double seconds;
        const char *text;
    } cases[] = {
        {0, "0 s"},           {0.254, "0.25 s"},   {9.996, "10 s"},       {59.4, "59 s"},
        {59.6, "1 min 0 s"},  {725, "12 min 5 s"}, {3599.6, "1 h 0 min"}, {7190, "2 h 0 min"},
        {12000, "3 h 20 min"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(text_duration(cases[i].seconds).text, cases[i].text);
}

TEST(a_decimal_is_read_as_far_as_it_goes)
{
    static const struct {
        const char *text;
        double value;
        const char *rest;
    } good[] = {{"025.550V", 25.55, "V"}, {"-.5", -0.5, ""}, {"+7.", 7, ""},
                {"1.2.3", 1.2, ".3"},     {"1e3", 1, "e3"},  {"999999999999999999", 1e18, ""}};
    static const char *const bad[] = {"", "-", ".", "+.x", " 1", "nan", "1234567890.123456789"};
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        const char *at = good[i].text;
        double value = 0;
        assert_true(decimal_parse(&at, &value));
        assert_near(value, good[i].value, 0);
        assert_string_equal(at, good[i].rest);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        const char *at = bad[i];
        double value = 42;
        assert_false(decimal_parse(&at, &value));
        assert_true(at == bad[i] && value == 42);
    }
}

TEST(a_decimal_is_padded_and_rounded_and_reads_back)
{
    char text[DECIMAL_SIZE];
    assert_int_equal(decimal_format(text, 9.9996, 3, 3), 7);
    assert_string_equal(text, "010.000");
    decimal_format(text, -0.0004, 1, 3);
    assert_string_equal(text, "0.000");
    decimal_format(text, -2.5, 1, 0);
    assert_string_equal(text, "-3");
    struct random random = {1};
    for (int i = 0; i < 10000; i++) {
        const double value = random_between(&random, -50000, 50000);
        const char *at = text;
        double read = 0;
        decimal_format(text, value, 1 + random_below(&random, 9), 4);
        assert_true(decimal_parse(&at, &read) && !*at);
        assert_near(read, strtod(text, NULL), 0);
        assert_near(read, value, 0.5001e-4);
    }
}

static const char *suggestion(const char *word)
{
    static const char *const names[] = {"cc",      "current", "max_current",
                                        "voltage", "timeout", "time"};
    static struct nearest nearest;
    nearest = (struct nearest){.word = word};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        nearest_offer(&nearest, names[i]);
    return nearest.best[0] ? nearest.best : "none";
}

TEST(the_nearest_name_is_suggested_only_if_it_is_near)
{
    assert_string_equal(suggestion("curent"), "current");
    assert_string_equal(suggestion("VOLTAGE"), "voltage");
    assert_string_equal(suggestion("tiem"), "time");
    assert_string_equal(suggestion("timeot"), "timeout");
    assert_string_equal(suggestion("maxcurrent"), "max_current");
    assert_string_equal(suggestion("volt"), "voltage");
    assert_string_equal(suggestion("xy"), "none");
    assert_string_equal(suggestion("banana"), "none");
    assert_string_equal(suggestion(""), "none");
    char long_word[200] = "current";
    memset(long_word + 7, 't', 150);
    assert_string_equal(suggestion(long_word), "none");
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
