// Getting hold of one GPIO line, and what to tell the user when it cannot be had.
#pragma once

#include "core/base/problem.h"
#include "drivers/io/libgpiod.h"

// NULL on failure, with a problem that names the chip.
struct gpio *gpio_request(const struct gpio_config *config, enum gpio_use use,
                          struct problem *problem);
// Whether there is such a chip, and we may use it.
bool gpio_find_chip(const char *name, struct gpio_chip *chip);
