// An output line on a GPIO chip.
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/io/gpio.h"
#include "drivers/io/source.h"

struct gpio_line {
    struct real_line base;
    struct gpio_config config;
    struct gpio *line;
};

static bool set_line(struct line *line, bool active, struct problem *problem)
{
    const struct gpio_line *gpio = CONTAINER_OF(line, struct gpio_line, base.line);
    return libgpiod_set(gpio->line, active) ||
           problem_set(problem, "%s: cannot set line %u: %s. Check the GPIO adapter.",
                       gpio->config.chip, gpio->config.line, strerror(errno));
}

static void close_line(struct real_line *line)
{
    struct gpio_line *gpio = CONTAINER_OF(line, struct gpio_line, base);
    libgpiod_release(gpio->line);
    free(gpio);
}

struct line *real_line_open(const struct line_config *config, struct problem *problem)
{
    struct gpio *line = gpio_request(&config->gpio, GPIO_OUTPUT, problem);
    if (!line) {
        problem_locate(problem, "%s: %s", config->label.place, config->label.name);
        return NULL;
    }
    struct gpio_line *gpio = memory_new(1, sizeof *gpio);
    *gpio = (struct gpio_line){
        .base = {.line = {set_line}, .close = close_line}, .config = config->gpio, .line = line};
    return &gpio->base.line;
}

static bool persists(const char *driver)
{
    char path[128];
    TEXT_FORMAT(path, "/sys/module/%s/parameters/persist_gpio_outputs", driver);
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    const bool is_set = fgetc(file) == 'Y';
    (void)fclose(file);
    return is_set;
}

bool real_line_outlasts_owner(const struct line_config *config, struct problem *warning)
{
    static const struct {
        const char *label;
        const char *driver;
    } chips[] = {{"pinctrl-bcm2835", "pinctrl_bcm2835"}, // Pi 1 to 3, and Zero
                 {"pinctrl-bcm2711", "pinctrl_bcm2835"}, // Pi 4
                 {"pinctrl-rp1", "pinctrl_rp1"}};        // Pi 5
    struct gpio_chip chip;
    for (size_t i = 0; i < COUNT_OF(chips); i++) {
        if (!persists(chips[i].driver) || !gpio_find_chip(config->gpio.chip, &chip) ||
            strcmp(chip.label, chips[i].label) != 0)
            continue;
        problem_set(warning,
                    "%s: %s: this kernel keeps a GPIO output driven after its owner dies, so the "
                    "line stays active if the controller and the guardian are both killed. Add "
                    "`%s.persist_gpio_outputs=0` to /boot/firmware/cmdline.txt, and reboot.",
                    config->label.place, config->label.name, chips[i].driver);
        return true;
    }
    return false;
}
