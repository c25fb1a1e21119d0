// The TCP port, against a server of the test's own on loopback.
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/drivers/port_rig.h"

struct bench {
    uv_loop_t loop;
    int server;
    unsigned number;
    struct probed_port port;
};

static void make_port(struct bench *bench, struct probed_port *port, const char *host, int fd)
{
    struct supply_config config = probed_config("", 9600);
    TEXT_FORMAT(config.port, "tcp://%s:%u", host, bench->number);
    probed_attach(port, real_port_new(&bench->loop, MEDIUM_SERIAL, &config, fd));
}

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    uv_loop_init(&bench->loop);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    bench->server = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(bind(bench->server, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(bench->server, (struct sockaddr *)&address, &size), 0);
    bench->number = ntohs(address.sin_port);
    make_port(bench, &bench->port, "127.0.0.1", -1);
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    probed_destroy(&bench->port);
    rig_close_loop(&bench->loop);
    close(bench->server);
    test_free(bench);
    return 0;
}

static bool is_readable(int fd)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 0) == 1;
}

static void assert_hears(struct bench *bench, int peer, const char *expected)
{
    char heard[64] = "";
    RUN_UNTIL(&bench->loop, is_readable(peer));
    assert_int_equal(read(peer, heard, sizeof heard - 1), strlen(expected));
    assert_string_equal(heard, expected);
}

// Returns the server's end.
static int connect_port(struct bench *bench, struct probed_port *port)
{
    assert_int_equal(listen(bench->server, 4), 0);
    assert_true(probed_open(port));
    assert_true(probed_write(port, "older", 5));
    assert_true(probed_write(port, "latest", 6));
    RUN_UNTIL(&bench->loop, is_readable(bench->server));
    const int peer = accept(bench->server, NULL, NULL);
    assert_hears(bench, peer, "latest");
    return peer;
}

FIXTURE_TEST(the_latest_write_waits_for_the_connection_and_replies_arrive)
{
    struct bench *bench = *state;
    const int peer = connect_port(bench, &bench->port);
    assert_int_equal(write(peer, "OK", 2), 2);
    RUN_UNTIL(&bench->loop, bench->port.length == 2);
    assert_memory_equal(bench->port.bytes, "OK", 2);
    int no_delay = 0;
    socklen_t size = sizeof no_delay;
    getsockopt(probed_descriptor(&bench->port), IPPROTO_TCP, TCP_NODELAY, &no_delay, &size);
    assert_true(no_delay);
    close(peer);
}

FIXTURE_TEST(a_name_is_looked_up_once)
{
    struct bench *bench = *state;
    struct probed_port port;
    make_port(bench, &port, "localhost", -1);
    close(connect_port(bench, &port));
    RUN_UNTIL(&bench->loop, port.losses);
    assert_true(probed_open(&port));
    assert_true(probed_descriptor(&port) >= 0);
    probed_destroy(&port);
}

FIXTURE_TEST(a_port_can_be_destroyed_during_a_look_up)
{
    struct bench *bench = *state;
    struct probed_port port;
    make_port(bench, &port, "localhost", -1);
    assert_true(probed_open(&port));
    assert_int_equal(probed_descriptor(&port), -1);
    probed_destroy(&port);
    RUN_UNTIL(&bench->loop, !uv_loop_alive(&bench->loop));
    assert_int_equal(port.losses, 0);
}

FIXTURE_TEST(a_refusal_and_a_hang_up_are_losses_after_which_it_connects_again)
{
    struct bench *bench = *state;
    assert_true(probed_open(&bench->port));
    RUN_UNTIL(&bench->loop, bench->port.losses == 1);
    assert_contains(bench->port.problem.text, "cannot connect: Connection refused. Check");
    close(connect_port(bench, &bench->port));
    RUN_UNTIL(&bench->loop, bench->port.losses == 2);
    assert_contains(bench->port.problem.text, "the connection was closed");
    close(connect_port(bench, &bench->port));
}

FIXTURE_TEST(writing_to_a_dead_connection_fails_without_a_signal)
{
    struct bench *bench = *state;
    close(connect_port(bench, &bench->port));
    while (probed_write(&bench->port, "x", 1))
        continue;
    assert_contains(bench->port.problem.text, "cannot send");
}

FIXTURE_TEST(closing_ends_the_connection_despite_an_heir_which_then_makes_its_own)
{
    struct bench *bench = *state;
    struct probed_port first;
    make_port(bench, &first, "127.0.0.1", -1);
    const int peer = connect_port(bench, &first);
    struct probed_port heir;
    make_port(bench, &heir, "127.0.0.1", dup(probed_descriptor(&first)));
    probed_destroy(&first);
    char byte = 0;
    assert_int_equal(read(peer, &byte, 1), 0);
    close(peer);
    close(connect_port(bench, &heir));
    probed_destroy(&heir);
}

FIXTURE_TEST(an_heir_speaks_at_once_on_the_same_connection)
{
    struct bench *bench = *state;
    const int peer = connect_port(bench, &bench->port);
    const int fd = dup(probed_descriptor(&bench->port));
    assert_int_equal(write(peer, "stale", 5), 5);
    assert_int_equal(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 60000), 1);
    struct probed_port heir;
    make_port(bench, &heir, "127.0.0.1", fd);
    assert_true(probed_open(&heir));
    assert_false(is_readable(fd));
    assert_true(probed_write(&heir, "OUT 0", 5));
    assert_hears(bench, peer, "OUT 0");
    probed_destroy(&heir);
    close(peer);
}

FIXTURE_TEST(a_malformed_address_is_refused)
{
    static const char *const names[] = {
        "tcp://",           "tcp://localhost",       "tcp://:80",        "tcp://localhost:0",
        "tcp://localhost:", "tcp://localhost:65536", "tcp://localhost:x"};
    struct bench *bench = *state;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const struct supply_config config = probed_config(names[i], 9600);
        struct probed_port port;
        probed_attach(&port, real_port_new(&bench->loop, MEDIUM_SERIAL, &config, -1));
        assert_false(probed_open(&port));
        assert_contains(port.problem.text, "Write tcp://HOST:PORT");
        probed_destroy(&port);
    }
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
