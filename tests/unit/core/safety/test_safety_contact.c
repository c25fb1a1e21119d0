#include "core/safety/tolerance.h"
#include "tests/support/safety_rig.h"

// The pack is at worst 0.125 ohm and 64 F. Leads for 10 A may add 0.15 ohm.
#define PACK_OHM 0.125
#define PACK_F 64
#define ALLOWED_OHM 0.275
#define NOISE_A 0.1
#define GONE_A 0.5

struct bench {
    struct limits limits;
    struct contact contact;
    double set_v;
    double set_a;
};

static struct finding judge(struct bench *bench, nanos time, double voltage_v, double current_a,
                            bool is_on)
{
    const struct presence_input input = {time,         voltage_v,    current_a,
                                         bench->set_v, bench->set_a, &safety_supply};
    return contact_judge(&bench->contact, &bench->limits, &input, is_on);
}

static struct finding on(struct bench *bench, nanos time, double voltage_v, double current_a)
{
    return judge(bench, time, voltage_v, current_a, true);
}

static struct finding off(struct bench *bench, nanos time, double voltage_v)
{
    return judge(bench, time, voltage_v, 0, false);
}

// Off at 10 s, with 25 V and 10 A standing. The voltage is NaN behind a diode.
static struct bench resting(double voltage_v)
{
    struct bench bench = {.limits = safety_pack(), .set_v = 25, .set_a = 10};
    bench.limits.max_resistance_ohm = PACK_OHM;
    bench.limits.min_capacitance_f = PACK_F;
    assert_well(off(&bench, SECONDS(10), voltage_v));
    return bench;
}

// It has read 24 V and this current from 11 s to 20 s.
static struct bench charging(double current_a)
{
    struct bench bench = resting(24);
    for (int s = 11; s <= 20; s++)
        assert_well(on(&bench, SECONDS(s), 24, current_a));
    return bench;
}

static double jitter_v(double voltage_v)
{
    return tolerance_jitter_v(&safety_supply, voltage_v);
}

// What a sound pack may read at once, when a current stops at this voltage.
static double least_v(double voltage_v, double current_a)
{
    return voltage_v - ALLOWED_OHM * current_a - jitter_v(voltage_v);
}

// Checks that the voltage may jump by `rise_v` and the meter's jitter, and by no more.
static void assert_may_jump(struct bench bench, double current_a, double rise_v)
{
    double edge_v = 0;
    for (int i = 0; i < 10; i++)
        edge_v = bench.contact.most_v + (rise_v + jitter_v(edge_v));
    struct bench above = bench;
    assert_well(on(&bench, bench.contact.latest.time, edge_v, current_a));
    assert_false(bench.contact.above_most.holds);
    assert_well(on(&above, above.contact.latest.time, ABOVE(edge_v), current_a));
    assert_true(above.contact.above_most.holds);
}

TEST(sound_leads_drop_at_most_400_milliohms_or_1500_mv_or_six_percent)
{
    assert_exactly(contact_lead_drop_v(48, 2), 0.8);
    assert_exactly(contact_lead_drop_v(48, 20), 1.5);
    assert_exactly(contact_lead_drop_v(4, 20), 0.24);
}

TEST(the_worst_sound_pack_on_the_worst_sound_leads_charges_and_rests)
{
    struct bench bench = resting(20);
    double own_v = 20;
    for (int i = 1; i <= 300; i++) {
        const bool is_on = i % 100 < 60;
        const double current_a = is_on ? 10 : 0;
        own_v += current_a * 0.1 / PACK_F;
        assert_well(judge(&bench, SECONDS(10) + MILLISECONDS(100 * i),
                          own_v + ALLOWED_OHM * current_a, current_a, is_on));
        assert_false(bench.contact.above_most.holds);
    }
}

TEST(the_voltage_may_jump_by_the_drop_in_the_pack_and_its_leads)
{
    assert_may_jump(resting(20), 10, ALLOWED_OHM * (10 + NOISE_A));
    assert_may_jump(resting(20), ABOVE(NOISE_A), ALLOWED_OHM * 2 * NOISE_A);
}

TEST(an_ammeter_that_shows_nothing_may_hide_one_percent_of_its_range)
{
    assert_may_jump(resting(20), NOISE_A, ALLOWED_OHM * GONE_A);
}

TEST(leads_have_to_suit_the_highest_current_that_has_been_asked_for)
{
    struct bench bench = resting(20);
    bench.set_a = 1;
    assert_may_jump(bench, 1, ALLOWED_OHM * (1 + NOISE_A));
    bench.contact = (struct contact){0};
    assert_well(off(&bench, SECONDS(10), 20));
    assert_may_jump(bench, 1, (PACK_OHM + 0.4) * (1 + NOISE_A));
}

TEST(a_load_on_the_pack_and_a_diode_each_allow_half_their_drop_more)
{
    struct bench bench = resting(20);
    bench.limits.max_load_a = 4;
    assert_may_jump(bench, 0, ALLOWED_OHM * GONE_A + 0.25);
    bench.contact.diode_drop_v = 0.75;
    assert_may_jump(bench, 0, ALLOWED_OHM * GONE_A + 0.25 + 0.375);
}

TEST(a_contact_of_one_ohm_trips_300_ms_after_the_current_starts)
{
    struct bench bench = resting(20);
    assert_well(on(&bench, MILLISECONDS(10100), 24, 4));
    assert_well(on(&bench, MILLISECONDS(10400) - 1, 24, 4));
    const struct finding finding = on(&bench, MILLISECONDS(10400), 24, 4);
    assert_trips(finding, TRIP_BAD_CONTACT);
    assert_near(finding.value, (4 - 0.4 * (4 + NOISE_A) / PACK_F) / 4, 1e-12);
    assert_near(finding.limit, ALLOWED_OHM, 1e-12);
}

TEST(a_jump_with_no_current_is_a_disconnected_pack_after_400_ms)
{
    struct bench bench = resting(24);
    assert_well(on(&bench, MILLISECONDS(10100), 25, 0));
    assert_well(on(&bench, MILLISECONDS(10500) - 1, 25, 0));
    assert_finding(on(&bench, MILLISECONDS(10500), 25, 0), TRIP_PACK_DISCONNECTED, 0, 10, 0);
}

TEST(between_readings_the_pack_may_have_taken_the_higher_of_their_currents)
{
    struct bench bench = resting(20);
    assert_well(on(&bench, SECONDS(12), 21, 8 - NOISE_A));
    assert_near(bench.contact.most_v, 20 + 2 * 8.0 / PACK_F, 1e-12);
    assert_well(on(&bench, SECONDS(14), 21, 2));
    assert_near(bench.contact.most_v, 20 + 2 * (16 - NOISE_A) / PACK_F, 1e-12);
    assert_well(on(&bench, SECONDS(15), 20.25, 2));
    assert_exactly(bench.contact.most_v, 20.25);
}

TEST(a_voltage_that_rises_after_off_is_not_the_packs_and_does_not_trip)
{
    struct bench bench = charging(10);
    assert_well(off(&bench, SECONDS(21), 23));
    assert_well(off(&bench, SECONDS(22), 25));
    assert_well(off(&bench, SECONDS(23), 25));
    assert_exactly(bench.contact.most_v, 23 + 2 * GONE_A / PACK_F);
}

TEST(a_pack_may_recover_from_a_discharge_before_the_output_is_first_on)
{
    struct bench bench = resting(20);
    assert_well(off(&bench, SECONDS(20), 21));
    assert_well(on(&bench, SECONDS(21), 21.1, 1));
    assert_well(on(&bench, SECONDS(22), 21.1, 1));
}

TEST(behind_a_diode_the_first_second_does_not_show_the_packs_voltage)
{
    struct bench bench = resting(NAN);
    assert_well(on(&bench, SECONDS(11) - 1, 17, 1));
    assert_exactly(bench.contact.most_v, 0);
    assert_well(on(&bench, SECONDS(11), 22, 1));
    assert_exactly(bench.contact.most_v, 22);
    assert_well(off(&bench, SECONDS(12), NAN));
    assert_well(on(&bench, SECONDS(13) - 1, 17, 1));
    assert_near(bench.contact.most_v, 22, 0.1);
}

TEST(after_off_a_pack_may_fall_by_its_drop_and_then_as_fast_as_it_can_have_risen)
{
    const struct bench bench = charging(8 - NOISE_A);
    assert_near(bench.contact.least_v, least_v(24, 8), 1e-12);
    const double edge_v = bench.contact.least_v - 2 * 8.0 / PACK_F;
    struct bench sound = bench;
    assert_well(off(&sound, SECONDS(22), edge_v));
    struct bench bad = bench;
    assert_finding(off(&bad, SECONDS(22), BELOW(edge_v)), TRIP_BAD_CONTACT,
                   (24 - BELOW(edge_v)) / (8 - NOISE_A), ALLOWED_OHM, 0);
}

TEST(a_load_on_the_pack_lets_it_fall_faster)
{
    struct bench bench = charging(8 - NOISE_A);
    bench.limits.max_load_a = 4;
    assert_well(on(&bench, SECONDS(21), 24, 8 - NOISE_A));
    assert_exactly(bench.contact.relaxing_v_per_s, 12.0 / PACK_F);
}

TEST(a_fall_after_no_current_is_a_disconnected_pack)
{
    struct bench bench = charging(0);
    assert_finding(off(&bench, SECONDS(21), 23), TRIP_PACK_DISCONNECTED, 23, 24, 1);
}

TEST(the_fall_is_watched_up_to_the_first_reading_after_three_seconds)
{
    for (nanos early = 0; early <= 1; early++) {
        struct bench bench = charging(1);
        assert_well(off(&bench, SECONDS(23) - early, 24));
        assert_trips(off(&bench, SECONDS(30), 20), early ? TRIP_BAD_CONTACT : TRIP_NONE);
    }
}

TEST(a_lower_voltage_setpoint_shows_a_fall_as_off_does)
{
    struct bench bench = charging(1);
    assert_well(on(&bench, SECONDS(21), 23, 1));
    bench = charging(1);
    bench.set_v = BELOW(25);
    assert_well(on(&bench, SECONDS(21), 23.75, 1));
    assert_trips(on(&bench, SECONDS(22), 23.4, 1), TRIP_BAD_CONTACT);
}

TEST(a_jump_trips_while_a_fall_is_being_watched)
{
    struct bench bench = charging(1);
    bench.set_v = 24.875;
    assert_well(on(&bench, SECONDS(21), 24.875, 1));
    assert_trips(on(&bench, SECONDS(22), 24.875, 1), TRIP_BAD_CONTACT);
}

TEST(behind_a_diode_an_output_on_its_way_up_to_a_lower_setpoint_is_no_fall)
{
    struct bench bench = charging(1);
    assert_well(off(&bench, MILLISECONDS(20100), NAN));
    bench.set_v = 24.5;
    assert_well(on(&bench, MILLISECONDS(20300), 18, 1));
}

TEST(for_half_a_second_after_on_or_a_new_setpoint_a_meter_may_lag)
{
    struct bench benches[] = {resting(24), charging(1), charging(1), charging(1)};
    benches[1].set_v = ABOVE(25);
    benches[2].set_a = ABOVE(10);
    benches[3].set_a = 2;
    for (size_t i = 0; i < sizeof benches / sizeof *benches; i++) {
        assert_well(on(&benches[i], SECONDS(21), 24, 1));
        assert_well(on(&benches[i], MILLISECONDS(21500) - 1, 24, 1));
        assert_near(benches[i].contact.least_v, least_v(24, 10), 1e-9);
        assert_well(on(&benches[i], MILLISECONDS(21500), 24, 1));
        assert_near(benches[i].contact.least_v, least_v(24, 1 + NOISE_A), 1e-9);
    }
}

TEST(a_voltage_that_was_falling_under_charge_may_go_on_falling_for_three_seconds)
{
    struct bench bench = charging(1);
    for (int s = 21; s < 80; s++)
        assert_well(on(&bench, SECONDS(s), s == 30 ? NAN : 24, 1));
    // At a steady 0.02 V/s, the average is 0.04 V above the next reading.
    for (int s = 1; s <= 50; s++)
        assert_well(on(&bench, SECONDS(79 + s), 24 - 0.02 * s, 1));
    assert_near(bench.contact.least_v, least_v(23, 1 + NOISE_A) - 3 * 0.04, 1e-9);
}

TEST(the_test_voltage_is_below_a_sound_pack_for_1500_ms_whatever_the_supplys_error)
{
    const struct bench bench = charging(8 - NOISE_A);
    assert_near(contact_test_voltage(&bench.contact),
                least_v(24, 8) - 1.5 * 8 / PACK_F - tolerance_v(&safety_supply, 24), 1e-12);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
