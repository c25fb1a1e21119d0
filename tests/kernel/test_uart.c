// The serial port and modem-line interlocks, on the wired pair of UARTs.
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "core/base/text.h"
#include "drivers/io/real_io.h"
#include "tests/support/drivers/port_rig.h"

enum {
    NOBODY = 65534,
    LOOPBACK = 0x8000 // TIOCM_LOOP: the UART feeds RTS to its own CTS, and DTR to its DSR
};

struct bench {
    uv_loop_t loop;
    struct probed_port near;
    struct probed_port far;
};

static void make_port(struct bench *bench, struct probed_port *port, const char *name)
{
    struct supply_config config = probed_config(name, 19200);
    config.parity = 'e';
    config.stop_bits = 2;
    probed_attach(port, real_port_new(&bench->loop, MEDIUM_SERIAL, &config, -1));
}

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    uv_loop_init(&bench->loop);
    assert_true(symlink("/dev/ttyS1", "/tmp/uart") == 0 || errno == EEXIST);
    make_port(bench, &bench->near, "/tmp/uart");
    make_port(bench, &bench->far, "/dev/ttyS2");
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    probed_destroy(&bench->near);
    probed_destroy(&bench->far);
    rig_close_loop(&bench->loop);
    test_free(bench);
    return seteuid(0);
}

static void assert_carries_every_byte(struct bench *bench)
{
    uint8_t sent[256];
    for (size_t i = 0; i < sizeof sent; i++)
        sent[i] = (uint8_t)i;
    assert_true(probed_open(&bench->near) && probed_open(&bench->far));
    assert_true(probed_write(&bench->near, sent, sizeof sent));
    assert_true(probed_write(&bench->far, sent, sizeof sent));
    RUN_UNTIL(&bench->loop, bench->near.length + bench->far.length >= 2 * sizeof sent);
    assert_memory_equal(bench->near.bytes, sent, sizeof sent);
    assert_memory_equal(bench->far.bytes, sent, sizeof sent);
}

FIXTURE_TEST(the_line_is_set_whatever_another_program_left)
{
    struct bench *bench = *state;
    const int fd = open("/dev/ttyS1", O_RDWR | O_NOCTTY | O_NONBLOCK);
    struct termios settings;
    assert_int_equal(tcgetattr(fd, &settings), 0);
    settings.c_cflag |= CRTSCTS | PARODD | CMSPAR;
    settings.c_iflag |= IXON | IXOFF | ISTRIP;
    assert_int_equal(tcsetattr(fd, TCSANOW, &settings), 0);
    close(fd);

    assert_carries_every_byte(bench);
    assert_int_equal(tcgetattr(probed_descriptor(&bench->near), &settings), 0);
    assert_int_equal(cfgetospeed(&settings), B19200);
    assert_int_equal(settings.c_cflag & (CSIZE | PARENB | PARODD | CMSPAR | CSTOPB | CRTSCTS),
                     CS8 | PARENB | CSTOPB);
}

FIXTURE_TEST(a_rate_that_the_uart_cannot_do_is_refused)
{
    struct bench *bench = *state;
    const struct supply_config config = probed_config("/dev/ttyS1", 921600);
    probed_destroy(&bench->near);
    probed_attach(&bench->near, real_port_new(&bench->loop, MEDIUM_SERIAL, &config, -1));
    assert_false(probed_open(&bench->near));
    assert_contains(bench->near.problem.text, "/dev/ttyS1: cannot set it to 921600 baud");
}

static bool opens_for_nobody(const char *path)
{
    assert_int_equal(seteuid(NOBODY), 0);
    const int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
    assert_int_equal(seteuid(0), 0);
    return fd >= 0 && close(fd) == 0;
}

FIXTURE_TEST(it_shuts_out_programs_that_take_no_lock_until_it_closes)
{
    struct bench *bench = *state;
    assert_int_equal(chmod("/dev/ttyS1", 0666), 0);
    assert_true(probed_open(&bench->near));
    assert_false(opens_for_nobody("/dev/ttyS1"));
    const int duplicate = dup(probed_descriptor(&bench->near));
    probed_destroy(&bench->near);
    make_port(bench, &bench->near, "/dev/ttyS1");
    assert_true(opens_for_nobody("/dev/ttyS1"));
    close(duplicate);
}

FIXTURE_TEST(a_port_in_use_stays_locked_and_keeps_its_settings)
{
    struct bench *bench = *state;
    assert_true(probed_open(&bench->near));
    const struct supply_config config = probed_config("/dev/ttyS1", 9600);
    probed_destroy(&bench->far);
    probed_attach(&bench->far, real_port_new(&bench->loop, MEDIUM_SERIAL, &config, -1));
    assert_false(probed_open(&bench->far));
    assert_contains(bench->far.problem.text, "/dev/ttyS1: it is in use by kernel_test_uar");
    struct termios settings;
    assert_int_equal(tcgetattr(probed_descriptor(&bench->near), &settings), 0);
    assert_int_equal(cfgetospeed(&settings), B19200);
}

FIXTURE_TEST(a_port_without_permission_names_the_group_to_join)
{
    struct bench *bench = *state;
    assert_int_equal(chown("/dev/ttyS1", 0, getgrnam("dialout")->gr_gid), 0);
    assert_int_equal(chmod("/dev/ttyS1", 0660), 0);
    assert_int_equal(seteuid(NOBODY), 0);
    assert_false(probed_open(&bench->near));
    assert_contains(bench->near.problem.text, "`sudo usermod -aG dialout $USER`");
}

FIXTURE_TEST(a_missing_port_lists_those_that_there_are)
{
    struct bench *bench = *state;
    probed_destroy(&bench->near);
    make_port(bench, &bench->near, "/dev/ttyUSB0");
    assert_false(probed_open(&bench->near));
    assert_contains(bench->near.problem.text, "use one of: /dev/ttyS0, /dev/ttyS1, /dev/ttyS2.");
}

FIXTURE_TEST(a_hang_up_is_a_loss_after_which_it_opens_again)
{
    struct bench *bench = *state;
    assert_true(probed_open(&bench->near));
    assert_int_equal(ioctl(probed_descriptor(&bench->near), TIOCVHANGUP), 0);
    RUN_UNTIL(&bench->loop, bench->near.losses);
    assert_carries_every_byte(bench);
}

static int ftdi_latency_ms(void)
{
    char text[8] = "";
    const int fd = open("/sys/bus/usb-serial/devices/ttyUSB0/latency_timer", O_RDONLY);
    assert_true(read(fd, text, sizeof text - 1) > 0);
    close(fd);
    return (int)strtol(text, NULL, 10);
}

FIXTURE_TEST(an_ftdi_adapter_is_asked_for_low_latency_without_privilege)
{
    static const char plug[] = "/sys/bus/usb/devices/1-1/authorized";
    struct bench *bench = *state;
    RUN_UNTIL(&bench->loop, access(plug, F_OK) == 0);
    rig_write_file(plug, "1");
    RUN_UNTIL(&bench->loop, chmod("/dev/ttyUSB0", 0666) == 0);
    rig_write_file("/sys/bus/usb-serial/devices/ttyUSB0/latency_timer", "16");
    assert_int_equal(ftdi_latency_ms(), 16);
    probed_destroy(&bench->near);
    make_port(bench, &bench->near, "/dev/ttyUSB0");
    assert_int_equal(seteuid(NOBODY), 0);
    assert_true(probed_open(&bench->near));
    assert_int_equal(seteuid(0), 0);
    assert_int_equal(ftdi_latency_ms(), 1);
    rig_write_file(plug, "0");
}

// "!cts" is active low.
static struct input *open_modem_line(struct bench *bench, const char *line, struct port *shared)
{
    struct input_config config = {.source = INPUT_MODEM, .path = "/dev/ttyS1"};
    config.gpio.active_low = line[0] == '!';
    TEXT_COPY(config.modem_line, line + config.gpio.active_low);
    struct problem problem;
    return real_interlock_open(&bench->loop, &config, shared, &problem);
}

static void set_modem_lines(int fd, int asserted)
{
    const int all = LOOPBACK | TIOCM_RTS | TIOCM_DTR;
    const int dropped = all & ~asserted;
    assert_int_equal(ioctl(fd, TIOCMBIS, &asserted), 0);
    assert_int_equal(ioctl(fd, TIOCMBIC, &dropped), 0);
}

FIXTURE_TEST(one_port_serves_several_interlocks_of_either_polarity)
{
    struct bench *bench = *state;
    struct input *cts = open_modem_line(bench, "cts", NULL);
    struct input *dsr = open_modem_line(bench, "dsr", NULL);
    struct input *no_cts = open_modem_line(bench, "!cts", NULL);
    RUN_UNTIL(&bench->loop, !isnan(cts->value) && !isnan(dsr->value));
    const int fd = open("/dev/ttyS1", O_RDWR | O_NOCTTY | O_NONBLOCK);
    set_modem_lines(fd, LOOPBACK | TIOCM_RTS);
    RUN_UNTIL(&bench->loop, cts->value == 1 && dsr->value == 0 && no_cts->value == 0);
    set_modem_lines(fd, LOOPBACK | TIOCM_DTR);
    RUN_UNTIL(&bench->loop, cts->value == 0 && dsr->value == 1 && no_cts->value == 1);
    set_modem_lines(fd, TIOCM_RTS | TIOCM_DTR);
    close(fd);
    real_input_close(cts);
    real_input_close(dsr);
    real_input_close(no_cts);
}

FIXTURE_TEST(a_modem_line_of_a_supply_s_port_is_read_through_that_port)
{
    struct bench *bench = *state;
    struct input *cts = open_modem_line(bench, "cts", bench->near.port);
    RUN_UNTIL(&bench->loop, strstr(cts->why, "/dev/ttyS1 is not open"));
    assert_carries_every_byte(bench);
    const int fd = probed_descriptor(&bench->near);
    set_modem_lines(fd, LOOPBACK);
    RUN_UNTIL(&bench->loop, cts->value == 0);
    set_modem_lines(fd, LOOPBACK | TIOCM_RTS);
    RUN_UNTIL(&bench->loop, cts->value == 1);
    set_modem_lines(fd, TIOCM_RTS | TIOCM_DTR);
    assert_int_equal(ioctl(fd, TIOCVHANGUP), 0);
    RUN_UNTIL(&bench->loop, isnan(cts->value));
    real_input_close(cts);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
