// An interlock on a serial port's CTS, DSR, DCD or RI: closed while the line is active. On a USB
// adapter, reading one is a transfer that can block.
#include <errno.h>
#include <fcntl.h>
#include <linux/serial.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/io/sampler.h"

enum {
    PERIOD_MS = 20,
    UNCOUNTED = -1
};

static const struct modem_line {
    const char *name;
    int bit;
    size_t counter; // in the kernel's counts of changes
} modem_lines[] = {
    {"cts", TIOCM_CTS, offsetof(struct serial_icounter_struct, cts)},
    {"dsr", TIOCM_DSR, offsetof(struct serial_icounter_struct, dsr)},
    {"dcd", TIOCM_CD, offsetof(struct serial_icounter_struct, dcd)},
    {"ri", TIOCM_RI, offsetof(struct serial_icounter_struct, rng)},
};

struct modem {
    char path[PATH_SIZE];
    const struct modem_line *line;
    bool active_low;
    const struct port *supply_port; // or NULL; only for the loop to use
    int fd;
    int changes; // at the last sample
    bool was_closed;
};

static void close_descriptor(struct modem *modem)
{
    if (modem->fd >= 0)
        close(modem->fd);
    modem->fd = -1;
}

// The supply's port may be closed and its number used again while the thread reads, so each sample
// has a duplicate.
static void borrow_descriptor(void *state)
{
    struct modem *modem = state;
    if (!modem->supply_port)
        return;
    const int fd = modem->supply_port->methods->descriptor(modem->supply_port);
    modem->fd = fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);
}

static int count_changes(const struct modem *modem)
{
    struct serial_icounter_struct counters;
    int changes = UNCOUNTED;
    if (ioctl(modem->fd, TIOCGICOUNT, &counters) == 0)
        memcpy(&changes, (char *)&counters + modem->line->counter, sizeof changes);
    return changes;
}

static bool read_line(struct modem *modem, struct input_sample *sample)
{
    int bits = 0;
    if (!modem->line || modem->fd < 0 || ioctl(modem->fd, TIOCMGET, &bits) != 0)
        return false;
    const int changes = count_changes(modem);
    const bool closed = (bits & modem->line->bit) == (modem->active_low ? 0 : modem->line->bit);
    sample->value = closed;
    sample->dipped = closed && modem->was_closed && changes != modem->changes;
    modem->changes = changes;
    return true;
}

static void take_sample(void *state, struct input_sample *sample)
{
    struct modem *modem = state;
    // Opening raises DTR and RTS, from which the switch is fed. No lock is taken, since each of a
    // port's four lines may be an interlock.
    if (modem->fd < 0 && !modem->supply_port)
        modem->fd = open(modem->path, O_RDONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    const bool readable = read_line(modem, sample);
    modem->was_closed = sample->value == 1;
    if (modem->fd < 0 && modem->supply_port)
        problem_set(&sample->why, "%s is not open", modem->path);
    else if (!readable && errno == ENOTTY)
        problem_set(&sample->why, "%s has no modem lines", modem->path);
    else if (!readable)
        problem_set(&sample->why, "%s cannot be read: %s", modem->path, strerror(errno));
    if (!readable || modem->supply_port)
        close_descriptor(modem);
}

static void release_modem(void *state)
{
    close_descriptor(state);
    free(state);
}

struct real_input *modem_input_open(uv_loop_t *loop, const struct input_config *config,
                                    const struct port *supply_port)
{
    static const struct sampler_methods methods = {borrow_descriptor, take_sample, release_modem};
    struct modem *modem = memory_new(1, sizeof *modem);
    TEXT_COPY(modem->path, config->path);
    modem->active_low = config->gpio.active_low;
    for (size_t i = 0; i < COUNT_OF(modem_lines); i++)
        if (strcmp(modem_lines[i].name, config->modem_line) == 0)
            modem->line = &modem_lines[i];
    modem->supply_port = supply_port;
    modem->fd = -1;
    return sampler_open(loop, &methods, modem, real_input_period_ms(config, PERIOD_MS));
}
