// The emulated HPx's binary interfaces, against the manual's worked examples.
#include <string.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "tests/support/drivers/lone_hpx.h"
#include "tests/support/test.h"

#define MODBUS_UNLOCK "BE 06 00 10 00 00 92 C0"
#define SDO "00 00 06 5F "
#define SDO_REPLY "00 00 05 DF "

static struct lone_hpx *start(const char *protocol, unsigned variant)
{
    return lone_hpx_new((struct lone_hpx_options){.protocol = protocol, .variant = variant});
}

static void assert_echoed(struct lone_hpx *hpx, const char *request)
{
    assert_hpx_exchange(hpx, request, request);
}

TEST(modbus_follows_the_manuals_examples)
{
    struct lone_hpx *hpx =
        lone_hpx_new((struct lone_hpx_options){.protocol = "modbus", .hardened = true});
    assert_hpx_exchange(hpx, "BE 03 00 8B 00 01 EE EF", "BE 03 02 00 00 AD 9F");
    assert_hpx_exchange(hpx, "BE 04 00 9B 00 02 1A EB", "BE 04 04 30 30 30 32 2F 95");
    assert_echoed(hpx, MODBUS_UNLOCK);
    assert_echoed(hpx, "BE 06 00 21 37 00 D5 3F");
    assert_hpx_exchange(hpx, "BE 04 00 21 00 01 7B 0F", "BE 04 02 37 00 BA DB");
    assert_echoed(hpx, "BE 06 00 03 00 00 63 05");
    assert_echoed(hpx, "BE 06 00 01 00 80 C3 65");
    assert_near(stage_truth(hpx->stage).voltage_v, 13.75, 1e-9);
    assert_hpx_exchange(hpx, "BE 10 00 D7 00 04 08 80 25 00 00 00 02 00 00 A3 1D",
                        "BE 10 00 D7 00 04 6B 3D");
    assert_hpx_exchange(hpx, "BE 03 00 D7 00 04 EE FE", "BE 03 08 80 25 00 00 00 02 00 00 2E 63");
    lone_hpx_free(hpx);
}

TEST(the_same_word_is_55_volts_where_vout_mode_is_0x18)
{
    struct lone_hpx *hpx = lone_hpx_new((struct lone_hpx_options){"modbus", "HPA1K5-60", 2, false});
    assert_echoed(hpx, MODBUS_UNLOCK);
    assert_echoed(hpx, "BE 06 00 21 37 00 D5 3F");
    assert_near(stage_drive(hpx->stage).voltage_v, 55, 0);
    lone_hpx_free(hpx);
}

TEST(modbus_frames_are_found_after_noise_and_however_they_are_split)
{
    static const uint8_t stream[] = {0xBE, 0x10, 0x00, 0xB0, 0x00, 0x08, 0x10, 0x55, // cut short
                                     0xBE, 0x04, 0x00, 0x9B, 0x00, 0x02, 0x1A, 0xEB,
                                     0xBE, 0x04, 0x00, 0x9B, 0x00, 0x02, 0x1A, 0xEB};
    struct lone_hpx *hpx = start("modbus", 0);
    for (size_t cut = 0; cut <= sizeof stream; cut++) {
        hpx->reply_length = 0;
        hpx_emulator.receive(hpx->emulator, stream, cut);
        hpx_emulator.receive(hpx->emulator, stream + cut, sizeof stream - cut);
        assert_int_equal(hpx->reply_length, 2 * 9);
    }
    lone_hpx_free(hpx);
}

TEST(modbus_gives_exceptions_and_ignores_what_is_damaged_or_anothers)
{
    struct lone_hpx *hpx = start("modbus", 0);
    assert_hpx_exchange(hpx, "BE 01 00 01 00 01 B6 C5", "BE 81 01 B0 74");
    assert_hpx_exchange(hpx, "BE 03 00 02 00 01 3F 05", "BE 83 02 F1 15");
    assert_hpx_exchange(hpx, "BE 03 00 8B 00 02 AE EE", "BE 83 02 F1 15");
    assert_hpx_exchange(hpx, "BE 03 01 8B 00 01 EF 13", "BE 83 02 F1 15");
    assert_hpx_exchange(hpx, "BE 04 00 8B 00 00 9A EF", "BE 84 03 32 E5");
    assert_hpx_exchange(hpx, "BE 06 00 8B 00 00 E3 2F", "BE 86 02 F2 45");
    assert_hpx_exchange(hpx, "BE 10 00 D5 00 02 02 00 00 C1 E6", "BE 90 03 3D E5");
    assert_hpx_exchange(hpx, "BC 03 00 8B 00 01 EF 0D", "");
    assert_hpx_exchange(hpx, "BE 03 00 8B 00 01 EE EE", "");
    lone_hpx_free(hpx);
}

TEST(a_protected_off_is_not_carried_out_however_it_is_answered)
{
    const char *off = "BE 06 00 01 00 00 C2 C5";
    const char *replies[] = {off, "BE 86 04 72 47", "", off, off, off};
    assert_int_equal(hpx_emulator.variant_count, COUNT_OF(replies));
    for (unsigned variant = 0; variant < COUNT_OF(replies); variant++) {
        struct lone_hpx *hpx = start("modbus", variant);
        assert_hpx_exchange(hpx, off, replies[variant]);
        assert_true(stage_drive(hpx->stage).on);
        lone_hpx_free(hpx);
    }
}

TEST(broadcasts_are_obeyed)
{
    static const char *const cases[][4] = {
        {"modbus", "00 06 00 10 00 00 89 DE", "00 06 00 01 00 00 D9 DB", ""},
        {"canopen", "00 00 06 00 2F 10 20 00 00 00 00 00", "00 00 06 00 2F 01 20 00 00 00 00 00",
         ""},
        {"pmbus", "00 00 00 10 00", "00 00 00 01 00", "00"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct lone_hpx *hpx = start(cases[i][0], 0);
        assert_hpx_exchange(hpx, cases[i][1], cases[i][3]);
        assert_hpx_exchange(hpx, cases[i][2], cases[i][3]);
        assert_false(stage_drive(hpx->stage).on);
        lone_hpx_free(hpx);
    }
}

TEST(canopen_follows_the_manuals_examples)
{
    struct lone_hpx *hpx = lone_hpx_new((struct lone_hpx_options){"canopen", "HPA1K5-48", 2, true});
    assert_hpx_exchange(hpx, SDO "2F 10 20 00 00 00 00 00", SDO_REPLY "60 10 20 00 00 00 00 00");
    assert_hpx_exchange(hpx, SDO "2B 21 20 00 00 32 00 00", SDO_REPLY "60 21 20 00 00 00 00 00");
    assert_hpx_exchange(hpx, SDO "22 15 20 00 00 00 00 00", SDO_REPLY "60 15 20 00 00 00 00 00");
    hpx_emulator.disturb(hpx->emulator, EMULATOR_MAINS_LOST);
    hpx_emulator.disturb(hpx->emulator, EMULATOR_MAINS_BACK);
    assert_hpx_exchange(hpx, SDO "40 21 20 00 00 00 00 00", SDO_REPLY "4B 21 20 00 00 32 00 00");
    assert_near(stage_drive(hpx->stage).voltage_v, 50, 0);
    lone_hpx_free(hpx);
}

TEST(a_block_goes_in_segments_both_ways)
{
    struct lone_hpx *hpx = start("canopen", 0);
    lone_hpx_exchange(hpx, SDO "2F 10 20 00 00 00 00 00");
    assert_hpx_exchange(hpx, SDO "21 B0 20 00 10 00 00 00", SDO_REPLY "60 B0 20 00 00 00 00 00");
    assert_hpx_exchange(hpx, SDO "00 01 02 03 04 05 06 07", SDO_REPLY "20 00 00 00 00 00 00 00");
    assert_hpx_exchange(hpx, SDO "10 08 09 0A 0B 0C 0D 0E", SDO_REPLY "30 00 00 00 00 00 00 00");
    assert_hpx_exchange(hpx, SDO "0B 0F 10 00 00 00 00 00", SDO_REPLY "20 00 00 00 00 00 00 00");
    assert_hpx_exchange(hpx, SDO "40 B0 20 00 00 00 00 00", SDO_REPLY "41 B0 20 00 10 00 00 00");
    assert_hpx_exchange(hpx, SDO "60 00 00 00 00 00 00 00", SDO_REPLY "00 01 02 03 04 05 06 07");
    assert_hpx_exchange(hpx, SDO "70 00 00 00 00 00 00 00", SDO_REPLY "10 08 09 0A 0B 0C 0D 0E");
    assert_hpx_exchange(hpx, SDO "60 00 00 00 00 00 00 00", SDO_REPLY "0B 0F 10 00 00 00 00 00");
    lone_hpx_free(hpx);
}

TEST(canopen_aborts_say_why)
{
    struct lone_hpx *hpx = start("canopen", 1);
    assert_hpx_exchange(hpx, SDO "2F 01 20 00 00 00 00 00", SDO_REPLY "80 01 20 00 22 00 00 08");
    assert_hpx_exchange(hpx, SDO "40 00 10 00 00 00 00 00", SDO_REPLY "80 00 10 00 00 00 02 06");
    assert_hpx_exchange(hpx, SDO "40 21 20 01 00 00 00 00", SDO_REPLY "80 21 20 01 11 00 09 06");
    assert_hpx_exchange(hpx, SDO "40 03 20 00 00 00 00 00", SDO_REPLY "80 03 20 00 01 00 01 06");
    assert_hpx_exchange(hpx, SDO "2B 8B 20 00 00 00 00 00", SDO_REPLY "80 8B 20 00 02 00 01 06");
    assert_hpx_exchange(hpx, SDO "2B 10 20 00 00 00 00 00", SDO_REPLY "80 10 20 00 12 00 07 06");
    assert_hpx_exchange(hpx, SDO "2F 10 20 00 11 00 00 00", SDO_REPLY "80 10 20 00 30 00 09 06");
    assert_hpx_exchange(hpx, SDO "40 9A 20 00 00 00 00 00", SDO_REPLY "41 9A 20 00 20 00 00 00");
    assert_hpx_exchange(hpx, SDO "70 00 00 00 00 00 00 00", SDO_REPLY "80 9A 20 00 00 00 03 05");
    assert_hpx_exchange(hpx, SDO "60 00 00 00 00 00 00 00", SDO_REPLY "80 9A 20 00 01 00 04 05");
    assert_hpx_exchange(hpx, "00 00 06 5E 40 21 20 00 00 00 00 00", "");
    lone_hpx_free(hpx);
}

TEST(pmbus_gives_and_checks_the_packet_error_code)
{
    struct lone_hpx *hpx = start("pmbus", 0);
    assert_hpx_exchange(hpx, "5F 02 02 31", "00 EE 0A 22");
    assert_hpx_exchange(hpx, "5F 03 00 9B", "00 04 30 30 30 32 B8");
    assert_hpx_exchange(hpx, "5F 02 00 10 00 FF", "01");
    assert_hpx_exchange(hpx, "5F 02 01 7E", "00 20 7B");
    assert_hpx_exchange(hpx, "5F 02 01 10", "00 80 FB");
    assert_hpx_exchange(hpx, "5F 02 00 10 00 91", "00");
    assert_hpx_exchange(hpx, "5F 04 00 D5 04 90 D0 03 00", "00");
    assert_hpx_exchange(hpx, "5F 03 00 D5", "00 04 90 D0 03 00 B2");
    assert_hpx_exchange(hpx, "5F 00 01 02", "01");
    assert_hpx_exchange(hpx, "5E 00 02 31", "");
    lone_hpx_free(hpx);
}

TEST(random_messages_leave_every_interface_working)
{
    static const char *const cases[][2] = {
        {"modbus", "BE 04 00 9B 00 02 1A EB"},
        {"canopen", SDO "40 9B 20 00 00 00 00 00"},
        {"pmbus", "5F 01 00 9B"},
    };
    struct random random = {1};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct lone_hpx *hpx = start(cases[i][0], 0);
        for (unsigned round = 0; round < 5000; round++) {
            uint8_t bytes[12];
            for (size_t at = 0; at < sizeof bytes; at++)
                bytes[at] = (uint8_t)random_next(&random);
            if (strcmp(cases[i][0], "canopen") == 0)
                memcpy(bytes, (uint8_t[]){0, 0, 0x06, 0x5F, bytes[4], bytes[5], 0x20, 0}, 8);
            else
                bytes[0] = 0x5F;
            hpx->reply_length = 0;
            hpx_emulator.receive(hpx->emulator, bytes, round % 2 ? sizeof bytes : round % 11);
        }
        assert_contains(lone_hpx_exchange(hpx, cases[i][1]), "30 30 30 32");
        lone_hpx_free(hpx);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
