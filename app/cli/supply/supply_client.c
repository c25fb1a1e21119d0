#include "app/cli/supply/supply_client.h"

#include <stdlib.h>
#include <string.h>

#include "app/common/wire_trace.h"
#include "core/base/clock_driver.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/output/switch_off.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"
#include "drivers/sim/bench.h"

struct supply_client {
    uv_loop_t loop;
    struct clock *clock;
    struct clock_driver *clock_driver;
    struct bench *bench; // behind the port "sim"
    struct port *port;
    struct bus *bus;
    struct wire_trace trace;
    bool waiting;
    struct supply_answer answer;
    struct supply_identity identity;
    struct problem *off_problem; // while switching off
    bool is_off;
};

static void wait_for_answer(struct supply_client *client)
{
    for (client->waiting = true; client->waiting;)
        uv_run(&client->loop, UV_RUN_ONCE);
}

static void stop_waiting(void *context)
{
    struct supply_client *client = context;
    client->waiting = false;
    uv_stop(&client->loop);
}

static void ignore_bytes(void *context, const uint8_t *bytes, size_t length)
{
    (void)context, (void)bytes, (void)length;
}

static void keep_loss(void *context, const struct problem *problem)
{
    *(struct problem *)context = *problem;
}

// Waiting here tells a device that cannot be reached from a supply that is silent.
static bool open_real_port(struct supply_client *client, const struct supply_config *config,
                           struct problem *problem)
{
    struct port *port = real_port_new(&client->loop, registry_protocol(config)->medium, config, -1);
    client->port = port;
    port->listener = (struct port_listener){ignore_bytes, keep_loss, problem};
    if (!port->methods->open(port, problem))
        return false;
    while (real_port_is_connecting(port))
        uv_run(&client->loop, UV_RUN_ONCE);
    return !supply_client_is_cut_off(client);
}

static bool open_port(struct supply_client *client, const struct supply_config *config,
                      struct problem *problem)
{
    if (strcmp(config->port, "sim") != 0)
        return open_real_port(client, config, problem);
    client->bench =
        bench_new(client->clock, &(struct bench_supply){.config = config}, 1, 1, problem);
    if (client->bench)
        client->port = wire_port(bench_output(client->bench, 0)->wire);
    return client->bench != NULL;
}

struct supply_client *supply_client_open(const struct supply_config *config, FILE *trace,
                                         struct problem *problem)
{
    const struct protocol *protocol = registry_protocol(config);
    struct supply_client *client = memory_new(1, sizeof *client);
    const int error = uv_loop_init(&client->loop);
    if (error) {
        problem_set(problem, "cannot start: %s.", uv_strerror(error));
        free(client);
        return NULL;
    }
    client->clock = clock_new_real();
    client->clock_driver = clock_driver_open(&client->loop, client->clock, 1, problem);
    if (!client->clock_driver || !open_port(client, config, problem)) {
        supply_client_close(client);
        return NULL;
    }
    client->bus = bus_new(client->clock, protocol, client->port);
    if (trace)
        bus_set_tap(client->bus, wire_trace_tap(&client->trace, client->clock, protocol, config));
    client->trace.stream = trace;
    return client;
}

void supply_client_close(struct supply_client *client)
{
    if (client->bus)
        bus_free(client->bus);
    else if (client->port)
        client->port->methods->destroy(client->port);
    if (client->bench)
        bench_free(client->bench);
    if (client->clock_driver)
        clock_driver_close(client->clock_driver);
    uv_run(&client->loop, UV_RUN_DEFAULT);
    uv_loop_close(&client->loop);
    clock_free(client->clock);
    free(client);
}

bool supply_client_is_cut_off(const struct supply_client *client)
{
    return !client->bench && client->port->methods->descriptor(client->port) < 0;
}

struct supply *supply_client_attach(struct supply_client *client,
                                    const struct supply_config *config)
{
    return bus_attach(client->bus, config);
}

static void keep_answer(void *context, const struct supply_answer *answer)
{
    struct supply_client *client = context;
    client->answer = *answer;
    client->identity = *answer->identity;
    client->answer.identity = &client->identity;
    text_make_printable(client->answer.text);
    text_make_printable(client->answer.problem.text);
    text_make_printable(client->identity.model);
    text_make_printable(client->identity.serial);
    text_make_printable(client->identity.firmware);
    stop_waiting(client);
}

const struct supply_answer *supply_client_ask(struct supply_client *client, struct supply *supply,
                                              struct supply_request request)
{
    supply->listener = (struct supply_listener){.answered = keep_answer, .context = client};
    supply->submit(supply, &request);
    wait_for_answer(client);
    return &client->answer;
}

static void note_progress(void *context, const struct supply_request *request,
                          const struct supply_answer *answer)
{
    struct supply_client *client = context;
    if (answer->status != SUPPLY_DONE)
        *client->off_problem = answer->problem;
    else if (request->operation == SUPPLY_POLL)
        problem_set(client->off_problem, "the supply still reports %s, %g V and %g A.",
                    mode_name(answer->reading.mode), answer->reading.voltage_v,
                    answer->reading.current_a);
}

static void note_confirmed(void *context, bool confirmed)
{
    struct supply_client *client = context;
    client->is_off = confirmed;
    stop_waiting(client);
}

bool supply_client_switch_off(struct supply_client *client, struct supply *supply,
                              const struct ratings *ratings, nanos timeout, struct problem *problem)
{
    problem_set(problem, "the supply has not answered.");
    client->off_problem = problem;
    client->is_off = false;
    struct timer deadline;
    timer_init(&deadline, client->clock, stop_waiting, client);
    timer_start(&deadline, timeout);
    struct switch_off off = {0};
    switch_off_start(
        &off, client->clock, supply, ratings,
        (struct switch_off_listener){note_progress, note_confirmed, .context = client});
    wait_for_answer(client);
    timer_stop(&deadline);
    switch_off_abandon(&off);
    supply->listener = (struct supply_listener){0};
    return client->is_off;
}
