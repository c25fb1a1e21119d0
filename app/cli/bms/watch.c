#include "app/cli/bms/watch.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/bms/view.h"
#include "core/base/clock_driver.h"
#include "drivers/port/real_port.h"
#include "drivers/sim/bms/sim_bms.h"

#define LOOK_EVERY MILLISECONDS(250)
// Long enough for the optional frames, and for a BMS to answer the charger's.
#define SHORTEST_WATCH MILLISECONDS(2250)
#define CLEAR_SCREEN "\033[H\033[J"

struct watcher {
    const struct bms_watch *watch;
    bool is_endless;
    uv_loop_t loop;
    struct clock *clock;
    struct bms_reader *reader;
    struct timer timer;
    nanos start;
};

static bool is_waiting(const struct bms_values *values, nanos start, nanos now)
{
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        const struct bms_signal *signal = &values->roles[role];
        if (signal->required && isnan(signal->value) && now - start < signal->max_age)
            return true;
    }
    return now - start < SHORTEST_WATCH;
}

static void look(void *context)
{
    struct watcher *watcher = context;
    const struct bms_view view = {watcher->watch->layout, bms_reader_decoder(watcher->reader),
                                  clock_now(watcher->clock), true};
    const struct problem *problem = bms_reader_problem(watcher->reader);
    if (watcher->is_endless) {
        printf(CLEAR_SCREEN);
        bms_view_print(&view);
        printf("\n%s\n", problem ? problem->text : "Ctrl-C ends this.");
    }
    if (watcher->is_endless ||
        is_waiting(bms_decoder_values(view.decoder), watcher->start, view.now)) {
        timer_start(&watcher->timer, LOOK_EVERY);
        return;
    }
    (watcher->watch->json ? bms_view_print_json : bms_view_print)(&view);
    clock_hold(watcher->clock);
    uv_stop(&watcher->loop);
}

static bool watch_port(struct watcher *watcher, struct port *port, struct problem *problem)
{
    const struct bms_watch *watch = watcher->watch;
    watcher->reader = bms_reader_new(watcher->clock, port, watch->layout, watch->manner);
    if (!bms_reader_problem(watcher->reader)) {
        watcher->start = clock_now(watcher->clock);
        timer_init(&watcher->timer, watcher->clock, look, watcher);
        timer_start(&watcher->timer, 0);
        uv_run(&watcher->loop, UV_RUN_DEFAULT);
    }
    const struct problem *failure = bms_reader_problem(watcher->reader);
    const bool good = !failure || problem_set(problem, "%s", failure->text);
    bms_reader_free(watcher->reader);
    return good;
}

static bool watch_simulated(struct watcher *watcher, struct problem *problem)
{
    const struct bms_watch *watch = watcher->watch;
    struct dut *dut = dut_new(watch->pack, problem);
    if (!dut)
        return false;
    struct stage *stage = stage_new(watcher->clock, dut);
    struct sim_bms *bms = sim_bms_new(watcher->clock, stage, watch->pack, watch->layout);
    const bool good = watch_port(watcher, sim_bms_new_port(bms), problem);
    sim_bms_free(bms);
    stage_free(stage);
    dut_free(dut);
    return good;
}

bool bms_watch(const struct bms_watch *watch, struct problem *problem)
{
    const struct channel_config *channel = watch->channel;
    const bool is_simulated = strcmp(channel->can, "sim") == 0;
    struct watcher watcher = {.watch = watch, .is_endless = !watch->json && isatty(STDOUT_FILENO)};
    const int error = uv_loop_init(&watcher.loop);
    if (error)
        return problem_set(problem, "cannot start: %s.", uv_strerror(error));
    watcher.clock = is_simulated && !watcher.is_endless ? clock_new_virtual() : clock_new_real();
    struct clock_driver *clock_driver =
        clock_driver_open(&watcher.loop, watcher.clock, INFINITY, problem);
    bool good = false;
    if (clock_driver) {
        good = is_simulated ? watch_simulated(&watcher, problem)
                            : watch_port(&watcher,
                                         real_port_new_shared_can(&watcher.loop, channel->can,
                                                                  channel->can_bitrate),
                                         problem);
        clock_driver_close(clock_driver);
    }
    uv_run(&watcher.loop, UV_RUN_DEFAULT);
    uv_loop_close(&watcher.loop);
    clock_free(watcher.clock);
    return good;
}
