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

struct service {
    uv_loop_t loop;
    struct clock *clock;
    struct trace trace; // its start is that of the times in all messages
    struct link_tap tap;
    struct bench_output *output;
    struct fault *faults;
    uv_signal_t signals[COUNT_OF(ending_signals)];
    uv_poll_t input;
    bool polls_input;
    struct phrase line;
};

static double elapsed_s(const struct service *service)
{
    return nanos_to_seconds(clock_now(service->clock) - service->trace.start);
}

static void show(void *context, const struct wire_sighting *sighting)
{
    static const char *const fates[SPOIL_COUNT] = {[SPOIL_REQUEST_LOST] = "lost",
                                                   [SPOIL_REQUEST_CORRUPT] = "corrupt",
                                                   [SPOIL_REPLY_LOST] = "lost",
                                                   [SPOIL_REPLY_CORRUPT] = "corrupt",
                                                   [SPOIL_REPLY_LATE] = "late"};
    const struct service *service = context;
    service->tap.saw(service->tap.context, clock_now(service->clock), sighting->from_host,
                     sighting->bytes, sighting->length);
    if (fates[sighting->spoil])
        (void)fprintf(stderr, "%11.4f that was %s\n", elapsed_s(service), fates[sighting->spoil]);
}

static void take_fault(struct service *service)
{
    struct phrase *line = &service->line;
    while (line->length > 0 && strchr(" \t\r", line->text[line->length - 1]))
        phrase_cut(line, line->length - 1);
    const char *text = line->text + strspn(line->text, " \t");
    struct problem problem;
    if (text[0] && fault_inject(&service->faults, service->output, text, &problem))
        (void)fprintf(stderr, "%11.4f injected %s\n", elapsed_s(service), text);
    else if (text[0])
        refuse(&problem);
    phrase_clear(line);
}

// Returns false at the end.
static bool read_faults(struct service *service)
{
    uint8_t bytes[256];
    const ssize_t length = read(STDIN_FILENO, bytes, sizeof bytes);
    for (ssize_t i = 0; i < length; i++) {
        if (bytes[i] == '\n')
            take_fault(service);
        else
            phrase_add_byte(&service->line, bytes[i]);
    }
    if (length <= 0)
        take_fault(service);
    return length > 0;
}

static void input_ready(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    if (!read_faults(poll->data))
        uv_poll_stop(poll);
}

static void watch_input(struct service *service)
{
    struct stat status;
    if (fstat(STDIN_FILENO, &status) == 0 && S_ISREG(status.st_mode)) {
        while (read_faults(service))
            continue;
        return;
    }
    // As a background job it must neither be stopped for reading the terminal, nor leave that
    // non-blocking for the shell, as libuv would.
    (void)signal(SIGTTIN, SIG_IGN);
    const int flags = fcntl(STDIN_FILENO, F_GETFL);
    service->polls_input = uv_poll_init(&service->loop, &service->input, STDIN_FILENO) == 0;
    fcntl(STDIN_FILENO, F_SETFL, flags);
    service->input.data = service;
    if (service->polls_input)
        uv_poll_start(&service->input, UV_READABLE, input_ready);
}

static void end(uv_signal_t *handle, int number)
{
    (void)number;
    uv_stop(handle->loop);
}

static void print_totals(const struct bench_output *output, bool json)
{
    const struct load_state load = load_state(stage_load(output->stage));
    const bool on = stage_truth(output->stage).mode != MODE_OFF;
    const struct wire_counts counts = wire_counts(output->wire);
    if (!json) {
        (void)fprintf(stderr,
                      "Delivered %.4g Ah and %.4g Wh; the output is %s. %lu requests, %lu intact "
                      "replies.\n",
                      load.charge_ah, load.energy_wh, on ? "on" : "off", counts.requests,
                      counts.intact_replies);
        return;
    }
    json_t *totals =
        json_pack("{sf sf sb sI sI}", "charge_ah", load.charge_ah, "energy_wh", load.energy_wh,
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

static bool serve(struct service *service, const struct emulation *emulation,
                  struct problem *problem)
{
    const struct supply_config *config = emulation->supply.config;
    const struct protocol *protocol = registry_protocol(config);
    struct wire *wire = service->output->wire;
    struct relay *relay =
        relay_open(&service->loop, service->clock, wire, protocol->medium, config, problem);
    if (!relay)
        return false;
    struct bms_bridge *bridge = NULL;
    if (emulation->bms_port)
        bridge = bms_bridge_new(service->clock, service->output->bms,
                                real_port_new_shared_can(&service->loop, emulation->bms_port, 0),
                                problem);
    bool good = bridge || !emulation->bms_port;
    for (size_t i = 0; good && i < emulation->faults.count; i++)
        good = fault_inject(&service->faults, service->output, emulation->faults.words[i], problem);
    if (good) {
        service->tap = trace_tap(&service->trace, service->clock, protocol, config);
        wire_tap(wire, emulation->trace ? show : NULL, service);
        watch_input(service);
        announce(config, relay_name(relay));
        uv_run(&service->loop, UV_RUN_DEFAULT);
        print_totals(service->output, emulation->json);
    }
    fault_free_all(&service->faults);
    bms_bridge_free(bridge);
    relay_close(relay);
    return good;
}

bool emulate_serve(const struct emulation *emulation, struct problem *problem)
{
    struct service service = {.clock = clock_new_real()};
    uv_loop_init(&service.loop);
    (void)signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++) {
        uv_signal_init(&service.loop, &service.signals[i]);
        uv_signal_start(&service.signals[i], end, ending_signals[i]);
    }
    struct pacer *pacer = pacer_open(&service.loop, service.clock, 1, problem);
    struct bench *bench =
        pacer ? bench_new(service.clock, &emulation->supply, 1, 1, problem) : NULL;
    service.output = bench ? bench_output(bench, 0) : NULL;
    const bool served = bench && serve(&service, emulation, problem);

    if (bench)
        bench_free(bench);
    if (pacer)
        pacer_close(pacer);
    if (service.polls_input)
        uv_close((uv_handle_t *)&service.input, NULL);
    for (size_t i = 0; i < COUNT_OF(ending_signals); i++)
        uv_close((uv_handle_t *)&service.signals[i], NULL);
    uv_run(&service.loop, UV_RUN_DEFAULT);
    uv_loop_close(&service.loop);
    clock_free(service.clock);
    return served;
}
