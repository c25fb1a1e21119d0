// The HPx's PMBus driver on i2c-stub, which stores words and blocks, and has no PEC. The test fills
// and inspects it through a second descriptor.
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "core/base/clock_driver.h"
#include "core/base/text.h"
#include "drivers/supply/hpx/driver.h"
#include "drivers/supply/hpx/registers.h"
#include "tests/support/drivers/port_rig.h"
#include "tests/support/rig.h"

enum {
    CHIP = 0x5F,
    USER_DATA_00 = 0xB0
};

static void transfer(int fd, uint8_t direction, uint8_t command, uint32_t kind,
                     union i2c_smbus_data *data)
{
    struct i2c_smbus_ioctl_data request = {direction, command, kind, data};
    assert_int_equal(ioctl(fd, I2C_SMBUS, &request), 0);
}

static unsigned peek(int fd, uint8_t command)
{
    union i2c_smbus_data data;
    transfer(fd, I2C_SMBUS_READ, command, I2C_SMBUS_WORD_DATA, &data);
    return data.word;
}

static void poke(int fd, uint8_t command, uint16_t word)
{
    transfer(fd, I2C_SMBUS_WRITE, command, I2C_SMBUS_WORD_DATA,
             &(union i2c_smbus_data){.word = word});
}

static void poke_block(int fd, uint8_t command, const char *bytes, uint8_t count)
{
    union i2c_smbus_data data = {.block = {count}};
    memcpy(data.block + 1, bytes, count);
    transfer(fd, I2C_SMBUS_WRITE, command, I2C_SMBUS_BLOCK_DATA, &data);
}

static void fill(int fd)
{
    poke(fd, HPX_OPERATION, HPX_OPERATION_ON);
    poke(fd, HPX_WRITE_PROTECT, HPX_LOCKED);
    poke(fd, HPX_VOUT_MODE, 0x16);
    poke(fd, HPX_MFR_VOUT_MAX, 0x64CD);
    poke(fd, HPX_MFR_IOUT_MAX, 0x003F);
    poke(fd, HPX_USER_CONFIGURATION, 0x0300);
    poke_block(fd, HPX_MFR_MODEL, "HPA1K5-24                       ", 32);
    poke_block(fd, HPX_MFR_SERIAL, "STUB-1", 6);
    poke_block(fd, HPX_STATUS_INTERNAL, "\x09\0\0\0", 4);               // converting, in CC
    poke_block(fd, HPX_READ_OUTPUT, "\x00\x37\x0A\x00\x89\x00\0\0", 8); // 13.75 V, 10 A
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

#define RUN(...) run(loop, rig, (struct supply_request){.operation = __VA_ARGS__})

static void charge(uv_loop_t *loop, struct rig *rig, int fd)
{
    assert_string_equal(RUN(SUPPLY_IDENTIFY)->identity->model, "HPA1K5-24");
    assert_string_equal(rig->answer.identity->serial, "STUB-1");
    RUN(SUPPLY_PREPARE);
    assert_int_equal(peek(fd, HPX_OPERATION), HPX_OPERATION_OFF);
    assert_int_equal(peek(fd, HPX_USER_CONFIGURATION), 0xE704);
    RUN(SUPPLY_SET, .setpoint = SETPOINT_VOLTAGE, .value = 13.75);
    assert_int_equal(peek(fd, HPX_VOUT_COMMAND), 0x3700);
    RUN(SUPPLY_ON);
    assert_int_equal(peek(fd, HPX_OPERATION), HPX_OPERATION_ON);

    const struct reading reading = RUN(SUPPLY_POLL, .thorough = true)->reading;
    assert_near(reading.voltage_v, 13.75, 0);
    assert_near(reading.current_a, 10, 0);
    assert_int_equal(reading.mode, MODE_CC);

    RUN(SUPPLY_OFF);
    assert_int_equal(peek(fd, HPX_OPERATION), HPX_OPERATION_OFF);
    RUN(SUPPLY_PUT, .name = "USER_DATA_00", .text = "000102030405060708090A0B0C0D0E0F");
    union i2c_smbus_data data;
    transfer(fd, I2C_SMBUS_READ, USER_DATA_00, I2C_SMBUS_BLOCK_DATA, &data);
    assert_int_equal(data.block[0], 16);
    assert_int_equal(data.block[16], 0x0F);
}

TEST(bytes_words_and_blocks_pass_through_the_kernel)
{
    const int fd = open("/dev/i2c-0", O_RDWR | O_CLOEXEC);
    assert_int_equal(ioctl(fd, I2C_SLAVE, CHIP), 0);
    fill(fd);

    uv_loop_t loop;
    uv_loop_init(&loop);
    struct rig rig = {.clock = clock_new_real(), .config = rig_config("HPA1K5-24", "pmbus")};
    TEXT_COPY(rig.config.port, "/dev/i2c-0");
    struct clock_driver *clock_driver = clock_driver_open(&loop, rig.clock, 1, &rig.answer.problem);
    rig.bus = bus_new(rig.clock, &hpx_pmbus, real_port_new(&loop, MEDIUM_I2C, &rig.config, -1));
    rig.supply = bus_attach(rig.bus, &rig.config);
    rig.supply->listener = (struct supply_listener){.answered = keep, .context = &rig};
    charge(&loop, &rig, fd);

    bus_free(rig.bus);
    clock_driver_close(clock_driver);
    rig_close_loop(&loop);
    clock_free(rig.clock);
    close(fd);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
