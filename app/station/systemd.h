// Tells a service manager how the controller is, by the datagrams of sd_notify(3). Without
// $NOTIFY_SOCKET it does nothing, and it never blocks.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "core/safety/nanos.h"

struct systemd {
    int fd; // -1 where nobody listens
    struct sockaddr_un address;
    socklen_t address_length;
    nanos beat_interval;
    nanos beat_at;
};

// Before any thread is started: it takes its variables out of the environment, so that no child
// process speaks for the service.
void systemd_open(struct systemd *systemd);
void systemd_close(struct systemd *systemd);
// These two also take NULL. The state is "READY=1", "STOPPING=1", ...
void systemd_tell(const struct systemd *systemd, const char *state);
// To be called often from the control loop, whose life it shows to the watchdog.
void systemd_beat(struct systemd *systemd);
