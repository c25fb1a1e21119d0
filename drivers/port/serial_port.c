// Serial ports and ptys. libserialport sets a real port's line; reading and writing are our own,
// since the library cannot tell idleness from a hang-up.
#include <errno.h>
#include <fcntl.h>
#include <libserialport.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

#include "drivers/port/device.h"
#include "drivers/port/transport.h"

enum {
    BAUD_TOLERANCE_ONE_IN = 25,
    USB_SERIAL_MAJOR = 188
};

static const char gone[] = "it was unplugged, or its other end closed. Check the adapter.";

static bool is_pty(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && major(status.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
           major(status.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

static enum sp_parity parity_of(const struct supply_config *config)
{
    if (config->parity == 'n')
        return SP_PARITY_NONE;
    return config->parity == 'e' ? SP_PARITY_EVEN : SP_PARITY_ODD;
}

// A driver that cannot do a rate quietly takes another.
static bool runs_at(struct sp_port *serial, int baud)
{
    struct sp_port_config *settings = NULL;
    int actual = -1;
    if (sp_new_config(&settings) == SP_OK && sp_get_config(serial, settings) == SP_OK)
        sp_get_config_baudrate(settings, &actual);
    sp_free_config(settings);
    errno = ENOTSUP;
    return actual <= 0 || abs(actual - baud) <= baud / BAUD_TOLERANCE_ONE_IN;
}

static bool set_line(struct sp_port *serial, const struct supply_config *config,
                     struct problem *problem)
{
    errno = ENOTSUP;
    if (sp_set_baudrate(serial, (int)config->baud) == SP_OK && sp_set_bits(serial, 8) == SP_OK &&
        sp_set_parity(serial, parity_of(config)) == SP_OK &&
        sp_set_stopbits(serial, (int)config->stop_bits) == SP_OK &&
        runs_at(serial, (int)config->baud))
        return true;
    return problem_set(problem,
                       "cannot set it to %u baud, 8%c%u: %s. Check that the adapter can do that.",
                       config->baud, config->parity, config->stop_bits, strerror(errno));
}

// libserialport 0.1.2 locks what it opens, and 0.1.1 does not. So our lock is given up for it, and
// `fd` becomes a duplicate of the library's descriptor, which is locked if it is not yet.
static bool reopen_with_library(int fd, struct sp_port *serial)
{
    int library_fd = -1;
    return flock(fd, LOCK_UN) == 0 && sp_open(serial, SP_MODE_READ_WRITE) == SP_OK &&
           sp_get_port_handle(serial, &library_fd) == SP_OK &&
           flock(library_fd, LOCK_EX | LOCK_NB) == 0 && dup3(library_fd, fd, O_CLOEXEC) == fd;
}

static bool set_up_uart(const struct real_port *port, struct problem *problem)
{
    char path[PATH_MAX]; // libserialport refuses symlinks
    struct sp_port *serial = NULL;
    errno = ENOTSUP;
    const bool opened = realpath(port->config.port, path) &&
                        sp_get_port_by_name(path, &serial) == SP_OK &&
                        reopen_with_library(port->fd, serial);
    if (!opened && (errno == EWOULDBLOCK || errno == EBUSY))
        problem_set(problem, "another program has just opened it. Stop that, or use another port.");
    else if (!opened)
        problem_set(problem, "libserialport cannot open it: %s. Check the adapter.",
                    strerror(errno));
    const bool set = opened && set_line(serial, &port->config, problem);
    if (serial) {
        sp_close(serial); // an open that failed can leave its descriptor
        sp_free_port(serial);
    }
    return set;
}

// A pty has no line, and refuses parity. Its rate is set for an emulator at the other end to see.
static void set_pty_rate(struct termios *settings, unsigned baud)
{
    cfsetspeed(settings, baud); // glibc takes a plain number too, and leaves an odd one unset
    settings->c_cflag = (settings->c_cflag & ~(tcflag_t)(CSIZE | PARENB)) | CS8;
}

// Every byte passes unchanged, nothing can hold the output back, and only a hang-up reads as 0.
static bool make_raw(const struct real_port *port, struct problem *problem)
{
    struct termios settings;
    if (tcgetattr(port->fd, &settings) == 0) {
        settings.c_iflag = IGNBRK | INPCK; // a damaged byte reads as 0, which spoils its frame
        settings.c_oflag = 0;
        settings.c_lflag = 0;
        settings.c_cflag = (settings.c_cflag & ~(tcflag_t)CRTSCTS) | CLOCAL | CREAD;
        settings.c_cc[VMIN] = 1;
        settings.c_cc[VTIME] = 0;
        if (is_pty(port->fd))
            set_pty_rate(&settings, port->config.baud);
        if (tcsetattr(port->fd, TCSANOW, &settings) == 0)
            return true;
    }
    return problem_set(problem, "cannot set it up: %s. Check the adapter.", strerror(errno));
}

// An FTDI adapter otherwise holds each reply back for up to 16 ms. Others ignore or refuse this.
static void ask_for_low_latency(int fd)
{
    struct stat status;
    struct serial_struct settings = {0};
    if (fstat(fd, &status) != 0 || major(status.st_rdev) != USB_SERIAL_MAJOR ||
        ioctl(fd, TIOCGSERIAL, &settings) != 0)
        return;
    settings.flags |= (int)ASYNC_LOW_LATENCY;
    ioctl(fd, TIOCSSERIAL, &settings);
}

static bool open_by_name(struct real_port *port, struct problem *problem)
{
    // The lock comes first, so that the settings of a port in use are never touched.
    port->fd = device_open_locked(port->config.port, MEDIUM_SERIAL, !port->was_tried, problem);
    if (port->fd < 0)
        return false;
    if (!isatty(port->fd))
        return problem_set(problem, "it is not a serial port. Name one such as /dev/ttyUSB0.");
    if (is_pty(port->fd)) // where TIOCEXCL would outlast us, as long as the other end is open
        return make_raw(port, problem);
    if (!set_up_uart(port, problem) || !make_raw(port, problem))
        return false;
    ask_for_low_latency(port->fd);
    ioctl(port->fd, TIOCEXCL); // against programs that take no lock
    return true;
}

static void read_serial(struct real_port *port)
{
    real_port_read_stream(port, gone);
}

static bool open_serial(struct real_port *port, struct problem *problem)
{
    if (port->fd < 0 && !open_by_name(port, problem))
        return false;
    tcflush(port->fd, TCIFLUSH);
    return real_port_watch(port, UV_READABLE, read_serial, problem);
}

static bool write_serial(struct real_port *port, const uint8_t *bytes, size_t length,
                         struct problem *problem)
{
    const ssize_t written = write(port->fd, bytes, length);
    if (written < 0 && errno != EAGAIN)
        return problem_set(problem, "%s", gone);
    return written == (ssize_t)length ||
           problem_set(problem, "it has stopped taking data. Check the adapter.");
}

static void close_serial(struct real_port *port)
{
    if (port->fd < 0)
        return;
    // close() would wait up to 30 s for unsent bytes, except on a pty.
    if (!is_pty(port->fd))
        tcflush(port->fd, TCOFLUSH);
    ioctl(port->fd, TIOCNXCL);
    flock(port->fd, LOCK_UN);
}

const struct transport serial_transport = {sizeof(struct real_port), open_serial, write_serial,
                                           close_serial};
