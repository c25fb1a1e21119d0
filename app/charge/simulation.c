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

struct runner {
    struct foreground *foreground;
    uv_loop_t loop;
    struct clock *clock;
    struct pacer *pacer;
    struct stop_signals signals;
    uv_timer_t real_limit;
    nanos began;
    struct remote *remote;
    struct timer virtual_limit;
    struct plant *plant;
    struct fault *faults;
    struct ward *ward;
    struct charge *charge;
};

static void finish(void *context)
{
    struct runner *runner = context;
    if (runner->remote)
        remote_finish(runner->remote);
    if (runner->charge)
        charge_free(runner->charge);
    runner->charge = NULL;
    if (runner->ward)
        ward_close(runner->ward);
    fault_free_all(&runner->faults);
    if (runner->plant)
        plant_close(runner->plant);
    if (runner->pacer)
        pacer_close(runner->pacer);
    timer_stop(&runner->virtual_limit);
    uv_close((uv_handle_t *)&runner->real_limit, NULL);
    stop_signals_let_go(&runner->signals);
}

static void end(struct runner *runner, struct cause cause)
{
    if (runner->charge) {
        session_end(charge_session(runner->charge), &cause);
    } else if (!runner->foreground->tally.ended) {
        tally_end(&runner->foreground->tally,
                  cause.outcome == OUTCOME_STOPPED ? OUTCOME_STOPPED : OUTCOME_REFUSED,
                  cause.what.text);
        finish(runner);
    }
}

static void signalled(void *context, const char *name)
{
    struct runner *runner = context;
    runner->foreground->reached_limit = false;
    end(runner, cause_of(OUTCOME_STOPPED, "the operator stopped it, by %s.", name));
}

static void reach_limit(void *context)
{
    struct runner *runner = context;
    runner->foreground->reached_limit = true;
    end(runner, cause_of(OUTCOME_STOPPED, "the profile had not ended after %s of simulated time.",
                         text_duration(runner->foreground->tally.t_s).text));
}

static void look_at_real_limit(uv_timer_t *timer)
{
    struct runner *runner = timer->data;
    const struct foreground *foreground = runner->foreground;
    if (clock_real_now() - runner->began >= foreground->real_limit ||
        (foreground->cancelled && *foreground->cancelled))
        reach_limit(runner);
}

static void commanded_end(void *context, const struct cause *cause)
{
    end(context, *cause);
}

static void predict_temperature(const struct runner *runner)
{
    struct tally_step *step = tally_present_step(&runner->foreground->tally);
    if (!step)
        return;
    struct load *load = stage_load(plant_simulation(runner->plant, 0)->stage);
    step->peak_temperature_c = fmax(step->peak_temperature_c, load_state(load).temperature_c);
}

static void logged(void *context, const struct log_entry *entry)
{
    const struct runner *runner = context;
    const struct foreground *foreground = runner->foreground;
    if (runner->remote)
        remote_note_trip(runner->remote);
    if (foreground->is_dry && entry->kind == LOG_READING && isnan(entry->reading.temperature_c))
        predict_temperature(runner);
    if (foreground->logged)
        foreground->logged(foreground->context, entry);
}

static void start_charge(void *context)
{
    struct runner *runner = context;
    struct foreground *foreground = runner->foreground;
    struct problem problem;
    runner->charge = charge_start(&(struct charge_setup){.loop = &runner->loop,
                                                         .clock = runner->clock,
                                                         .site = foreground->site,
                                                         .plant = runner->plant,
                                                         .speed = foreground->speed,
                                                         .order = foreground->order,
                                                         .dry_run = foreground->dry_run,
                                                         .log = foreground->log,
                                                         .tally = &foreground->tally,
                                                         .logged = logged,
                                                         .ended = finish,
                                                         .context = runner},
                                  &problem);
    if (!runner->charge)
        end(runner, cause_of(OUTCOME_REFUSED, "%s", problem.text));
    else if (foreground->warning)
        charge_add_event(runner->charge, "warning", foreground->warning);
    if (runner->charge && runner->remote)
        remote_warn(runner->remote);
}

static void guardian_replaced(void *context, const char *why)
{
    struct runner *runner = context;
    if (runner->charge)
        charge_add_event(runner->charge, "guardian", why);
}

static void guardian_lost(void *context, const struct problem *problem)
{
    end(context, cause_of_trip(TRIP_GUARDIAN_LOST, NULL, "%s", problem->text));
}

static bool inject_faults(struct runner *runner, struct problem *problem)
{
    const struct word_list *faults = &runner->foreground->faults;
    struct bench_output *simulation = plant_simulation(runner->plant, 0);
    if (faults->count > 0 && !simulation)
        return problem_set(problem, "--fault needs a simulated supply. Add --sim.");
    for (size_t i = 0; i < faults->count; i++)
        if (!fault_inject(&runner->faults, simulation, faults->words[i], problem))
            return false;
    return true;
}

static bool open_remote(struct runner *runner, struct problem *problem)
{
    const struct foreground *foreground = runner->foreground;
    runner->remote = remote_open(&(struct remote_setup){
        .loop = &runner->loop,
        .log_path = foreground->log_path,
        .channel = foreground->site->station.channels[foreground->channel].label.name,
        .keeps_latch = !foreground->simulate,
        .charge = &runner->charge,
        .log = foreground->log,
        .end = commanded_end,
        .context = runner});
    return remote_permits(runner->remote, foreground->order->resume != NULL, problem);
}

static bool open_all(struct runner *runner, struct problem *problem)
{
    const struct foreground *foreground = runner->foreground;
    const struct plant_channel channel = {foreground->channel, foreground->order};
    if (foreground->is_reachable && !open_remote(runner, problem))
        return false;
    runner->pacer = pacer_open(&runner->loop, runner->clock, foreground->speed, problem);
    if (!runner->pacer)
        return false;
    runner->plant = plant_open(&(struct plant_setup){.loop = &runner->loop,
                                                     .clock = runner->clock,
                                                     .station = &foreground->site->station,
                                                     .channels = &channel,
                                                     .channel_count = 1,
                                                     .simulate = foreground->simulate,
                                                     .seed = foreground->seed,
                                                     .variant = foreground->variant,
                                                     .trace = foreground->trace},
                               problem);
    if (!runner->plant || !inject_faults(runner, problem))
        return false;
    if (foreground->opened)
        foreground->opened(foreground->context, runner->plant);
    if (foreground->simulate) {
        start_charge(runner);
        return true;
    }
    runner->ward = ward_open(
        &runner->loop, runner->plant, &foreground->site->station, foreground->log_path,
        (struct ward_listener){start_charge, guardian_replaced, guardian_lost, runner}, problem);
    if (runner->ward)
        ward_arm(runner->ward, plant_channel(runner->plant, 0)->config, true);
    return runner->ward != NULL;
}

static void store(const struct foreground *foreground)
{
    if (foreground->store)
        foreground->store(foreground->context);
}

void foreground_run(struct foreground *foreground)
{
    struct runner runner = {.foreground = foreground, .began = clock_real_now()};
    tally_init(&foreground->tally);
    const int error = uv_loop_init(&runner.loop);
    if (error) {
        tally_end(&foreground->tally, OUTCOME_REFUSED, uv_strerror(error));
        store(foreground);
        return;
    }
    runner.clock = foreground->simulate ? clock_new_virtual() : clock_new_real();
    stop_signals_open(&runner.signals, &runner.loop, signalled, &runner);
    uv_timer_init(&runner.loop, &runner.real_limit);
    runner.real_limit.data = &runner;
    timer_init(&runner.virtual_limit, runner.clock, reach_limit, &runner);
    if (foreground->real_limit)
        uv_timer_start(&runner.real_limit, look_at_real_limit, LIMIT_LOOK_MS, LIMIT_LOOK_MS);
    if (foreground->virtual_limit)
        timer_start(&runner.virtual_limit, foreground->virtual_limit);
    struct problem problem;
    if (!open_all(&runner, &problem))
        end(&runner, cause_of(OUTCOME_REFUSED, "%s", problem.text));
    uv_run(&runner.loop, UV_RUN_DEFAULT);
    if (runner.remote)
        remote_close(runner.remote);
    store(foreground);
    stop_signals_close(&runner.signals);
    uv_run(&runner.loop, UV_RUN_DEFAULT);
    uv_loop_close(&runner.loop);
    clock_free(runner.clock);
}
