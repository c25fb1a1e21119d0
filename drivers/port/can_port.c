// SocketCAN. A link that is down is brought up at the supply's bit rate. One that is up is only
// ever restarted after bus-off, since others may be talking on it.
#include <errno.h>
#include <libsocketcan.h>
#include <linux/can.h>
#include <linux/can/error.h>
#include <linux/can/raw.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/device.h"
#include "drivers/port/transport.h"

enum {
    RESTART_AFTER_MS = 100
};

static const char check_wiring[] = "Check the wiring, both 120 Ω terminators and the bit rate.";

struct can_port {
    struct real_port base;
    int claim_fd; // or -1
};

// libsocketcan fails, noisily, on an interface without one, such as vcan or slcan.
static bool has_controller(const char *name)
{
    char path[64];
    TEXT_FORMAT(path, "/sys/class/net/%s/device", name);
    return access(path, F_OK) == 0;
}

unsigned real_port_can_bit_rate(const char *name)
{
    int state = CAN_STATE_STOPPED;
    struct can_bittiming timing = {0};
    if (has_controller(name) && can_get_state(name, &state) == 0 && state != CAN_STATE_STOPPED)
        can_get_bittiming(name, &timing);
    return timing.bitrate;
}

static bool bring_up(const struct supply_config *config, struct problem *problem)
{
    const char *name = config->port;
    if (!has_controller(name))
        return problem_set(problem, "it is down. Run `sudo ip link set %s up`.", name);
    if (!config->baud)
        return problem_set(problem,
                           "it is down. Run `sudo ip link set %s up type can bitrate RATE`.", name);
    if (can_set_bitrate(name, config->baud) == 0) {
        can_set_restart_ms(name, RESTART_AFTER_MS); // which gs_usb refuses: see restart()
        if (can_do_start(name) == 0)
            return true;
    }
    return problem_set(
        problem,
        "it is down, and cannot be brought up: %s. Run `sudo ip link set %s up type "
        "can bitrate %u`. Add `restart-ms %d`, unless it is a CANable or candleLight.",
        strerror(errno), name, config->baud, RESTART_AFTER_MS);
}

// The gs_usb driver, of CANable and candleLight adapters, has no restart. Down and up does as well.
static bool restart(const char *name)
{
    return can_do_restart(name) == 0 || (can_do_stop(name) == 0 && can_do_start(name) == 0);
}

static bool check_controller(const struct supply_config *config, struct problem *problem)
{
    const char *name = config->port;
    // The kernel gives the rate that the controller's clock allows, which may be a little off.
    const unsigned rate = real_port_can_bit_rate(name);
    if (config->baud && rate && labs((long)rate - (long)config->baud) > config->baud / 100)
        return problem_set(problem,
                           "it is up at %u bit/s, not %u. Set the supply's baud to match, or run "
                           "`sudo ip link set %s down` so that it can be changed.",
                           rate, config->baud, name);
    int state = CAN_STATE_ERROR_ACTIVE;
    if (can_get_state(name, &state) != 0 || state != CAN_STATE_BUS_OFF)
        return true;
    uint32_t restart_ms = 0;
    can_get_restart_ms(name, &restart_ms);
    if (restart_ms || restart(name))
        return true;
    return problem_set(
        problem,
        "it is bus-off. %s Then run `sudo ip link set %s down` and `sudo ip link set %s up`.",
        check_wiring, name, name);
}

static bool open_by_name(struct can_port *can, struct problem *problem)
{
    struct real_port *port = &can->base;
    const char *name = port->config.port;
    const struct sockaddr_can address = {.can_family = AF_CAN,
                                         .can_ifindex = (int)if_nametoindex(name)};
    if (!address.can_ifindex)
        return device_explain_missing(MEDIUM_CAN, problem);
    port->fd = socket(PF_CAN, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, CAN_RAW);
    if (port->fd < 0)
        return problem_set(problem, "cannot use CAN: %s. Run `sudo modprobe can-raw`.",
                           strerror(errno));
    struct ifreq request = {0};
    TEXT_COPY(request.ifr_name, name);
    if (ioctl(port->fd, SIOCGIFHWADDR, &request) != 0 ||
        request.ifr_hwaddr.sa_family != ARPHRD_CAN || ioctl(port->fd, SIOCGIFFLAGS, &request) != 0)
        return device_explain_missing(MEDIUM_CAN, problem);
    can->claim_fd = port->shared ? -1 : device_claim(name, problem);
    if (!port->shared && can->claim_fd < 0)
        return false;
    if (!(request.ifr_flags & IFF_UP) && !bring_up(&port->config, problem))
        return false;
    if (has_controller(name) && !check_controller(&port->config, problem))
        return false;
    const can_err_mask_t errors = CAN_ERR_BUSOFF;
    setsockopt(port->fd, SOL_CAN_RAW, CAN_RAW_ERR_FILTER, &errors, sizeof errors);
    return bind(port->fd, (const struct sockaddr *)&address, sizeof address) == 0 ||
           problem_set(problem, "cannot open it: %s. Check the adapter.", strerror(errno));
}

static void deliver_frame(struct real_port *port, const struct can_frame *frame)
{
    _Static_assert(CAN_ID_EXTENDED == CAN_EFF_FLAG, "an identifier passes unchanged");
    uint8_t message[CAN_HEADER_SIZE + CAN_MAX_DLEN];
    const uint32_t identifier = htobe32(frame->can_id);
    memcpy(message, &identifier, CAN_HEADER_SIZE);
    memcpy(message + CAN_HEADER_SIZE, frame->data, CAN_MAX_DLEN);
    real_port_deliver(port, message, CAN_HEADER_SIZE + (size_t)frame->len);
}

static void read_can(struct real_port *port)
{
    struct can_frame frame;
    struct problem problem;
    if (read(port->fd, &frame, sizeof frame) != sizeof frame) {
        if (errno == EAGAIN && uv_is_active((uv_handle_t *)port->poll))
            return;
        problem_set(&problem, "it went down, or was unplugged. Check the adapter.");
        real_port_lose(port, &problem);
    } else if (frame.can_id & CAN_ERR_FLAG) {
        problem_set(&problem, "it went bus-off. %s", check_wiring);
        real_port_lose(port, &problem);
    } else if (!(frame.can_id & CAN_RTR_FLAG)) {
        deliver_frame(port, &frame);
    }
}

static bool open_can(struct real_port *port, struct problem *problem)
{
    struct can_port *can = CONTAINER_OF(port, struct can_port, base);
    can->claim_fd = -1;
    if (port->fd < 0 && !open_by_name(can, problem))
        return false;
    real_port_discard_input(port);
    return real_port_watch(port, UV_READABLE, read_can, problem);
}

static bool write_can(struct real_port *port, const uint8_t *bytes, size_t length,
                      struct problem *problem)
{
    if (length < CAN_HEADER_SIZE || length > CAN_HEADER_SIZE + CAN_MAX_DLEN)
        return problem_set(problem, "%zu bytes are no CAN frame.", length);
    struct can_frame frame = {.len = (uint8_t)(length - CAN_HEADER_SIZE)};
    memcpy(&frame.can_id, bytes, CAN_HEADER_SIZE);
    frame.can_id = be32toh(frame.can_id);
    memcpy(frame.data, bytes + CAN_HEADER_SIZE, frame.len);
    if (write(port->fd, &frame, sizeof frame) == sizeof frame)
        return true;
    if (errno == ENOBUFS || errno == EAGAIN)
        return problem_set(problem, "nothing acknowledges its frames. %s", check_wiring);
    return problem_set(problem, "cannot send: %s. Check the adapter.", strerror(errno));
}

static void close_can(struct real_port *port)
{
    const struct can_port *can = CONTAINER_OF(port, struct can_port, base);
    if (can->claim_fd >= 0)
        close(can->claim_fd);
}

const struct transport can_transport = {sizeof(struct can_port), open_can, write_can, close_can};
