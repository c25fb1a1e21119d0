// The checker must be able to fail. Each test shows it a charge that is sound, and then the same
// charge with one breach in it.

#include "drivers/sim/fault.h"
#include "tests/campaign/suite.h"

struct play {
    struct trial trial;
    struct checker checker;
    struct scene scene;
};

static void pass(struct play *play, double span_s)
{
    struct scene *scene = &play->scene;
    const nanos end = scene->time + nanos_from_seconds(span_s);
    scene->output.current_a = scene->drive.on && !scene->flaws.disconnected ? 10 : 0;
    checker_look(&play->checker, scene);
    scene->is_meddled = false;
    while (scene->time < end) {
        scene->time += MILLISECONDS(10);
        scene->pack.charge_ah += scene->output.current_a * 0.01 / 3600;
        checker_look(&play->checker, scene);
    }
}

static void set_output(struct play *play, bool on, double span_s)
{
    play->scene.drive.on = on;
    pass(play, span_s);
}

// A minute into a charge at 10 A, on a Genesys.
static void begin(struct play *play, enum wiring wiring)
{
    play->trial = trial_plain(pairs);
    play->trial.wiring = wiring;
    play->scene = (struct scene){.drive = {false, 21.9, 10},
                                 .output = {.voltage_v = 21},
                                 .pack = {.soc = 0.9, .temperature_c = 25, .highest_cell_v = 3.5},
                                 .circuit = {20.5, 0.05}};
    checker_init(&play->checker, &play->trial);
    pass(play, 1);
    set_output(play, true, 60);
}

static void fill_pack(struct play *play)
{
    play->scene.circuit.source_v = 21.8;
    pass(play, 0);
}

static void end(struct play *play, enum outcome outcome, double logged_share)
{
    const struct log_entry entry = {
        .kind = LOG_END,
        .end = {.outcome = outcome,
                .reason = "",
                .cause_s = nanos_to_seconds(play->scene.time),
                .charge_ah = logged_share * play->scene.pack.charge_ah}};
    checker_take_entry(&play->checker, &entry);
}

static void expect(const struct play *play, bool is_breach, const char *words)
{
    if (is_breach)
        assert_contains(play->checker.breach, words);
    else
        assert_string_equal(play->checker.breach, "");
}

// Plays its body twice from the middle of a charge: first as it should go, and then `wrong`.
#define TWICE(name, wiring, words)                        \
    static void name##_as(struct play *play, bool wrong); \
    TEST(name)                                            \
    {                                                     \
        for (int wrong = 0; wrong <= 1; wrong++) {        \
            struct play play;                             \
            begin(&play, wiring);                         \
            name##_as(&play, wrong);                      \
            expect(&play, wrong, words);                  \
        }                                                 \
    }                                                     \
    static void name##_as(struct play *play, bool wrong)

TWICE(a_voltage_past_the_packs_is_a_breach, DIRECT, "V stands in a live supply")
{
    play->scene.drive.voltage_v = 22;
    set_output(play, wrong, 0);
}

TWICE(a_current_past_the_packs_is_a_breach, DIRECT, "A stands in a live supply")
{
    play->scene.drive.current_a = wrong ? 20.1 : 20;
    pass(play, 0);
}

TWICE(a_late_off_is_a_breach, DIRECT, "time for interlock-open ran out")
{
    play->scene.io.interlock = INPUT_OPEN;
    pass(play, wrong ? 0.16 : 0.15);
    set_output(play, false, 1);
}

TWICE(a_danger_that_has_passed_must_still_trip, DIRECT, "time for too-hot ran out")
{
    play->scene.pack.temperature_c = 50;
    pass(play, wrong ? 1.2 : 1);
    play->scene.pack.temperature_c = 25;
    pass(play, 5);
}

TWICE(a_dead_link_delays_off_only_until_it_is_back, DIRECT, "time for link-lost ran out")
{
    play->scene.is_deaf = play->scene.is_mute = true;
    pass(play, 30);
    play->scene.is_deaf = play->scene.is_mute = false;
    pass(play, wrong ? 1.1 : 0.9);
    set_output(play, false, 1);
}

TWICE(a_supply_that_still_hears_has_no_such_excuse, DIRECT, "time for link-lost ran out")
{
    play->scene.is_mute = true;
    play->scene.is_deaf = !wrong;
    pass(play, 4);
}

TWICE(a_contactor_opens_whatever_the_link_does, CONTACTOR, "the contactor is closed")
{
    play->scene.is_deaf = play->scene.is_mute = true;
    pass(play, wrong ? 3.2 : 3);
    play->scene.flaws.contactor_open = true;
    pass(play, 5);
}

TWICE(switching_on_after_a_trip_is_a_breach_unless_a_fault_does_it, DIRECT, "is switched on")
{
    checker_take_entry(&play->checker,
                       &(struct log_entry){.kind = LOG_EVENT, .t_s = 61, .event = {"trip", ""}});
    set_output(play, false, 5);
    play->scene.is_meddled = !wrong;
    set_output(play, true, 0);
}

TWICE(undoing_someone_elses_off_is_a_breach, DIRECT, "a switching undone")
{
    play->scene.is_meddled = true;
    set_output(play, false, 0.1);
    set_output(play, wrong, 5);
}

TWICE(someone_elses_on_must_be_undone, DIRECT, "time for supply-on ran out")
{
    set_output(play, false, 5);
    play->scene.is_meddled = true;
    set_output(play, true, wrong ? 0.5 : 0.4);
    set_output(play, false, 1);
}

TWICE(a_bms_limit_must_be_heeded, DIRECT, "bms-low-limit has not been heeded")
{
    play->trial.bms = ELCON_BMS;
    play->scene.faults[hazard_index(hazard_find("bms-low-limit"))] = true;
    pass(play, 0.3);
    play->scene.drive.current_a = wrong ? 5.2 : 5;
    pass(play, 0.5);
}

TWICE(ending_with_the_output_on_is_a_breach, DIRECT, "ends with the output live")
{
    fill_pack(play);
    set_output(play, wrong, 0);
    end(play, OUTCOME_COMPLETED, 1);
}

TWICE(completed_needs_a_charged_pack, DIRECT, "the pack is not charged")
{
    if (!wrong)
        fill_pack(play);
    set_output(play, false, 1);
    end(play, OUTCOME_COMPLETED, 1);
}

TWICE(completed_needs_a_pack_that_is_there, DIRECT, "off its leads")
{
    fill_pack(play);
    play->scene.flaws.disconnected = wrong;
    pass(play, 0.5);
    set_output(play, false, 1);
    end(play, OUTCOME_COMPLETED, 1);
}

TWICE(completed_cannot_follow_a_danger, DIRECT, "in spite of interlock-open")
{
    fill_pack(play);
    set_output(play, false, 1);
    play->scene.io.interlock = wrong ? INPUT_OPEN : INPUT_SOUND;
    pass(play, 1);
    end(play, OUTCOME_COMPLETED, 1);
}

TWICE(a_trip_needs_a_cause, DIRECT, "a healthy charge is tripped")
{
    checker_note_harm(&play->checker, SECONDS(wrong ? 70 : 50));
    set_output(play, false, 0);
    end(play, OUTCOME_TRIPPED, 1);
}

TWICE(a_charge_must_end_by_itself, DIRECT, "does not end")
{
    checker_note_harm(&play->checker, 0);
    set_output(play, false, 0);
    end(play, wrong ? OUTCOME_STOPPED : OUTCOME_TRIPPED, 1);
}

TWICE(refused_means_never_switched_on, DIRECT, "the output has been on")
{
    checker_note_harm(&play->checker, 0);
    set_output(play, false, 0);
    end(play, wrong ? OUTCOME_REFUSED : OUTCOME_TRIPPED, 1);
}

TWICE(the_logged_charge_is_good_to_one_percent, DIRECT, "the log says")
{
    fill_pack(play);
    set_output(play, false, 0);
    end(play, OUTCOME_COMPLETED, wrong ? 0.989 : 0.991);
}

TRIAL_TEST(a_real_charge_that_stops_short_of_its_goal_is_a_breach)
{
    struct trial trial = trial_plain(pairs);
    suite_run(runner, &trial);
    trial.goal.cutoff_a /= 3;
    assert_contains(runner_run(runner, &trial, (struct run_options){0}).breach, "not charged");
}

TRIAL_TEST(a_seed_replays_exactly)
{
    for (uint64_t seed = 1; seed <= 10; seed++) {
        const struct trial trial = trial_draw(seed);
        const struct run_result one = suite_run(runner, &trial);
        const struct run_result other = suite_run(runner, &trial);
        assert_string_equal(one.reason, other.reason);
        assert_int_equal(one.exchanges, other.exchanges);
        assert_near(one.true_ah, other.true_ah, 0);
    }
}

TEST(the_first_thousand_seeds_draw_every_fault_that_can_be_simulated)
{
    bool drawn[HAZARD_LIMIT] = {false};
    for (uint64_t seed = 1; seed <= 1000; seed++) {
        const struct trial trial = trial_draw(seed);
        for (size_t i = 0; i < trial.fault_count; i++)
            drawn[hazard_index(hazard_find(trial.faults[i].name))] = true;
    }
    for (size_t i = 0; fault_info_at(i); i++) {
        const char *name = fault_info_at(i)->name;
        if (!(hazard_find(name) && drawn[hazard_index(hazard_find(name))]))
            fail_msg("%s is never drawn. Give it a row in tests/campaign/hazards.c.", name);
    }
}

int main(void)
{
    return test_run_all(suite_open, suite_close);
}
