#include "app/charge/simulation.h"

#include <math.h>

#include "app/common/signals.h"
#include "core/base/clock_driver.h"

enum {
    LIMIT_CHECK_MS = 50
};

struct simulator {
    struct simulation *simulation;
    uv_loop_t loop;
    struct clock *clock;
    struct clock_driver *clock_driver;
    uv_timer_t real_limit;
    nanos began;
    struct timer virtual_limit;
    struct hardware *hardware;
    struct fault *faults;
    struct charge *charge;
};

static void finish(void *context)
{
    struct simulator *simulator = context;
    if (simulator->charge)
        charge_free(simulator->charge);
    simulator->charge = NULL;
    fault_free_all(&simulator->faults);
    if (simulator->hardware)
        hardware_close(simulator->hardware);
    if (simulator->clock_driver)
        clock_driver_close(simulator->clock_driver);
    timer_stop(&simulator->virtual_limit);
    uv_close((uv_handle_t *)&simulator->real_limit, NULL);
}

static void signalled(void *context, const struct cause *cause)
{
    struct simulator *simulator = context;
    simulator->simulation->reached_limit = false;
    if (simulator->charge)
        session_end(charge_session(simulator->charge), cause);
}

static void reach_limit(void *context)
{
    struct simulator *simulator = context;
    const struct cause cause =
        cause_of(OUTCOME_STOPPED, "the profile had not ended after %s of simulated time.",
                 text_duration(simulator->simulation->summary.t_s).text);
    simulator->simulation->reached_limit = true;
    session_end(charge_session(simulator->charge), &cause);
}

static void check_real_limit(uv_timer_t *timer)
{
    struct simulator *simulator = timer->data;
    const struct simulation *simulation = simulator->simulation;
    if (clock_real_now() - simulator->began >= simulation->real_limit ||
        (simulation->cancelled && *simulation->cancelled))
        reach_limit(simulator);
}

static void logged(void *context, const struct log_entry *entry)
{
    const struct simulator *simulator = context;
    const struct simulation *simulation = simulator->simulation;
    struct step_summary *step = summary_present_step(&simulation->summary);
    if (step && entry->kind == LOG_READING && isnan(entry->reading.temperature_c)) {
        struct stage *stage = hardware_simulation(simulator->hardware, simulation->channel)->stage;
        step->peak_temperature_c =
            fmax(step->peak_temperature_c, dut_state(stage_dut(stage)).temperature_c);
    }
    if (simulation->logged)
        simulation->logged(simulation->context, entry);
}

static bool start(struct simulator *simulator, struct problem *problem)
{
    struct simulation *simulation = simulator->simulation;
    const struct hardware_setup hardware = {.loop = &simulator->loop,
                                            .clock = simulator->clock,
                                            .station = &simulation->station->config,
                                            .only_spec = simulation->spec,
                                            .only_channel = simulation->channel,
                                            .simulate = true,
                                            .seed = simulation->seed,
                                            .variant = simulation->variant,
                                            .trace = simulation->trace};
    simulator->clock_driver =
        clock_driver_open(&simulator->loop, simulator->clock, INFINITY, problem);
    simulator->hardware = simulator->clock_driver ? hardware_open(&hardware, problem) : NULL;
    if (!simulator->hardware || !hardware_inject(simulator->hardware, simulation->channel,
                                                 &simulation->faults, &simulator->faults, problem))
        return false;
    if (simulation->opened)
        simulation->opened(simulation->context, simulator->hardware);
    const struct charge_setup charge = {.loop = &simulator->loop,
                                        .clock = simulator->clock,
                                        .speed = INFINITY,
                                        .station = simulation->station,
                                        .hardware = simulator->hardware,
                                        .channel = simulation->channel,
                                        .spec = simulation->spec,
                                        .log = simulation->log,
                                        .summary = &simulation->summary,
                                        .logged = logged,
                                        .listener = {.ended = finish, .context = simulator}};
    simulator->charge = charge_start(&charge, problem);
    return simulator->charge != NULL;
}

void simulation_run(struct simulation *simulation)
{
    struct simulator simulator = {.simulation = simulation, .began = clock_real_now()};
    struct stop_signals signals;
    struct problem problem;
    summary_init(&simulation->summary);
    const int error = uv_loop_init(&simulator.loop);
    if (error) {
        summary_end(&simulation->summary, OUTCOME_REFUSED, uv_strerror(error));
        return;
    }
    simulator.clock = clock_new_virtual();
    stop_signals_open(&signals, &simulator.loop, signalled, &simulator);
    uv_timer_init(&simulator.loop, &simulator.real_limit);
    simulator.real_limit.data = &simulator;
    timer_init(&simulator.virtual_limit, simulator.clock, reach_limit, &simulator);
    if (simulation->real_limit)
        uv_timer_start(&simulator.real_limit, check_real_limit, LIMIT_CHECK_MS, LIMIT_CHECK_MS);
    if (simulation->virtual_limit)
        timer_start(&simulator.virtual_limit, simulation->virtual_limit);
    if (!start(&simulator, &problem)) {
        summary_end(&simulation->summary, OUTCOME_REFUSED, problem.text);
        finish(&simulator);
    }
    uv_run(&simulator.loop, UV_RUN_DEFAULT);
    stop_signals_close(&signals);
    uv_run(&simulator.loop, UV_RUN_DEFAULT);
    uv_loop_close(&simulator.loop);
    clock_free(simulator.clock);
}
