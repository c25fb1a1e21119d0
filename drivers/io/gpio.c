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

struct found_chip {
    char path[PATH_SIZE];
    struct gpio_chip chip;
};

static bool is_denied(void)
{
    return errno == EACCES || errno == EPERM;
}

// On failure, the path is that of a chip that we may not look at, or else empty.
static bool find_by_label(const char *label, struct found_chip *found)
{
    glob_t chips = {0};
    bool matches = false;
    glob("/dev/gpiochip*", 0, NULL, &chips);
    found->path[0] = '\0';
    for (size_t i = 0; i < chips.gl_pathc && !matches; i++) {
        const bool is_known = libgpiod_describe(chips.gl_pathv[i], &found->chip);
        matches = is_known && strcmp(found->chip.label, label) == 0;
        if (matches || (!is_known && is_denied()))
            TEXT_COPY(found->path, chips.gl_pathv[i]);
    }
    globfree(&chips);
    return matches;
}

// By its name or path, or else by its label, which stays the same when chips are renumbered.
static bool find_chip(const char *name, struct found_chip *found, struct problem *problem)
{
    TEXT_FORMAT(found->path, "%s%s", name[0] == '/' ? "" : "/dev/", name);
    if (libgpiod_describe(found->path, &found->chip))
        return true;
    if (!is_denied() && find_by_label(name, found))
        return true;
    if (found->path[0])
        return device_explain_permission(found->path, problem);
    explain_missing_chip(problem);
    return false;
}

static struct gpio *request_line(const struct found_chip *found, const struct gpio_config *config,
                                 enum gpio_use use, struct problem *problem)
{
    if (config->line >= found->chip.line_count) {
        problem_set(problem, "it has no line %u. Use one from 0 to %u; `gpioinfo` lists them.",
                    config->line, found->chip.line_count - 1);
        return NULL;
    }
    char holder[GPIO_NAME_SIZE] = "";
    struct gpio *gpio = libgpiod_request(found->path, config, use, holder);
    if (!gpio && errno == EBUSY)
        problem_set(problem, "line %u is in use by %s. Stop that, or use another line.",
                    config->line, holder[0] ? holder : "the kernel");
    else if (!gpio)
        problem_set(problem, "line %u cannot be used for this: %s. Use another line.", config->line,
                    strerror(errno));
    return gpio;
}

struct gpio *gpio_request(const struct gpio_config *config, enum gpio_use use,
                          struct problem *problem)
{
    struct found_chip found;
    struct gpio *gpio = find_chip(config->chip, &found, problem)
                            ? request_line(&found, config, use, problem)
                            : NULL;
    if (!gpio)
        problem_locate(problem, "%s", config->chip);
    return gpio;
}

bool gpio_find_chip(const char *name, struct gpio_chip *chip)
{
    struct found_chip found = {0};
    const bool is_found = find_chip(name, &found, &(struct problem){""});
    *chip = found.chip;
    return is_found;
}
