#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "lua/config/pack_file.h"
#include "tests/support/scratch_file.h"
#include "tests/support/test.h"

// Each of these is line 1, and what follows it is line 2.
#define LFP "chemistry = 'lfp', series = 7, capacity = '60 Ah', max_current = '25 A',\n"
#define LOAD "chemistry = 'none', max_voltage = '-3 kV', max_current = '-500 uA',\n"
#define CUSTOM "chemistry = 'custom', series = 2, capacity = 3, max_current = 1,\n"

static const char *const chemistries[] = {"lfp",       "nmc", "nca", "lco", "lto",
                                          "lead-acid", "agm", "gel", "nimh"};

struct result {
    struct pack pack;
    char warnings[MESSAGE_SIZE];
};

static struct result read_path(const char *path)
{
    struct result result = {0};
    struct file_notes notes;
    struct problem problem;
    if (!pack_file_read(path, &result.pack, &notes, &problem))
        fail_msg("%s", problem.text);
    assert_contains(notes.text, "return {");
    for (size_t i = 0; i < notes.warning_count; i++)
        TEXT_APPEND(result.warnings, "%s\n", notes.warnings[i].text);
    file_notes_free(&notes);
    return result;
}

#define READ(...) read_path(scratch_file("pack.lua", "return { " __VA_ARGS__))

static double hint(const struct pack *pack, const char *name)
{
    for (unsigned i = 0; i < pack->hint_count; i++)
        if (strcmp(pack->hints[i].name, name) == 0)
            return pack->hints[i].value;
    return NAN;
}

TEST(the_chemistry_fills_in_what_the_file_leaves_out)
{
    const struct result result = READ(LFP "}");
    const struct limits limits = result.pack.limits;
    assert_string_equal(result.warnings, "");
    assert_string_equal(result.pack.id, "pack");
    assert_true(limits.battery && !limits.temperature_required);
    assert_near(limits.capacity_ah, 60, 0);
    assert_near(limits.max_current_a, 25, 0);
    assert_near(limits.charge_voltage_v, 25.55, 1e-9);
    assert_near(limits.allowed_voltage_v, limits.charge_voltage_v, 0);
    assert_near(limits.max_voltage_v, 25.9, 1e-9);
    assert_near(limits.min_voltage_v, 14, 1e-9);
    assert_near(limits.min_temperature_c, 0, 0);
    assert_near(limits.max_temperature_c, 45, 0);
    assert_near(limits.max_charge_ah, 72, 1e-9);
    assert_near(limits.max_time_s, 16 * 3600, 1e-6);
    assert_near(hint(&result.pack, "nominal_voltage"), 22.4, 1e-9);
    assert_near(result.pack.simulation.soc, 0.2, 0);
    assert_near(result.pack.simulation.ambient_c, 25, 0);
    assert_true(isnan(result.pack.simulation.voltage_v));
}

TEST(the_file_overrides_every_default)
{
    const struct pack pack =
        READ(LFP "id = 42, charge_voltage = '3,5 V/cell', max_voltage = 25, min_voltage = 20,"
                 "min_temperature = '41 °F', max_temperature = 40, max_heating = '1 K/min',"
                 "max_time = '1h 30min', max_charge = '30000 mAh', require_temperature = true,"
                 "sim = { voltage = '3.3 V/cell', ambient = 5, cell = 'x', imbalance = '2 %%' } }")
            .pack;
    assert_string_equal(pack.id, "42");
    assert_near(pack.limits.charge_voltage_v, 24.5, 1e-9);
    assert_near(pack.limits.max_voltage_v, 25, 0);
    assert_near(pack.limits.min_voltage_v, 20, 0);
    assert_near(pack.limits.min_temperature_c, 5, 1e-9);
    assert_near(pack.limits.max_temperature_c, 40, 0);
    assert_near(pack.limits.max_heating_c_per_min, 1, 0);
    assert_near(pack.limits.max_time_s, 5400, 0);
    assert_near(pack.limits.max_charge_ah, 30, 0);
    assert_true(pack.limits.temperature_required && isnan(pack.simulation.soc));
    assert_near(pack.simulation.voltage_v, 23.1, 1e-9);
    assert_near(pack.simulation.ambient_c, 5, 0);
    assert_near(pack.simulation.imbalance, 0.02, 1e-12);
    assert_string_equal(pack.simulation.cell, "x");
}

TEST(max_voltage_and_hints_follow_a_lowered_charge_voltage)
{
    const struct pack pack = READ(LFP "charge_voltage = '3.25 V/cell' }").pack;
    assert_near(pack.limits.max_voltage_v, 3.30 * 7, 1e-9);
    assert_near(hint(&pack, "storage_voltage"), pack.limits.charge_voltage_v, 0);
}

TEST(a_chemistry_is_known_by_its_other_names)
{
    static const char *const names[][2] = {{"LiFePO4", "lfp"}, {"LFP", "lfp"},
                                           {"Li-NMC", "nmc"},  {"Pb", "lead-acid"},
                                           {"Ni-MH", "nimh"},  {"Lead Acid", "lead-acid"}};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const struct result result =
            READ("chemistry = '%s', series = '6', capacity = 9, max_current = 1 }", names[i][0]);
        assert_string_equal(result.pack.chemistry, names[i][1]);
    }
}

TEST(every_preset_leaves_room_for_an_ordinary_charge)
{
    struct random random = {4};
    for (size_t round = 0; round < 5 * COUNT_OF(chemistries); round++) {
        const struct pack pack =
            READ("chemistry = '%s', series = %u, capacity = '%.2f Ah', max_current = 'C/%.1f' }",
                 chemistries[round % COUNT_OF(chemistries)], 1 + random_below(&random, 200),
                 random_between(&random, 0.05, 300), random_between(&random, 0.3, 60))
                .pack;
        const struct limits limits = pack.limits;
        assert_true(limits.min_voltage_v < hint(&pack, "precharge_voltage"));
        assert_true(hint(&pack, "precharge_voltage") < hint(&pack, "nominal_voltage"));
        assert_true(hint(&pack, "nominal_voltage") < limits.charge_voltage_v);
        assert_true(limits.charge_voltage_v <= limits.allowed_voltage_v);
        assert_true(limits.allowed_voltage_v < limits.max_voltage_v - 0.049 * pack.series);
        assert_true(limits.max_charge_ah > 1.15 * limits.capacity_ah);
        assert_true(limits.max_time_s > 3600 * (limits.max_charge_ah / limits.max_current_a + 2));
        const double coefficient = hint(&pack, "temperature_coefficient");
        if (!isnan(coefficient))
            assert_true(limits.charge_voltage_v + coefficient * (limits.min_temperature_c - 25) <=
                        limits.allowed_voltage_v);
        if (!isnan(hint(&pack, "storage_voltage")))
            assert_true(limits.min_temperature_c >= 0 &&
                        limits.allowed_voltage_v == limits.charge_voltage_v);
    }
}

TEST(lead_acid_and_nimh_have_headroom)
{
    const struct pack lead = READ("chemistry='pb', series=6, capacity=17, max_current=3 }").pack;
    assert_near(lead.limits.allowed_voltage_v, 15.6, 1e-9);
    assert_near(hint(&lead, "equalize_voltage"), 15.3, 1e-9);
    assert_near(hint(&lead, "float_voltage"), 13.5, 1e-9);
    assert_near(hint(&lead, "temperature_coefficient"), -0.024, 1e-9);
    assert_true(lead.limits.max_charge_ah > 1.35 * 17 && lead.limits.max_time_s > 23 * 3600);
    const struct pack tight =
        READ("chemistry='pb', series=6, capacity=17, max_current=3, max_voltage=14.6 }").pack;
    assert_near(tight.limits.allowed_voltage_v, 14.4, 1e-9);
    assert_near(hint(&tight, "equalize_voltage"), 14.4, 1e-9);
    const struct pack nimh = READ("chemistry='nimh', series=1, capacity=1, max_current=1 }").pack;
    assert_true(nimh.limits.charge_voltage_v > 1.6);
}

TEST(a_custom_chemistry_takes_what_no_preset_would)
{
    const struct pack pack =
        READ(CUSTOM
             "charge_voltage = '4.9 V/cell', max_voltage = 10, min_voltage = 0,"
             "min_temperature = -50, max_temperature = 90, max_time = '9 h', max_charge=30 }")
            .pack;
    assert_near(pack.limits.allowed_voltage_v, 9.8, 1e-9);
    assert_near(pack.limits.max_heating_c_per_min, 3, 0);
    assert_int_equal(pack.hint_count, 0);
}

TEST(a_load_has_only_limits_and_they_are_magnitudes)
{
    const struct pack pack = READ(LOAD "sim = { resistance = '10 Mohm' } }").pack;
    assert_false(pack.limits.battery);
    assert_int_equal(pack.series, 1);
    assert_near(pack.limits.max_voltage_v, 3000, 0);
    assert_near(pack.limits.charge_voltage_v, 3000, 0);
    assert_near(pack.limits.allowed_voltage_v, 3000, 0);
    assert_near(pack.limits.max_current_a, 500e-6, 1e-15);
    assert_near(pack.limits.min_voltage_v, 0, 0);
    assert_true(isinf(pack.limits.max_time_s) && isinf(pack.limits.max_charge_ah));
    assert_true(pack.limits.min_temperature_c == -INFINITY);
    assert_near(pack.simulation.resistance_ohm, 1e7, 0);
}

TEST(a_profile_is_a_stock_name_or_a_path_from_the_file)
{
    assert_int_equal(mkdir("packs", 0700), 0);
    static const char *const profiles[][2] = {
        {"cccv", "cccv"}, {"slow.lua", "packs/slow.lua"}, {"/etc/x.lua", "/etc/x.lua"}};
    for (size_t i = 0; i < COUNT_OF(profiles); i++) {
        const struct result result = read_path(
            scratch_file("packs/a.1.lua", "return { " LFP "profile = '%s' }", profiles[i][0]));
        assert_string_equal(result.pack.profile, profiles[i][1]);
        assert_string_equal(result.pack.id, "a.1");
    }
}

TEST(cells_are_counted_as_on_a_label_and_the_capacity_stays_the_packs)
{
    static const struct {
        const char *keys;
        unsigned parallel;
    } cases[] = {
        {"series = 7", 1},
        {"series = '7S'", 1},
        {"series = ' 7 s '", 1},
        {"series = '7S2P'", 2},
        {"series = '2p 7s'", 2},
        {"series = 7, parallel = 4", 4},
        {"series = '7S', parallel = '4P'", 4},
        {"series = '7S2P', parallel = 2", 2},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct pack pack =
            READ("chemistry = 'lfp', capacity = 2, max_current = '1C', %s }", cases[i].keys).pack;
        assert_int_equal(pack.series, 7);
        assert_int_equal(pack.parallel, cases[i].parallel);
        assert_near(pack.limits.max_current_a, 2, 0);
        assert_near(pack.limits.charge_voltage_v, 25.55, 1e-9);
    }
}

TEST(notes_are_any_text_and_a_temperature_needs_no_degree_sign)
{
    const struct result result =
        READ(LFP "notes = [[Two\n\tlines]] .. ('.'):rep(5000), max_temperature = '42 C' }");
    assert_near(result.pack.limits.max_temperature_c, 42, 0);
    assert_string_equal(READ(LOAD "notes = '' }").warnings, "");
}

TEST(doubtful_values_are_taken_with_a_warning)
{
    static const char *const cases[][2] = {
        {"chemistry = 'nmc', series = 1, max_current = 2,\n capacity = 2500", "\"2500 mAh\""},
        {LFP "max_time = 8", "\"8 h\""},
        {LFP "sim = { soc = 0.8 }", "\"80 %\""},
        {LFP "min_temperature = -5", "below 0 °C"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct result result = READ("%s }", cases[i][0]);
        assert_contains(result.warnings, "pack.lua:2: ");
        assert_contains(result.warnings, cases[i][1]);
    }
}

static const char *const bad_packs[][3] = {
    {LFP "max_votlage = 25", ":2: unknown key \"max_votlage\"", "Did you mean \"max_voltage\"?"},
    {LFP "sim = { sco = 5 }", ":2: sim: unknown key", "\"soc\""},
    {LFP "bms = { protocol = 'elkon' }", ":2: bms.protocol: ", "\"elcon\""},
    {LFP "charge_voltage = '4.2 V/cell'", ":2: charge_voltage: 29.4 V (4.2 V/cell)", "\"custom\""},
    {LFP "charge_voltage = 3.65", ":2: charge_voltage: ", "write \"3.65 V/cell\""},
    {LFP "max_voltage = '3.6 V/cell'", ":2: max_voltage: ", "Set charge_voltage lower"},
    {LFP "max_voltage = 25.55", ":2: max_voltage: ", "a normal charge would trip"},
    {LFP "charge_voltage = -25", ":2: charge_voltage: ", "Make it positive"},
    {LFP "id = {}", ":2: id: ", "text in quotes"},
    {LFP "sim = setmetatable({}, { __index = { soc = 5 } })", ":2: sim: ", "metatable"},
    {LFP "min_voltage = 0", ":2: min_voltage: ", "implausible"},
    {LFP "max_temperature = 113", ":2: max_temperature: ", "implausible"},
    {LFP "max_temperature = 'C/20'", ":2: max_temperature: ", "\"45 °C\""},
    {LFP "min_temperature = 50", ":2: min_temperature: ", "max_temperature (45 °C by default)"},
    {LFP "max_time = '5 A'", ":2: max_time: ", "measures current, not time"},
    {LFP "max_time = 0", ":2: max_time: ", "Make it positive"},
    {LFP "max_time = math.huge", ":2: max_time: ", "infinity"},
    {LFP "max_charge = 0/0", ":2: max_charge: ", "NaN"},
    {LFP "max_charge = 66000", ":2: max_charge: ", "implausible"},
    {LFP "max_charge = 2,5", ":2: 5 ", "without a comma"},
    {LFP "require_temperature = 'yes'", ":2: require_temperature: ", "true or false"},
    {LFP "id = 'a\\27[2J'", ":2: id: ", "control character"},
    {LFP "id = string.rep('x', 128)", ":2: id: ", "too long"},
    {LFP "sim = 50", ":2: sim: ", "table"},
    {LFP "sim = { soc = 120 }", ":2: sim.soc: ", "0 to 100 %"},
    {LFP "sim = { soc = 5, voltage = 22 }", ":2: sim.voltage: ", "Keep one"},
    {"chemistry = 'lfp', series = 7, capacity = 60", ":1: max_current: ", "is missing"},
    {"series = 7", ":1: chemistry: ", "chemistry = \"lfp\""},
    {"chemistry = 'lpf', series = 7", ":1: chemistry: ", "Did you mean \"lfp\"?"},
    {"chemistry = 'NMC811'", ":1: chemistry: ", "Did you mean \"nmc\"?"},
    {"chemistry = 'LiFeP04'", ":1: chemistry: ", "Did you mean \"lfp\"?"},
    {"chemistry = 'lead acd'", ":1: chemistry: ", "Did you mean \"lead-acid\"?"},
    {"chemistry = 'Li-ion'", "is a family", ": \"nmc\", \"nca\", \"lco\", \"lfp\" or \"lto\"."},
    {"chemistry = 'LiPo'", "is a family", "\"lco\" or \"nmc\""},
    {"chemistry = 'NiCd'", "has no preset", "\"custom\""},
    {"chemistry = 'Ni-Zn'", "has no preset", "\"custom\""},
    {"chemistry = 'LMO'", "has no preset", "\"custom\""},
    {"chemistry = 'LiFeS2'", "primary cell", "Do not charge it"},
    {"chemistry = 'ncd'", "unknown chemistry \"ncd\". Use one of: agm", "\"custom\""},
    {"chemistry = 'lead-free'", "unknown chemistry \"lead-free\". Use one of", "\"custom\""},
    {"chemistry = 'lfp', series = '2P'", ":1: series: ", "\"7S2P\""},
    {"chemistry = 'lfp', series = '7S2'", ":1: series: ", "\"7S2P\""},
    {"chemistry = 'lfp', series = '7S7S'", ":1: series: ", "\"7S2P\""},
    {"chemistry = 'lfp', series = '0S'", ":1: series: ", "from 1 to"},
    {"chemistry = 'lfp', series = '7S2P', parallel = 3", ":1: parallel: ", "series gives 2"},
    {LFP "parallel = 0", ":2: parallel: ", "from 1 to"},
    {LFP "notes = {}", ":2: notes: ", "text in quotes"},
    {LOAD "parallel = 2", ":2: parallel: ", "no battery"},
    {"chemistry = 'lfp', series = 7.5", ":1: series: ", "whole number"},
    {"chemistry = 'lfp', series = 0", ":1: series: ", "from 1 to"},
    {"chemistry = 'lfp', series = 1, capacity = '2,500 mAh'", ":1: capacity: ", "ambiguous"},
    {"chemistry = 'lfp', series = 1, capacity = 2, max_current = 2000", "(1000C)", "capacity"},
    {"chemistry = 'lfp', series = 1, capacity = 2, max_current = -2", "-2 A", "is positive"},
    {CUSTOM "charge_voltage = 9, max_time = 600", ":1: chemistry: ",
     "Add max_voltage, min_voltage, min_temperature, max_temperature, max_charge."},
    {LOAD "capacity = 5", ":2: capacity: ", "no battery"},
    {LOAD "charge_voltage = 4000", "max_voltage (3000 V)", "Set charge_voltage lower"},
    {LOAD "sim = { soc = 5 }", ":2: sim: unknown key", "resistance"},
    {"chemistry = 'none', max_current = 1", ":1: max_voltage: ", "is missing"},
    {"supplies = {}, channels = {}", ":1: ", "--station"},
};

TEST(a_bad_pack_is_refused_with_its_place_and_a_remedy)
{
    for (size_t i = 0; i < COUNT_OF(bad_packs); i++) {
        struct pack pack;
        struct file_notes notes;
        struct problem problem;
        scratch_file("pack.lua", "return { %s }", bad_packs[i][0]);
        if (pack_file_read("pack.lua", &pack, &notes, &problem))
            fail_msg("accepted: %s", bad_packs[i][0]);
        assert_contains(problem.text, "pack.lua:");
        assert_contains(problem.text, bad_packs[i][1]);
        assert_contains(problem.text, bad_packs[i][2]);
        assert_null(notes.text);
    }
}

int main(void)
{
    return test_run_all(scratch_folder_enter, scratch_folder_leave);
}
