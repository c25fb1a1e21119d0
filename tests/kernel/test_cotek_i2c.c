// The Cotek's I²C driver on i2c-stub, which only stores bytes. The test plays the unit's controller
// through a second descriptor.
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "core/base/clock_driver.h"
#include "core/base/text.h"
#include "drivers/bus/bus.h"
#include "drivers/registry.h"
#include "drivers/supply/cotek/driver.h"
#include "tests/support/drivers/port_rig.h"

enum {
    CHIP = 0x50,
    AT_STATUS = 0x6F,
    AT_SETPOINTS = 0x70,
    AT_CONTROL = 0x7C,
    CONTROL_POWER = 0x01,
    CONTROL_UPDATE = 0x04,
    REMOTE = 0x80,
    STATUS_POWER = 0x10
};

struct stub {
    uv_loop_t loop;
    int fd;
    struct supply *supply;
    struct supply_answer answer;
    bool answered;
    bool completes_updates;
};

static unsigned transfer(const struct stub *stub, uint8_t direction, unsigned address,
                         unsigned byte)
{
    union i2c_smbus_data data = {.byte = (uint8_t)byte};
    struct i2c_smbus_ioctl_data request = {direction, (uint8_t)address, I2C_SMBUS_BYTE_DATA, &data};
    assert_int_equal(ioctl(stub->fd, I2C_SMBUS, &request), 0);
    return data.byte;
}

static unsigned peek(const struct stub *stub, unsigned address)
{
    return transfer(stub, I2C_SMBUS_READ, address, 0);
}

static void poke(const struct stub *stub, unsigned address, const char *bytes, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        transfer(stub, I2C_SMBUS_WRITE, address + i, (uint8_t)bytes[i]);
}

static void answered(void *context, const struct supply_answer *answer)
{
    struct stub *stub = context;
    stub->answer = *answer;
    stub->answered = true;
}

static void play_unit(struct stub *stub)
{
    const unsigned control = peek(stub, AT_CONTROL);
    if (control & CONTROL_UPDATE && stub->completes_updates)
        transfer(stub, I2C_SMBUS_WRITE, AT_CONTROL, control - CONTROL_UPDATE);
    transfer(stub, I2C_SMBUS_WRITE, AT_STATUS,
             (control & REMOTE) | (control & CONTROL_POWER ? STATUS_POWER : 0U));
}

// The unit acts between exchanges, so that the driver never outruns it.
static void saw(void *context, nanos time, bool sent, const uint8_t *bytes, size_t length)
{
    (void)time, (void)bytes, (void)length;
    if (!sent)
        play_unit(context);
}

static enum supply_status ask(struct stub *stub, enum supply_operation operation,
                              enum setpoint setpoint, double value)
{
    stub->answered = false;
    stub->supply->submit(
        stub->supply,
        &(struct supply_request){.operation = operation, .setpoint = setpoint, .value = value});
    RUN_UNTIL(&stub->loop, stub->answered);
    return stub->answer.status;
}

static void charge(struct stub *stub)
{
    poke(stub, 0x10, "AE-1500-48      ", 16);
    poke(stub, 0x50, "\xC0\x12\x88\x13", 4); // 48 V and 50 A
    poke(stub, 0x60, "\x74\x09\xC6\x11", 4); // the manual's readings
    assert_int_equal(ask(stub, SUPPLY_IDENTIFY, 0, 0), SUPPLY_DONE);
    assert_string_equal(stub->answer.identity->model, "AE-1500-48");
    assert_int_equal(ask(stub, SUPPLY_PREPARE, 0, 0), SUPPLY_DONE);
    assert_int_equal(ask(stub, SUPPLY_SET, SETPOINT_VOLTAGE, 24.25), SUPPLY_DONE);
    assert_int_equal(ask(stub, SUPPLY_SET, SETPOINT_CURRENT, 45.75), SUPPLY_DONE);
    for (unsigned i = 0; i < 4; i++)
        assert_int_equal(peek(stub, AT_SETPOINTS + i), (uint8_t) "\x79\x09\xDF\x11"[i]);
    assert_int_equal(ask(stub, SUPPLY_ON, 0, 0), SUPPLY_DONE);
    assert_int_equal(ask(stub, SUPPLY_POLL, 0, 0), SUPPLY_DONE);
    assert_near(stub->answer.reading.voltage_v, 24.2, 1e-9);
    assert_near(stub->answer.reading.current_a, 45.5, 1e-9);
    assert_int_equal(stub->answer.reading.mode, MODE_ON);

    stub->completes_updates = false;
    assert_int_equal(ask(stub, SUPPLY_SET, SETPOINT_CURRENT, 1), SUPPLY_REFUSED);
    assert_contains(stub->answer.problem.text, "never took up");
    assert_int_equal(peek(stub, AT_CONTROL), REMOTE | CONTROL_UPDATE | CONTROL_POWER);
    assert_int_equal(ask(stub, SUPPLY_OFF, 0, 0), SUPPLY_DONE);
    assert_int_equal(peek(stub, AT_CONTROL), REMOTE);
}

TEST(the_manuals_examples_pass_through_the_kernel_byte_by_byte)
{
    struct stub stub = {.fd = open("/dev/i2c-0", O_RDWR | O_CLOEXEC), .completes_updates = true};
    assert_int_equal(ioctl(stub.fd, I2C_SLAVE, CHIP), 0);
    struct supply_config config = station_default_supply();
    struct problem problem;
    const char *key = NULL;
    TEXT_COPY(config.driver, "cotek");
    TEXT_COPY(config.protocol, "i2c");
    TEXT_COPY(config.port, "/dev/i2c-0");
    assert_true(registry_complete(&config, &key, &problem));

    uv_loop_init(&stub.loop);
    struct clock *clock = clock_new_real();
    struct clock_driver *clock_driver = clock_driver_open(&stub.loop, clock, 1, &problem);
    struct bus *bus =
        bus_new(clock, &cotek_i2c, real_port_new(&stub.loop, MEDIUM_I2C, &config, -1));
    bus_set_tap(bus, (struct link_tap){saw, &stub});
    stub.supply = bus_attach(bus, &config);
    stub.supply->listener = (struct supply_listener){.answered = answered, .context = &stub};
    charge(&stub);

    bus_free(bus);
    clock_driver_close(clock_driver);
    rig_close_loop(&stub.loop);
    clock_free(clock);
    close(stub.fd);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
