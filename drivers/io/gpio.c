#include "drivers/io/gpio.h"

#include <errno.h>
#include <glob.h>
#include <string.h>

#include "core/base/text.h"
#include "drivers/port/device.h"

static void explain_missing_chip(struct problem *problem)
{
    glob_t chips = {0};
    glob("/dev/gpiochip*", 0, NULL, &chips);
    problem_set(problem, "there is no such GPIO chip. %s",
                chips.gl_pathc ? "Use one of:" : "This computer has none: plug the adapter in");
    for (size_t i = 0; i < chips.gl_pathc; i++)
        TEXT_APPEND(problem->text, "%s %s", i ? "," : "", chips.gl_pathv[i] + strlen("/dev/"));
    TEXT_APPEND(problem->text, ".");
    globfree(&chips);
}

// By its name or path, or else by its label, which stays the same when chips are renumbered.
static struct gpiod_chip *open_chip(const char *name, struct problem *problem)
{
    char path[PATH_SIZE];
    TEXT_FORMAT(path, "%s%s", name[0] == '/' ? "" : "/dev/", name);
    struct gpiod_chip *chip = gpiod_chip_open(path);
    if (!chip && errno == ENOENT)
        chip = gpiod_chip_open_by_label(name);
    if (!chip && (errno == EACCES || errno == EPERM))
        device_explain_permission(path, problem);
    else if (!chip)
        explain_missing_chip(problem);
    return chip;
}

static int request_flags(const struct gpio_config *config)
{
    int flags = config->active_low ? GPIOD_LINE_REQUEST_FLAG_ACTIVE_LOW : 0;
    if (strcmp(config->bias, "pull-up") == 0)
        flags |= GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_UP;
    if (strcmp(config->bias, "pull-down") == 0)
        flags |= GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_DOWN;
    return flags;
}

static struct gpiod_line *request_line(struct gpiod_chip *chip, const struct gpio_config *config,
                                       int request_type, struct problem *problem)
{
    const struct gpiod_line_request_config request = {"chargehand", request_type,
                                                      request_flags(config)};
    struct gpiod_line *line = gpiod_chip_get_line(chip, config->line);
    if (line && gpiod_line_request(line, &request, 0) == 0)
        return line;
    if (!line)
        problem_set(problem, "it has no line %u. Use one from 0 to %u; `gpioinfo` lists them.",
                    config->line, gpiod_chip_num_lines(chip) - 1);
    else if (errno == EBUSY)
        problem_set(problem, "line %u is in use by %s. Stop that, or use another line.",
                    config->line,
                    gpiod_line_consumer(line) ? gpiod_line_consumer(line) : "the kernel");
    else
        problem_set(problem, "line %u cannot be used for this: %s. Use another line.", config->line,
                    strerror(errno));
    return NULL;
}

struct gpiod_line *gpio_request(const struct gpio_config *config, int request_type,
                                struct problem *problem)
{
    struct gpiod_chip *chip = open_chip(config->chip, problem);
    struct gpiod_line *line = chip ? request_line(chip, config, request_type, problem) : NULL;
    if (line)
        return line;
    if (chip)
        gpiod_chip_close(chip);
    problem_locate(problem, "%s", config->chip);
    return NULL;
}

void gpio_release(struct gpiod_line *line)
{
    gpiod_chip_close(gpiod_line_get_chip(line));
}
