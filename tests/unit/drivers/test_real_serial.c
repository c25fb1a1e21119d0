// The serial port, on ptys. tests/kernel has it on UARTs.
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <termios.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/drivers/port_rig.h"

struct bench {
    uv_loop_t loop;
    char folder[64];
    char link[80];
    int far_end;
    struct probed_port port;
};

static void plug_in(struct bench *bench)
{
    bench->far_end = posix_openpt(O_RDWR | O_NOCTTY);
    assert_int_equal(unlockpt(bench->far_end), 0);
    unlink(bench->link);
    assert_int_equal(symlink(ptsname(bench->far_end), bench->link), 0);
}

static void make_port(struct bench *bench, struct probed_port *port, const char *name, int fd)
{
    struct supply_config config = probed_config(name, 19200);
    config.parity = 'e'; // which a pty cannot do
    probed_attach(port, real_port_new(&bench->loop, MEDIUM_SERIAL, &config, fd));
}

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    uv_loop_init(&bench->loop);
    TEXT_COPY(bench->folder, "/tmp/chargehand-XXXXXX");
    assert_non_null(mkdtemp(bench->folder));
    TEXT_FORMAT(bench->link, "%s/psu", bench->folder);
    plug_in(bench);
    make_port(bench, &bench->port, bench->link, -1);
    assert_true(probed_open(&bench->port));
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    probed_destroy(&bench->port);
    rig_close_loop(&bench->loop);
    close(bench->far_end);
    unlink(bench->link);
    rmdir(bench->folder);
    test_free(bench);
    return 0;
}

static void assert_carries_every_byte(struct bench *bench, struct probed_port *port)
{
    uint8_t sent[256];
    uint8_t heard[sizeof sent];
    for (size_t i = 0; i < sizeof sent; i++)
        sent[i] = (uint8_t)i;
    assert_int_equal(write(bench->far_end, sent, sizeof sent), sizeof sent);
    RUN_UNTIL(&bench->loop, port->length >= sizeof sent);
    assert_memory_equal(port->bytes, sent, sizeof sent);
    assert_true(probed_write(port, sent, sizeof sent));
    for (size_t i = 0; i < sizeof heard; i++)
        assert_int_equal(read(bench->far_end, heard + i, 1), 1);
    assert_memory_equal(heard, sent, sizeof sent);
}

static void send_and_leave_unread(const struct bench *bench)
{
    assert_int_equal(write(bench->far_end, "stale", 5), 5);
    struct pollfd arrival = {.fd = probed_descriptor(&bench->port), .events = POLLIN};
    assert_int_equal(poll(&arrival, 1, 60000), 1);
}

FIXTURE_TEST(every_byte_passes_unchanged_through_a_symlink)
{
    struct bench *bench = *state;
    assert_carries_every_byte(bench, &bench->port);
    struct termios settings;
    assert_int_equal(tcgetattr(bench->far_end, &settings), 0);
    assert_int_equal(cfgetospeed(&settings), B19200);
    assert_true(fcntl(probed_descriptor(&bench->port), F_GETFD) & FD_CLOEXEC);
    assert_true(real_port_is_same(bench->link, ptsname(bench->far_end)));
    assert_false(real_port_is_same(bench->link, "/dev/null"));
}

FIXTURE_TEST(a_busy_port_names_its_holder)
{
    struct bench *bench = *state;
    struct probed_port rival;
    make_port(bench, &rival, ptsname(bench->far_end), -1);
    assert_false(probed_open(&rival));
    char holder[64];
    char own_name[16] = "";
    prctl(PR_GET_NAME, own_name);
    TEXT_FORMAT(holder, "in use by %s (process %d)", own_name, getpid());
    assert_contains(rival.problem.text, holder);
    assert_false(probed_open(&rival)); // from a running loop, which has no time to search
    assert_contains(rival.problem.text, "in use by another program");
    probed_destroy(&rival);
    assert_carries_every_byte(bench, &bench->port);
}

FIXTURE_TEST(closing_unlocks_despite_a_duplicate_and_opening_drops_stale_input)
{
    struct bench *bench = *state;
    const int duplicate = dup(probed_descriptor(&bench->port));
    send_and_leave_unread(bench);
    probed_destroy(&bench->port);
    make_port(bench, &bench->port, bench->link, -1);
    assert_true(probed_open(&bench->port));
    assert_carries_every_byte(bench, &bench->port);
    close(duplicate);
}

FIXTURE_TEST(an_unplugged_port_is_lost_and_opens_again_where_its_link_now_leads)
{
    struct bench *bench = *state;
    const int old_end = bench->far_end;
    plug_in(bench);
    close(old_end);
    RUN_UNTIL(&bench->loop, bench->port.losses);
    assert_contains(bench->port.problem.text, "/psu: it was unplugged");
    assert_int_equal(probed_descriptor(&bench->port), -1);
    assert_false(probed_write(&bench->port, "x", 1));
    assert_true(probed_open(&bench->port));
    assert_carries_every_byte(bench, &bench->port);
    assert_int_equal(bench->port.losses, 1);
}

FIXTURE_TEST(a_port_that_takes_no_more_fails_instead_of_blocking)
{
    struct bench *bench = *state;
    const uint8_t bytes[256] = {0};
    while (probed_write(&bench->port, bytes, sizeof bytes))
        continue;
    assert_contains(bench->port.problem.text, "stopped taking data");
    assert_int_equal(probed_descriptor(&bench->port), -1);
    assert_int_equal(bench->port.losses, 0);
}

FIXTURE_TEST(an_heir_leaves_the_port_alone_until_it_opens)
{
    struct bench *bench = *state;
    struct probed_port heir;
    make_port(bench, &heir, bench->link, dup(probed_descriptor(&bench->port)));
    assert_carries_every_byte(bench, &bench->port);
    assert_int_equal(heir.length, 0);
    probed_destroy(&heir);

    struct probed_port rival;
    make_port(bench, &rival, bench->link, -1);
    assert_false(probed_open(&rival));
    probed_destroy(&rival);
}

FIXTURE_TEST(an_heir_needs_neither_the_lock_nor_the_name)
{
    struct bench *bench = *state;
    uv_loop_t own_loop;
    uv_loop_init(&own_loop);
    const struct supply_config config = probed_config("/no/such/port", 9600);
    const int fd = dup(probed_descriptor(&bench->port));
    struct probed_port heir;
    probed_attach(&heir, real_port_new(&own_loop, MEDIUM_SERIAL, &config, fd));
    send_and_leave_unread(bench);
    assert_true(probed_open(&heir));
    assert_int_equal(write(bench->far_end, "OK", 2), 2);
    RUN_UNTIL(&own_loop, heir.length >= 2);
    assert_memory_equal(heir.bytes, "OK", 2);
    probed_destroy(&heir);
    rig_close_loop(&own_loop);
}

FIXTURE_TEST(an_heir_lets_go_of_an_unplugged_port_and_then_goes_by_name)
{
    struct bench *bench = *state;
    const int fd = fcntl(probed_descriptor(&bench->port), F_DUPFD, 500);
    struct probed_port heir;
    make_port(bench, &heir, bench->link, fd);
    close(bench->far_end);
    RUN_UNTIL(&bench->loop, fcntl(fd, F_GETFD) < 0);
    assert_int_equal(heir.losses, 0);
    plug_in(bench);
    assert_true(probed_open(&heir));
    assert_carries_every_byte(bench, &heir);
    probed_destroy(&heir);
}

FIXTURE_TEST(a_wrong_name_gets_its_cause_and_a_remedy)
{
    static const struct {
        enum medium medium;
        const char *name;
        const char *problem;
    } cases[] = {
        {MEDIUM_SERIAL, "/dev/ttyNONE", "/dev/ttyNONE: there is no such serial port. Plug"},
        {MEDIUM_SERIAL, "notes", "notes: it is not a serial port. Name one"},
        {MEDIUM_SERIAL, "/dev", "/dev: cannot open it: Is a directory. Check"},
        {MEDIUM_I2C, "/dev/i2c-none", "/dev/i2c-none: there is no such I²C adapter. Enable"},
        {MEDIUM_I2C, "notes", "notes: it is not an I²C adapter. Name one"},
        {MEDIUM_CAN, "cannone", "cannone: there is no such CAN interface. Plug"},
    };
    struct bench *bench = *state;
    assert_int_equal(chdir(bench->folder), 0);
    rig_write_file("notes", "");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct supply_config config = probed_config(cases[i].name, 9600);
        struct probed_port port;
        probed_attach(&port, real_port_new(&bench->loop, cases[i].medium, &config, -1));
        assert_false(probed_open(&port));
        assert_contains(port.problem.text, cases[i].problem);
        probed_destroy(&port);
    }
    unlink("notes");
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
