// The I²C port on a Raspberry Pi's adapter: plain transfers, and no SMBus block read. No kernel
// here has such a one, so ioctl() is replaced. The emulated HPx answers, and does its own PEC.
#include <errno.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core/base/clock_driver.h"
#include "core/base/text.h"
#include "drivers/port/smbus.h"
#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/registers.h"
#include "tests/support/drivers/lone_hpx.h"
#include "tests/support/drivers/port_rig.h"
#include "tests/support/rig.h"

enum {
    CHIP = 0x5F,
    PI_FUNCTIONS = I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL,
    NO_BIT = -1
};

#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})

static struct adapter {
    struct lone_hpx *hpx;
    int flipped_bit;      // of what is read
    size_t longest_read;  // beyond which the adapter refuses
    uint8_t unit_flags;   // I2C_WITH_PEC makes the unit demand it of a write
    unsigned smbus_calls; // none of which is answered
} adapter;

static int transfer(const struct i2c_rdwr_ioctl_data *data)
{
    const struct i2c_msg *sent = &data->msgs[0];
    const struct i2c_msg wanted = data->nmsgs == 2 ? data->msgs[1] : (struct i2c_msg){0};
    errno = EOPNOTSUPP;
    if (wanted.len && (wanted.flags != I2C_M_RD || wanted.len > adapter.longest_read))
        return -1;
    char request[256];
    TEXT_FORMAT(request, "%X %X %X", sent->addr, adapter.unit_flags, wanted.len);
    for (size_t i = 0; i < sent->len; i++)
        TEXT_APPEND(request, " %X", sent->buf[i]);
    const char *reply = lone_hpx_exchange(adapter.hpx, request);
    errno = EREMOTEIO;
    if (strncmp(reply, "00", 2) != 0)
        return -1;
    char *rest = strchr(reply, ' ');
    for (size_t i = 0; i < wanted.len; i++)
        wanted.buf[i] = rest && *rest ? (uint8_t)strtoul(rest, &rest, 16) : 0xFF; // the pull-up
    if (wanted.len && adapter.flipped_bit != NO_BIT)
        wanted.buf[adapter.flipped_bit / 8] ^= (uint8_t)(1U << adapter.flipped_bit % 8);
    return (int)data->nmsgs;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    switch (request) {
    case I2C_FUNCS:
        *(unsigned long *)argument = PI_FUNCTIONS;
        return 0;
    case I2C_SLAVE:
    case I2C_PEC:
        return 0;
    case I2C_RDWR:
        return transfer(argument);
    case I2C_SMBUS:
        adapter.smbus_calls++;
        errno = EREMOTEIO;
        return -1;
    default:
        return (int)syscall(SYS_ioctl, fd, request, argument);
    }
}

struct bench {
    char path[32]; // of a file that stands for the adapter
    int fd;
};

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    TEXT_COPY(bench->path, "/tmp/chargehand-i2c-XXXXXX");
    bench->fd = mkstemp(bench->path);
    adapter = (struct adapter){.hpx = lone_hpx_new((struct lone_hpx_options){.protocol = "pmbus"}),
                               .flipped_bit = NO_BIT,
                               .longest_read = SIZE_MAX,
                               .unit_flags = I2C_WITH_PEC};
    return bench->fd < 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    lone_hpx_free(adapter.hpx);
    unlink(bench->path);
    close(bench->fd);
    test_free(bench);
    return 0;
}

static struct smbus_message ask(const struct bench *bench, const uint8_t *bytes, size_t length)
{
    struct smbus_message request = {.length = length};
    struct smbus_message reply;
    struct problem problem;
    memcpy(request.bytes, bytes, length);
    assert_true(smbus_transfer(bench->fd, PI_FUNCTIONS, &request, &reply, &problem));
    return reply;
}

static void keep(void *context, const struct supply_answer *answer)
{
    struct rig *rig = context;
    rig->answer = *answer;
    rig->answered = true;
}

static const struct supply_answer *run(uv_loop_t *loop, struct rig *rig,
                                       struct supply_request request)
{
    rig->answered = false;
    rig->supply->submit(rig->supply, &request);
    RUN_UNTIL(loop, rig->answered);
    if (rig->answer.status != SUPPLY_DONE)
        fail_msg("operation %d: %s", request.operation, rig->answer.problem.text);
    return &rig->answer;
}

#define RUN(...) run(&loop, &rig, (struct supply_request){.operation = __VA_ARGS__})

FIXTURE_TEST(an_hpx_is_identified_set_and_read)
{
    const struct bench *bench = *state;
    uv_loop_t loop;
    uv_loop_init(&loop);
    struct rig rig = {.clock = clock_new_real(), .config = rig_config("HPA1K5-24", "pmbus")};
    TEXT_COPY(rig.config.port, bench->path);
    rig.config.reply_timeout = SECONDS(10);
    struct clock_driver *clock_driver = clock_driver_open(&loop, rig.clock, 1, &rig.answer.problem);
    rig.bus = bus_new(rig.clock, &hpx_pmbus, real_port_new(&loop, MEDIUM_I2C, &rig.config, -1));
    rig.supply = bus_attach(rig.bus, &rig.config);
    rig.supply->listener = (struct supply_listener){.answered = keep, .context = &rig};

    assert_string_equal(RUN(SUPPLY_IDENTIFY)->identity->model, "HPA1K5-24");
    RUN(SUPPLY_PREPARE);
    RUN(SUPPLY_SET, .setpoint = SETPOINT_VOLTAGE, .value = 22);
    RUN(SUPPLY_PUT, .name = "USER_DATA_00", .text = "000102030405060708090A0B0C0D0E0F");
    RUN(SUPPLY_POLL, .thorough = true);
    const struct smbus_message set = ask(bench, BYTES(CHIP, I2C_WITH_PEC, 2, HPX_VOUT_COMMAND));
    assert_int_equal(set.bytes[1] | set.bytes[2] << 8, 22 * 1024);
    assert_int_equal(adapter.smbus_calls, 0);

    bus_free(rig.bus);
    clock_driver_close(clock_driver);
    rig_close_loop(&loop);
    clock_free(rig.clock);
}

static void assert_each_bit_is_checked(const struct bench *bench, const uint8_t *request,
                                       size_t length)
{
    adapter.flipped_bit = NO_BIT;
    const struct smbus_message sound = ask(bench, request, length);
    assert_int_equal(sound.bytes[0], I2C_STATUS_DONE);
    assert_int_equal(sound.length, 1 + request[2]);
    for (adapter.flipped_bit = 0; adapter.flipped_bit < 8 * (request[2] + 1); adapter.flipped_bit++)
        assert_int_equal(ask(bench, request, length).bytes[0], I2C_STATUS_CORRUPT);
}

FIXTURE_TEST(any_flipped_bit_of_a_byte_a_word_or_a_block_is_noticed)
{
    const uint8_t block = I2C_WITH_PEC | I2C_BLOCK_READ;
    assert_each_bit_is_checked(*state, BYTES(CHIP, I2C_WITH_PEC, 1, HPX_VOUT_MODE));
    assert_each_bit_is_checked(*state, BYTES(CHIP, I2C_WITH_PEC, 2, HPX_VOUT_COMMAND));
    assert_each_bit_is_checked(*state, BYTES(CHIP, block, 9, HPX_READ_OUTPUT));
    assert_each_bit_is_checked(*state, BYTES(CHIP, block, 33, HPX_MFR_MODEL));
}

FIXTURE_TEST(a_block_may_be_shorter_than_expected_but_not_longer)
{
    const uint8_t block = I2C_WITH_PEC | I2C_BLOCK_READ;
    assert_int_equal(ask(*state, BYTES(CHIP, block, 0, HPX_READ_OUTPUT)).length, 1 + 9);
    assert_int_equal(ask(*state, BYTES(CHIP, block, 17, HPX_READ_OUTPUT)).length, 1 + 9);
    assert_int_equal(ask(*state, BYTES(CHIP, block, 8, HPX_READ_OUTPUT)).bytes[0],
                     I2C_STATUS_CORRUPT);
}

FIXTURE_TEST(without_pec_no_byte_is_added_or_read)
{
    adapter.unit_flags = 0;
    adapter.longest_read = 1;
    assert_int_equal(ask(*state, BYTES(CHIP, 0, 0, HPX_WRITE_PROTECT, 0)).bytes[0],
                     I2C_STATUS_DONE);
    const struct smbus_message reply = ask(*state, BYTES(CHIP, 0, 1, HPX_WRITE_PROTECT));
    assert_int_equal(reply.length, 2);
    assert_int_equal(reply.bytes[1], 0);
}

FIXTURE_TEST(only_a_transfer_that_the_adapter_refuses_is_tried_as_smbus)
{
    assert_int_equal(ask(*state, BYTES(0x51, 0, 1, HPX_VOUT_MODE)).bytes[0], I2C_STATUS_NO_ACK);
    assert_int_equal(adapter.smbus_calls, 0);
    adapter.longest_read = 1;
    ask(*state, BYTES(CHIP, 0, 2, HPX_VOUT_COMMAND));
    assert_int_equal(adapter.smbus_calls, 1);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
