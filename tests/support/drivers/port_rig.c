#include "tests/support/drivers/port_rig.h"

#include <poll.h>
#include <stdio.h>
#include <string.h>

#include "core/base/text.h"

bool rig_turn(uv_loop_t *loop, uint64_t since_ns)
{
    struct pollfd backend = {.fd = uv_backend_fd(loop), .events = POLLIN};
    poll(&backend, 1, 1);
    uv_run(loop, UV_RUN_NOWAIT);
    return uv_hrtime() - since_ns < SECONDS(60);
}

void rig_close_loop(uv_loop_t *loop)
{
    RUN_UNTIL(loop, !uv_loop_alive(loop));
    assert_int_equal(uv_loop_close(loop), 0);
}

struct supply_config probed_config(const char *port, unsigned baud)
{
    struct supply_config config = {.baud = baud, .parity = 'n', .stop_bits = 1};
    TEXT_COPY(config.port, port);
    return config;
}

static void keep_bytes(void *context, const uint8_t *bytes, size_t length)
{
    struct probed_port *probed = context;
    assert_in_range(length, 1, sizeof probed->bytes - probed->length);
    memcpy(probed->bytes + probed->length, bytes, length);
    probed->length += length;
    probed->deliveries++;
}

static void keep_loss(void *context, const struct problem *problem)
{
    struct probed_port *probed = context;
    probed->problem = *problem;
    probed->losses++;
}

void probed_attach(struct probed_port *probed, struct port *port)
{
    *probed = (struct probed_port){.port = port};
    port->listener = (struct port_listener){keep_bytes, keep_loss, probed};
}

bool probed_open(struct probed_port *probed)
{
    return probed->port->methods->open(probed->port, &probed->problem);
}

bool probed_write(struct probed_port *probed, const void *bytes, size_t length)
{
    return probed->port->methods->write(probed->port, bytes, length, &probed->problem);
}

int probed_descriptor(const struct probed_port *probed)
{
    return probed->port->methods->descriptor(probed->port);
}

void probed_destroy(struct probed_port *probed)
{
    probed->port->methods->destroy(probed->port);
}

static void count_report(void *context)
{
    struct probed_input *probed = context;
    probed->reports++;
    probed->openings += probed->input->value != 1;
}

void probed_listen(struct probed_input *probed, struct input *input)
{
    assert_non_null(input);
    *probed = (struct probed_input){.input = input, .listener = {count_report, probed, NULL}};
    input_listen(input, &probed->listener);
}

void probed_await_reports(uv_loop_t *loop, const struct probed_input *probed, unsigned count)
{
    const unsigned wanted = probed->reports + count;
    RUN_UNTIL(loop, probed->reports >= wanted);
}

void rig_write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    assert_non_null(file);
    assert_true(fputs(text, file) >= 0);
    assert_int_equal(fclose(file), 0);
}
