#include "app/station/systemd.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/clock.h"

enum {
    BEATS_IN_A_TIMEOUT = 4
};

static long long number_in(const char *variable)
{
    const char *text = getenv(variable);
    return text ? strtoll(text, NULL, 10) : 0;
}

void systemd_open(struct systemd *systemd)
{
    const char *path = getenv("NOTIFY_SOCKET");
    const size_t length = path ? strlen(path) : 0;
    const long long watched = number_in("WATCHDOG_PID");
    const double timeout_s = (double)number_in("WATCHDOG_USEC") / 1e6;
    *systemd = (struct systemd){.fd = -1, .address.sun_family = AF_UNIX, .beat_at = NEVER};
    if (length > 1 && length < sizeof systemd->address.sun_path && strchr("/@", path[0])) {
        memcpy(systemd->address.sun_path, path, length);
        if (path[0] == '@')
            systemd->address.sun_path[0] = '\0'; // the abstract namespace
        systemd->address_length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
        systemd->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    }
    if (timeout_s > 0 && (watched == 0 || watched == getpid())) {
        systemd->beat_interval = nanos_from_seconds(timeout_s / BEATS_IN_A_TIMEOUT);
        systemd->beat_at = 0;
    }
    unsetenv("NOTIFY_SOCKET");
    unsetenv("WATCHDOG_PID");
    unsetenv("WATCHDOG_USEC");
}

void systemd_close(struct systemd *systemd)
{
    if (systemd->fd >= 0)
        close(systemd->fd);
}

void systemd_tell(const struct systemd *systemd, const char *state)
{
    if (systemd && systemd->fd >= 0)
        (void)sendto(systemd->fd, state, strlen(state), MSG_NOSIGNAL,
                     (const struct sockaddr *)&systemd->address, systemd->address_length);
}

void systemd_beat(struct systemd *systemd)
{
    const nanos now = clock_real_now();
    if (!systemd || now < systemd->beat_at)
        return;
    systemd->beat_at = now + systemd->beat_interval;
    systemd_tell(systemd, "WATCHDOG=1");
}
