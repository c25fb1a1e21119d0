// The CAN port, on two controllers that share a bus and on vcan; and TCP to a peer that vanishes.
#include <arpa/inet.h>
#include <libsocketcan.h>
#include <unistd.h>

#include "core/base/text.h"
#include "tests/support/drivers/port_rig.h"

enum {
    NOBODY = 65534
};

struct bench {
    uv_loop_t loop;
    struct probed_port ports[3];
    size_t count;
};

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    return uv_loop_init(&bench->loop);
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    assert_int_equal(seteuid(0), 0);
    for (size_t i = 0; i < bench->count; i++)
        probed_destroy(&bench->ports[i]);
    rig_close_loop(&bench->loop);
    test_free(bench);
    return can_do_stop("can0") || can_do_stop("can1") || can_do_start("lo");
}

static struct probed_port *keep(struct bench *bench, struct port *port)
{
    probed_attach(&bench->ports[bench->count], port);
    return &bench->ports[bench->count++];
}

static struct probed_port *make_can(struct bench *bench, const char *name, unsigned rate, int fd)
{
    const struct supply_config config = probed_config(name, rate);
    return keep(bench, real_port_new(&bench->loop, MEDIUM_CAN, &config, fd));
}

static void assert_carries_frames(struct bench *bench, struct probed_port *from,
                                  struct probed_port *to)
{
    static const uint8_t frames[] = {0,    0,    0x06, 0x5F, 1, 2, 3, 4, 5, 6, 7, 8, // standard
                                     0x98, 0xFF, 0x50, 0xE5};                        // extended
    assert_true(probed_open(from) && probed_open(to));
    assert_true(probed_write(from, frames, 12) && probed_write(from, frames + 12, 4));
    RUN_UNTIL(&bench->loop, to->deliveries == 2);
    assert_int_equal(to->length, sizeof frames);
    assert_memory_equal(to->bytes, frames, sizeof frames);
}

FIXTURE_TEST(a_link_that_is_down_is_brought_up_at_the_supply_s_rate)
{
    struct bench *bench = *state;
    struct probed_port *near = make_can(bench, "can0", 250000, -1);
    assert_int_equal(real_port_can_bit_rate("can0"), 0);
    assert_carries_frames(bench, near, make_can(bench, "can1", 250000, -1));
    assert_int_equal(near->deliveries, 0);
    assert_int_equal(real_port_can_bit_rate("can0"), 250000);
    uint32_t restart_ms = 0;
    assert_int_equal(can_get_restart_ms("can0", &restart_ms), 0);
    assert_int_equal(restart_ms, 100);
}

FIXTURE_TEST(only_bringing_a_link_up_needs_privilege)
{
    struct bench *bench = *state;
    assert_true(can_set_bitrate("can1", 125000) == 0 && can_do_start("can1") == 0);
    assert_int_equal(seteuid(NOBODY), 0);
    assert_true(probed_open(make_can(bench, "can1", 125000, -1)));
    struct probed_port *down = make_can(bench, "can0", 125000, -1);
    assert_false(probed_open(down));
    assert_contains(down->problem.text, "`sudo ip link set can0 up type can bitrate 125000");
}

FIXTURE_TEST(a_link_that_is_up_at_another_rate_is_left_alone)
{
    struct bench *bench = *state;
    assert_true(can_set_bitrate("can0", 500000) == 0 && can_do_start("can0") == 0);
    struct probed_port *port = make_can(bench, "can0", 125000, -1);
    assert_false(probed_open(port));
    assert_contains(port->problem.text, "can0: it is up at 500000 bit/s, not 125000");
    assert_int_equal(real_port_can_bit_rate("can0"), 500000);
}

FIXTURE_TEST(a_link_that_goes_down_is_lost_and_comes_back)
{
    struct bench *bench = *state;
    struct probed_port *near = make_can(bench, "can0", 125000, -1);
    assert_true(probed_open(near));
    assert_int_equal(can_do_stop("can0"), 0);
    RUN_UNTIL(&bench->loop, near->losses);
    assert_contains(near->problem.text, "can0: it went down");
    assert_carries_frames(bench, near, make_can(bench, "can1", 125000, -1));
}

FIXTURE_TEST(a_bus_off_report_is_a_loss)
{
    static const uint8_t report[12] = {0x20, 0, 0, 0x40}; // CAN_ERR_FLAG | CAN_ERR_BUSOFF
    struct bench *bench = *state;
    struct probed_port *port = make_can(bench, "vcan0", 125000, -1);
    struct probed_port *driver = keep(bench, real_port_new_shared_can(&bench->loop, "vcan0", 0));
    assert_true(probed_open(port) && probed_open(driver) &&
                probed_write(driver, report, sizeof report));
    RUN_UNTIL(&bench->loop, port->losses);
    assert_contains(port->problem.text, "vcan0: it went bus-off. Check the wiring");
    assert_carries_frames(bench, driver, port);
}

FIXTURE_TEST(an_interface_has_one_commander_and_its_heir)
{
    struct bench *bench = *state;
    struct probed_port *first = make_can(bench, "can0", 125000, -1);
    assert_true(probed_open(first));
    struct probed_port *rival = make_can(bench, "can0", 125000, -1);
    assert_false(probed_open(rival));
    assert_contains(rival->problem.text, "can0: it is in use by another chargehand");
    assert_true(probed_open(make_can(bench, "can0", 125000, dup(probed_descriptor(first)))));
}

FIXTURE_TEST(what_is_no_can_interface_lists_those_that_are)
{
    struct probed_port *port = make_can(*state, "lo", 125000, -1);
    assert_false(probed_open(port));
    assert_contains(port->problem.text, "use one of: can0, can1, vcan0.");
}

FIXTURE_TEST(an_idle_tcp_peer_that_vanishes_is_noticed)
{
    struct bench *bench = *state;
    const struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(4001), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    const int server = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(bind(server, (const struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(listen(server, 1), 0);
    const struct supply_config config = probed_config("tcp://127.0.0.1:4001", 9600);
    struct probed_port *port = keep(bench, real_port_new(&bench->loop, MEDIUM_SERIAL, &config, -1));
    assert_true(probed_open(port));
    const int peer = accept(server, NULL, NULL);
    assert_int_equal(write(peer, "!", 1), 1);
    RUN_UNTIL(&bench->loop, port->length);
    assert_int_equal(can_do_stop("lo"), 0); // which takes any link down
    RUN_UNTIL(&bench->loop, port->losses);
    assert_contains(port->problem.text, "stopped answering");
    close(peer);
    close(server);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
