// The emulated HPx's SCPI, and through it the registers and protections of all four interfaces.
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/drivers/lone_hpx.h"
#include "tests/support/test.h"

#define assert_says(line, reply) assert_string_equal(lone_hpx_say(hpx, line), reply)

static struct lone_hpx *start_unlocked(const char *model, unsigned variant)
{
    struct lone_hpx *hpx = lone_hpx_new((struct lone_hpx_options){"scpi", model, variant, false});
    lone_hpx_say(hpx, ":PMBUs 16, 0");
    return hpx;
}

static bool is_on_after(struct lone_hpx *hpx, nanos span)
{
    clock_advance(hpx->clock, span);
    return stage_drive(hpx->stage).on;
}

static void dip_mains(struct lone_hpx *hpx)
{
    hpx_emulator.disturb(hpx->emulator, EMULATOR_MAINS_LOST);
    assert_false(is_on_after(hpx, SECONDS(1)));
    assert_says("*IDN?", "");
    hpx_emulator.disturb(hpx->emulator, EMULATOR_MAINS_BACK);
}

TEST(registers_have_the_manuals_defaults)
{
    static const char *const cases[][3] = {
        {"HPA1K5-24", "20", "16"},   {"HPA1K5-24", "21", "0060"}, {"HPA1K5-36", "21", "0090"},
        {"HPA1K5-48", "21", "00C0"}, {"HPA1K5-60", "21", "0078"}, {"HPA1K5-60", "20", "17"},
        {"HPA1K5-24", "31", "EE0A"}, {"HPF3K0-24", "31", "EE12"}, {"HPA1K5-24", "40", "006C"},
        {"HPF3K0-24", "40", "666E"}, {"HPA1K5-24", "42", "0068"}, {"HPA1K5-24", "43", "005C"},
        {"HPA1K5-24", "44", "335B"}, {"HPA1K5-24", "46", "4300"}, {"HPF3K0-24", "46", "8700"},
        {"HPA1K5-24", "A3", "520B"}, {"HPF3K0-24", "A3", "3913"}, {"HPA1K5-24", "A5", "CD64"},
        {"HPA1K5-24", "A6", "3F00"}, {"HPF3K0-24", "A6", "7D00"}, {"HPF3K0-60", "AD", "0641"},
        {"HPA1K5-24", "D6", "0003"}, {"HPF3K0-24", "DB", "1400"}, {"HPA1K5-24", "79", "0000"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct lone_hpx *hpx = start_unlocked(cases[i][0], 0);
        char line[32];
        TEXT_FORMAT(line, ":PMBUs? #h%s", cases[i][1]);
        assert_string_equal(lone_hpx_say(hpx, line) + strlen("#H"), cases[i][2]);
        lone_hpx_free(hpx);
    }
}

TEST(scpi_follows_the_manuals_examples)
{
    struct lone_hpx *hpx = start_unlocked("HPF3K0-60", 2);
    assert_says("*IDN?", "XP Power, HPF3K0-60, SIM00190, 1");
    assert_says(":Current 14.5;:CURRent:AMPLitude?", "14.5");
    assert_says(":MEASure:CURRent?;VOLT?;POWER?", "14.5;14.5;210.25");
    assert_says(":Current MAX;:CURR?;:Current def;:CURR:PROT?", "55;54");
    assert_says(":PMBUs 33, 2560;:VOLTage:AMPLitude?", "10");
    assert_says(":pmbus 33,2,#h8034;:pmbus? #h21;:VOLT?", "#H8034;52.5");
    assert_says(":VOLTage:LIMit:LOW 25;LOW?", "25");
    assert_says(":OUTPut:STAT OFF;:OUTPut:STATe?", "0");
    assert_says(":OUTP:STAT 1;:OUTPut:STATe?", "1");
    assert_says(":pmbus 3;:SYSTem:ERRor?", "0");
    assert_says(":SYSTem:CAPability?;VERSion?", "DCPSUPPLY;1999.0");
    // The examples of 64 V and of an OVP at 105 V are for a model that the manual does not list.
    assert_says(":VOLTage 64;:SYSTem:ERRor?", "-222, \"Data out of range\"");
    assert_says(":VOLTage:PROtection:LEVel 105;LEVel?", "69");
    assert_says(":INSTRument:SELect #hBE;SELect?;NSELect?", "190;95");
    lone_hpx_free(hpx);
}

TEST(a_unit_obeys_everything_until_another_is_selected_and_again_after_a_dip)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    assert_says(":INSTRument:NSELect 2;:VOLT 5;:VOLT?", "");
    assert_says(":INST:NSEL 95;:VOLT?", "24");
    assert_says(":INST:NSEL 2", "");
    dip_mains(hpx);
    assert_says(":INST:SEL?", "0");
    lone_hpx_free(hpx);
}

TEST(the_address_follows_its_registers_at_once)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    assert_says(":PMBUs #hD4, #h40;:INST:SEL #h4E;SEL?", "78");
    assert_says(":PMBUs #hD3, #hBF;*OPC?", "");
    assert_says(":INST:NSEL #h5F;*OPC?", "1");
    lone_hpx_free(hpx);
}

TEST(bad_lines_are_queued_as_errors)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    char line[200];
    TEXT_FORMAT(line, "%-127s", ":VOLT 5");
    assert_says(line, "");
    assert_says(":VOL 5;:VOLT five;*ESE 32;*STB?;*ESR?;*ESR?", "36;48;0");
    assert_says(":SYST:ERR?;ERR?", "-223, \"Too much data\";-113, \"Undefined header\"");
    assert_says("*CLS;:SYST:ERR?;:VOLT?", "0;24");
    lone_hpx_free(hpx);
}

TEST(it_powers_up_live_and_protected_until_off_is_stored)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    assert_says(":VOLT 5;:CURR 1;:OUTP:STAT 0", "");
    dip_mains(hpx);
    assert_says(":OUTP:STAT 0;:MEAS:VOLT?;:CURR?", "24;67");
    assert_says(":PMBUs 16, 0;:OUTP:STAT 0;*SAV", "");
    dip_mains(hpx);
    assert_false(is_on_after(hpx, SECONDS(1)));
    assert_says(":PMBUs? 16", "#H80");
    assert_says(":PMBUs 16, 0;:VOLT 5;*RCL;:VOLT?", "24");
    assert_says(":PMBUs #h12", "");
    assert_true(is_on_after(hpx, 0));
    lone_hpx_free(hpx);
}

TEST(write_protection_has_levels)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    assert_says(":PMBUs 16, #h40;:OUTP:STAT 0;STAT?;:VOLT 5;:VOLT?", "0;24");
    assert_says(":PMBUs 16, #h20;:VOLT 5;:VOLT?;:CURR 5;:CURR?", "5;67");
    lone_hpx_free(hpx);
}

TEST(one_variant_has_its_potentiometer_turned_and_is_slow_to_store)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 3);
    assert_says(":MEAS:VOLT?", "24.72");
    assert_says(":PMBUs #hD6, #h0700;:MEAS:VOLT?;*SAV", "24");
    assert_says("*OPC?", "");
    clock_advance(hpx->clock, SECONDS(10));
    assert_says("*OPC?", "1");
    lone_hpx_free(hpx);
}

TEST(constant_current_latches_status_bits_until_they_are_cleared)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    assert_says(":CURR 10;:PMBUs? #h79;:PMBUs? #hE7", "#H11C8;#H002880D220EB11C8");
    assert_says(":CURR 30;:PMBUs? #h7A;:PMBUs? #h7B", "#H30;#H84");
    assert_says(":PMBUs 3;:PMBUs? #h79", "#H0000");
    lone_hpx_free(hpx);
}

TEST(over_voltage_latches_until_the_output_is_cycled)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    stage_set_flaws(hpx->stage, (struct stage_flaws){.voltage_runaway = 0.2});
    assert_false(is_on_after(hpx, SECONDS(1)));
    stage_set_flaws(hpx->stage, (struct stage_flaws){0});
    assert_says(":PMBUs? #h78;:PMBUs? #hE8;:STAT:QUES:COND?", "#H61;#H00020200;4128");
    assert_says(":PMBUs 3;:OUTP:STAT 1", "");
    assert_false(is_on_after(hpx, SECONDS(60)));
    assert_says(":OUTP:STAT 0;STAT 1;:PMBUs? #hE8;:PMBUs? #hE9", "#H00000000;#H00020208");
    assert_true(is_on_after(hpx, SECONDS(1)));
    lone_hpx_free(hpx);
}

TEST(by_default_it_restarts_once_it_has_cooled)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    hpx_emulator.set_fault(hpx->emulator, 0, true);
    assert_true(is_on_after(hpx, SECONDS(9)));
    assert_false(is_on_after(hpx, SECONDS(1)));
    hpx_emulator.set_fault(hpx->emulator, 0, false);
    assert_true(is_on_after(hpx, 0));
    assert_says(":PMBUs? #h7D", "#HC0");
    lone_hpx_free(hpx);
}

TEST(with_no_retry_every_fault_stops_it_for_good)
{
    for (size_t fault = 0; hpx_emulator.fault_name(fault); fault++) {
        struct lone_hpx *hpx = start_unlocked(NULL, 0);
        assert_says(":PMBUs #h50,128;:PMBUs #h56,128;:PMBUs #h5A,128;:PMBUs #hDC,128", "");
        assert_true(hpx_emulator.set_fault(hpx->emulator, fault, true));
        assert_false(is_on_after(hpx, 0));
        hpx_emulator.set_fault(hpx->emulator, fault, false);
        assert_false(is_on_after(hpx, SECONDS(100)));
        lone_hpx_free(hpx);
    }
}

struct starts {
    struct stage *stage;
    unsigned count;
};

static void count_starts(void *context)
{
    struct starts *starts = context;
    starts->count += stage_drive(starts->stage).on;
}

TEST(response_0xf3_retries_six_times)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    assert_says(":PMBUs #h47, #hF3;:CURR 10", "");
    struct starts starts = {hpx->stage, 0};
    stage_watch(hpx->stage, count_starts, &starts);
    assert_false(is_on_after(hpx, MILLISECONDS(29)));
    assert_true(is_on_after(hpx, MILLISECONDS(1)));
    assert_false(is_on_after(hpx, SECONDS(60)));
    assert_int_equal(starts.count, 6);
    lone_hpx_free(hpx);
}

TEST(the_inhibit_input_holds_it_off_only_while_open)
{
    struct lone_hpx *hpx = start_unlocked(NULL, 0);
    hpx_emulator.disturb(hpx->emulator, EMULATOR_ENABLE_OPEN);
    assert_says(":PMBUs? #hE8;:OUTP:STAT?;:MEAS:CURR?", "#H00000004;1;0");
    hpx_emulator.disturb(hpx->emulator, EMULATOR_ENABLE_CLOSED);
    assert_true(is_on_after(hpx, 0));
    lone_hpx_free(hpx);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
