#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/quantity.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "tests/support/test.h"

static const struct quantity_basis basis = {.capacity_ah = 60, .series = 7};

static double parsed(const char *text, enum quantity kind)
{
    double value = NAN;
    struct problem problem;
    if (!quantity_parse(text, kind, basis, &value, &problem))
        fail_msg("%s", problem.text);
    return value;
}

static const struct {
    const char *text;
    enum quantity kind;
    double value;
} good[] = {
    {"3.65 V", QUANTITY_VOLTAGE, 3.65},
    {"3,65 V", QUANTITY_VOLTAGE, 3.65},
    {"3.650V", QUANTITY_VOLTAGE, 3.65},
    {" 3.65\u00A0v ", QUANTITY_VOLTAGE, 3.65},
    {"3.65 V/cell", QUANTITY_VOLTAGE, 25.55},
    {"3650 mV per cell", QUANTITY_VOLTAGE, 25.55},
    {"2.4 Vpc", QUANTITY_VOLTAGE, 16.8},
    {"\u22121.5 kV", QUANTITY_VOLTAGE, -1500},
    {"+.5 KV", QUANTITY_VOLTAGE, 500},
    {"500 mA", QUANTITY_CURRENT, 0.5},
    {"500ma", QUANTITY_CURRENT, 0.5},
    {"0,500 A", QUANTITY_CURRENT, 0.5},
    {"250 \u00B5A", QUANTITY_CURRENT, 250e-6},
    {"250 \u03BCA", QUANTITY_CURRENT, 250e-6},
    {"2.5e-4 amps", QUANTITY_CURRENT, 250e-6},
    {"0.5C", QUANTITY_CURRENT, 30},
    {"0,5 c", QUANTITY_CURRENT, 30},
    {"C/20", QUANTITY_CURRENT, 3},
    {"c / 2.5", QUANTITY_CURRENT, 24},
    {"2C/3", QUANTITY_CURRENT, 40},
    {"1.2 kW", QUANTITY_POWER, 1200},
    {"90 min", QUANTITY_TIME, 5400},
    {"90m", QUANTITY_TIME, 5400},
    {"90 MIN", QUANTITY_TIME, 5400},
    {"100 ms", QUANTITY_TIME, 0.1},
    {"1h 30min", QUANTITY_TIME, 5400},
    {"1h30m15s", QUANTITY_TIME, 5415},
    {"-1 h 30 min", QUANTITY_TIME, -5400},
    {"2 days", QUANTITY_TIME, 172800},
    {"60Ah", QUANTITY_CHARGE, 60},
    {"60 ah", QUANTITY_CHARGE, 60},
    {"60 A\u00B7h", QUANTITY_CHARGE, 60},
    {"2500 mAh", QUANTITY_CHARGE, 2.5},
    {"2\u202F500 mAh", QUANTITY_CHARGE, 2.5},
    {"2'500 mAh", QUANTITY_CHARGE, 2.5},
    {"1.5 kWh", QUANTITY_ENERGY, 1500},
    {"45 °C", QUANTITY_TEMPERATURE, 45},
    {"45\u00BAc", QUANTITY_TEMPERATURE, 45},
    {"45\u2103", QUANTITY_TEMPERATURE, 45},
    {"45 deg C", QUANTITY_TEMPERATURE, 45},
    {"113 °F", QUANTITY_TEMPERATURE, 45},
    {"-4 F", QUANTITY_TEMPERATURE, -20},
    {"318.15 K", QUANTITY_TEMPERATURE, 45},
    {"80 %", QUANTITY_PERCENT, 80},
    {"25 m\u03A9", QUANTITY_RESISTANCE, 0.025},
    {"25 Mohm", QUANTITY_RESISTANCE, 25e6},
    {"1 kHz", QUANTITY_FREQUENCY, 1000},
    {"200 V/s", QUANTITY_VOLTAGE_RATE, 200},
    {"6 kV/min", QUANTITY_VOLTAGE_RATE, 100},
    {"1 mA/ms", QUANTITY_CURRENT_RATE, 1},
    {"2 °C/min", QUANTITY_HEATING, 2},
    {"2 C/min", QUANTITY_HEATING, 2},
    {"0.1 K/s", QUANTITY_HEATING, 6},
    {"9 °F/min", QUANTITY_HEATING, 5},
};

TEST(reads_quantities_as_people_type_them)
{
    for (size_t i = 0; i < COUNT_OF(good); i++)
        assert_near(parsed(good[i].text, good[i].kind), good[i].value, 1e-9);
}

TEST(c_is_degrees_where_a_temperature_is_wanted)
{
    assert_near(parsed("45 C", QUANTITY_TEMPERATURE), 45, 0);
    assert_near(parsed("-10c", QUANTITY_TEMPERATURE), -10, 0);
}

TEST(any_other_unit_belongs_to_one_kind_only)
{
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        enum quantity kind = QUANTITY_COUNT;
        assert_true(quantity_kind_of(good[i].text, &kind));
        assert_int_equal(kind, good[i].kind);
        double value = 0;
        struct problem problem;
        const bool is_c = strcasecmp(quantity_written_unit(good[i].text).text, "C") == 0 &&
                          !strchr(good[i].text, '/');
        for (kind = 0; kind < QUANTITY_COUNT; kind++)
            assert_int_equal(quantity_parse(good[i].text, kind, basis, &value, &problem),
                             kind == good[i].kind || (is_c && kind == QUANTITY_TEMPERATURE));
    }
}

TEST(a_bare_number_is_in_the_base_unit_of_any_kind)
{
    enum quantity kind = QUANTITY_COUNT;
    assert_false(quantity_kind_of("12.5", &kind));
    for (kind = 0; kind < QUANTITY_COUNT; kind++)
        assert_near(parsed("12.5", kind), 12.5, 0);
}

TEST(a_refusal_names_the_text_and_the_cause)
{
    static const struct {
        const char *text;
        enum quantity kind;
        const char *cause;
    } bad[] = {
        {"2,500 mAh", QUANTITY_CHARGE, "thousands (2500) or decimals (2.500)"},
        {"2.500 mAh", QUANTITY_CHARGE, "the point may mark thousands"},
        {"1,234.5 V", QUANTITY_VOLTAGE, "thousands"},
        {"1.234,5 V", QUANTITY_VOLTAGE, "two separators"},
        {"C/20", QUANTITY_TEMPERATURE, "measures current"},
        {"500 MA", QUANTITY_CURRENT, "mega"},
        {"5 V", QUANTITY_CURRENT, "measures voltage, not current"},
        {"60 A", QUANTITY_CHARGE, "measures current, not charge"},
        {"5 A/cell", QUANTITY_CURRENT, "unknown unit"},
        {"5 V/", QUANTITY_VOLTAGE, "unknown unit"},
        {"5 kmin", QUANTITY_TIME, "unknown unit"},
        {"1:30", QUANTITY_TIME, "unknown unit"},
        {"1h30", QUANTITY_TIME, "not one number"},
        {"1 h -5 min", QUANTITY_TIME, "unknown unit"},
        {"3V3", QUANTITY_VOLTAGE, "not one number"},
        {"3 65 V", QUANTITY_VOLTAGE, "not one number"},
        {"1/20 C", QUANTITY_CURRENT, "not one number"},
        {"C/0", QUANTITY_CURRENT, "too large"},
        {"1e999 V", QUANTITY_VOLTAGE, "too large"},
        {"nan", QUANTITY_VOLTAGE, "no number"},
        {"inf A", QUANTITY_CURRENT, "no number"},
        {"0x10", QUANTITY_VOLTAGE, "unknown unit"},
        {"--5 V", QUANTITY_VOLTAGE, "no number"},
        {"", QUANTITY_VOLTAGE, "no number"},
        {"1111111111111111111111111111111111111111111111111", QUANTITY_VOLTAGE, "too long"},
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        double value = 0;
        struct problem problem;
        if (quantity_parse(bad[i].text, bad[i].kind, basis, &value, &problem))
            fail_msg("\"%s\" was read as %g", bad[i].text, value);
        assert_contains(problem.text, bad[i].text);
        assert_contains(problem.text, bad[i].cause);
    }
}

TEST(rates_and_cells_need_a_pack)
{
    const struct quantity_basis none = {0};
    double value = 0;
    struct problem problem;
    assert_false(quantity_parse("0.5C", QUANTITY_CURRENT, none, &value, &problem));
    assert_contains(problem.text, "Use amps");
    assert_false(quantity_parse("3 V/cell", QUANTITY_VOLTAGE, none, &value, &problem));
    assert_contains(problem.text, "Use volts");
}

TEST(any_value_printed_with_its_unit_reads_back_exactly)
{
    struct random random = {1};
    for (int round = 0; round < 20000; round++) {
        const enum quantity kind = (enum quantity)random_below(&random, QUANTITY_COUNT);
        const double value =
            random_between(&random, -1, 1) * pow(10, random_between(&random, -9, 9));
        char text[64];
        TEXT_FORMAT(text, "%.17g %s", value, quantity_unit(kind));
        assert_near(parsed(text, kind), value, 0);
    }
}

TEST(any_jumble_gives_a_finite_value_or_a_remedy)
{
    static const char *const pieces[] = {
        "1", "500",    "0",    ".", ",",      " ", "-",    "e", "/", "C",          "m",   "V",
        "h", "\u2103", "cell", "'", "\u00B0", "A", "\xC2", "k", "s", "9999999999", "\x1B"};
    struct random random = {2};
    int accepted = 0;
    for (int round = 0; round < 50000; round++) {
        char text[128] = "";
        for (unsigned count = 1 + random_below(&random, round % 50 ? 6 : 40); count > 0; count--)
            TEXT_APPEND(text, "%s", pieces[random_below(&random, COUNT_OF(pieces))]);
        double value = NAN;
        struct problem problem;
        const enum quantity kind = (enum quantity)random_below(&random, QUANTITY_COUNT);
        if (quantity_parse(text, kind, basis, &value, &problem)) {
            assert_true(isfinite(value));
            accepted++;
        } else {
            assert_contains(problem.text, "Write it like");
            assert_null(strchr(problem.text, '\x1B'));
        }
    }
    assert_true(accepted > 1000);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
