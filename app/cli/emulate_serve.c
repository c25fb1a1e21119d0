#include <fcntl.h>
#include <jansson.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/cli/emulate.h"
#include "app/common/wire_trace.h"
#include "core/base/clock_driver.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"
#include "drivers/sim/bms/bms_bridge.h"
#include "drivers/sim/fault.h"
#include "drivers/sim/unit/line_buffer.h"
#include "drivers/sim/wire/relay.h"

static const int ending_signals[] = {SIGINT, SIGTERM, SIGHUP};

struct server {
    uv_loop_t loop;
    struct clock *clock;
    struct wire_trace trace; // its start is that of the times in all messages
    struct link_tap tap;
    struct bench_output *output;
    struct fault *faults;
    uv_signal_t signals[COUNT_OF(ending_signals)];
    uv_poll_t input;
    bool polls_input;
    struct line_buffer line;
};

static double elapsed_s(const struct server *server)
{
    return nanos_to_seconds(clock_now(server->clock) - server->trace.start);
}

static void show(void *context, const struct wire_event *event)
{
    static const char *const fates[SPOIL_COUNT] = {[SPOIL_REQUEST_LOST] = "lost",
                                                   [SPOIL_REQUEST_CORRUPT] = "corrupt",
                                                   [SPOIL_REPLY_LOST] = "lost",
                                                   [SPOIL_REPLY_CORRUPT] = "corrupt",
                                                   [SPOIL_REPLY_LATE] = "late"};
    const struct server *server = context;
    server->tap.saw(server->tap.context, clock_now(server->clock), event->from_host, event->bytes,
                    event->length);
    if (fates[event->spoil])
        (void)fprintf(stderr, "%11.4f that was %s\n", elapsed_s(server), fates[event->spoil]);
}

static void take_fault(struct server *server)
{
    struct line_buffer *line = &server->line;
    while (line->length > 0 && strchr(" \t\r", line->text[line->length - 1]))
        line_truncate(line, line->length - 1);
    const char *text = line->text + strspn(line->text, " \t");
    struct problem problem;
    if (text[0] && fault_inject(&server->faults, server->output, text, &problem))
        (void)fprintf(stderr, "%11.4f injected %s\n", elapsed_s(server), text);
    else if (text[0])
        refuse(&problem);
    line_clear(line);
}

// Returns false at the end.
static bool read_faults(struct server *server)
{
    uint8_t bytes[256];
    const ssize_t length = read(STDIN_FILENO, bytes, sizeof bytes);
    for (ssize_t i = 0; i < length; i++) {
        if (bytes[i] == '\n')
            take_fault(server);
        else
            line_add_byte(&server->line, bytes[i]);
    }
    if (length <= 0)
        take_fault(server);
    return length > 0;
}

static void input_ready(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    if (!read_faults(poll->data))
        uv_poll_stop(poll);
}

static void watch_input(struct server *server)
{
    struct stat status;
    if (fstat(STDIN_FILENO, &status) == 0 && S_ISREG(status.st_mode)) {
        while (read_faults(server))
            continue;
        return;
    }
    // As a background job it must neither be stopped for reading the terminal, nor leave that
    // non-blocking for the shell, as libuv would.
    (void)signal(SIGTTIN, SIG_IGN);
    const int flags = fcntl(STDIN_FILENO, F_GETFL);
    server->polls_input = uv_poll_init(&server->loop, &server->input, STDIN_FILENO) == 0;
    fcntl(STDIN_FILENO, F_SETFL, flags);
    server->input.data = server;
    if (server->polls_input)
        uv_poll_start(&server->input, UV_READABLE, input_ready);
}

static void end(uv_signal_t *handle, int number)
{
    (void)number;
    uv_stop(handle->loop);
}

static void print_totals(const struct bench_output *output, bool json)
{
    const struct dut_state dut = dut_state(stage_dut(output->stage));
    const bool on = stage_truth(output->stage).mode != MODE_OFF;
    const struct wire_counts counts = wire_counts(output->wire);
    if (!json) {
        (void)fprintf(stderr,
                      "Delivered %.4g Ah and %.4g Wh; the output is %s. %lu requests, %lu intact "
                      "replies.\n",
                      dut.charge_ah, dut.energy_wh, on ? "on" : "off", counts.requests,
                      counts.intact_replies);
        return;
    }
    json_t *totals =
        json_pack("{sf sf sb sI sI}", "charge_ah", dut.charge_ah, "energy_wh", dut.energy_wh,
                  "output_on", on, "requests", (json_int_t)counts.requests, "intact_replies",
                  (json_int_t)counts.intact_replies);
    json_dumpf(totals, stdout, JSON_REAL_PRECISION(10));
    putchar('\n');
    json_decref(totals);
}

static void announce(const struct supply_config *config, const char *name)
{
    char line[2 * PATH_SIZE];
    TEXT_FORMAT(line, "%s is listening on %s", config->model, name);
    text_make_printable(line);
    puts(line);
    (void)fflush(stdout);
}

static bool serve(struct server *server, const struct emulation *emulation, struct problem *problem)
{
    const struct supply_config *config = emulation->supply.config;
    const struct protocol *protocol = registry_protocol(config);
    struct wire *wire = server->output->wire;
    struct relay *relay =
        relay_open(&server->loop, server->clock, wire, protocol->medium, config, problem);
    if (!relay)
        return false;
    struct bms_bridge *bridge = NULL;
    if (emulation->bms_port)
        bridge = bms_bridge_new(server->clock, server->output->bms,
                                real_port_new_shared_can(&server->loop, emulation->bms_port, 0),
                                problem);
    bool good = bridge || !emulation->bms_port;
    for (size_t i = 0; good && i < emulation->faults.count; i++)
        good = fault_inject(&server->faults, server->output, emulation->faults.words[i], problem);
    if (good) {
        server->tap = wire_trace_tap(&server->trace, server->clock, protocol, config);
        wire_tap(wire, emulation->trace ? show : NULL, server);
        watch_input(server);
        announce(config, relay_name(relay));
        uv_run(&server->loop, UV_RUN_DEFAULT);
        print_totals(server->output, emulation->json);
    }
    fault_free_all(&server->faults);
    bms_bridge_free(bridge);
    relay_close(relay);
    return good;
}

bool emulate_serve(const struct emulation *emulation, struct problem *problem)
{
    struct server server = {.clock = clock_new_real()};
    uv_loop_init(&server.loop);
    (void)signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++) {
        uv_signal_init(&server.loop, &server.signals[i]);
        uv_signal_start(&server.signals[i], end, ending_signals[i]);
    }
    struct clock_driver *clock_driver = clock_driver_open(&server.loop, server.clock, 1, problem);
    struct bench *bench =
        clock_driver ? bench_new(server.clock, &emulation->supply, 1, 1, problem) : NULL;
    server.output = bench ? bench_output(bench, 0) : NULL;
    const bool served = bench && serve(&server, emulation, problem);

    if (bench)
        bench_free(bench);
    if (clock_driver)
        clock_driver_close(clock_driver);
    if (server.polls_input)
        uv_close((uv_handle_t *)&server.input, NULL);
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++)
        uv_close((uv_handle_t *)&server.signals[i], NULL);
    uv_run(&server.loop, UV_RUN_DEFAULT);
    uv_loop_close(&server.loop);
    clock_free(server.clock);
    return served;
}
