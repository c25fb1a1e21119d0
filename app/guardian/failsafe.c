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
#define PATIENCE SECONDS(1)
#define NAG_INTERVAL SECONDS(5)
#define LINE_RETRY MILLISECONDS(20)
enum {
    LINE_TRIES = 250
};

// One for each entry of the plan.
struct task {
    struct rescue *rescue;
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

struct rescue {
    uv_loop_t *loop;
    const struct plan *plan;
    struct clock *clock;
    struct pacer *pacer;
    struct task *tasks;
    const char *what_happened;
    nanos began;
    nanos nag_due;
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

static size_t count_tasks(const struct rescue *rescue, bool supplies, unsigned state)
{
    size_t count = 0;
    for (const struct task *task = rescue->tasks; task < rescue->tasks + rescue->plan->count;
         task++)
        count += (task->entry->kind == PLAN_SUPPLY) == supplies && task->state == state;
    return count;
}

static void write_record(uv_work_t *work)
{
    const struct rescue *rescue = work->data;
    const struct plan *plan = rescue->plan;
    const struct interruption interruption = {rescue->message, rescue->message,
                                              rescue->told == TOLD_CONFIRMED ? "ok" : "unanswered"};
    struct problem problem;
    if (!recovery_interrupt(plan->log_path, plan->controller, interruption, &problem))
        say(problem.text);
}

static void record_written(uv_work_t *work, int status)
{
    (void)status;
    struct rescue *rescue = work->data;
    rescue->is_writing = false;
    (void)signal(SIGTERM, SIG_DFL); // it has done what it can at once, and may now be ended
    timer_start(&rescue->timer, 0);
}

static void describe(const struct rescue *rescue, char message[MESSAGE_SIZE])
{
    text_format(message, MESSAGE_SIZE, "the controller %s. ", rescue->what_happened);
    if (count_tasks(rescue, true, TASK_PENDING) == 0) {
        text_append(message, MESSAGE_SIZE, "The guardian switched off, confirmed after %.0f ms.",
                    nanos_to_seconds(clock_now(rescue->clock) - rescue->began) * 1000);
        return;
    }
    text_append(message, MESSAGE_SIZE, "OFF IS NOT CONFIRMED. Switch these off by hand:");
    for (const struct task *task = rescue->tasks; task < rescue->tasks + rescue->plan->count;
         task++)
        if (task->supply && task->state == TASK_PENDING)
            text_append(message, MESSAGE_SIZE, " %s", task->entry->supply.label.name);
    text_append(message, MESSAGE_SIZE, ". The guardian, process %d, keeps trying.", getpid());
}

static void report(struct rescue *rescue, bool confirmed, nanos now)
{
    if (!confirmed && now >= rescue->nag_due) {
        char message[MESSAGE_SIZE];
        describe(rescue, message);
        say(message);
        rescue->nag_due = now + NAG_INTERVAL;
    }
    const unsigned news = confirmed ? TOLD_CONFIRMED : TOLD_UNCONFIRMED;
    if (rescue->is_writing || rescue->told == news)
        return;
    describe(rescue, rescue->message);
    if (confirmed)
        say(rescue->message);
    rescue->told = news;
    rescue->is_writing = true;
    uv_queue_work(rescue->loop, &rescue->work, write_record, record_written);
}

// A line is busy until the last thread of the controller has gone.
static void set_lines(struct rescue *rescue)
{
    const bool is_last_try = ++rescue->line_tries >= LINE_TRIES;
    for (struct task *task = rescue->tasks; task < rescue->tasks + rescue->plan->count; task++) {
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

static bool is_needed(const struct rescue *rescue, size_t port)
{
    for (const struct task *task = rescue->tasks; task < rescue->tasks + rescue->plan->count;
         task++)
        if (task->supply && task->entry->port == port && task->entry->armed &&
            task->state != TASK_DONE)
            return true;
    return false;
}

// So that a supply that cannot be confirmed off keeps only its own port from the next controller.
static void let_go_of_ports(struct rescue *rescue)
{
    for (size_t i = 0; i < rescue->plan->count; i++) {
        if (!rescue->tasks[i].bus || is_needed(rescue, i))
            continue;
        bus_free(rescue->tasks[i].bus);
        rescue->tasks[i].bus = NULL;
    }
}

static void review(void *context)
{
    struct rescue *rescue = context;
    const nanos now = clock_now(rescue->clock);
    const bool confirmed = count_tasks(rescue, true, TASK_PENDING) == 0;
    let_go_of_ports(rescue);
    if (!confirmed && now < rescue->began + PATIENCE) {
        timer_start_at(&rescue->timer, rescue->began + PATIENCE);
        return;
    }
    set_lines(rescue);
    report(rescue, confirmed, now);
    if (count_tasks(rescue, false, TASK_PENDING) > 0) {
        timer_start(&rescue->timer, LINE_RETRY);
    } else if (!confirmed) {
        timer_start_at(&rescue->timer, rescue->nag_due);
    } else if (!rescue->is_writing && count_tasks(rescue, true, TASK_RELEASING) == 0) {
        pacer_close(rescue->pacer);
    }
}

static void released(void *context, const struct supply_answer *answer)
{
    (void)answer;
    struct task *task = context;
    task->state = TASK_DONE;
    timer_start(&task->rescue->timer, 0);
}

static void off_confirmed(void *context)
{
    struct task *task = context;
    task->state = TASK_RELEASING;
    task->supply->listener = (struct supply_listener){.answered = released, .context = task};
    task->supply->submit(task->supply, &(struct supply_request){.operation = SUPPLY_RELEASE});
    timer_start(&task->rescue->timer, 0);
}

void rescue_begin(struct rescue *rescue, const char *what_happened)
{
    rescue->what_happened = what_happened;
    rescue->began = clock_now(rescue->clock);
    for (struct task *task = rescue->tasks; task < rescue->tasks + rescue->plan->count; task++) {
        struct problem problem;
        // Open first, to hear out an exchange that the controller left on the wire.
        if (task->bus && is_needed(rescue, task->entry->port) && bus_open(task->bus, &problem))
            bus_take_over(task->bus);
        if (!task->entry->armed || task->entry->kind == PLAN_NOTHING)
            continue;
        task->state = TASK_PENDING;
        if (task->supply)
            switch_off_start(&task->off, rescue->clock, task->supply, NAN,
                             (struct switch_off_listener){NULL, off_confirmed, task, NULL});
    }
    timer_start(&rescue->timer, 0);
}

struct rescue *rescue_new(uv_loop_t *loop, const struct plan *plan,
                          const struct rehearsal *rehearsal, struct problem *problem)
{
    struct rescue *rescue = memory_new(1, sizeof *rescue);
    rescue->loop = loop;
    rescue->plan = plan;
    rescue->clock = rehearsal ? rehearsal->clock : clock_new_real();
    rescue->tasks = memory_new(plan->count, sizeof *rescue->tasks);
    rescue->work.data = rescue;
    timer_init(&rescue->timer, rescue->clock, review, rescue);
    rescue->pacer = pacer_open(loop, rescue->clock, INFINITY, problem);
    if (!rescue->pacer) {
        rescue_free(rescue);
        return NULL;
    }
    for (size_t i = 0; i < plan->count; i++) {
        const struct plan_entry *entry = &plan->entries[i];
        struct task *task = &rescue->tasks[i];
        task->rescue = rescue;
        task->entry = entry;
        if (entry->kind != PLAN_SUPPLY)
            continue;
        const struct protocol *protocol = registry_protocol(&entry->supply);
        if (entry->port == i)
            task->bus = bus_new(rescue->clock, protocol,
                                rehearsal ? rehearsal->ports[i]
                                          : real_port_new_for_rescue(loop, protocol->medium,
                                                                     &entry->supply, entry->fd));
        task->supply = bus_attach(rescue->tasks[entry->port].bus, &entry->supply);
    }
    return rescue;
}

const char *rescue_message(const struct rescue *rescue)
{
    return rescue->message;
}

void rescue_free(struct rescue *rescue)
{
    if (!clock_is_virtual(rescue->clock))
        clock_free(rescue->clock);
    free(rescue->tasks);
    free(rescue);
}
