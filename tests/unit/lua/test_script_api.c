// What each function of docs/api.md sends to core/, and how it words a mistake.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/script_rig.h"
#include "tests/support/test.h"

static struct script_rig *run_to_finish(struct script_rig *rig, const char *text)
{
    rig_run(rig, text);
    assert_string_equal(rig->last.text, "");
    assert_int_equal(rig->last.kind, CALL_FINISH);
    return rig;
}

TEST(steps_arrive_in_base_units_with_their_place)
{
    const struct script_rig *rig = run_to_finish(
        rig_new(), "ramp { current = '0.25C', over = '30 s' }\n"
                   "cc { name = 'bulk', current = 20, till = { voltage = '3.5 V/cell',\n"
                   "     cell_voltage = '3.6 V/cell', soc = '80 %', charge = '500 mAh' } }\n"
                   "cv { voltage = 25, till = { current = 'C/20' }, timeout = '2 h' }\n"
                   "cp { power = '0.3 kW', timeout = 5 }\n"
                   "rest '10 min'");
    const struct script_call *calls = rig->calls;
    assert_int_equal(calls[0].step.ramped, SETPOINT_CURRENT);
    assert_near(calls[0].step.targets.current_a, 15, 0);
    assert_near(calls[0].step.over_s, 30, 0);
    assert_true(isnan(calls[0].step.targets.voltage_v) && isnan(calls[0].step.timeout_s));
    assert_string_equal(calls[1].name, "bulk");
    assert_string_equal(calls[1].file, "test.lua");
    assert_int_equal(calls[1].line, 2);
    assert_false(calls[1].step.watched);
    assert_near(calls[1].step.till[TILL_VOLTAGE], 24.5, 0);
    assert_near(calls[1].step.till[TILL_CELL_VOLTAGE], 3.6, 0);
    assert_near(calls[1].step.till[TILL_SOC], 80, 0);
    assert_near(calls[1].step.till[TILL_CHARGE], 0.5, 0);
    assert_true(isnan(calls[1].step.till[TILL_TIME]));
    assert_int_equal(calls[2].step.kind, STEP_CV);
    assert_near(calls[2].step.till[TILL_CURRENT], 3, 1e-12);
    assert_near(calls[2].step.timeout_s, 7200, 0);
    assert_near(calls[3].step.targets.power_w, 300, 0);
    assert_int_equal(calls[4].step.kind, STEP_REST);
    assert_near(calls[4].step.till[TILL_TIME], 600, 0);
}

TEST(a_ramp_with_both_moves_a_batterys_current_and_another_loads_voltage)
{
    const char *text = "ramp { current = 1, voltage = 20, over = 1 }";
    assert_int_equal(run_to_finish(rig_new(), text)->calls[0].step.ramped, SETPOINT_CURRENT);
    struct script_rig *rig = rig_new();
    rig->pack.limits.battery = false;
    assert_int_equal(run_to_finish(rig, text)->calls[0].step.ramped, SETPOINT_VOLTAGE);
}

static bool give_totals(struct script_rig *rig, const struct script_call *call,
                        struct script_answer *answer)
{
    (void)rig;
    answer->sample.charge_ah = 9;
    answer->charge_ah = 2;
    if (call->kind == CALL_MEASURE)
        answer->value = call->value >= call->lowest && call->value <= call->highest;
    if (call->kind == CALL_REGISTER && call->name[0])
        TEXT_COPY(answer->text, "v1.2");
    else if (call->kind == CALL_REGISTER)
        answer->value = 41;
    return true;
}

TEST(a_result_counts_the_step_and_a_reading_the_session)
{
    struct script_rig *rig = rig_new();
    rig->respond = give_totals;
    run_to_finish(rig, "local r = rest(1) log(r.ended_by, r.charge, r.voltage)\n"
                       "r = read() print(r.charge, r.mode, r.temperature, r.soc, r.cell_voltage)\n"
                       "rest { till = function(r) log(r.charge, r.step_charge) return true end }");
    assert_string_equal(rig->notes, "voltage 2.0 23.0;9.0 cc nil nil nil;9.0 2.0;");
}

TEST(a_reading_has_what_the_bms_says_beside_its_own_values)
{
    struct script_rig *rig = rig_new();
    rig->sample.bms[BMS_SOC] = 55;
    rig->sample.bms[BMS_VOLTAGE] = 22;
    rig->sample.bms[BMS_PERMIT] = 0;
    run_to_finish(rig, "local r = read() log(r.soc, r.voltage, r.permit, r.fault)");
    assert_string_equal(rig->notes, "55.0 23.0 false nil;");
}

TEST(functions_set_targets_and_end_a_step)
{
    const struct script_rig *rig = run_to_finish(
        rig_new(), "local r = cc { current = function(r) record('t', r.step_time)\n"
                   "                 return (r.step_time + 1) .. ' A' end,\n"
                   "  till = { voltage = 25, function(r) return r.step_time >= 3 end } }\n"
                   "log(r.ended_by, r.duration)");
    assert_int_equal(rig->calls[0].kind, CALL_READ);
    const struct step_plan *plan = &rig_call(rig, CALL_STEP)->step;
    assert_true(plan->watched);
    assert_near(plan->targets.current_a, 1, 0);
    assert_near(plan->till[TILL_VOLTAGE], 25, 0);
    assert_true(rig->last_continue.flag);
    assert_string_equal(rig->notes, "function 3.0;");
}

TEST(every_goes_into_the_plan)
{
    const struct script_rig *rig = run_to_finish(
        rig_new(), "cc { current = 1, every = '10 s', till = function() return true end }");
    assert_near(rig_call(rig, CALL_STEP)->step.every_s, 10, 0);
}

TEST(the_low_level_names_its_output)
{
    struct script_rig *rig = rig_new();
    rig->respond = give_totals;
    run_to_finish(rig, "set { voltage = '3 V/cell', wobble = '5 %', slew = '1 kV/s' }\n"
                       "local grid = aux 'grid' grid:set { voltage = '-2 kV', wobble = 0.1 }\n"
                       "grid.output(true) grid:read() line('fan', true) wait '2 min'\n"
                       "log(register 'heat', grid:register 'version')");
    const struct script_call *calls = rig->calls;
    assert_string_equal(calls[0].name, "");
    assert_near(calls[0].setpoints[SETPOINT_VOLTAGE], 21, 0);
    assert_near(calls[0].setpoints[SETPOINT_WOBBLE_DEPTH], 0.05, 1e-12);
    assert_near(calls[0].setpoints[SETPOINT_VOLTAGE_SLEW], 1000, 0);
    assert_true(isnan(calls[0].setpoints[SETPOINT_CURRENT]));
    assert_near(calls[1].setpoints[SETPOINT_VOLTAGE], -2000, 0);
    assert_near(calls[1].setpoints[SETPOINT_WOBBLE_DEPTH], 0.1, 0);
    for (size_t i = 1; i <= 3; i++)
        assert_string_equal(calls[i].name, "grid");
    assert_true(calls[2].kind == CALL_OUTPUT && calls[2].flag);
    assert_true(calls[4].kind == CALL_LINE && calls[4].flag);
    assert_near(calls[5].value, 120, 0);
    assert_string_equal(calls[6].text, "heat");
    assert_string_equal(rig->notes, "41.0 v1.2;");
}

TEST(a_measurement_says_whether_it_passed)
{
    struct script_rig *rig = rig_new();
    rig->respond = give_totals;
    run_to_finish(rig, "log(measure('r', 0.02, { max = '25 mohm' }),\n"
                       "    measure('v', 3, { min = 4, unit = 'mV' }), measure('free', 1))");
    assert_string_equal(rig->notes, "true false true;");
    assert_near(rig->calls[0].highest, 0.025, 0);
    assert_true(rig->calls[0].lowest == -INFINITY);
    assert_string_equal(rig->calls[0].text, "ohm");
    assert_string_equal(rig->calls[1].text, "mV");
}

TEST(the_pack_can_be_read_and_listed)
{
    const struct script_rig *rig = run_to_finish(
        rig_new(), "log(pack.id, pack.series, pack.precharge_voltage, pack.float_voltage)\n"
                   "for key, value in pairs(pack) do\n"
                   "  if key == 'capacity' then log(value, quantity 'C/10') end\n"
                   "end");
    assert_string_equal(rig->notes, "lfev-3 7 19.6 nil;60.0 6.0;");
}

static const char *const mistakes[][2] = {
    {"cc { curent = 1, timeout = 1 }", "key \"curent\" in cc. Did you mean \"current\"?"},
    {"cc { current = 1, till = { volts = 1 } }", "key \"volts\" in till. Use one of: cell"},
    {"cc { current = 1, time = 1 }", "Did you mean till = { time = ... }?"},
    {"cc { current = 1 }", "has no way to end"},
    {"cc { current = 1, till = {} }", "has no way to end"},
    {"cc { current = 1, till = { '1 h' } }", "till has a value without a key"},
    {"cc { current = 1, till = '1 h' }", "till must be a table"},
    {"cc { timeout = 1 }", "cc needs current"},
    {"cc '1 A'", "cc must be a table"},
    {"cc({ current = 1, timeout = 1 }, 2)", "takes one argument"},
    {"cc({ current = 1 }, { time = 1 })", "cc takes one argument, and was given 2"},
    {"rest('1 min', 'x')", "rest takes one argument"},
    {"wait(1, 'min')", "wait takes one argument"},
    {"wait(1, nil, 'min')", "was given 3"},
    {"wait(1, assert(2, 'why'))", "wait takes one argument"},
    {"set({ voltage = 20 }, { current = 1 })", "set takes one argument"},
    {"output('fan', true)", "aux(\"name\"):output(true)"},
    {"read 'voltage'", "read takes no arguments"},
    {"register('PV', 5)", "only reads"},
    {"aux('a', { voltage = 1 })", "aux takes one argument"},
    {"aux('a'):set({ voltage = 1 }, true)", "set takes one argument"},
    {"aux('a').output(true, 5)", "output takes one argument"},
    {"aux('a'):read(1)", "read takes no arguments"},
    {"line('fan', true, '5 s')", "line takes two arguments"},
    {"record('x', 1, 'V')", "record takes two arguments"},
    {"quantity(1, 'A', 2)", "quantity takes two arguments"},
    {"params({ a = 1 }, { b = 2 })", "params takes one argument"},
    {"require('stock.phases', 'x')", "require takes one argument"},
    {"pcall(abort, 'too hot', 50)", "too hot (abort takes one argument"},
    {"cc { current = 1, soc = 80, timeout = 1 }", "Did you mean till = { soc = ... }?"},
    {"rest { voltage = 24 }", "Did you mean till = { voltage = ... }?"},
    {"cc { '1 A', till = { time = 1 } }", "without a key. Write it like cc { current"},
    {"rest { '10 min' }", "without a key. Write it like rest \"10 min\""},
    {"cc { current = 1, till = { timeout = 1 } }", "put it beside till"},
    {"rest { till = { below = 30 } }", "{ temperature = { below = 30 } }"},
    {"rest { till = { soc = { belwo = 30 } } }", "in till.soc. Did you mean \"below\"?"},
    {"rest { till = { soc = { 30 } } }", "till.soc has a value without a key"},
    {"rest { till = { soc = {} } }", "needs below = ... or above"},
    {"rest { till = { soc = { below = 5, above = 9 } } }", "Keep one"},
    {"rest { till = { time = { below = 5 } } }", "till.time cannot be `below`"},
    {"cc { current = 1, till = { charge = { below = 5 } } }", "cannot be `below`"},
    {"cc { current = 1, till = { energy = { below = 5 } } }", "cannot be `below`"},
    {"cc { current = 1, till = { soc = 0.8 } }", "Write \"80 %\""},
    {"cc { current = '3 V', timeout = 1 }", "current: \"3 V\" measures voltage"},
    {"cc { current = 0/0, timeout = 1 }", "current is not a number"},
    {"cc { current = true, timeout = 1 }", "not a boolean"},
    {"cv { voltage = 1, timeout = math.huge }", "timeout is infinite"},
    {"cc { current = function() end, timeout = 1 }", "the current function is missing"},
    {"cc { current = 1, till = function() read() end }", "may only use log"},
    {"cc { current = 1, till = function() coroutine.yield() end }", "yield"},
    {"pcall(cc, { current = 1, till = function() error 'boom' end })", "boom"},
    {"ramp { over = 1 }", "ramp needs current"},
    {"ramp { current = 1 }", "ramp needs over"},
    {"rest(-1)", "cannot be negative"},
    {"wait()", "is missing"},
    {"set {}", "nothing to set"},
    {"output 'off'", "must be true or false"},
    {"aux('a'):set { current = '1C' }", "capacity"},
    {"aux('a'):ouput(true)", "Did you mean \"output\"?"},
    {"aux ''", "1 to 63 bytes"},
    {"record('x', 0/0)", "not a number"},
    {"measure('x', 1, { min = 2, max = 1 })", "nothing could pass"},
    {"measure('x', 1, { max = '5 mV', unit = 'mV' })", "the measurement is in mV"},
    {"measure('x', 1, 0, 2)", "in one table"},
    {"quantity('2 V', 'A')", "measures voltage"},
    {"log(pack.capacty)", "pack field \"capacty\". Did you mean \"capacity\"?"},
    {"pack.max_current = 99", "read-only"},
    {"log(read().voltge)", "reading field \"voltge\". Did you mean \"voltage\"?"},
    {"log(params { rate = 1 }.rat)", "parameter \"rat\". Did you mean \"rate\"?"},
    {"rset(1)", "unknown name \"rset\". Did you mean "},
    {"local target = 1 log(targte)", "Did you mean \"target\"?"},
    {"rest(1) params {}", "before the first step"},
    {"error({})", "was given a table"},
    {"assert(false)", "assertion failed"},
    {"pcall(abort, 'too wet')", "too wet"},
    {"rest(1) refuse 'too late'", "too late"},
};

TEST(mistakes_name_the_line_and_the_remedy)
{
    for (size_t i = 0; i < COUNT_OF(mistakes); i++) {
        char text[256];
        TEXT_FORMAT(text, "\n%s", mistakes[i][0]);
        assert_script_ends(text, CALL_FAIL, mistakes[i][1]);
        assert_script_ends(text, CALL_FAIL, "test.lua:2: ");
    }
}

TEST(a_syntax_error_is_refused_before_any_step)
{
    struct script_rig *rig = rig_new();
    rig_run(rig, "rest(1)\ncc { until = {} }");
    assert_int_equal(rig->calls[0].kind, CALL_REFUSE);
    assert_contains(rig->last.text, "test.lua:2: ");
    assert_contains(rig->last.text, "spelt till");
    assert_script_ends("read() refuse 'not this pack'", CALL_REFUSE, "test.lua:1: not this pack");
}

TEST(a_file_that_is_no_profile_does_not_complete)
{
    assert_script_ends("return { series = 7 }", CALL_REFUSE, "like a pack file or a module");
    assert_script_ends("return rest(1)", CALL_FINISH, "");
    assert_script_ends(" \n", CALL_REFUSE, "test.lua: is empty");
    assert_script_ends("-- rest(1)", CALL_REFUSE, "test.lua: ran no steps");
    assert_script_ends("local p = params { top = pack.max_current }", CALL_REFUSE, "ran no steps");
    assert_script_ends("local phases = require 'stock.phases' local function main() rest(1) end",
                       CALL_REFUSE, "never called");
    assert_script_ends("return function() rest(1) end", CALL_REFUSE, "Call the function");
}

TEST(a_script_that_only_logs_or_asserts_completes_with_a_warning)
{
    assert_contains(run_to_finish(rig_new(), "log(pack.id)")->warnings, "ran no steps");
    assert_contains(run_to_finish(rig_new(), "assert(pack.id)")->warnings, "ran no steps");
    assert_string_equal(run_to_finish(rig_new(), "log(read().voltage)")->warnings, "");
}

TEST(a_trailing_nil_or_the_message_of_an_assert_is_no_extra_argument)
{
    const struct script_rig *rig = run_to_finish(
        rig_new(), "wait(assert(5, 'no time')) record('v', assert(read().voltage, 'hidden'))\n"
                   "aux('a'):output(assert(true, 'why', 2)) rest(3, nil) read(nil)\n"
                   "measure('v', 1, nil, nil) log(assert(1, 2))");
    assert_near(rig->calls[0].value, 5, 0);
    assert_near(rig_call(rig, CALL_RECORD)->value, 23, 0);
    assert_near(rig_call(rig, CALL_STEP)->step.till[TILL_TIME], 3, 0);
    assert_string_equal(rig->notes, "1 2;");
}

TEST(a_till_function_that_returns_a_number_gets_one_warning)
{
    const struct script_rig *rig = run_to_finish(
        rig_new(), "for _ = 1, 3 do rest { till = function(r) return r.voltage end } end");
    assert_contains(rig->warnings, "test.lua:1: the till function returned a number");
    assert_string_equal(strchr(rig->warnings, ';'), ";");
}

TEST(a_syntax_error_gets_its_likely_cause)
{
    assert_script_ends("cc { current = \u201C1 A\u201D }", CALL_REFUSE, "curly quote");
    assert_script_ends("cc { current = 1A }", CALL_REFUSE, "in quotes");
    assert_script_ends("cc(current = 1)", CALL_REFUSE, "Keys go in braces");
    assert_script_ends("Charge at 1C", CALL_REFUSE, "name the file .txt");
    assert_script_ends("rest\u00A0'1 s'", CALL_FINISH, "");
}

TEST(a_bare_setting_that_is_probably_in_its_defaults_unit_gets_a_warning)
{
    static const char *const cases[][2] = {
        {"rate=0.5", "this is 0.5 A. Write rate=0.5C if you mean that (30 A), or rate=0.5A"},
        {"cutoff=0.05", "cutoff=0.05C"},
        {"hold=6", "this is 6 s. Write hold=6h"},
        {"extra=2", "extra=2min"},
        {"drop=5", "drop=5mV/cell"},
        {"rate=20", NULL},
        {"rate=0.5A", NULL},
        {"rate=0.5C", NULL},
        {"cutoff=2", NULL},
        {"hold=7200", NULL},
        {"extra=0", NULL},
        {"amps=0.5", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct script_rig *rig = rig_new();
        rig->settings[0] = cases[i][0];
        run_to_finish(rig, "params { rate = '0.5C', cutoff = 'C/20', hold = '4 h', extra = '0 min',"
                           " drop = '3 mV/cell', amps = '2 A' } rest(1)");
        if (cases[i][1])
            assert_contains(rig->warnings, cases[i][1]);
        else
            assert_string_equal(rig->warnings, "");
    }
}

TEST(c_is_degrees_only_where_a_temperature_is_expected)
{
    const struct script_rig *rig = run_to_finish(
        rig_new(), "local p = params { hot = { '45 C', unit = '°C' }, warm = '40 C' }\n"
                   "rest { till = { temperature = { below = '30 C' } } }\n"
                   "measure('t', p.hot, { max = '50 C', unit = '°C' })");
    assert_near(rig->calls[0].step.till[TILL_TEMPERATURE], 30, 0);
    assert_near(rig->calls[1].value, 45, 0);
    assert_near(rig->calls[1].highest, 50, 0);
    assert_contains(rig->warnings, "test.lua:1: warm: \"40 C\" is a C rate");
}

#define PARAMS                                                                                \
    "local p = params { rate = { '0.5C', 'How fast', max = pack.max_current },\n"             \
    "  pause = '1 min', cycles = 3, soak = false, label = 'a', top = { nil, unit = 'V' } }\n" \
    "log(p.rate, p.pause / 2, p.cycles, p.soak, p.label, p.top) rest(1)"

TEST(parameters_are_numbers_in_base_units)
{
    const struct script_rig *rig = run_to_finish(rig_new(), PARAMS);
    assert_string_equal(rig->notes, "25.0 30.0 3 false a nil;");
    assert_string_equal(rig->parameters, "{\"cycles\":3,\"label\":\"a\",\"pause\":60.0,"
                                         "\"rate\":25.0,\"soak\":false,\"top\":null}");
    assert_string_equal(run_to_finish(rig_new(), "rest(1)")->parameters, "{}");
}

TEST(settings_are_read_as_their_defaults_kind)
{
    static const struct {
        const char *setting;
        enum call_kind end;
        const char *expected;
    } cases[] = {
        {"rate=C/10", CALL_FINISH, "6.0 30.0"},
        {"pause=10", CALL_FINISH, "25.0 5.0"},
        {"cycles=12", CALL_FINISH, " 12 false"},
        {"cycles=500 mA", CALL_FINISH, " 500 mA false"},
        {"soak=Yes", CALL_FINISH, " true "},
        {"label=x=\"y\"", CALL_FINISH, " x=\"y\" "},
        {"top=3 V/cell", CALL_FINISH, " 21.0;"},
        {"rate=1C", CALL_FAIL, "--set rate=1C: 60 A is above the most allowed here, 25 A"},
        {"rate=3 V", CALL_REFUSE, "--set rate=3 V: \"3 V\" measures voltage"},
        {"rate=", CALL_REFUSE, "--set rate=: "},
        {"rate", CALL_REFUSE, "KEY=VALUE"},
        {"rat=1", CALL_REFUSE, "no parameter \"rat\". Did you mean \"rate\"?"},
        {"pause=-1", CALL_REFUSE, "negative"},
        {"cycles=nan", CALL_REFUSE, "must be a number"},
        {"soak=2", CALL_REFUSE, "true or false"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct script_rig *rig = rig_new();
        rig->settings[0] = cases[i].setting;
        rig_run(rig, PARAMS);
        assert_int_equal(rig->last.kind, cases[i].end);
        assert_contains(cases[i].end == CALL_FINISH ? rig->notes : rig->last.text,
                        cases[i].expected);
    }
}

TEST(a_setting_for_a_script_without_parameters_is_refused)
{
    static const char *const texts[] = {"rest(1)", "output(true)", ""};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct script_rig *rig = rig_new();
        rig->settings[0] = "rate=1";
        rig_run(rig, texts[i]);
        assert_int_equal(rig->calls[0].kind, CALL_REFUSE);
        assert_contains(rig->last.text, "test.lua has no parameters");
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
