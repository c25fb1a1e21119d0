// A session's pauses, its other outputs, and how it switches off, in virtual time.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "tests/support/charge_rig.h"

#define STEADY "cc { current = 8, till = { time = 100 } }"
#define BIAS "auxiliary = { bias = { supply = 'second', max_voltage = 14, max_current = 10 } },"
#define BIAS_ON "local bias = aux 'bias' bias:set { voltage = 10 } bias:output(true) "
#define ALL_PARTS BIAS "contactor = 'k1', alarm = 'horn', lines = { 'fan' },"
#define ACTIONS \
    "SELECT substr(message, 1, instr(message, ' after')) FROM events WHERE kind = 'action'"
#define ACTION_TIME(start) \
    "SELECT t_s - cause_s FROM events, sessions WHERE message LIKE '" start "%'"
#define OFF_TIME "SELECT off_s - cause_s FROM sessions"

// Ten seconds into it.
static struct charge_rig *running(const char *profile, const char *channel)
{
    struct charge_rig *rig =
        charge_rig_start((struct charge_files){.profile = profile, .channel = channel});
    charge_rig_run(rig, 10);
    assert_int_equal(session_state(rig->session), SESSION_RUNNING);
    return rig;
}

// Pauses.

TEST(a_pause_switches_off_and_stops_every_clock)
{
    struct charge_rig *rig = charge_rig_start((struct charge_files){
        .profile = BIAS_ON "local r = cc { current = 8, till = { time = 30 }, timeout = 31 }\n"
                           "log(r.duration, r.time < 35) wait(20)",
        .pack = "max_time = 60",
        .channel = BIAS});
    assert_false(session_pause(rig->session, true));
    for (int i = 0; i < 2; i++) {
        charge_rig_run(rig, 20);
        assert_false(session_pause(rig->session, false));
        assert_true(session_pause(rig->session, true));
        assert_false(session_pause(rig->session, true));
        charge_rig_run(rig, 100);
        assert_int_equal(charge_rig_output(rig).mode, MODE_OFF);
        assert_logged(
            rig, "SELECT value FROM setpoints WHERE name = 'bias.output' ORDER BY t_s DESC LIMIT 1",
            "0.0");
        assert_true(session_pause(rig->session, false));
    }
    charge_rig_run(rig, 2);
    assert_near(charge_rig_output(rig).current_a, 8, 0.05);
    assert_ends(rig, "completed", "");
    assert_logged(rig, "SELECT message FROM events WHERE kind = 'note'", "30.0 true");
    assert_near(charge_rig_number(rig, "SELECT max(t_s) - active_s FROM readings, sessions"), 200,
                0.1);
    assert_near(rig->summary.steps[0].charge_ah, 8 * 30.0 / 3600, 0.002);
}

TEST(a_pause_at_any_moment_holds_the_script_and_loses_nothing)
{
    for (int tenths = 0; tenths < 30; tenths++) {
        struct charge_rig *rig = charge_rig_start((struct charge_files){
            .profile = "set { current = 2 } output(true) read() register 'IDN'\n"
                       "cc { current = 3, till = function(r) return r.step_time > 1 end } rest(1) "
                       "wait(2)"});
        while (session_state(rig->session) != SESSION_RUNNING)
            charge_rig_run(rig, 0.001);
        charge_rig_run(rig, tenths / 10.0);
        assert_true(session_pause(rig->session, true));
        const size_t steps = rig->summary.step_count;
        charge_rig_run(rig, 10);
        assert_int_equal(charge_rig_output(rig).mode, MODE_OFF);
        assert_int_equal(rig->summary.step_count, steps);
        assert_true(session_pause(rig->session, false));
        assert_ends(rig, "completed", "");
    }
}

TEST(a_pause_clears_the_lines_after_the_output_and_a_resume_restores_them_before_it)
{
    struct charge_rig *rig =
        running("line('fan', true) " STEADY, "lines = { 'horn', fan = { max_on = 30 } }");
    session_pause(rig->session, true);
    charge_rig_run(rig, 100);
    assert_logged(rig,
                  "SELECT name || value FROM setpoints WHERE name IN ('output', 'fan', 'horn')"
                  " AND t_s > 5 ORDER BY t_s, rowid",
                  "output0.0 fan0.0");
    assert_true(session_pause(rig->session, false));
    assert_true(sim_line_is_active(rig->channel->lines[0]) !=
                sim_line_is_active(rig->channel->lines[1]));
    assert_ends(rig, "tripped", "fan has been on for its max_on of 30 s");
}

TEST(a_line_that_fails_at_a_resume_trips_with_the_output_still_off)
{
    struct charge_rig *rig = running("line('fan', true) " STEADY, "lines = { 'fan' }");
    session_pause(rig->session, true);
    charge_rig_inject(rig, "line-fault@5");
    charge_rig_run(rig, 10);
    assert_false(session_pause(rig->session, false));
    assert_ends(rig, "tripped", "fan cannot be set");
    assert_logged(rig, "SELECT count(*) FROM setpoints WHERE name = 'output' AND value", "1");
}

TEST(a_paused_charge_is_still_supervised)
{
    struct charge_rig *rig = running(STEADY, NULL);
    session_pause(rig->session, true);
    charge_rig_inject(rig, "too-hot@5");
    assert_ends(rig, "tripped", "too-hot");
}

// Switching off.

TEST(a_trip_takes_its_actions_in_the_order_given)
{
    struct charge_rig *rig =
        running(BIAS_ON "line('fan', true) " STEADY, ALL_PARTS
                "shutdown = { 'fan', 'confirm', { 'bias', rate = '2 V/s' }, 'contactor' }");
    charge_rig_inject(rig, "interlock-open");
    charge_rig_run(rig, 2.5);
    assert_int_equal(charge_rig_output(rig).mode, MODE_OFF);
    assert_near(
        charge_rig_number(
            rig, "SELECT value FROM signals WHERE name = 'bias.voltage' ORDER BY t_s DESC LIMIT 1"),
        5.3, 0.5);
    assert_true(sim_line_is_active(rig->channel->contactor));
    assert_ends(rig, "tripped", "interlock-open");
    assert_logged(rig, ACTIONS,
                  "Clear fan: done  Confirm that the current is gone: done  "
                  "Bring down bias: done  Open the contactor: done  Raise the alarm: done ");
    assert_near(charge_rig_number(rig, ACTION_TIME("Clear")), 0, 0);
    assert_near(charge_rig_number(rig, ACTION_TIME("Confirm")), charge_rig_number(rig, OFF_TIME),
                1e-6);
    assert_true(charge_rig_number(rig, OFF_TIME) < 0.2);
    assert_near(charge_rig_number(rig, ACTION_TIME("Bring")), 5.3, 0.3);
    assert_false(sim_line_is_active(rig->channel->contactor) ||
                 sim_line_is_active(rig->channel->lines[0]));
    assert_true(sim_line_is_active(rig->channel->alarm));
}

TEST(an_ordinary_end_takes_the_usual_order_and_raises_no_alarm)
{
    struct charge_rig *rig = running(BIAS_ON "line('fan', true) " STEADY, ALL_PARTS);
    assert_ends(rig, "completed", "");
    assert_logged(rig, ACTIONS,
                  "Confirm that the current is gone: done  Open the contactor: done  "
                  "Bring down bias: done  Clear fan: done ");
    assert_false(sim_line_is_active(rig->channel->alarm));
}

TEST(an_action_that_fails_holds_up_nothing_and_the_first_cause_is_kept)
{
    struct charge_rig *rig = running(BIAS_ON STEADY, ALL_PARTS);
    charge_rig_inject(rig, "line-fault");
    charge_rig_inject(rig, "interlock-open");
    charge_rig_inject(rig, "too-hot@0.05");
    assert_ends(rig, "tripped", "interlock-open");
    assert_logged(rig, ACTIONS,
                  "Confirm that the current is gone: done  Open the contactor: failed  "
                  "Bring down bias: done  Clear fan: failed  Raise the alarm: failed ");
    assert_logged(rig, "SELECT count(*) FROM events WHERE kind = 'trip'", "1");
}

TEST(while_off_is_not_confirmed_the_rest_goes_on_and_the_session_does_not_end)
{
    struct charge_rig *rig =
        running(BIAS_ON STEADY, ALL_PARTS "shutdown = { { 'confirm', timeout = 2 } }");
    charge_rig_inject(rig, "link-lost+600");
    charge_rig_run(rig, 590);
    assert_int_equal(session_state(rig->session), SESSION_ENDING);
    assert_logged(rig, ACTIONS,
                  "Confirm that the current is gone: timed out  Open the contactor: done  "
                  "Bring down bias: done  Clear fan: done  Raise the alarm: done ");
    assert_true(charge_rig_number(
                    rig, "SELECT count(*) FROM events WHERE message LIKE 'OFF IS NOT%'") > 100);
    assert_near(charge_rig_output(rig).current_a, 0, 0);
    assert_ends(rig, "tripped", "link-lost");
    assert_int_equal(charge_rig_output(rig).mode, MODE_OFF);
    assert_near(charge_rig_number(rig, ACTION_TIME("Open")), 2, 1e-6);
    assert_near(charge_rig_number(rig, OFF_TIME), 599, 2);
}

TEST(a_supply_that_ignores_off_has_its_current_taken_away)
{
    struct charge_rig *rig = running(STEADY, NULL);
    charge_rig_inject(rig, "stuck-on");
    session_stop(rig->session, "enough.");
    assert_ends(rig, "stopped", "enough.");
    assert_near(charge_rig_output(rig).current_a, 0, 0);
}

TEST(an_off_that_is_not_confirmed_raises_the_alarm_even_after_a_stop)
{
    struct charge_rig *rig = running(STEADY, "alarm = 'horn'");
    charge_rig_inject(rig, "link-lost+30");
    session_stop(rig->session, "enough.");
    charge_rig_run(rig, 20);
    assert_false(rig->ended);
    assert_true(sim_line_is_active(rig->channel->alarm));
    assert_ends(rig, "tripped", "The session was ending as stopped: enough.");
}

TEST(an_operators_stop_ramps_down_at_the_stations_rate)
{
    struct charge_rig *rig = running(STEADY, "stop_rate = '2 A/s'");
    session_stop(rig->session, "enough.");
    charge_rig_run(rig, 2);
    assert_near(charge_rig_output(rig).current_a, 4.2, 0.3);
    assert_ends(rig, "stopped", "enough.");
    assert_near(rig->summary.t_s, 14.2, 0.3);

    rig = running(STEADY, "stop_rate = '1 V/s'");
    session_stop(rig->session, "enough.");
    assert_ends(rig, "stopped", "enough.");
    assert_logged(rig, "SELECT max(current_a) < 8.1 FROM readings", "1");
}

TEST(a_signal_a_trip_or_a_second_stop_cuts_the_ramp_short)
{
    for (int how = 0; how < 3; how++) {
        struct charge_rig *rig = running(STEADY, "stop_rate = '0.1 A/s'");
        const struct cause signal = cause_of(OUTCOME_STOPPED, "by SIGTERM.");
        session_stop(rig->session, "enough.");
        charge_rig_run(rig, 1);
        if (how == 0)
            session_end(rig->session, &signal);
        else if (how == 1)
            session_stop(rig->session, "now.");
        else
            charge_rig_inject(rig, "interlock-open");
        charge_rig_run(rig, 0.1);
        assert_int_equal(charge_rig_output(rig).mode, MODE_OFF);
        assert_ends(rig, how < 2 ? "stopped" : "tripped", "");
    }
}

TEST(a_stop_ramp_never_raises_a_current_that_is_held_down)
{
    struct charge_rig *rig = running(STEADY, "stop_rate = '1 A/s'");
    session_limit_power(rig->session, 50);
    charge_rig_run(rig, 2);
    session_stop(rig->session, "enough.");
    session_limit_power(rig->session, INFINITY);
    assert_ends(rig, "stopped", "");
    assert_logged(rig, "SELECT max(current_a) < 2 FROM readings WHERE t_s > 11", "1");
}

// The rest of a channel.

TEST(a_hidden_pack_is_probed_with_a_small_current_first)
{
    static const char *const channels[] = {"diode_drop = 0.6", "contactor = 'k1'"};
    for (size_t i = 0; i < COUNT_OF(channels); i++) {
        struct charge_rig *rig = running(STEADY, channels[i]);
        assert_logged(rig, "SELECT voltage_v FROM readings ORDER BY t_s LIMIT 1", "");
        const double probe_a =
            charge_rig_number(rig, "SELECT max(current_a) FROM readings WHERE step IS NULL");
        assert_true(probe_a > 0 && probe_a <= 1);
        assert_logged(rig,
                      "SELECT count(*) FROM events WHERE message LIKE 'The pack is there, at 22.%'",
                      "1");

        rig = charge_rig_start((struct charge_files){.profile = STEADY, .channel = channels[i]});
        charge_rig_inject(rig, "pack-disconnected");
        assert_ends(rig, strstr(channels[i], "diode") ? "refused" : "tripped", "");
        assert_true(rig->summary.step_count == 0 && rig->summary.t_s < 10);
    }
}

static unsigned count_beats(struct charge_rig *rig, int seconds)
{
    unsigned beats = 0;
    for (int i = 0; i < 100 * seconds; i++) {
        const bool before = sim_line_is_active(rig->channel->heartbeat);
        charge_rig_run(rig, 0.01);
        beats += sim_line_is_active(rig->channel->heartbeat) != before;
    }
    return beats;
}

TEST(the_heart_beats_only_while_readings_are_judged)
{
    struct charge_rig *rig = running(STEADY, "heartbeat = 'beat'");
    assert_in_range(count_beats(rig, 2), 19, 21);
    session_pause(rig->session, true);
    assert_in_range(count_beats(rig, 2), 18, 21);
    charge_rig_inject(rig, "link-lost+20");
    charge_rig_run(rig, 0.1);
    assert_int_equal(count_beats(rig, 30), 0);
    assert_ends(rig, "tripped", "link-lost");
}

TEST(auxiliary_outputs_and_lines_keep_to_their_own_limits)
{
    static const struct {
        const char *profile, *outcome, *reason;
    } cases[] = {
        {"aux('bias'):set { voltage = 15 }", "failed", "15 V is above the 14 V that bias allows"},
        {"aux('bias'):set { current = 11 }", "failed", "11 A is above the 10 A that bias allows"},
        {"aux('bais'):output(true)", "failed", "Did you mean \"bias\"?"},
        {"line('k1', true)", "failed", "has no line \"k1\""},
        {"line('fan', true) wait(4) line('fan', true) wait(4)", "tripped", "max_on of 5 s"},
        {"for i = 1, 3 do line('fan', true) wait(4) line('fan', false) end", "completed", ""},
        {BIAS_ON "wait(1) assert(math.abs(bias:read().voltage - 10) < 0.1)", "completed", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct charge_rig *rig = charge_rig_start((struct charge_files){
            .profile = cases[i].profile,
            .channel = BIAS "contactor = 'k1', lines = { fan = { max_on = 5 } }"});
        assert_ends(rig, cases[i].outcome, cases[i].reason);
        assert_false(sim_line_is_active(rig->channel->lines[0]));
    }
}

TEST(a_power_cap_lowers_the_current_with_an_event_until_it_is_lifted)
{
    struct charge_rig *rig =
        running("cv { voltage = 25, current = 8, till = { current = 3, time = 100 } }", NULL);
    static const double caps_w[] = {50, 0, INFINITY};
    for (size_t i = 0; i < COUNT_OF(caps_w); i++) {
        session_limit_power(rig->session, caps_w[i]);
        charge_rig_run(rig, 20);
        assert_near(charge_rig_output(rig).current_a, fmin(caps_w[i] / 25, 8), 0.02);
    }
    assert_ends(rig, "completed", "");
    assert_logged(rig, "SELECT ended_by FROM steps", "time");
    assert_logged(rig, "SELECT message FROM events WHERE kind = 'limit' LIMIT 1",
                  "psu: 8 A is lowered to 2 A, the station's power budget.");
}

TEST(a_trips_off_is_on_the_wire_before_its_reading_is_logged)
{
    static const char *const faults[] = {"over-voltage", "supply-fault", "enable-open"};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        char *text = NULL;
        size_t size = 0;
        FILE *trace = open_memstream(&text, &size);
        struct charge_rig *rig =
            charge_rig_start((struct charge_files){.profile = STEADY, .trace = trace});
        charge_rig_run(rig, 10);
        const long before = ftell(trace);
        charge_rig_inject(rig, faults[i]);
        assert_ends(rig, "tripped", "Output off, confirmed");
        assert_int_equal(fclose(trace), 0);
        // Nothing is logged between the last reply and the off command, and the reading comes next.
        char *off = strstr(text + before, "> \"OUT 0");
        assert_non_null(off);
        assert_memory_equal(strchr(off, '\n'), "\nlog: ", 6);
        *off = '\0';
        assert_null(strstr(strrchr(text, '<'), "log: "));
        free(text);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
