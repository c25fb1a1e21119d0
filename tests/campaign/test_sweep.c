// Fails the first, the second, ... bus exchange and log write of a short charge, once and for good.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/campaign/suite.h"
#include "tests/support/failing_disk.h"
#include "tests/support/scratch_log.h"

// A process takes many times longer to start under AddressSanitizer, so it gets a sample.
#ifdef __SANITIZE_ADDRESS__
#define STRIDE 37
#else
#define STRIDE 1
#endif

static struct trial brief_trial(const struct pair *pair)
{
    struct trial trial = trial_plain(pair);
    trial.profile = SOURCE_DIR "/tests/campaign/profiles/brief.lua";
    trial.setting_count = 0;
    trial.soc = 0.5;
    trial.goal = (struct goal){.charge_ah = 0.00025}; // the whole is only two readings' worth
    return trial;
}

// What cannot happen on a medium is a loss there, which is swept already.
static bool can_happen(const struct pair *pair, enum spoil spoil)
{
    const char *protocol = pair->protocol ? pair->protocol : "";
    const bool corrupts = spoil == SPOIL_REQUEST_CORRUPT || spoil == SPOIL_REPLY_CORRUPT;
    if (strcmp(protocol, "canopen") == 0 || strcmp(protocol, "i2c") == 0)
        if (corrupts)
            return false;
    return spoil != SPOIL_REPLY_LATE ||
           (strcmp(protocol, "i2c") != 0 && strcmp(protocol, "pmbus") != 0);
}

static void sweep_bus(struct runner *runner, const struct pair *pair, bool for_good)
{
    struct trial trial = brief_trial(pair);
    const unsigned long exchanges = suite_expect(runner, &trial, OUTCOME_COMPLETED, "").exchanges;
    unsigned long harmed = 0;
    trial.for_good = for_good;
    for (trial.spoil = SPOIL_NONE + 1; trial.spoil < SPOIL_COUNT; trial.spoil++) {
        if (!can_happen(pair, trial.spoil))
            continue;
        for (trial.exchange = 1; trial.exchange <= exchanges; trial.exchange += STRIDE) {
            trial.seed = trial.exchange;
            harmed += suite_run(runner, &trial).outcome != OUTCOME_COMPLETED;
        }
    }
    print_message("%s: %lu exchanges\n", pair->name, exchanges);
    assert_int_equal(harmed > 0, for_good);
}

TRIAL_TEST(a_charge_rides_out_any_one_spoiled_exchange)
{
    FOR_EACH_PAIR (pair)
        sweep_bus(runner, pair, false);
}

TRIAL_TEST(a_bus_that_fails_for_good_at_any_exchange_ends_in_off)
{
    FOR_EACH_PAIR (pair)
        sweep_bus(runner, pair, true);
}

struct logged_run {
    struct run_result result;
    bool was_reached; // the failure
    bool is_stored;   // as the writer says
    unsigned long readings;
};

// The queue is so small that the charge waits for several commits on its way.
static struct logged_run run_logged(struct runner *runner, struct failing_disk *disk, long nth,
                                    enum disk_fault fault)
{
    const struct trial trial = brief_trial(pairs);
    const struct scratch_log log = scratch_log_new();
    const nanos bound = fault == DISK_FAILS_ONCE ? SECONDS(5) : MILLISECONDS(5);
    struct writer *writer = scratch_log_open(
        &log, (struct writer_settings){
                  .waits_for_room = true, .queue_bytes = 8 << 10, .failing_bound = bound});
    failing_disk_fail(disk, nth, fault);
    struct logged_run run = {
        .result =
            runner_run(runner, &trial,
                       (struct run_options){.log = writer_new_log(writer), .log_may_fail = true})};
    struct problem problem;
    run.is_stored = writer_close(writer, &problem);
    run.was_reached = failing_disk_has_failed(disk);
    failing_disk_mend(disk);
    assert_string_equal(run.result.breach, "");
    assert_rows(&log, "PRAGMA integrity_check", "ok");
    assert_rows(&log, "SELECT count(*) - count(DISTINCT t_s) FROM readings", "0");
    run.readings = strtoul(scratch_log_query(&log, "SELECT count(*) FROM readings").text, NULL, 10);
    if (run.is_stored) {
        assert_int_equal(run.readings, run.result.readings);
        assert_rows(&log, "SELECT outcome FROM sessions", outcome_name(run.result.outcome));
    }
    scratch_log_remove(&log);
    return run;
}

TRIAL_TEST(a_charge_and_its_log_ride_out_any_one_failed_write)
{
    struct failing_disk *disk = failing_disk_new();
    long nth = 1;
    for (;; nth += STRIDE) {
        const struct logged_run run = run_logged(runner, disk, nth, DISK_FAILS_ONCE);
        assert_int_equal(run.result.outcome, OUTCOME_COMPLETED);
        assert_true(run.is_stored);
        if (!run.was_reached)
            break;
    }
    print_message("%ld writes\n", nth - 1);
    assert_true(nth > 40);
    failing_disk_free(disk);
}

TRIAL_TEST(a_disk_that_fails_for_good_at_any_write_ends_the_charge_or_is_reported)
{
    struct failing_disk *disk = failing_disk_new();
    unsigned ended = 0;
    for (long nth = 1;; nth += STRIDE) {
        const struct logged_run run =
            run_logged(runner, disk, nth, nth % 2 ? DISK_FAILS_FOR_GOOD : DISK_FILLS_UP);
        if (!run.was_reached)
            break;
        if (run.result.outcome == OUTCOME_COMPLETED)
            continue;
        assert_contains(run.result.reason, "log-full: ");
        assert_false(run.is_stored);
        ended++;
    }
    assert_true(ended > 0);
    failing_disk_free(disk);
}

int main(void)
{
    return test_run_all(suite_open, suite_close);
}
