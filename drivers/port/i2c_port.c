// An I²C adapter, through i2c-dev. Its transfers block, so they run on a thread, in order.
#include <errno.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/worker.h"
#include "drivers/port/device.h"
#include "drivers/port/smbus.h"
#include "drivers/port/transport.h"

enum {
    QUEUE_LIMIT = 8
};

struct transfer {
    int fd; // a duplicate, since a stuck transfer may outlast the port
    unsigned long functions;
    struct smbus_message request;
    struct smbus_message reply;
    bool succeeded;
    struct problem problem;
};

struct i2c_port {
    struct real_port base;
    struct worker *worker;
    struct transfer *transfer; // the worker's task
    struct smbus_message queue[QUEUE_LIMIT];
    size_t queued;
};

static void carry_out(void *task)
{
    struct transfer *transfer = task;
    transfer->succeeded = smbus_transfer(transfer->fd, transfer->functions, &transfer->request,
                                         &transfer->reply, &transfer->problem);
}

static void release_transfer(void *task)
{
    struct transfer *transfer = task;
    close(transfer->fd);
    free(transfer);
}

static void start_next(struct i2c_port *i2c)
{
    i2c->transfer->request = i2c->queue[0];
    memmove(i2c->queue, i2c->queue + 1, --i2c->queued * sizeof i2c->queue[0]);
    worker_start(i2c->worker);
}

static void finish_transfer(void *context)
{
    struct i2c_port *i2c = context;
    struct transfer finished = *i2c->transfer; // the listener may start the next
    if (!finished.succeeded)
        real_port_lose(&i2c->base, &finished.problem);
    else if (i2c->queued)
        start_next(i2c); // and drop this reply, which would pass for the answer to a later request
    else
        real_port_deliver(&i2c->base, finished.reply.bytes, finished.reply.length);
}

static bool open_i2c(struct real_port *port, struct problem *problem)
{
    static const struct worker_methods methods = {carry_out, finish_transfer, release_transfer};
    const unsigned long needed = I2C_FUNC_SMBUS_BYTE_DATA | I2C_FUNC_SMBUS_WORD_DATA;
    if (port->fd < 0)
        port->fd = device_open_locked(port->config.port, MEDIUM_I2C, !port->was_tried, problem);
    if (port->fd < 0)
        return false;
    unsigned long functions = 0;
    if (ioctl(port->fd, I2C_FUNCS, &functions) != 0)
        return problem_set(problem, "it is not an I²C adapter. Name one such as /dev/i2c-1.");
    if (!(functions & I2C_FUNC_I2C) && (functions & needed) != needed)
        return problem_set(problem, "it cannot transfer bytes and words. Use another adapter.");
    const int duplicate = fcntl(port->fd, F_DUPFD_CLOEXEC, 0);
    if (duplicate < 0)
        return problem_set(problem, "cannot open it: %s.", strerror(errno));
    struct i2c_port *i2c = CONTAINER_OF(port, struct i2c_port, base);
    i2c->transfer = memory_new(1, sizeof *i2c->transfer);
    i2c->transfer->fd = duplicate;
    i2c->transfer->functions = functions;
    i2c->worker = worker_new(port->loop, &methods, i2c->transfer, i2c);
    return true;
}

static bool write_i2c(struct real_port *port, const uint8_t *bytes, size_t length,
                      struct problem *problem)
{
    struct i2c_port *i2c = CONTAINER_OF(port, struct i2c_port, base);
    if (!smbus_can_carry(bytes, length))
        return problem_set(problem, "SMBus has no transfer for a request of this form.");
    if (i2c->queued == QUEUE_LIMIT)
        return problem_set(problem,
                           "a transfer is stuck. Check that nothing holds SCL or SDA low.");
    struct smbus_message *request = &i2c->queue[i2c->queued++];
    memcpy(request->bytes, bytes, length);
    request->length = length;
    if (!worker_is_busy(i2c->worker))
        start_next(i2c);
    return true;
}

static void close_i2c(struct real_port *port)
{
    struct i2c_port *i2c = CONTAINER_OF(port, struct i2c_port, base);
    if (i2c->worker)
        worker_close(i2c->worker);
    i2c->worker = NULL;
    i2c->queued = 0;
    if (port->fd >= 0)
        flock(port->fd, LOCK_UN);
}

const struct transport i2c_transport = {sizeof(struct i2c_port), open_i2c, write_i2c, close_i2c};
