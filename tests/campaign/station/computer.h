// The computer of a station trial. It runs the station of `serve` and the guardian's failsafe on
// one virtual clock, and stands in for what controller.c and reporter.c do with threads and files:
// it arms the plan, and keeps the latches and live marks for the next controller.
#pragma once

#include <uv.h>

#include "app/control/command.h"
#include "app/setup/charge_spec.h"
#include "app/setup/station_spec.h"
#include "tests/campaign/station/adapters.h"
#include "tests/campaign/station/observer.h"

// What it points to outlives the computer.
struct computer_setup {
    struct observer *observer;
    uv_loop_t *loop; // for the scripts
    const struct station_spec *station;
    const struct charge_spec *specs; // what each channel is started with
    struct adapters *adapters;
};

struct computer;

struct computer *computer_new(const struct computer_setup *setup);
// The loop has to run on for the last of it to be freed.
void computer_free(struct computer *computer);

// Each of these does nothing where it cannot apply.
void computer_start_controller(struct computer *computer);
void computer_signal_controller(struct computer *computer);
void computer_kill_controller(struct computer *computer);
// `reset --made-safe`, where there is no controller.
void computer_release_mark(struct computer *computer, size_t channel);
// Only while it has a controller.
void computer_take(struct computer *computer, struct command *command);
// Lets each guardian see what has become of its marks. It is to be called every tick.
void computer_tick(struct computer *computer);

bool computer_has_controller(const struct computer *computer);
bool computer_has_guardian_at_work(const struct computer *computer);
// Whether the controller has identified every supply.
bool computer_knows_units(const struct computer *computer);
// As an addressee_finder (equipment.h).
unsigned computer_find_addressees(struct computer *computer, struct sender sender, bool is_last);
