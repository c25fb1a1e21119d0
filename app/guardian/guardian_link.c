#include "app/guardian/guardian_link.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/guardian/plan.h"
#include "core/base/memory.h"
#include "core/base/text.h"

// A guardian that has shown no heartbeat for this long is replaced; the first has longer to start.
#define SILENCE_LIMIT SECONDS(2)
#define START_LIMIT SECONDS(10)
#define START_POLL MILLISECONDS(2)
// One that keeps dying is no protection.
enum {
    MOST_DEATHS = 3
};
#define DEATHS_WITHIN SECONDS(10)

struct guardian_link {
    uv_loop_t *loop;
    const struct hardware *hardware;
    struct guardian_link_listener listener;
    int plan_fd;
    struct plan plan;
    uv_timer_t heartbeat;
    uv_process_t *guardian; // NULL while there is none
    nanos spawned_at;
    bool is_ready;
    unsigned deaths;
    nanos first_death_at;
};

static bool spawn(struct guardian_link *link, struct problem *problem);

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

static void guardian_exited(uv_process_t *process, int64_t status, int signal_number)
{
    struct guardian_link *link = process->data;
    uv_close((uv_handle_t *)process, free_handle);
    if (!link)
        return; // it was dismissed
    link->guardian = NULL;
    const nanos now = clock_real_now();
    if (now - link->first_death_at > DEATHS_WITHIN) {
        link->first_death_at = now;
        link->deaths = 0;
    }
    char how[64];
    TEXT_FORMAT(how, signal_number ? "by signal %d" : "with status %d",
                signal_number ? signal_number : (int)status);
    struct problem problem;
    problem_set(&problem, "the guardian keeps dying, last %s.", how);
    if (++link->deaths > MOST_DEATHS || !spawn(link, &problem)) {
        link->listener.lost(link->listener.context, &problem);
        return;
    }
    problem_set(&problem, "The guardian ended %s, and has been replaced.", how);
    link->listener.replaced(link->listener.context, problem.text);
}

// The guardian inherits each open port, so that it needs no lock and no new connection.
static int list_descriptors(struct guardian_link *link, uv_stdio_container_t *stdio)
{
    int count = PLAN_FD;
    stdio[STDERR_FILENO] = (uv_stdio_container_t){UV_INHERIT_FD, .data.fd = STDERR_FILENO};
    stdio[count++] = (uv_stdio_container_t){UV_INHERIT_FD, .data.fd = link->plan_fd};
    for (size_t i = 0; i < link->plan.station.supply_count; i++) {
        struct plan_supply *entry = &link->plan.supplies[i];
        const struct port *port = hardware_real_port(link->hardware, i);
        const int fd = entry->bus == (int)i ? port->methods->descriptor(port) : -1;
        entry->fd = fd < 0 ? -1 : count;
        if (fd >= 0)
            stdio[count++] = (uv_stdio_container_t){UV_INHERIT_FD, .data.fd = fd};
    }
    return count;
}

static bool spawn(struct guardian_link *link, struct problem *problem)
{
    uv_stdio_container_t *stdio =
        memory_new(PLAN_FD + 1 + link->plan.station.supply_count, sizeof *stdio);
    const uv_process_options_t options = {
        .exit_cb = guardian_exited,
        .file = "/proc/self/exe",
        .args = (char *[]){GUARDIAN_NAME, "guardian", NULL},
        .flags = UV_PROCESS_DETACHED, // out of reach of what is sent to our process group
        .stdio_count = list_descriptors(link, stdio),
        .stdio = stdio};
    uv_process_t *process = memory_new(1, sizeof *process);
    link->plan.header->controller_heartbeat = link->spawned_at = clock_real_now();
    const int error = uv_spawn(link->loop, process, &options);
    free(stdio);
    if (error) {
        uv_close((uv_handle_t *)process, free_handle);
        return problem_set(problem, "cannot start the guardian: %s.", uv_strerror(error));
    }
    process->data = link;
    link->guardian = process;
    return true;
}

static void beat(uv_timer_t *timer)
{
    struct guardian_link *link = timer->data;
    const nanos now = clock_real_now();
    const nanos heard_at = link->plan.header->guardian_heartbeat;
    const bool has_started = heard_at > link->spawned_at;
    link->plan.header->controller_heartbeat = now;
    if (link->guardian && now - (has_started ? heard_at : link->spawned_at) >
                              (link->is_ready ? SILENCE_LIMIT : START_LIMIT))
        uv_process_kill(link->guardian, SIGKILL);
    if (link->is_ready || !has_started)
        return;
    link->is_ready = true;
    uv_timer_set_repeat(timer, HEARTBEAT_INTERVAL / MILLISECONDS(1));
    link->listener.ready(link->listener.context);
}

static void list_buses(struct guardian_link *link)
{
    for (size_t i = 0; i < link->plan.station.supply_count; i++) {
        const struct port *port = hardware_real_port(link->hardware, i);
        size_t first = 0;
        while (hardware_real_port(link->hardware, first) != port)
            first++;
        link->plan.supplies[i].bus = port ? (int)first : NO_INDEX;
    }
}

struct guardian_link *guardian_link_open(uv_loop_t *loop, const struct hardware *hardware,
                                         const struct station_config *station, const char *log_path,
                                         struct guardian_link_listener listener,
                                         struct problem *problem)
{
    struct plan plan;
    const int fd = plan_create(&plan, station, log_path);
    if (fd < 0) {
        problem_set(problem, "cannot share memory with the guardian: %s.", strerror(errno));
        return NULL;
    }
    struct guardian_link *link = memory_new(1, sizeof *link);
    *link = (struct guardian_link){.loop = loop,
                                   .hardware = hardware,

                                   .listener = listener,
                                   .plan_fd = fd,
                                   .plan = plan,

                                   .first_death_at = -NEVER};
    list_buses(link);
    uv_timer_init(loop, &link->heartbeat);
    link->heartbeat.data = link;
    uv_timer_start(&link->heartbeat, beat, 0, START_POLL / MILLISECONDS(1));
    if (spawn(link, problem))
        return link;
    guardian_link_close(link);
    return NULL;
}

static void free_link(uv_handle_t *heartbeat)
{
    free(heartbeat->data);
}

void guardian_link_close(struct guardian_link *link)
{
    if (link->guardian) {
        link->guardian->data = NULL;
        uv_process_kill(link->guardian, SIGKILL);
    }
    plan_close(&link->plan);
    close(link->plan_fd);
    uv_close((uv_handle_t *)&link->heartbeat, free_link);
}

void guardian_link_arm(struct guardian_link *link, size_t channel, bool armed,
                       const struct unit_id *units)
{
    link->plan.header->doubts_ports = hardware_doubts_ports(link->hardware);
    plan_arm(&link->plan, channel, armed, units);
}
