// The Genesys emulator against chapter 7 of its manual, with every worked example there.

#include "core/base/memory.h"
#include "drivers/supply/genesys/emulator/emulator.h"
#include "tests/support/drivers/emulator_rig.h"
#include "tests/support/test.h"

#define SAYS(line, reply) SENDS(line "\r", reply "\r")
#define OBEYS(line) SAYS(line, "OK")
#define IGNORES(line) SENDS(line "\r", "")
#define HEARS(span, text) assert_string_equal(emulator_rig_wait(rig, span), text)

static struct emulator_rig *addressed(const char *model, unsigned variant, double load_ohm)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    emulator_rig_add(rig, &genesys_emulator, model, 6, variant, load_ohm);
    OBEYS("ADR 06");
    return rig;
}

// At 12 V into 4 ohms.
static struct emulator_rig *live(void)
{
    struct emulator_rig *rig = addressed("GENH30-25", 0, 4);
    OBEYS("PV 12");
    OBEYS("PC 10");
    OBEYS("OUT 1");
    return rig;
}

TEST(it_leaves_the_factory_as_section_7_2_1_says)
{
    struct emulator_rig *rig = addressed("GENH30-25", 0, 4);
    SAYS("DVC?", "00.000,00.000,00.000,25.000,36.00,00.00");
    SAYS("OUT?", "OFF");
    SAYS("MODE?", "OFF");
    SAYS("AST?", "OFF");
    SAYS("FLD?", "OFF");
    SAYS("MS?", "1");
    SAYS("RMT?", "LOC");
    SAYS("SN?", "EMU-GEN-06");
    SAYS("DATE?", "2014/02/22");
    emulator_rig_free(rig);
}

TEST(only_the_addressed_unit_obeys_and_answers)
{
    struct emulator_rig *rig = emulator_rig_new(MEDIUM_SERIAL);
    emulator_rig_add(rig, &genesys_emulator, "GEN6-100", 0, 0, 4);
    emulator_rig_add(rig, &genesys_emulator, "genh600-1.3", 30, 0, 4);
    IGNORES("IDN?");
    OBEYS("ADR 30");
    SAYS("IDN?", "LAMBDA,GENH600-1.3");
    OBEYS("PV 5");
    SAYS("ADR 31", "C05");
    OBEYS("ADR 0");
    SAYS("PV?", "0.0000");
    SENDS("\xBF", "OK\r");
    IGNORES("PV?");
    IGNORES("ADR 7");
    emulator_rig_free(rig);
}

TEST(the_manuals_numbers_come_back_as_it_prints_them)
{
    struct emulator_rig *rig = addressed("GEN60-12.5", 0, 10);
    OBEYS("OUT1");
    OBEYS("PV 12");
    OBEYS("PV 012");
    OBEYS("PV 12.0");
    OBEYS("PV 012.00");
    SAYS("PV?", "012.00");
    OBEYS("PC 10.0");
    OBEYS("PC 010.00");
    SAYS("PC?", "010.00");
    OBEYS("PV 1.15");
    SAYS("MV?", "01.150");
    OBEYS("PV 15.012");
    SAYS("MV?", "15.012");
    OBEYS("PV 50");
    SAYS("MV?", "50.000");
    OBEYS("RMT LOC");
    SAYS("PC?", "10.000");
    emulator_rig_free(rig);

    rig = addressed("GEN6-100", 0, 0.6);
    stage_set_flaws(rig->units[0].stages[0],
                    (struct stage_flaws){.voltage_gain_error = -1 / 6e4, .current_offset_a = 0.02});
    SENDS("PV 6\rPC 10\rOUT ON\r", "OK\rOK\rOK\r");
    SAYS("DVC?", "5.9999,6.0000,010.02,010.00,7.500,0.000");
    emulator_rig_free(rig);
}

// The manual's own example is of no model, and delivers in neither CV nor CC: PC and SR differ.
TEST(the_complete_status_has_the_manuals_form)
{
    struct emulator_rig *rig = addressed("GEN80-9.5", 1, 45 / 4.3257);
    stage_set_flaws(rig->units[0].stages[0],
                    (struct stage_flaws){.voltage_gain_error = 0.201 / 45});
    SENDS("PV 45\rPC 9\rAST 1\rFOLD ON\rOUT 1\r", "OK\rOK\rOK\rOK\rOK\r");
    SAYS("STT?", "MV(45.201), PV(45), MC(4.3257), PC(9), SR(35), FR(00)");
    emulator_rig_free(rig);
}

TEST(each_variant_has_its_own_identity)
{
    static const char *const identities[] = {
        "LAMBDA,GENH12.5-60\r",         "LAMBDA, GENH12.5-60\r", "LAMBDA_GENH12.5-60-IEEE\r",
        "LAMBDA,GENH12.5-60-LAN,1,1\r", "TDK-LAMBDA,G12.5-60\r", "TDK-LAMBDA,Z12.5-60\r",
        "LAMBDA,GENH12.5-60\r",         "LAMBDA,GENH12.5-60\r"};
    assert_int_equal(genesys_emulator.variant_count, COUNT_OF(identities));
    for (unsigned i = 0; i < COUNT_OF(identities); i++) {
        struct emulator_rig *rig = addressed("GENH12.5-60", i, 4);
        SENDS("IDN?\r", identities[i]);
        SENDS("MDAV?\r", i == 2 || i == 5 ? "0\r" : "1\r");
        SENDS("\xAA\x06", i == 1 || i == 2 || i == 5 ? "0$30\r" : "1$31\r");
        emulator_rig_free(rig);
    }
}

TEST(a_checksum_is_checked_and_returned)
{
    struct emulator_rig *rig = live();
    SAYS("STAT?$7B", "05$65");
    assert_contains(emulator_rig_ask(rig, "STT?$3A\r", 8),
                    "MV(12.000),PV(12),MC(03.000),PC(10),SR(05),FR(00)$");
    SAYS("PV 13$29", "C04$A7");
    SAYS("PV 13$", "C04$A7");
    SAYS("PV?", "12");
    emulator_rig_free(rig);
}

TEST(lines_may_be_edited_repeated_and_in_any_case)
{
    struct emulator_rig *rig = live();
    OBEYS("");
    SENDS("\b\nmx\bv?\n\r", "12.000\r");
    SAYS("\\", "12.000");
    emulator_rig_free(rig);
}

TEST(bad_commands_get_the_codes_of_table_7_2)
{
    struct emulator_rig *rig = live();
    SAYS("VOLT 1", "C01");
    SAYS("CLS?", "C01");
    SAYS("PV", "C02");
    SAYS("PV 1e1", "C03");
    SAYS("PV 0000000000012", "C03");
    SAYS("OUT 2", "C03");
    SAYS("FILTER 20", "C03");
    SAYS("FENA 100", "C03");
    SAYS("RST 1", "C03");
    SAYS("PC 26.26", "C05");
    SAYS("PC -1", "C05");
    SAYS("OVP 36.1", "C05");
    SAYS("FBD 256", "C05");
    OBEYS("PC 26.25");
    OBEYS("FILTER 46");
    SAYS("FILTER?", "46");
    emulator_rig_free(rig);
}

TEST(voltage_ovp_and_uvl_must_stay_in_order)
{
    struct emulator_rig *rig = live();
    SAYS("PV 31.51", "E01");
    SAYS("OVP 13.49", "E04");
    OBEYS("OVP 13.5");
    SAYS("PV 12.83", "E01");
    OBEYS("PV 12.825");
    SAYS("UVL 12.83", "E06");
    OBEYS("UVL 12.825");
    SAYS("PV 12.8", "E02");
    SAYS("OVP?", "13.5");
    OBEYS("OVM");
    OBEYS("PV 31.5");
    SAYS("UVL 28.6", "C05");
    OBEYS("RST");
    SAYS("OVP 1.9", "E04");
    emulator_rig_free(rig);
}

TEST(output_commands_take_remote_control_and_a_lockout_ends_with_the_mains)
{
    struct emulator_rig *rig = live();
    SAYS("RMT?", "REM");
    OBEYS("RMT 2");
    OBEYS("PV 11");
    SAYS("RMT?", "LLO");
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_LOST);
    IGNORES("ADR 6");
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_BACK);
    IGNORES("RMT?");
    OBEYS("ADR 6");
    SAYS("RMT?", "REM");
    SAYS("STT?", "MV(00.000),PV(11),MC(00.000),PC(10),SR(04),FR(00)");
    emulator_rig_free(rig);
}

TEST(only_auto_restart_brings_the_output_back)
{
    struct emulator_rig *rig = live();
    emulator_rig_fault(rig->units, "over-temperature", true);
    SAYS("FLT?", "04");
    SAYS("OUT 1", "E07");
    emulator_rig_fault(rig->units, "over-temperature", false);
    SAYS("OUT?", "OFF");
    OBEYS("AST ON");
    OBEYS("OUT 1");
    emulator_rig_disturb(rig->units, EMULATOR_ENABLE_OPEN);
    SAYS("STT?", "MV(00.000),PV(12),MC(00.000),PC(10),SR(14),FR(80)");
    emulator_rig_disturb(rig->units, EMULATOR_ENABLE_CLOSED);
    SAYS("MODE?", "CV");
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_LOST);
    assert_false(stage_drive(rig->units[0].stages[0]).on);
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_BACK);
    assert_true(stage_drive(rig->units[0].stages[0]).on);
    emulator_rig_free(rig);
}

TEST(the_ovp_trips_with_no_host_asking_and_switching_on_clears_it)
{
    struct emulator_rig *rig = live();
    struct stage *stage = rig->units[0].stages[0];
    OBEYS("OVP 14");
    stage_set_flaws(stage, (struct stage_flaws){.voltage_runaway = 0.2});
    emulator_rig_wait(rig, MILLISECONDS(250));
    assert_false(stage_drive(stage).on);
    stage_set_flaws(stage, (struct stage_flaws){0});
    OBEYS("OUT 0");
    SAYS("FLT?", "10");
    OBEYS("OUT 1");
    SAYS("FLT?", "00");
    emulator_rig_free(rig);
}

TEST(foldback_trips_after_its_delay_in_constant_current)
{
    struct emulator_rig *rig = live();
    SENDS("FLD 1\rFBD 10\rFBD ?\r", "OK\rOK\r10\r");
    OBEYS("PC 1");
    emulator_rig_wait(rig, SECONDS(1));
    SAYS("MODE?", "CC");
    emulator_rig_wait(rig, MILLISECONDS(50));
    assert_false(stage_drive(rig->units[0].stages[0]).on);
    SAYS("FLT?", "08");
    OBEYS("FBDRST");
    SAYS("FBD?", "0");
    emulator_rig_free(rig);
}

TEST(a_starting_output_is_on_in_neither_mode)
{
    struct emulator_rig *rig = addressed("GENH30-25", 0, 4);
    stage_set_flaws(rig->units[0].stages[0], (struct stage_flaws){.start_delay = SECONDS(1)});
    OBEYS("OUT 1");
    SAYS("OUT?", "ON");
    SAYS("STAT?", "04");
    emulator_rig_wait(rig, SECONDS(1));
    SAYS("STAT?", "05");
    emulator_rig_free(rig);
}

TEST(enabled_events_latch_and_request_service)
{
    struct emulator_rig *rig = live();
    OBEYS("SENA FF");
    SAYS("SENA?", "8F");
    OBEYS("SENA 02");
    SENDS("PC 1\r", "OK\r!06\r");
    SAYS("SEVE?", "02");
    SAYS("SEVE?", "00");
    SENDS("SENA 0\rFENA 40\r", "OK\rOK\r");
    emulator_rig_disturb(rig->units, EMULATOR_PANEL_OFF);
    HEARS(SECONDS(1), "!06\r");
    SAYS("STAT?", "88");
    OBEYS("OUT 1");
    SENDS("\x86\x86", "0E0000004040$5D\r");
    SAYS("FEVE?", "40");
    SAYS("STAT?", "06");
    emulator_rig_free(rig);
}

TEST(in_multidrop_mode_a_request_is_two_bytes_repeated_until_acknowledged)
{
    struct emulator_rig *rig = live();
    SENDS("\xA1\xA1\xA3\xA3", "");
    emulator_rig_disturb(rig->units, EMULATOR_SERVICE_REQUEST);
    HEARS(MILLISECONDS(130), "\x86\x86");
    HEARS(MILLISECONDS(130), "\x86\x86");
    emulator_rig_ask(rig, "\xE6\xE6", 2);
    HEARS(SECONDS(1), "");
    SENDS("\xA0\xA0", "");
    emulator_rig_disturb(rig->units, EMULATOR_SERVICE_REQUEST);
    HEARS(SECONDS(1), "!06\r");
    emulator_rig_free(rig);
}

TEST(an_unread_fault_holds_back_requests_until_they_are_enabled_again)
{
    struct emulator_rig *rig = live();
    SENDS("\xA1\xA1\xA4\xA4", "");
    OBEYS("FENA FE");
    emulator_rig_fault(rig->units, "shut-off", true);
    HEARS(SECONDS(1), "\x86\x86");
    emulator_rig_fault(rig->units, "ac-fail", true);
    HEARS(SECONDS(1), "");
    SENDS("\xA5\x06", "");
    emulator_rig_fault(rig->units, "over-temperature", true);
    HEARS(SECONDS(1), "\x86\x86");
    OBEYS("CLS");
    SAYS("FEVE?", "00");
    emulator_rig_free(rig);
}

TEST(single_bytes_give_the_last_reply_and_the_powered_time)
{
    struct emulator_rig *rig = live();
    SAYS("MV?", "12.000");
    emulator_rig_wait(rig, SECONDS(26 * 60));
    SENDS("\xA6\x06", "0000001A$92");
    SENDS("\xC6\xC6", "12.000\r");
    SENDS("\xC6\xC7\xC7\xA6\x0D", "");
    emulator_rig_free(rig);
}

TEST(global_commands_reach_every_unit_in_silence)
{
    struct emulator_rig *rig = live();
    struct stage *other = emulator_rig_add(rig, &genesys_emulator, "GEN8-90", 7, 0, 4)->stages[0];
    IGNORES("GPV 5\rGPC 2\rGOUT 1\rGSAV\rGPV 10\rGPV x");
    assert_true(stage_drive(other).on);
    assert_near(stage_drive(other).voltage_v, 5, 0);
    SAYS("PV?", "10");
    IGNORES("GRST");
    assert_false(stage_drive(other).on);
    SAYS("DVC?", "00.000,00.000,00.000,00.000,36.00,00.00");
    IGNORES("GRCL");
    SAYS("MV?", "05.000");
    IGNORES("GOUT OFF");
    assert_false(stage_drive(other).on);
    emulator_rig_free(rig);
}

TEST(a_master_takes_and_reports_the_total_current)
{
    struct emulator_rig *rig = addressed("GEN6-100x2", 0, 0.01);
    SAYS("IDN?", "LAMBDA,GEN6-100");
    SAYS("MS?", "2");
    SENDS("PV 6\rPC 0.5\rOUT 1\rMC?\r", "OK\rOK\rOK\r000.50\r");
    SENDS("PC 110.12\rMC?\rPC 200\rMC?\r", "OK\r110.12\rOK\r200.00\r");
    emulator_rig_free(rig);
    rig = addressed("GEN6-100-slave", 0, 1);
    SAYS("MS?", "0");
    emulator_rig_free(rig);
}

TEST(it_still_answers_after_any_nonsense)
{
    static const char *const words[] = {"PV ", "OVP ", "OUT ", "ADR 6", "FENA ", "STT?", "G",
                                        "1",   "99",   ".",    "$",     "\r",    "\\",   "\r"};
    struct emulator_rig *rig = live();
    emulator_rig_babble(rig, words, COUNT_OF(words));
    emulator_rig_ask(rig, "\r\rADR 6\r", 8);
    SAYS("IDN?", "LAMBDA,GENH30-25");
    emulator_rig_free(rig);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
