// What each kind of input and line gives to real_io.c. Problems here name no place.
#pragma once

#include "drivers/io/real_io.h"

// The first member of each kind's own structure.
struct real_input {
    struct input input;
    void (*close)(struct real_input *input);
    const struct problem *absence; // see real_input_absence()
};

struct real_line {
    struct line line;
    void (*close)(struct real_line *line);
    const struct problem *absence;
};

struct real_input *gpio_input_open(uv_loop_t *loop, const struct input_config *config,
                                   struct problem *problem);
struct real_input *modem_input_open(uv_loop_t *loop, const struct input_config *config,
                                    const struct port *supply_port);
struct real_input *file_interlock_open(uv_loop_t *loop, const struct input_config *config);
struct real_input *file_sensor_open(uv_loop_t *loop, const struct input_config *config);

// The time between reports, for a timer: `usual_ms`, or less where the input goes stale sooner.
uint64_t real_input_period_ms(const struct input_config *config, uint64_t usual_ms);
