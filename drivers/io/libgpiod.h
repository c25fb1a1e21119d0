// What we need of libgpiod, alike for its versions 1 and 2. A failure sets errno.
#pragma once

#include "core/config/station_config.h"

enum {
    GPIO_NAME_SIZE = 32 // the kernel's
};

enum gpio_use {
    GPIO_INPUT, // with its edges
    GPIO_OUTPUT // which starts inactive
};

struct gpio_chip {
    char label[GPIO_NAME_SIZE];
    unsigned line_count;
};

// One line, held until it is released.
struct gpio;

bool libgpiod_describe(const char *path, struct gpio_chip *chip);
// NULL on failure. `holder` is then the name of whoever has the line, if it has one.
struct gpio *libgpiod_request(const char *path, const struct gpio_config *config, enum gpio_use use,
                              char holder[GPIO_NAME_SIZE]);
void libgpiod_release(struct gpio *gpio);

bool libgpiod_set(struct gpio *gpio, bool active);
// 1 is active, 0 inactive, and -1 a failure.
int libgpiod_get(struct gpio *gpio);
// Readable while an input has edges to take.
int libgpiod_edge_fd(struct gpio *gpio);
// Counts and discards them; -1 on failure. It blocks unless that descriptor is non-blocking.
int libgpiod_take_edges(struct gpio *gpio);
