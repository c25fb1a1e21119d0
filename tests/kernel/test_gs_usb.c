// The CAN port on a CANable or candleLight adapter. QEMU has none, so a real controller stands in,
// and three functions of libsocketcan are replaced: the gs_usb driver refuses both kinds of
// restart.
#include <dlfcn.h>
#include <errno.h>
#include <libsocketcan.h>
#include <linux/can.h>
#include <net/if.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/drivers/port_rig.h"

enum {
    NOBODY = 65534,
    RATE = 250000
};

// While it has this socket, the link is bus-off until it has been down, which leaves an error
// there.
static int witness = -1;

static bool is_bus_off(void)
{
    return witness >= 0 && poll(&(struct pollfd){.fd = witness}, 1, 0) == 0;
}

int can_set_restart_ms(const char *name, __u32 restart_ms)
{
    (void)name;
    (void)restart_ms;
    errno = EOPNOTSUPP;
    return -1;
}

int can_do_restart(const char *name)
{
    return can_set_restart_ms(name, 0);
}

int can_get_state(const char *name, int *state)
{
    int (*real)(const char *, int *) = NULL;
    *(void **)&real = dlsym(RTLD_NEXT, "can_get_state");
    const int result = real(name, state);
    if (strcmp(name, "can0") == 0 && is_bus_off())
        *state = CAN_STATE_BUS_OFF;
    return result;
}

struct bench {
    uv_loop_t loop;
    struct probed_port near;
    struct probed_port far;
};

static void run(const char *command)
{
    assert_int_equal(system(command), 0); // NOLINT(cert-env33-c): as a user would type it
}

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    uv_loop_init(&bench->loop);
    run("ip link set can0 down type can bitrate 125000 restart-ms 0");
    probed_attach(&bench->near, real_port_new_shared_can(&bench->loop, "can0", RATE));
    probed_attach(&bench->far, real_port_new_shared_can(&bench->loop, "can1", RATE));
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    assert_int_equal(seteuid(0), 0);
    if (witness >= 0)
        close(witness);
    witness = -1;
    probed_destroy(&bench->near);
    probed_destroy(&bench->far);
    rig_close_loop(&bench->loop);
    test_free(bench);
    return can_do_stop("can0") || can_do_stop("can1");
}

static void assert_carries_a_frame(struct bench *bench)
{
    static const uint8_t frame[] = {0, 0, 0x06, 0x5F, 1};
    assert_true(probed_open(&bench->near) && probed_open(&bench->far));
    assert_true(probed_write(&bench->near, frame, sizeof frame));
    RUN_UNTIL(&bench->loop, bench->far.deliveries);
    assert_memory_equal(bench->far.bytes, frame, sizeof frame);
    assert_int_equal(bench->near.losses, 0);
}

static void go_bus_off(void)
{
    assert_true(can_set_bitrate("can0", RATE) == 0 && can_do_start("can0") == 0);
    const struct sockaddr_can address = {.can_family = AF_CAN,
                                         .can_ifindex = (int)if_nametoindex("can0")};
    witness = socket(PF_CAN, SOCK_RAW | SOCK_CLOEXEC, CAN_RAW);
    assert_int_equal(bind(witness, (const struct sockaddr *)&address, sizeof address), 0);
    assert_true(is_bus_off());
}

// Fails to open the port without privilege, and then runs each command that the problem gives.
static void follow_the_remedy(struct bench *bench)
{
    assert_int_equal(seteuid(NOBODY), 0);
    assert_false(probed_open(&bench->near));
    assert_int_equal(seteuid(0), 0);
    struct problem problem = bench->near.problem;
    for (char *rest = problem.text; rest;) {
        const char *part = strsep(&rest, "`");
        if (strncmp(part, "sudo ", strlen("sudo ")) != 0)
            continue;
        assert_null(strstr(part, "restart"));
        run(part + strlen("sudo "));
    }
    assert_int_equal(seteuid(NOBODY), 0);
    assert_true(probed_open(&bench->near));
    assert_int_equal(seteuid(0), 0);
}

FIXTURE_TEST(it_is_brought_up_without_a_restart_time)
{
    assert_carries_a_frame(*state);
    assert_int_equal(real_port_can_bit_rate("can0"), RATE);
}

FIXTURE_TEST(bus_off_is_ended_by_down_and_up)
{
    go_bus_off();
    assert_carries_a_frame(*state);
    assert_false(is_bus_off());
}

FIXTURE_TEST(the_remedy_for_a_link_that_is_down_works)
{
    follow_the_remedy(*state);
    assert_carries_a_frame(*state);
}

FIXTURE_TEST(the_remedy_for_bus_off_works)
{
    go_bus_off();
    follow_the_remedy(*state);
    assert_carries_a_frame(*state);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
