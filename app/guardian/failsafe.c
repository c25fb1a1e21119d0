#include "app/guardian/failsafe.h"

#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/base/clock_driver.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/output/switch_off.h"
#include "db/write/recovery.h"
#include "drivers/bus/bus.h"
#include "drivers/io/real_io.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"

// A contactor opens once the current is gone, or after this whether it is or not.
#define TIMEOUT SECONDS(1)
#define REMINDER_INTERVAL SECONDS(5)
#define LINE_RETRY MILLISECONDS(20)
enum {
    LINE_TRIES = 250
};

// One for each entry of the plan.
struct task {
    struct failsafe *failsafe;
    const struct plan_entry *entry;
    struct bus *bus; // of the first on each port
    struct supply *supply;
    struct switch_off off;
    enum {
        TASK_NONE,
        TASK_PENDING,
        TASK_RELEASING,
        TASK_DONE
    } state;
};

struct failsafe {
    uv_loop_t *loop;
    const struct plan *plan;
    struct clock *clock;
    struct clock_driver *clock_driver;
    struct task *tasks;
    const char *what_happened;
    nanos began;
    nanos reminder_due;
    unsigned line_tries;
    struct timer timer;
    // The log may be locked for a long time, so it is written from another thread.
    uv_work_t work;
    bool is_writing;
    enum {
        TOLD_NOTHING,
        TOLD_UNCONFIRMED,
        TOLD_CONFIRMED
    } told;
    char message[MESSAGE_SIZE];
};

// Standard error may be a terminal that has been paused.
static void say(const char *message)
{
    struct pollfd output = {STDERR_FILENO, POLLOUT, 0};
    if (poll(&output, 1, 0) == 1)
        dprintf(STDERR_FILENO, "\nchargehand: guardian: %s\n", message);
}

static size_t count_tasks(const struct failsafe *failsafe, bool supplies, unsigned state)
{
    size_t count = 0;
    for (const struct task *task = failsafe->tasks; task < failsafe->tasks + failsafe->plan->count;
         task++)
        count += (task->entry->kind == PLAN_SUPPLY) == supplies && task->state == state;
    return count;
}

static void write_record(uv_work_t *work)
{
    const struct failsafe *failsafe = work->data;
    const struct plan *plan = failsafe->plan;
    const struct interruption interruption = {failsafe->message, failsafe->message,
                                              failsafe->told == TOLD_CONFIRMED ? "ok"
                                                                               : "unanswered"};
    struct problem problem;
    if (!recovery_interrupt(plan->log_path, plan->controller, interruption, &problem))
        say(problem.text);
}

static void record_written(uv_work_t *work, int status)
{
    (void)status;
    struct failsafe *failsafe = work->data;
    failsafe->is_writing = false;
    (void)signal(SIGTERM, SIG_DFL); // it has done what it can at once, and may now be ended
    timer_start(&failsafe->timer, 0);
}

static void describe(const struct failsafe *failsafe, char message[MESSAGE_SIZE])
{
    text_format(message, MESSAGE_SIZE, "the controller %s. ", failsafe->what_happened);
    if (count_tasks(failsafe, true, TASK_PENDING) == 0) {
        text_append(message, MESSAGE_SIZE, "The guardian switched off, confirmed after %.0f ms.",
                    nanos_to_seconds(clock_now(failsafe->clock) - failsafe->began) * 1000);
        return;
    }
    text_append(message, MESSAGE_SIZE, "OFF IS NOT CONFIRMED. Switch these off by hand:");
    for (const struct task *task = failsafe->tasks; task < failsafe->tasks + failsafe->plan->count;
         task++)
        if (task->supply && task->state == TASK_PENDING)
            text_append(message, MESSAGE_SIZE, " %s", task->entry->supply.label.name);
    text_append(message, MESSAGE_SIZE, ". The guardian, process %d, keeps trying.", getpid());
}

static void report(struct failsafe *failsafe, bool confirmed, nanos now)
{
    if (!confirmed && now >= failsafe->reminder_due) {
        char message[MESSAGE_SIZE];
        describe(failsafe, message);
        say(message);
        failsafe->reminder_due = now + REMINDER_INTERVAL;
    }
    const unsigned news = confirmed ? TOLD_CONFIRMED : TOLD_UNCONFIRMED;
    if (failsafe->is_writing || failsafe->told == news)
        return;
    describe(failsafe, failsafe->message);
    if (confirmed)
        say(failsafe->message);
    failsafe->told = news;
    failsafe->is_writing = true;
    uv_queue_work(failsafe->loop, &failsafe->work, write_record, record_written);
}

// A line is busy until the last thread of the controller has gone.
static void set_lines(struct failsafe *failsafe)
{
    const bool is_last_try = ++failsafe->line_tries >= LINE_TRIES;
    for (struct task *task = failsafe->tasks; task < failsafe->tasks + failsafe->plan->count;
         task++) {
        if (task->supply || task->state != TASK_PENDING)
            continue;
        struct problem problem;
        struct line *line = real_line_open(&task->entry->line, &problem);
        const bool done = line && line->set(line, task->entry->kind == PLAN_ALARM, &problem);
        if (line)
            real_line_close(line);
        if (!done && is_last_try)
            say(problem.text);
        if (done || is_last_try)
            task->state = TASK_DONE;
    }
}

static bool is_needed(const struct failsafe *failsafe, size_t port)
{
    for (const struct task *task = failsafe->tasks; task < failsafe->tasks + failsafe->plan->count;
         task++)
        if (task->supply && task->entry->port == port && task->entry->armed &&
            task->state != TASK_DONE)
            return true;
    return false;
}

// So that a supply that cannot be confirmed off keeps only its own port from the next controller.
static void let_go_of_ports(struct failsafe *failsafe)
{
    for (size_t i = 0; i < failsafe->plan->count; i++) {
        if (!failsafe->tasks[i].bus || is_needed(failsafe, i))
            continue;
        bus_free(failsafe->tasks[i].bus);
        failsafe->tasks[i].bus = NULL;
    }
}

static void tick(void *context)
{
    struct failsafe *failsafe = context;
    const nanos now = clock_now(failsafe->clock);
    const bool confirmed = count_tasks(failsafe, true, TASK_PENDING) == 0;
    let_go_of_ports(failsafe);
    if (!confirmed && now < failsafe->began + TIMEOUT) {
        timer_start_at(&failsafe->timer, failsafe->began + TIMEOUT);
        return;
    }
    set_lines(failsafe);
    report(failsafe, confirmed, now);
    if (count_tasks(failsafe, false, TASK_PENDING) > 0) {
        timer_start(&failsafe->timer, LINE_RETRY);
    } else if (!confirmed) {
        timer_start_at(&failsafe->timer, failsafe->reminder_due);
    } else if (!failsafe->is_writing && count_tasks(failsafe, true, TASK_RELEASING) == 0) {
        clock_driver_close(failsafe->clock_driver);
    }
}

static void released(void *context, const struct supply_answer *answer)
{
    (void)answer;
    struct task *task = context;
    task->state = TASK_DONE;
    timer_start(&task->failsafe->timer, 0);
}

static void off_confirmed(void *context, bool confirmed)
{
    (void)confirmed; // it never gives up
    struct task *task = context;
    task->state = TASK_RELEASING;
    task->supply->listener = (struct supply_listener){.answered = released, .context = task};
    task->supply->submit(task->supply, &(struct supply_request){.operation = SUPPLY_RELEASE});
    timer_start(&task->failsafe->timer, 0);
}

void failsafe_begin(struct failsafe *failsafe, const char *what_happened)
{
    failsafe->what_happened = what_happened;
    failsafe->began = clock_now(failsafe->clock);
    for (struct task *task = failsafe->tasks; task < failsafe->tasks + failsafe->plan->count;
         task++) {
        struct problem problem;
        // Open first, to wait for the end of an exchange that the controller left on the wire.
        if (task->bus && is_needed(failsafe, task->entry->port) && bus_open(task->bus, &problem))
            bus_take_over(task->bus);
        if (!task->entry->armed || task->entry->kind == PLAN_NOTHING)
            continue;
        task->state = TASK_PENDING;
        if (task->supply)
            switch_off_start(&task->off, failsafe->clock, task->supply, &(struct ratings){0},
                             (struct switch_off_listener){NULL, off_confirmed, task, false});
    }
    timer_start(&failsafe->timer, 0);
}

struct failsafe *failsafe_new(uv_loop_t *loop, const struct plan *plan,
                              const struct failsafe_sim *sim, struct problem *problem)
{
    struct failsafe *failsafe = memory_new(1, sizeof *failsafe);
    failsafe->loop = loop;
    failsafe->plan = plan;
    failsafe->clock = sim ? sim->clock : clock_new_real();
    failsafe->tasks = memory_new(plan->count, sizeof *failsafe->tasks);
    failsafe->work.data = failsafe;
    timer_init(&failsafe->timer, failsafe->clock, tick, failsafe);
    failsafe->clock_driver = clock_driver_open(loop, failsafe->clock, INFINITY, problem);
    if (!failsafe->clock_driver) {
        failsafe_free(failsafe);
        return NULL;
    }
    for (size_t i = 0; i < plan->count; i++) {
        const struct plan_entry *entry = &plan->entries[i];
        struct task *task = &failsafe->tasks[i];
        task->failsafe = failsafe;
        task->entry = entry;
        if (entry->kind != PLAN_SUPPLY)
            continue;
        const struct protocol *protocol = registry_protocol(&entry->supply);
        if (entry->port == i)
            task->bus = bus_new(failsafe->clock, protocol,
                                sim ? sim->ports[i]
                                    : real_port_new_for_failsafe(loop, protocol->medium,
                                                                 &entry->supply, entry->fd));
        task->supply = bus_attach(failsafe->tasks[entry->port].bus, &entry->supply);
    }
    return failsafe;
}

const char *failsafe_message(const struct failsafe *failsafe)
{
    return failsafe->message;
}

void failsafe_free(struct failsafe *failsafe)
{
    if (!clock_is_virtual(failsafe->clock))
        clock_free(failsafe->clock);
    free(failsafe->tasks);
    free(failsafe);
}
