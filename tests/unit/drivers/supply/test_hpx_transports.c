// The HPx's four transports, byte for byte, with the manual's worked examples.
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/transport.h"
#include "tests/support/test.h"

#define MODBUS (&hpx_modbus_transport)
#define SCPI (&hpx_scpi_transport)
#define CANOPEN (&hpx_canopen_transport)
#define PMBUS (&hpx_pmbus_transport)
#define TO_UNIT "00 00 06 5F "
#define FROM_UNIT "00 00 05 DF "
#define SELECT ":INSTRUMENT:SEL 190;"

static const struct supply_config config = {.address = 0xBE};

// One transfer. Messages are hexadecimal bytes, or SCPI's own text.
struct example {
    const struct hpx_transport *transport;
    const char *name;
    bool write;
    const char *content;
    const char *messages[7]; // a request, its reply, and so on
};

static struct frame from_hex(const char *text)
{
    struct frame frame = {0};
    for (char *end; *text; text = end)
        frame.bytes[frame.length++] = (uint8_t)strtoul(text, &end, 16);
    return frame;
}

static struct frame message(const struct hpx_transport *transport, const char *text)
{
    if (transport != SCPI)
        return from_hex(text);
    struct frame frame = {.length = strlen(text)};
    memcpy(frame.bytes, text, frame.length);
    return frame;
}

static void assert_frame(const struct frame *frame, struct frame expected)
{
    assert_int_equal(frame->length, expected.length);
    assert_memory_equal(frame->bytes, expected.bytes, expected.length);
}

// Checks each request, and the content once it is complete. Gives the verdict on the last reply.
static enum reply_status play(const struct example *example, struct job *job)
{
    const struct frame content = from_hex(example->content);
    struct hpx_transfer transfer = {hpx_register_named(example->name), .write = example->write};
    if (example->write)
        memcpy(transfer.content, content.bytes, content.length);
    enum reply_status heard = REPLY_AGAIN;
    for (const char *const *text = example->messages; *text; text += 2) {
        assert_int_equal(heard, REPLY_AGAIN);
        struct request request = {0};
        example->transport->encode(job, &transfer, &request);
        if (text[0][0])
            assert_frame(&request.frame, message(example->transport, text[0]));
        const struct frame reply = message(example->transport, text[1]);
        heard = example->transport->decode(job, &transfer, &reply);
    }
    if (heard == REPLY_NEXT)
        assert_memory_equal(transfer.content, content.bytes, sizeof transfer.content);
    return heard;
}

static void assert_all(const struct example *examples, size_t count, enum reply_status verdict)
{
    for (size_t i = 0; i < count; i++) {
        struct job job = {.config = &config};
        const enum reply_status heard = play(&examples[i], &job);
        if (heard != verdict)
            fail_msg("example %zu (%s) was heard as %d", i, examples[i].name, heard);
    }
}

// clang-format off
TEST(modbus_examples_of_the_manual)
{
    static const struct example examples[] = {
        {MODBUS, "READ_VOUT", false, "00 00", {"BE 03 00 8B 00 01 EE EF", "BE 03 02 00 00 AD 9F"}},
        {MODBUS, "WRITE_PROTECT", true, "00",
         {"BE 06 00 10 00 00 92 C0", "BE 06 00 10 00 00 92 C0"}},
        {MODBUS, "VOUT_COMMAND", true, "00 37",
         {"BE 06 00 21 37 00 D5 3F", "BE 06 00 21 37 00 D5 3F"}},
        {MODBUS, "CLEAR_FAULTS", true, "", {"BE 06 00 03 00 00 63 05", "BE 06 00 03 00 00 63 05"}},
        {MODBUS, "OPERATION", true, "80", {"BE 06 00 01 00 80 C3 65", "BE 06 00 01 00 80 C3 65"}},
        {MODBUS, "SERIAL_COMM_CONFIG", true, "80 25 00 00 00 02 00 00",
         {"BE 10 00 D7 00 04 08 80 25 00 00 00 02 00 00 A3 1D", "BE 10 00 D7 00 04 6B 3D"}},
    };
    assert_all(examples, COUNT_OF(examples), REPLY_NEXT);
}

TEST(canopen_examples_of_the_manual)
{
    static const struct example examples[] = {
        {CANOPEN, "WRITE_PROTECT", true, "00",
         {TO_UNIT "2F 10 20 00 00 00 00 00", FROM_UNIT "60 10 20 00 00 00 00 00"}},
        {CANOPEN, "VOUT_COMMAND", true, "00 32",
         {TO_UNIT "2B 21 20 00 00 32 00 00", FROM_UNIT "60 21 20 00 00 00 00 00"}},
        {CANOPEN, "STORE_USER_ALL", true, "",
         {TO_UNIT "22 15 20 00 00 00 00 00", FROM_UNIT "60 15 20 00 00 00 00 00"}},
        {CANOPEN, "VOUT_COMMAND", false, "00 32",
         {TO_UNIT "40 21 20 00 00 00 00 00", FROM_UNIT "4B 21 20 00 00 32 00 00"}},
    };
    assert_all(examples, COUNT_OF(examples), REPLY_NEXT);
}

TEST(canopen_moves_blocks_in_toggled_segments)
{
    static const struct example examples[] = {
        {CANOPEN, "READ_OUTPUT", false, "01 02 03 04 05 06 07 08",
         {TO_UNIT "40 E7 20 00 00 00 00 00", FROM_UNIT "41 E7 20 00 08 00 00 00",
          TO_UNIT "60 00 00 00 00 00 00 00", FROM_UNIT "00 01 02 03 04 05 06 07",
          TO_UNIT "70 00 00 00 00 00 00 00", FROM_UNIT "1D 08 00 00 00 00 00 00"}},
        {CANOPEN, "SERIAL_COMM_CONFIG", true, "01 02 03 04 05 06 07 08",
         {TO_UNIT "21 D7 20 00 08 00 00 00", FROM_UNIT "60 D7 20 00 00 00 00 00",
          TO_UNIT "00 01 02 03 04 05 06 07", FROM_UNIT "20 00 00 00 00 00 00 00",
          TO_UNIT "1D 08 00 00 00 00 00 00", FROM_UNIT "30 00 00 00 00 00 00 00"}},
    };
    assert_all(examples, COUNT_OF(examples), REPLY_NEXT);
}

TEST(scpi_examples_of_the_manual)
{
    static const struct example examples[] = {
        {SCPI, "VOUT_COMMAND", true, "80 34", {SELECT ":PMBUS 33,2,#H8034\r\n", ""}},
        {SCPI, "OPERATION", true, "00", {SELECT ":OUTP:STAT OFF\r\n", ""}},
        {SCPI, "OPERATION", true, "80", {SELECT ":OUTP:STAT ON\r\n", ""}},
        {SCPI, "CLEAR_FAULTS", true, "", {SELECT ":PMBUS 3\r\n", ""}},
        {SCPI, "VOUT_COMMAND", false, "80 34", {SELECT ":PMBUS? 33\r\n", "#H8034"}},
        {SCPI, "OPERATION", false, "80", {"", "#H80"}},
        {SCPI, "OPERATION", false, "80", {"", "#h8000"}},
    };
    assert_all(examples, COUNT_OF(examples), REPLY_NEXT);
}

TEST(pmbus_uses_smbus_byte_word_and_block_transfers_with_pec)
{
    static const struct example examples[] = {
        {PMBUS, "CLEAR_FAULTS", true, "", {"5F 02 00 03", "00"}},
        {PMBUS, "OPERATION", true, "80", {"5F 02 00 01 80", "00"}},
        {PMBUS, "VOUT_COMMAND", true, "00 37", {"5F 02 00 21 00 37", "00"}},
        {PMBUS, "CANBUS_BIT_RATE", true, "48 E8 01 00", {"5F 06 00 D5 04 48 E8 01 00", "00"}},
        {PMBUS, "VOUT_MODE", false, "16", {"5F 02 01 20", "00 16"}},
        {PMBUS, "POUT_MAX", false, "EE 0A", {"5F 02 02 31", "00 EE 0A"}},
        {PMBUS, "RUN_TIME", false, "01 02 03", {"5F 03 04 D1", "00 03 01 02 03"}},
        {PMBUS, "MFR_ID", false, "58 50", {"5F 03 11 99", "00 02 58 50"}},
    };
    assert_all(examples, COUNT_OF(examples), REPLY_NEXT);
}

TEST(replies_to_something_else_are_passed_over)
{
    static const struct example examples[] = {
        {MODBUS, "READ_OUTPUT", false, "", {"", "BE 03 02 00 00 AD 9F"}},
        {MODBUS, "VOUT_COMMAND", false, "", {"", "BE 04 02 37 00 BA DB"}},
        {MODBUS, "OPERATION", true, "00", {"", "BE 06 00 01 00 80 C3 65"}},
        {SCPI, "VOUT_COMMAND", false, "", {"", "1999.0"}},
        {CANOPEN, "READ_VOUT", false, "", {"", FROM_UNIT "4B 21 20 00 00 32 00 00"}},
        {CANOPEN, "VOUT_COMMAND", false, "", {"", "00 00 05 DE 4B 21 20 00 00 32 00 00"}},
        {CANOPEN, "VOUT_COMMAND", false, "", {"", "80 00 05 DF 4B 21 20 00 00 32 00 00"}},
        {CANOPEN, "VOUT_COMMAND", false, "", {"", FROM_UNIT "80 22 20 00 00 00 02 06"}},
        {CANOPEN, "READ_OUTPUT", false, "",
         {"", FROM_UNIT "41 E7 20 00 08 00 00 00", "", FROM_UNIT "1D 08 00 00 00 00 00 00"}},
    };
    assert_all(examples, COUNT_OF(examples), REPLY_UNRELATED);
}

TEST(damaged_replies_are_corrupt)
{
    static const struct example examples[] = {
        {MODBUS, "READ_VOUT", false, "", {"", "BE 03 02 00 01 AD 9F"}},
        {SCPI, "VOUT_COMMAND", false, "", {"", "#H803"}},
        {SCPI, "VOUT_COMMAND", false, "", {"", "#H80"}},
        {SCPI, "VOUT_COMMAND", false, "", {"", "#H803400"}},
        {SCPI, "VOUT_COMMAND", false, "", {"", "#H80G4"}},
        {SCPI, "VOUT_COMMAND", false, "", {"", "8034"}},
        {SCPI, "OPERATION", false, "", {"", "#H0080"}},
        {CANOPEN, "VOUT_COMMAND", false, "", {"", FROM_UNIT "4F 21 20 00 00 00 00 00"}},
        {CANOPEN, "VOUT_COMMAND", false, "", {"", FROM_UNIT "80 E7 20 00 01 00 04 05"}},
        {CANOPEN, "READ_OUTPUT", false, "",
         {"", FROM_UNIT "41 E7 20 00 08 00 00 00", "", FROM_UNIT "01 01 02 03 04 05 06 07"}},
        {PMBUS, "READ_VOUT", false, "", {"", "02"}},
        {PMBUS, "RUN_TIME", false, "", {"", "00 02 01 02"}},
        {PMBUS, "MFR_REVISION", false, "", {"", "00 05 30 30 30 30 32"}},
    };
    assert_all(examples, COUNT_OF(examples), REPLY_CORRUPT);
}
// clang-format on

TEST(refusals_give_the_units_reason)
{
    const struct example exception = {MODBUS, "READ_VOUT", false, "", {"", "BE 83 02 F1 15"}};
    const struct example sdo_abort = {
        CANOPEN, "VOUT_COMMAND", true, "00 32", {"", FROM_UNIT "80 21 20 00 31 00 09 06"}};
    struct job job = {.config = &config};
    assert_int_equal(play(&exception, &job), REPLY_REFUSED);
    assert_string_equal(job.answer.problem.text, "Modbus exception 2, illegal data address");
    assert_int_equal(play(&sdo_abort, &job), REPLY_REFUSED);
    assert_string_equal(job.answer.problem.text, "SDO abort 0x06090031, value too high");

    struct hpx_transfer store = {hpx_register_of(HPX_STORE_USER_ALL), .write = true,
                                 .receipt = true};
    const struct frame error = message(SCPI, "-222, \"Data out of range\"");
    assert_int_equal(SCPI->decode(&job, &store, &error), REPLY_REFUSED);
    assert_contains(job.answer.problem.text, "Data out of range");
}

TEST(the_modbus_resync_is_the_manuals_input_register_read_and_varies)
{
    const struct exchange *resync = hpx_modbus.resync;
    struct job job = {.config = &config, .resyncs = 1};
    struct request request = {0};
    job.row = resync;
    resync->encode(&job, &request);
    assert_frame(&request.frame, from_hex("BE 04 00 9B 00 02 1A EB"));
    const struct frame revision = from_hex("BE 04 04 30 30 30 32 2F 95");
    const struct frame word = from_hex("BE 04 02 37 00 BA DB");
    const struct frame ordinary = from_hex("BE 03 02 00 00 AD 9F");
    assert_int_equal(resync->decode(&job, &revision), REPLY_NEXT);
    assert_int_equal(resync->decode(&job, &word), REPLY_UNRELATED);
    job.resyncs = 0;
    assert_int_equal(resync->decode(&job, &word), REPLY_NEXT);
    assert_int_equal(resync->decode(&job, &ordinary), REPLY_UNRELATED);
}

TEST(a_modbus_frame_is_found_after_noise_and_only_when_whole)
{
    const struct frame stream = from_hex("FF 00 03 02 BE 03 02 00 00 AD 9F");
    struct framing cut = {0};
    for (size_t start = 0; start < stream.length; start += cut.used) {
        cut = (struct framing){0};
        hpx_modbus.framer(stream.bytes + start, stream.length - start, &cut);
        assert_true(cut.used > 0);
    }
    const struct frame whole = from_hex("BE 03 02 00 00 AD 9F");
    assert_frame(&cut.reply, whole);
    for (size_t length = 1; length < whole.length; length++) {
        cut = (struct framing){0};
        hpx_modbus.framer(whole.bytes, length, &cut);
        assert_int_equal(cut.used, 0);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
