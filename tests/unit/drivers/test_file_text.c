#include <math.h>

#include "core/base/memory.h"
#include "drivers/io/file_text.h"
#include "tests/support/test.h"

#define BYTES "72 01 4b 46 7f ff 0e 10 57"
#define ZEROS "00 00 00 00 00 00 00 00 00"

struct example {
    const char *text;
    double value;
    const char *why; // instead
};

static void check(double (*parse)(const char *, struct problem *), const struct example *examples,
                  size_t count)
{
    for (const struct example *example = examples; example < examples + count; example++) {
        struct problem why = {""};
        const double value = parse(example->text, &why);
        if (example->why) {
            assert_contains(why.text, example->why);
            assert_true(isnan(value));
        } else {
            assert_near(value, example->value, 0);
        }
    }
}

TEST(an_interlock_is_closed_only_by_a_lone_1)
{
    static const struct example examples[] = {
        {"1", 1, NULL},
        {"\xEF\xBB\xBF 1\t\r\n\n", 1, NULL},
        {"0\n", 0, NULL},
        {" \n", 0, "is empty"},
        {"10\n", 0, "holds \"10\", not 1 or 0"},
        {"1\n0\n", 0, "holds \"1...\""},
        {"true", 0, "holds \"true\""},
        {"-1", 0, "holds"},
    };
    check(file_text_interlock, examples, COUNT_OF(examples));
}

TEST(a_sensor_holds_exactly_one_number)
{
    static const struct example examples[] = {
        {"41500\n", 41500, NULL}, {"\xEF\xBB\xBF -2.5\r\n", -2.5, NULL},
        {"2.5e+01", 25, NULL},    {"85000\n", 85000, NULL},
        {"", 0, "is empty"},      {"25,5", 0, "holds \"25,5\", not one number"},
        {"25 C", 0, "holds"},     {"25\n26\n", 0, "holds"},
        {"1.2.3", 0, "holds"},    {"0x19", 0, "holds"},
        {"nan", 0, "holds"},      {"1e999", 0, "holds"},
        {"-", 0, "holds"},
    };
    check(file_text_sensor, examples, COUNT_OF(examples));
}

TEST(a_1_wire_reading_counts_only_if_the_sensor_really_measured_it)
{
    static const struct example examples[] = {
        {BYTES " : crc=57 YES\n" BYTES " t=23125\n", 23125, NULL},
        {BYTES " : crc=57 YES\n" BYTES " t=-1250\n", -1250, NULL},
        {BYTES " : crc=12 NO\n" BYTES " t=23125\n", 0, "failed its CRC"},
        {ZEROS " : crc=00 YES\n" ZEROS " t=0\n", 0, "all zeros"},
        {BYTES " : crc=57 YES\n", 0, "not one number"},
    };
    check(file_text_sensor, examples, COUNT_OF(examples));
}

TEST(a_jump_to_85_degrees_is_a_power_on_value_and_a_climb_is_not)
{
    struct problem why;
    double previous = 0;
    assert_true(isnan(file_text_screen(85000, &previous, &why)));
    assert_contains(why.text, "power-on value");
    assert_near(file_text_screen(79999, &previous, &why), 79999, 0);
    assert_true(isnan(file_text_screen(85000, &previous, &why)));
    assert_true(isnan(file_text_screen(85000, &previous, &why)));
    assert_near(file_text_screen(80000, &previous, &why), 80000, 0);
    assert_true(isnan(file_text_screen(NAN, &previous, &why)));
    assert_near(file_text_screen(85000, &previous, &why), 85000, 0);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
