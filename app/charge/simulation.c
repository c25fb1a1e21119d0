#include "app/charge/simulation.h"

#include <math.h>

#include "app/charge/remote.h"
#include "app/common/signals.h"
#include "app/guardian/guardian_link.h"
#include "core/base/clock_driver.h"
#include "core/base/text.h"
#include "drivers/sim/fault.h"

enum {
    LIMIT_LOOK_MS = 50
};

struct simulator {
    struct simulation *simulation;
    uv_loop_t loop;
    struct clock *clock;
    struct clock_driver *clock_driver;
    struct stop_signals signals;
    uv_timer_t real_limit;
    nanos began;
    struct remote *remote;
    struct timer virtual_limit;
    struct hardware *hardware;
    struct fault *faults;
    struct guardian_link *guardian;
    struct charge *charge;
};

static void finish(void *context)
{
    struct simulator *simulator = context;
    if (simulator->remote)
        remote_finish(simulator->remote);
    if (simulator->charge)
        charge_free(simulator->charge);
    simulator->charge = NULL;
    if (simulator->guardian)
        guardian_link_close(simulator->guardian);
    fault_free_all(&simulator->faults);
    if (simulator->hardware)
        hardware_close(simulator->hardware);
    if (simulator->clock_driver)
        clock_driver_close(simulator->clock_driver);
    timer_stop(&simulator->virtual_limit);
    uv_close((uv_handle_t *)&simulator->real_limit, NULL);
    stop_signals_let_go(&simulator->signals);
}

static void end(struct simulator *simulator, struct cause cause)
{
    if (simulator->charge) {
        session_end(charge_session(simulator->charge), &cause);
    } else if (!simulator->simulation->summary.ended) {
        summary_end(&simulator->simulation->summary,
                    cause.outcome == OUTCOME_STOPPED ? OUTCOME_STOPPED : OUTCOME_REFUSED,
                    cause.what.text);
        finish(simulator);
    }
}

static void signalled(void *context, const char *name)
{
    struct simulator *simulator = context;
    simulator->simulation->reached_limit = false;
    end(simulator, cause_of(OUTCOME_STOPPED, "the operator stopped it, by %s.", name));
}

static void reach_limit(void *context)
{
    struct simulator *simulator = context;
    simulator->simulation->reached_limit = true;
    end(simulator,
        cause_of(OUTCOME_STOPPED, "the profile had not ended after %s of simulated time.",
                 text_duration(simulator->simulation->summary.t_s).text));
}

static void look_at_real_limit(uv_timer_t *timer)
{
    struct simulator *simulator = timer->data;
    const struct simulation *simulation = simulator->simulation;
    if (clock_real_now() - simulator->began >= simulation->real_limit ||
        (simulation->cancelled && *simulation->cancelled))
        reach_limit(simulator);
}

static void commanded_end(void *context, const struct cause *cause)
{
    end(context, *cause);
}

static void predict_temperature(const struct simulator *simulator)
{
    struct step_summary *step = summary_present_step(&simulator->simulation->summary);
    if (!step)
        return;
    struct dut *dut = stage_dut(hardware_simulation(simulator->hardware, 0)->stage);
    step->peak_temperature_c = fmax(step->peak_temperature_c, dut_state(dut).temperature_c);
}

static void logged(void *context, const struct log_entry *entry)
{
    const struct simulator *simulator = context;
    const struct simulation *simulation = simulator->simulation;
    if (simulator->remote)
        remote_note_trip(simulator->remote);
    if (simulation->is_dry && entry->kind == LOG_READING && isnan(entry->reading.temperature_c))
        predict_temperature(simulator);
    if (simulation->logged)
        simulation->logged(simulation->context, entry);
}

static void start_charge(void *context)
{
    struct simulator *simulator = context;
    struct simulation *simulation = simulator->simulation;
    struct problem problem;
    simulator->charge = charge_start(&(struct charge_setup){.loop = &simulator->loop,
                                                            .clock = simulator->clock,
                                                            .station = simulation->station,
                                                            .hardware = simulator->hardware,
                                                            .speed = simulation->speed,
                                                            .spec = simulation->spec,
                                                            .dry_run = simulation->dry_run,
                                                            .log = simulation->log,
                                                            .summary = &simulation->summary,
                                                            .logged = logged,
                                                            .ended = finish,
                                                            .context = simulator},
                                     &problem);
    if (!simulator->charge)
        end(simulator, cause_of(OUTCOME_REFUSED, "%s", problem.text));
    else if (simulation->warning)
        charge_add_event(simulator->charge, "warning", simulation->warning);
    if (simulator->charge && simulator->remote)
        remote_warn(simulator->remote);
}

static void guardian_replaced(void *context, const char *why)
{
    struct simulator *simulator = context;
    if (simulator->charge)
        charge_add_event(simulator->charge, "guardian", why);
}

static void guardian_lost(void *context, const struct problem *problem)
{
    end(context, cause_of_trip(TRIP_GUARDIAN_LOST, NULL, "%s", problem->text));
}

static bool inject_faults(struct simulator *simulator, struct problem *problem)
{
    const struct word_list *faults = &simulator->simulation->faults;
    struct bench_output *bench = hardware_simulation(simulator->hardware, 0);
    if (faults->count > 0 && !bench)
        return problem_set(problem, "--fault needs a simulated supply. Add --sim.");
    for (size_t i = 0; i < faults->count; i++)
        if (!fault_inject(&simulator->faults, bench, faults->words[i], problem))
            return false;
    return true;
}

static bool open_remote(struct simulator *simulator, struct problem *problem)
{
    const struct simulation *simulation = simulator->simulation;
    simulator->remote = remote_open(&(struct remote_setup){
        .loop = &simulator->loop,
        .log_path = simulation->log_path,
        .channel = simulation->station->config.channels[simulation->channel].label.name,
        .keeps_latch = !simulation->simulate,
        .charge = &simulator->charge,
        .log = simulation->log,
        .end = commanded_end,
        .context = simulator});
    return remote_permits(simulator->remote, simulation->spec->resume != NULL, problem);
}

static bool open_all(struct simulator *simulator, struct problem *problem)
{
    const struct simulation *simulation = simulator->simulation;
    const struct channel_choice channel = {simulation->channel, simulation->spec};
    if (simulation->is_reachable && !open_remote(simulator, problem))
        return false;
    simulator->clock_driver =
        clock_driver_open(&simulator->loop, simulator->clock, simulation->speed, problem);
    if (!simulator->clock_driver)
        return false;
    simulator->hardware =
        hardware_open(&(struct hardware_setup){.loop = &simulator->loop,
                                               .clock = simulator->clock,
                                               .station = &simulation->station->config,
                                               .channels = &channel,
                                               .channel_count = 1,
                                               .simulate = simulation->simulate,
                                               .seed = simulation->seed,
                                               .variant = simulation->variant,
                                               .trace = simulation->trace},
                      problem);
    if (!simulator->hardware || !inject_faults(simulator, problem))
        return false;
    if (simulation->opened)
        simulation->opened(simulation->context, simulator->hardware);
    if (simulation->simulate) {
        start_charge(simulator);
        return true;
    }
    simulator->guardian = guardian_link_open(
        &simulator->loop, simulator->hardware, &simulation->station->config, simulation->log_path,
        (struct guardian_link_listener){start_charge, guardian_replaced, guardian_lost, simulator},
        problem);
    if (simulator->guardian)
        guardian_link_arm(simulator->guardian, hardware_channel(simulator->hardware, 0)->config,
                          true);
    return simulator->guardian != NULL;
}

static void store(const struct simulation *simulation)
{
    if (simulation->store)
        simulation->store(simulation->context);
}

void simulation_run(struct simulation *simulation)
{
    struct simulator simulator = {.simulation = simulation, .began = clock_real_now()};
    summary_init(&simulation->summary);
    const int error = uv_loop_init(&simulator.loop);
    if (error) {
        summary_end(&simulation->summary, OUTCOME_REFUSED, uv_strerror(error));
        store(simulation);
        return;
    }
    simulator.clock = simulation->simulate ? clock_new_virtual() : clock_new_real();
    stop_signals_open(&simulator.signals, &simulator.loop, signalled, &simulator);
    uv_timer_init(&simulator.loop, &simulator.real_limit);
    simulator.real_limit.data = &simulator;
    timer_init(&simulator.virtual_limit, simulator.clock, reach_limit, &simulator);
    if (simulation->real_limit)
        uv_timer_start(&simulator.real_limit, look_at_real_limit, LIMIT_LOOK_MS, LIMIT_LOOK_MS);
    if (simulation->virtual_limit)
        timer_start(&simulator.virtual_limit, simulation->virtual_limit);
    struct problem problem;
    if (!open_all(&simulator, &problem))
        end(&simulator, cause_of(OUTCOME_REFUSED, "%s", problem.text));
    uv_run(&simulator.loop, UV_RUN_DEFAULT);
    if (simulator.remote)
        remote_close(simulator.remote);
    store(simulation);
    stop_signals_close(&simulator.signals);
    uv_run(&simulator.loop, UV_RUN_DEFAULT);
    uv_loop_close(&simulator.loop);
    clock_free(simulator.clock);
}
