// The Advanced Energy emulator against its manual, with every worked example there.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/ae/emulator/emulator.h"
#include "tests/support/drivers/emulator_rig.h"
#include "tests/support/test.h"

#define SAYS(line, reply) SENDS(line "\r\n", reply "\r\n")
#define SETS(name, value) SAYS(name "=" value, name "$")
#define IGNORES(line) SENDS(line "\r\n", "")

static struct emulator_rig *with(const char *model, unsigned variant)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    emulator_rig_add(rig, &ae_emulator, model, 0, variant, 1e6);
    return rig;
}

// At -1000 V into a megohm.
static struct emulator_rig *live(void)
{
    struct emulator_rig *rig = with("XRG70", 0);
    SETS("VD", "-1000");
    SETS("EN", "1");
    return rig;
}

TEST(the_manuals_exchanges_are_answered_as_printed)
{
    struct emulator_rig *rig = with("HV10K-DUAL", 1);
    SAYS("B.VDEM=1000", "VDEM$");
    SAYS("B.VDEM?", "VDEM:1000");
    SAYS("B.EN=1", "EN$");
    SAYS("B.IMON?", "IMON:0.001");
    SAYS("B.IMON=0", "IMON*READONLY");
    SAYS("B.STA?", "STA:0003");
    SAYS("CLEAR!", "CLEAR$");
    SAYS("RESET!", "RESET$");
    SAYS("B.VDEM?", "VDEM:0");
    SAYS("B.STA?", "STA:0000");
    emulator_rig_free(rig);
}

TEST(a_number_may_have_any_of_the_manuals_forms_and_a_name_any_case)
{
    struct emulator_rig *rig = with("HV10K", 1);
    SETS("VDEM", "10000");
    SETS("VDEM", "10000.0");
    SETS("VDEM", "1e4");
    SAYS("vdem?", "VDEM:10000");
    SETS("VDEM", ".5");
    SETS("VDEM", "+1.0e+4");
    SAYS("vDEm?", "VDEM:10000");
    SETS("TRIP", "00000001");
    SAYS("TRIP?", "TRIP:0001");
    SAYS("SWVER?", "SWVER:1");
    SAYS("STATUS?", "STATUS:0000");
    emulator_rig_free(rig);
}

TEST(a_check_value_is_verified_and_returned)
{
    struct emulator_rig *rig = with("HV10K", 1);
    IGNORES("VDEM=1001#D0");
    SAYS("VDEM?", "VDEM:0");
    SAYS("VDEM=1000#D0", "VDEM$#7A");
    SAYS("VDEM=1000#d0", "VDEM$#7A");
    emulator_rig_free(rig);
}

TEST(what_is_no_request_is_ignored_and_a_bad_one_gets_its_reason)
{
    struct emulator_rig *rig = live();
    IGNORES("\r\n; VD?\nVD\nVD=\nVD?1\nVD:1\n1D?\nVD=\x01");
    SAYS("VDEM?", "VDEM*UNKNOWN");
    SAYS("B.VD?", "B.VD*UNKNOWN");
    SAYS("VD!", "VD*UNKNOWN");
    SAYS("RESET?", "RESET*WRITEONLY");
    SAYS("VD=1000", "VD*RANGE");
    SAYS("VD=-1e999", "VD*RANGE");
    SAYS("WD=1.1", "WD*RANGE");
    SAYS("EN=2", "EN*RANGE");
    SAYS("VD=nan", "VD*TYPE");
    SAYS("EN=1.0", "EN*TYPE");
    SAYS("VD?", "VD:-1000");
    emulator_rig_free(rig);
}

TEST(modules_and_outputs_need_their_prefixes)
{
    struct emulator_rig *rig = with("EG353", 0);
    SAYS("SYSTYPE?", "SYSTYPE:EG353-02.REV1");
    SAYS("MODULES?", "MODULES:GND,FD");
    SAYS("OUTPUTS?", "OUTPUTS:B,S,E,F");
    SAYS("GND.SWVER?", "GND.SWVER:1");
    SAYS("FD.TEMP?", "FD.TEMP:35");
    SAYS("SWVER?", "SWVER*UNKNOWN");
    SAYS("VD?", "VD*UNKNOWN");
    SAYS("B.RESET!", "B.RESET*UNKNOWN");
    SAYS("B.MASK?", "B.MASK*UNKNOWN");
    SAYS("B.TRIP?", "B.TRIP:3131");
    SAYS("B.VMAX?", "B.VMAX:-35000");
    SETS("F.EN", "1");
    SETS("S.VD", "-51");
    SETS("S.EN", "1");
    SAYS("STAT?", "STAT:02A0");
    emulator_rig_free(rig);
}

TEST(variants_differ_in_names_signs_and_layout)
{
    struct emulator_rig *rig = with("EG353", 1);
    SAYS("B.IMAX?", "IMAX:-0.001");
    emulator_rig_free(rig);
    rig = with("EG353", 2);
    SENDS("B.VMIN?\n", "b.vmin:-3.500000e+04\n");
    SENDS("B.VMAX?\n", "b.vmax:+0.000000e+00\n");
    SENDS("B.ST?\nB.IM?\n", "b.st:0\nb.im*unknown\n");
    emulator_rig_free(rig);
    rig = with("HV10K", 3);
    IGNORES("VDEM=1000");
    SENDS("VDEM=1000#D0\r", "; emulated\rVdem$#59\r");
    emulator_rig_free(rig);
}

TEST(the_output_slews_and_wobbles)
{
    struct emulator_rig *rig = live();
    struct stage *stage = rig->units[0].stages[0];
    SETS("VS", "100");
    SETS("VD", "-2000");
    emulator_rig_wait(rig, MILLISECONDS(4900));
    assert_near(stage_truth(stage).voltage_v, 1500, 1.01);
    SAYS("ST?", "ST:0013");
    emulator_rig_wait(rig, SECONDS(5));
    SAYS("VA?", "VA:-2000");
    SETS("VD", "-1000");
    emulator_rig_wait(rig, SECONDS(10));
    SETS("WD", "0.5");
    SETS("WF", "1");
    SAYS("ST?", "ST:0023");
    double lowest_v = INFINITY;
    double highest_v = 0;
    for (unsigned i = 0; i < 100; i++) {
        emulator_rig_wait(rig, MILLISECONDS(10));
        lowest_v = fmin(lowest_v, stage_truth(stage).voltage_v);
        highest_v = fmax(highest_v, stage_truth(stage).voltage_v);
    }
    assert_near(lowest_v, 500, 1);
    assert_near(highest_v, 1500, 1);
    emulator_rig_free(rig);
}

TEST(a_current_demand_limits_the_output_once_it_is_written)
{
    struct emulator_rig *rig = live();
    SAYS("VM?", "VM:-1000");
    SETS("ID", "1e-4");
    SAYS("VM?", "VM:-100");
    SAYS("IA?", "IA:0.0001");
    emulator_rig_free(rig);
}

TEST(only_a_fault_in_the_mask_trips_as_in_the_manuals_example)
{
    struct emulator_rig *rig = live();
    SETS("MASK", "0110");
    emulator_rig_fault(rig->units, "over-current", true);
    SAYS("ST?", "ST:2003");
    emulator_rig_fault(rig->units, "over-temperature", true);
    SAYS("FLT?", "FLT:1100");
    SAYS("ST?", "ST:2000");
    SAYS("VA?", "VA:0");
    SAYS("EN?", "EN:1");
    SAYS("VD?", "VD:-1000");
    emulator_rig_free(rig);
}

TEST(a_trip_ends_by_clearing_its_cause_then_the_flag_then_disabling)
{
    struct emulator_rig *rig = live();
    emulator_rig_disturb(rig->units, EMULATOR_ENABLE_OPEN);
    SAYS("CLEAR!", "CLEAR$");
    SAYS("FLT?", "FLT:0001");
    emulator_rig_disturb(rig->units, EMULATOR_ENABLE_CLOSED);
    SAYS("EN=0", "EN*FAIL");
    SAYS("CLEAR!", "CLEAR$");
    SAYS("EN=1", "EN*FAIL");
    SETS("EN", "0");
    SETS("EN", "1");
    SAYS("VM?", "VM:-1000");
    emulator_rig_free(rig);
}

TEST(one_outputs_fault_leaves_the_others_on_and_a_mains_dip_resets_all)
{
    struct emulator_rig *rig = with("EG353", 0);
    TEXT_COPY(rig->units[0].config.output, "E");
    emulator_rig_fault(rig->units, "over-voltage", true);
    SAYS("E.FLT?", "E.FLT:0000"); // disabled while off
    SETS("B.EN", "1");
    SETS("E.EN", "1");
    SAYS("E.ST?", "E.ST:2000");
    SAYS("B.CLEAR!", "B.CLEAR$");
    SAYS("E.FLT?", "E.FLT:2000");
    SAYS("B.ST?", "B.ST:0003");
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_LOST);
    IGNORES("B.ST?");
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_BACK);
    SAYS("B.EN?", "B.EN:0");
    emulator_rig_free(rig);
}

TEST(it_still_answers_after_any_nonsense)
{
    static const char *const words[] = {"\nB.", "\nFD.", "\n",    "VD", "VS",  "WF",
                                        "EN",   "ST",    "CLEAR", "=",  "?\n", "!\n",
                                        "1",    "e9",    "-",     ".",  "#"};
    struct emulator_rig *rig = with("EG353", 0);
    emulator_rig_babble(rig, words, COUNT_OF(words));
    emulator_rig_ask(rig, "\n", 1);
    SAYS("PASSWORD?", "PASSWORD:Normal");
    emulator_rig_free(rig);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
