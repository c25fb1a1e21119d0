// The I²C port, on i2c-stub.
#include <linux/i2c.h>
#include <unistd.h>

#include "core/base/text.h"
#include "tests/support/drivers/port_rig.h"

enum {
    CHIP = 0x5F,
    STUB_FUNCTIONS = 0xF7F0000 // as in-kernel loads it
};

#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})

struct bench {
    uv_loop_t loop;
    struct probed_port port;
};

static void make_port(struct bench *bench, struct probed_port *port, const char *name, int fd)
{
    const struct supply_config config = probed_config(name, 100000);
    probed_attach(port, real_port_new(&bench->loop, MEDIUM_I2C, &config, fd));
}

static void set_adapter_functions(unsigned functions)
{
    char text[16];
    TEXT_FORMAT(text, "%u", functions);
    rig_write_file("/sys/module/i2c_stub/parameters/functionality", text);
}

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    uv_loop_init(&bench->loop);
    make_port(bench, &bench->port, "/dev/i2c-0", -1);
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    set_adapter_functions(STUB_FUNCTIONS);
    probed_destroy(&bench->port);
    rig_close_loop(&bench->loop);
    test_free(bench);
    return 0;
}

static void expect(struct bench *bench, const uint8_t *request, size_t request_length,
                   const uint8_t *reply, size_t reply_length)
{
    bench->port.length = 0;
    assert_true(probed_open(&bench->port) && probed_write(&bench->port, request, request_length));
    RUN_UNTIL(&bench->loop, bench->port.length);
    assert_int_equal(bench->port.length, reply_length);
    assert_memory_equal(bench->port.bytes, reply, reply_length);
}

FIXTURE_TEST(each_kind_of_transfer_reads_back_what_was_written)
{
    expect(*state, BYTES(CHIP, 0, 0, 0x03), BYTES(I2C_STATUS_DONE));
    expect(*state, BYTES(CHIP, 0, 0, 0xE0, 0x80), BYTES(I2C_STATUS_DONE));
    expect(*state, BYTES(CHIP, 0, 1, 0xE0), BYTES(I2C_STATUS_DONE, 0x80));
    expect(*state, BYTES(CHIP, I2C_WITH_PEC, 0, 0xE1, 0x34, 0x12), BYTES(I2C_STATUS_DONE));
    expect(*state, BYTES(CHIP, I2C_WITH_PEC, 2, 0xE1), BYTES(I2C_STATUS_DONE, 0x34, 0x12));
    expect(*state, BYTES(CHIP, 0, 1, 0xE1), BYTES(I2C_STATUS_DONE, 0x34));
    expect(*state, BYTES(CHIP, 0, 0, 0xE2, 7, 8, 9), BYTES(I2C_STATUS_DONE));
    expect(*state, BYTES(CHIP, 0, 3, 0xE2), BYTES(I2C_STATUS_DONE, 7, 8, 9));
    expect(*state, BYTES(CHIP, I2C_BLOCK_WRITE, 0, 0xEF, 2, 'X', 'P'), BYTES(I2C_STATUS_DONE));
    expect(*state, BYTES(CHIP, I2C_BLOCK_READ, 0, 0xEF), BYTES(I2C_STATUS_DONE, 2, 'X', 'P'));
}

FIXTURE_TEST(an_adapter_without_block_reads_still_reads_a_block)
{
    set_adapter_functions(STUB_FUNCTIONS & ~I2C_FUNC_SMBUS_READ_BLOCK_DATA);
    expect(*state, BYTES(CHIP, 0, 0, 0xD0, 2, 'X', 'P', '!'), BYTES(I2C_STATUS_DONE));
    expect(*state, BYTES(CHIP, I2C_BLOCK_READ, 0, 0xD0), BYTES(I2C_STATUS_DONE, 2, 'X', 'P'));
    expect(*state, BYTES(CHIP, I2C_BLOCK_READ, 2, 0xD0), BYTES(I2C_STATUS_CORRUPT));
    expect(*state, BYTES(CHIP, 0, 0, 0xD0, 0xFF), BYTES(I2C_STATUS_DONE));
    expect(*state, BYTES(CHIP, I2C_BLOCK_READ, 0, 0xD0), BYTES(I2C_STATUS_CORRUPT));
}

FIXTURE_TEST(an_absent_unit_does_not_acknowledge)
{
    expect(*state, BYTES(0x51, 0, 1, 0x00), BYTES(I2C_STATUS_NO_ACK));
}

FIXTURE_TEST(requests_keep_their_order_and_only_the_latest_is_answered)
{
    struct bench *bench = *state;
    assert_true(probed_open(&bench->port));
    assert_true(probed_write(&bench->port, BYTES(CHIP, 0, 0, 0xE0, 1)));
    assert_true(probed_write(&bench->port, BYTES(CHIP, 0, 0, 0xE0, 2)));
    expect(bench, BYTES(CHIP, 0, 1, 0xE0), BYTES(I2C_STATUS_DONE, 2));
    assert_int_equal(bench->port.deliveries, 1);
}

FIXTURE_TEST(a_request_that_smbus_cannot_carry_fails)
{
    struct bench *bench = *state;
    assert_true(probed_open(&bench->port));
    assert_false(probed_write(&bench->port, BYTES(CHIP, I2C_BLOCK_WRITE, 0, 0xEF, 9, 'X')));
    assert_contains(bench->port.problem.text, "SMBus has no transfer");
}

FIXTURE_TEST(an_adapter_has_one_commander_and_its_heir)
{
    struct bench *bench = *state;
    struct probed_port first;
    make_port(bench, &first, "/dev/i2c-0", -1);
    assert_true(probed_open(&first));
    assert_false(probed_open(&bench->port));
    assert_contains(bench->port.problem.text, "/dev/i2c-0: it is in use by kernel_test_i2c");
    probed_destroy(&bench->port);
    make_port(bench, &bench->port, "/dev/i2c-0", dup(probed_descriptor(&first)));
    expect(bench, BYTES(CHIP, 0, 0, 0x03), BYTES(I2C_STATUS_DONE));
    probed_destroy(&first);
}

FIXTURE_TEST(a_missing_adapter_lists_those_that_there_are)
{
    struct bench *bench = *state;
    probed_destroy(&bench->port);
    make_port(bench, &bench->port, "/dev/i2c-7", -1);
    assert_false(probed_open(&bench->port));
    assert_contains(bench->port.problem.text, "use one of: /dev/i2c-0.");
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
