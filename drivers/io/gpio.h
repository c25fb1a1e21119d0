// Getting hold of one GPIO line.
#pragma once

#include <gpiod.h>

#include "core/base/problem.h"
#include "core/config/station_config.h"

// `request_type` is a GPIOD_LINE_REQUEST_*. An output starts inactive. NULL on failure, with a
// problem that names the chip.
struct gpiod_line *gpio_request(const struct gpio_config *config, int request_type,
                                struct problem *problem);
void gpio_release(struct gpiod_line *line);
