// The time that a charge has left.
#include <math.h>

#include "app/charge/forecast.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/sim/model/dut.h"
#include "tests/support/rig.h"
#include "tests/support/test.h"

// A pack of 10 Ah, at 5 A.
static double rest_voltage_v(double soc)
{
    struct problem problem;
    struct pack pack = rig_pack(7, 10, 5);
    pack.simulation.soc = soc;
    struct dut *dut = dut_new(&pack, &problem);
    const double voltage_v = dut_circuit(dut, 0).source_v;
    dut_free(dut);
    return voltage_v;
}

// After 10 minutes of constant current.
static double time_left_s(const struct session_summary *dry_run, double soc, enum mode mode)
{
    const struct pack pack = rig_pack(7, 10, 5);
    struct step_summary step = {.kind = step_kind_name(STEP_CC)};
    const struct session_summary charge = {
        .steps = &step,
        .step_count = 1,
        .t_s = 600,
        .reading = {.current_a = 5, .mode = mode, .charge_ah = 5 / 6.0},
        .rest_voltage_v = rest_voltage_v(soc)};
    return forecast_time_left_s(&(struct forecast){.pack = &pack, .dry_run = dry_run}, &charge);
}

TEST(a_fuller_pack_shortens_the_steps_that_wait_for_a_voltage)
{
    static const struct {
        const char *ended_by;
        double saved_s;
    } ends[] = {{"voltage", 720}, {"cell_voltage", 720}, {"time", 0}};
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        struct step_summary steps[] = {
            {.kind = step_kind_name(STEP_CC), .duration_s = 5400, .charge_ah = 7.5},
            {.kind = step_kind_name(STEP_CV), .started_s = 5400, .duration_s = 900}};
        TEXT_COPY(steps[0].ended_by, ends[i].ended_by);
        const struct session_summary dry_run = {
            .steps = steps, .step_count = 2, .t_s = 6300, .rest_voltage_v = rest_voltage_v(0.1)};
        assert_near(time_left_s(&dry_run, 0.1, MODE_CC), 5700, 1);
        assert_near(time_left_s(&dry_run, 0.2, MODE_CC), 5700 - ends[i].saved_s, 10);
    }
}

TEST(without_a_dry_run_the_room_in_the_pack_gives_it_until_the_taper)
{
    assert_near(time_left_s(NULL, 0.2, MODE_CC), 5160, 10);
    assert_near(time_left_s(NULL, 0.2, MODE_ON), 5160, 10);
    assert_true(isnan(time_left_s(NULL, 0.2, MODE_CV)));
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
