// What every family of supplies owes on each of its interfaces. The checker watches every charge.
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/guardian/failsafe.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/registry.h"
#include "tests/campaign/suite.h"
#include "tests/support/rig.h"

#define MID_CHARGE_S 10.0

static const struct emulator_family *emulator_of(const struct pair *pair)
{
    return registry_family(pair->driver)->emulator;
}

TEST(the_pairs_are_all_that_the_program_has)
{
    const struct pair *pair = pairs;
    for (size_t i = 0; registry_family_at(i); i++) {
        const struct family *family = registry_family_at(i);
        for (size_t j = 0; family->protocols[j]; j++, pair++) {
            assert_true(pair < pairs + PAIR_COUNT);
            assert_string_equal(pair->driver, family->driver);
            if (family->protocols[1])
                assert_string_equal(pair->protocol, family->protocols[j]->name);
        }
    }
    assert_ptr_equal(pair, pairs + PAIR_COUNT);
}

TRIAL_TEST(a_whole_charge_is_the_same_on_every_variant_and_wiring)
{
    struct trial trial = trial_plain(pairs);
    trial.soc = 0.6;
    const double expected_ah = suite_run(runner, &trial).true_ah;
    assert_true(expected_ah > 0.3 * trial_capacity_ah(&trial));
    FOR_EACH_PAIR (pair) {
        trial.pair = pair;
        for (trial.variant = 0; trial.variant < emulator_of(pair)->variant_count; trial.variant++) {
            for (trial.wiring = DIRECT; trial.wiring <= CONTACTOR; trial.wiring++) {
                const struct run_result result =
                    suite_expect(runner, &trial, OUTCOME_COMPLETED, "ran to its end");
                assert_near(result.true_ah, expected_ah, 0.01 * expected_ah);
                assert_near(result.logged_ah, result.true_ah, 0.005 * result.true_ah);
            }
        }
    }
}

// What the reason must say, where that is not the emulator's name for the fault.
static const char *words_for(const struct pair *pair, const char *fault)
{
    static const struct {
        const char *driver;
        const char *fault;
        const char *words;
    } names[] = {
        {"genesys", "ac-fail", "AC fail"},
        {"cotek", "fan-failure", "fan failure"},
        {"cotek", "unit-failure", "unit failure"},
        {"cotek", "ac-fail", "AC input failure"},
        {"hpx", "primary-over-temperature", "over-temperature"},
        {"hpx", "mains-low", "mains under-voltage"},
        {"hpx", "mains-high", "mains over-voltage"},
        {"ae", "input-supply", "input supply"},
    };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strcmp(names[i].driver, pair->driver) == 0 && strcmp(names[i].fault, fault) == 0)
            return names[i].words;
    return fault;
}

static void check_fault(struct runner *runner, struct trial trial, const char *fault)
{
    char name[NAME_SIZE];
    TEXT_FORMAT(name, "supply-fault:%s", fault);
    trial_add_fault(&trial, name, MID_CHARGE_S, INFINITY);
    if (hazard_is_harmless(name)) {
        suite_expect(runner, &trial, OUTCOME_COMPLETED, "");
        return;
    }
    assert_contains(
        suite_expect(runner, &trial, OUTCOME_TRIPPED, words_for(trial.pair, fault)).reason,
        "supply-fault: ");
}

TRIAL_TEST(each_of_a_supplys_faults_trips_by_name_and_a_warning_does_not)
{
    FOR_EACH_PAIR (pair) {
        const struct emulator_family *family = emulator_of(pair);
        struct trial trial = trial_plain(pair);
        for (trial.variant = 0; trial.variant < family->variant_count; trial.variant++)
            for (size_t i = 0; family->fault_name(i); i++)
                check_fault(runner, trial, family->fault_name(i));
    }
}

TRIAL_TEST(a_mains_dip_of_any_length_trips)
{
    static const double lengths_s[] = {0.02, 0.5, 1.9, 10};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; i < COUNT_OF(lengths_s); i++) {
            struct trial trial = trial_plain(pair);
            trial_add_fault(&trial, "mains-dip", MID_CHARGE_S, lengths_s[i]);
            suite_expect(runner, &trial, OUTCOME_TRIPPED, "Output off, confirmed");
        }
    }
}

TRIAL_TEST(a_lost_link_trips_and_the_session_waits_for_it_to_confirm_off)
{
    static const char *const losses[] = {"link-lost", "replies-lost", "unplugged"};
    FOR_EACH_PAIR (pair) {
        for (size_t i = 0; i < COUNT_OF(losses); i++) {
            struct trial trial = trial_plain(pair);
            trial_add_fault(&trial, losses[i], MID_CHARGE_S, 30);
            const struct run_result result =
                suite_expect(runner, &trial, OUTCOME_TRIPPED, "link-lost: ");
            assert_near(result.duration_s, MID_CHARGE_S + 30 + 1, 1);

            trial.faults[0].duration = MILLISECONDS(800);
            suite_expect(runner, &trial, OUTCOME_COMPLETED, "");
        }
    }
}

struct scene_of_death {
    struct rig rig;
    nanos off_at;
    char states[32];
    bool is_done;
};

static void note_off(void *context)
{
    struct scene_of_death *death = context;
    if (!stage_drive(death->rig.output->stage).on && death->off_at == NEVER)
        death->off_at = clock_now(death->rig.clock);
}

// A controller is charging, and dies `into_poll` after it began a reading.
static struct unit_id charge_and_die(struct rig *rig, const struct pair *pair, nanos into_poll)
{
    const struct pack pack = rig_pack(6, 60, 20);
    struct supply_config config = rig_config(pair->model, pair->protocol ? pair->protocol : "");
    config.hardened = registry_protocol(&config)->powers_up_live;
    rig_open(rig, config, &pack, 0);
    rig_do(rig, SUPPLY_IDENTIFY);
    rig_do(rig, SUPPLY_PREPARE);
    rig_set(rig, SETPOINT_VOLTAGE, 21.9);
    rig_set(rig, SETPOINT_CURRENT, 10);
    rig_do(rig, SUPPLY_ON);
    assert_near(rig_poll(rig).current_a, 10, 0.1);
    rig->supply->submit(rig->supply, &(struct supply_request){.operation = SUPPLY_POLL});
    clock_advance(rig->clock, into_poll);
    const struct unit_id id = rig->supply->id;
    bus_free(rig->bus);
    return id;
}

static struct port *new_port(void *context, size_t supply)
{
    const struct scene_of_death *death = context;
    assert_int_equal(supply, 0);
    return wire_port(death->rig.output->wire);
}

static void note_state(void *context, size_t channel, enum failsafe_state state, const char *detail)
{
    struct scene_of_death *death = context;
    (void)channel;
    (void)detail;
    TEXT_APPEND(death->states, state == FAILSAFE_OFF ? "off" : "overdue ");
    if (state == FAILSAFE_OFF)
        assert_false(stage_drive(death->rig.output->stage).on);
}

static void note_done(void *context)
{
    ((struct scene_of_death *)context)->is_done = true;
}

static void run_failsafe(struct scene_of_death *death, const struct unit_id *id)
{
    struct channel_config channel = station_default_channel();
    channel.supply = 0;
    const struct station_config station = {.supplies = &death->rig.config,
                                           .supply_count = 1,
                                           .channels = &channel,
                                           .channel_count = 1};
    struct plan plan;
    close(plan_create(&plan, &station, ""));
    plan.supplies[0].bus = 0;
    plan_arm(&plan, 0, true, id);
    struct failsafe *failsafe =
        failsafe_new(death->rig.clock, &plan,
                     (struct failsafe_listener){new_port, NULL, note_state, note_done, death});
    failsafe_begin(failsafe);
    for (int i = 0; i < 1000 && !death->is_done; i++)
        clock_advance(death->rig.clock, MILLISECONDS(10));
    assert_true(death->is_done);
    failsafe_free(failsafe);
    plan_close(&plan);
}

// Returns how long the output stayed on. `fault` may be NULL.
static double failsafe_s(const struct pair *pair, nanos into_poll, const char *fault,
                         const char *states)
{
    struct scene_of_death death = {.off_at = NEVER};
    struct rig *rig = &death.rig;
    const struct unit_id id = charge_and_die(rig, pair, into_poll);
    const nanos died_at = clock_now(rig->clock);
    stage_watch(rig->output->stage, note_off, &death);
    if (fault)
        rig_fault(rig, fault);
    run_failsafe(&death, &id);
    assert_string_equal(death.states, states);
    rig->bus = bus_new(rig->clock, registry_protocol(&rig->config), wire_port(rig->output->wire));
    rig_close(rig);
    return nanos_to_seconds(death.off_at - died_at);
}

TEST(the_guardian_switches_off_wherever_in_an_exchange_the_controller_dies)
{
    FOR_EACH_PAIR (pair)
        for (nanos into_poll = 0; into_poll < MILLISECONDS(200); into_poll = 2 * into_poll + 400000)
            assert_near(failsafe_s(pair, into_poll, NULL, "off"), 0, 0.1);
}

TEST(the_guardian_keeps_trying_until_a_lost_link_is_back)
{
    FOR_EACH_PAIR (pair)
        assert_near(failsafe_s(pair, 0, "unplugged+4", "overdue off"), 4.5, 0.5);
}

int main(void)
{
    return test_run_all(suite_open, suite_close);
}
