// The Cotek emulator against its manual, with every worked example there.
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/cotek/emulator/emulator.h"
#include "tests/support/drivers/emulator_rig.h"
#include "tests/support/test.h"

#define PROMPTS(line, prompt) SENDS(line "\r\n", prompt "\r\n")
#define OBEYS(line) PROMPTS(line, "=>")
#define SAYS(line, value) PROMPTS(line, value "\r\n=>")

// To the unit at address 3.
#define TRANSFERS(request, reply)                                       \
    do {                                                                \
        emulator_rig_ask(rig, "\x53\x00" request, sizeof(request) + 1); \
        assert_int_equal(rig->heard_length, sizeof(reply));             \
        assert_memory_equal(rig->heard, "\x00" reply, sizeof(reply));   \
    } while (0)
#define WRITES(bytes) TRANSFERS("\x00" bytes, "")
#define READS(address, byte) TRANSFERS("\x01" address, byte)

static struct emulator_rig *with(enum medium medium, const char *model, unsigned variant,
                                 double load_ohm)
{
    struct emulator_rig *rig = emulator_rig_new(medium);
    emulator_rig_add(rig, &cotek_emulator, model, 3, variant, load_ohm);
    return rig;
}

// At 12 V into 4 ohms.
static struct emulator_rig *live(unsigned variant)
{
    struct emulator_rig *rig = with(MEDIUM_SERIAL, "AE-1500-30", variant, 4);
    OBEYS("SV 12");
    OBEYS("SI 7.5");
    OBEYS("POWER 1");
    return rig;
}

TEST(it_powers_up_addressed_local_and_inhibited)
{
    struct emulator_rig *rig = with(MEDIUM_SERIAL, "AE-1500-30", 0, 4);
    SAYS("REMS 2", "0");
    SAYS("POWER 2", "0");
    SAYS("STUS 1", "01");
    SAYS("RATE?", "30.00V 50.00A");
    SAYS("INFO 1", "AE-1500-30");
    SAYS("INFO 2", "30V");
    SAYS("DEVI?", "3,AE-1500-30");
    SAYS("*IDN?", "COTEK,AE-1500-30,EMU-COTEK-3,1.00");
    SAYS("RT?", "55C");
    emulator_rig_free(rig);
    rig = live(1);
    SAYS("RATE?", "30.00 50.00");
    emulator_rig_free(rig);
}

TEST(the_manuals_settings_take_effect)
{
    struct emulator_rig *rig = with(MEDIUM_SERIAL, "AE-1500-12", 0, 1);
    OBEYS("SV 11.95");
    OBEYS("SI 105.5");
    SAYS("SV?", "12.00V"); // still that of the analogue input
    OBEYS("REMS 1");
    SAYS("POWER 2", "2");
    SAYS("STUS 1", "82");
    OBEYS("POWER 1");
    SAYS("POWER 2", "3");
    SAYS("STUS 1", "90");
    SAYS("SI?", "105.50A");
    SAYS("RV?", "11.95V");
    SAYS("RI?", "11.95A");
    OBEYS("GSV 12");
    OBEYS("GSI 100");
    SAYS("SV?", "12.00V");
    SAYS("SI?", "100.00A");
    emulator_rig_free(rig);
}

TEST(bad_commands_and_bad_values_have_their_own_prompts)
{
    struct emulator_rig *rig = live(0);
    PROMPTS("VOLT?", "?>");
    PROMPTS("SV12", "?>");
    PROMPTS("SV 1x", "?>");
    PROMPTS("RV?\0", "?>");
    PROMPTS("SV 31.51", "!>");
    PROMPTS("SI -1", "!>");
    PROMPTS("GLOB 2", "!>");
    PROMPTS("INFO 7", "!>");
    PROMPTS("POWER 0.5", "!>");
    SAYS("SV?", "12.00V");
    emulator_rig_free(rig);
}

TEST(switching_on_before_setting_trips_until_switched_off)
{
    struct emulator_rig *rig = with(MEDIUM_SERIAL, "AE-1500-30", 0, 4);
    OBEYS("POWER 1");
    SAYS("STUS 0", "01");
    OBEYS("POWER 0");
    OBEYS("SV 12");
    OBEYS("POWER 1");
    OBEYS("SI 5");
    SAYS("STUS 0", "02");
    SAYS("POWER 2", "2");
    OBEYS("GLOB 0");
    OBEYS("GLOB 1");
    SAYS("RV?", "12.00V");
    emulator_rig_free(rig);
}

TEST(a_line_that_takes_over_400_ms_is_dropped)
{
    struct emulator_rig *rig = live(0);
    SENDS("SV 1", "");
    PROMPTS("3", "=>");
    SENDS("SV 2", "");
    emulator_rig_wait(rig, MILLISECONDS(400));
    SAYS("SV?", "13.00V");
    emulator_rig_free(rig);
}

TEST(all_units_answer_until_one_is_addressed_and_all_obey_a_global_off)
{
    struct emulator_rig *rig = live(0);
    emulator_rig_add(rig, &cotek_emulator, "ME-1200-24", 4, 0, 4);
    assert_null(strstr(emulator_rig_ask(rig, "RV?\r\n", 5), "=>"));
    OBEYS("ADDS 4");
    OBEYS("POWER 0");
    assert_true(stage_drive(rig->units[0].stages[0]).on);
    SENDS("ADDS 5\r\nRV?\r\nGRPWR 0\r\n", "");
    assert_false(stage_drive(rig->units[0].stages[0]).on);
    emulator_rig_free(rig);
}

TEST(over_temperature_has_each_status_of_section_8_2_14)
{
    static const char *const replies[] = {"04\r\n=>\r\n", "34\r\n=>\r\n", "24\r\n=>\r\n"};
    for (unsigned i = 0; i < COUNT_OF(replies); i++) {
        struct emulator_rig *rig = live(i);
        emulator_rig_fault(rig->units, "over-temperature", true);
        SENDS("STUS 0\r\n", replies[i]);
        SAYS("RI?", "0.00A");
        emulator_rig_fault(rig->units, "over-temperature", false);
        SAYS("RI?", "3.00A");
        emulator_rig_free(rig);
    }
}

TEST(warnings_leave_the_output_on)
{
    struct emulator_rig *rig = live(0);
    emulator_rig_fault(rig->units, "hot-warning", true);
    emulator_rig_fault(rig->units, "low-mains-warning", true);
    SAYS("STUS 0", "60");
    SAYS("POWER 2", "3");
    struct rig_unit *small = emulator_rig_add(rig, &cotek_emulator, "AE-800-24", 4, 0, 4);
    assert_false(emulator_rig_fault(small, "low-mains-warning", true));
    emulator_rig_free(rig);
}

TEST(a_mains_dip_returns_it_to_local_mode_where_it_follows_its_inputs)
{
    struct emulator_rig *rig = live(0);
    assert_false(emulator_rig_disturb(rig->units, EMULATOR_ENABLE_OPEN));
    SAYS("RV?", "12.00V");
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_LOST);
    SENDS("RV?\r\n", "");
    emulator_rig_disturb(rig->units, EMULATOR_MAINS_BACK);
    SAYS("POWER 2", "0");
    emulator_rig_disturb(rig->units, EMULATOR_PANEL_ON);
    SAYS("POWER 2", "1");
    SAYS("RV?", "30.00V");
    emulator_rig_free(rig);
}

TEST(the_manuals_measurements_read_back_over_i2c)
{
    struct emulator_rig *rig = with(MEDIUM_I2C, "AE-1500-30", 0, 24.2 / 45.5);
    WRITES("\x70\x74\x09\x88\x13");
    WRITES("\x7C\x85");
    READS("\x61", "\x00"); // stale, since the low byte was not read first
    READS("\x60", "\x74");
    READS("\x61", "\x09");
    TRANSFERS("\x02\x62", "\xC6\x11");
    READS("\x68", "\x37");
    TRANSFERS("\x04\x6C", "\x00\x00\x00\x90");
    TRANSFERS("\x08\x50", "\xB8\x0B\x88\x13\x4E\x0C\x82\x14");
    TRANSFERS("\x14\x10", "AE-1500-30      30V ");
    assert_int_equal(emulator_rig_ask(rig, "\x52\x00\x01\x60", 4)[0], I2C_STATUS_NO_ACK);
    emulator_rig_free(rig);
}

TEST(i2c_setpoints_wait_for_the_update_bit_and_a_bad_one_sets_the_error_bit)
{
    struct emulator_rig *rig = with(MEDIUM_I2C, "AE-1500-30", 0, 4);
    const struct stage *stage = rig->units[0].stages[0];
    WRITES("\x7C\x81");
    WRITES("\x71\x09");
    WRITES("\x70\x79");
    WRITES("\x73\x11");
    WRITES("\x72\xDF");
    assert_near(stage_drive(stage).voltage_v, 0, 0);
    WRITES("\x7C\x85");
    READS("\x7C", "\x81");
    assert_near(stage_drive(stage).voltage_v, 24.25, 0);
    assert_near(stage_drive(stage).current_a, 45.75, 0);
    WRITES("\x71\x90");
    WRITES("\x7C\x84");
    READS("\x7C", "\x88");
    assert_near(stage_drive(stage).voltage_v, 24.25, 0);
    assert_false(stage_drive(stage).on); // the update wrote the power bit too
    emulator_rig_free(rig);
}

TEST(it_still_answers_after_any_nonsense)
{
    static const char *const words[] = {"SV ", "INFO ", "STUS ", "POWER ", "RV?", "1",
                                        "99",  ".",     "-",     "\r\n",   "\r\n"};
    struct emulator_rig *rig = live(0);
    emulator_rig_babble(rig, words, COUNT_OF(words));
    SAYS("INFO 0", "COTEK");
    emulator_rig_free(rig);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
