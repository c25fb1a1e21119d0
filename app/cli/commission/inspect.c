// The checks that need no output.
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/commission/commission.h"
#include "app/cli/supply/supply_client.h"
#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/safety/tolerance.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"

#define OFF_TIMEOUT SECONDS(5)
// For an output capacitor with nothing connected.
#define DISCHARGE_TIMEOUT SECONDS(8)
// So that a slow unit can be identified before its timing is known.
#define AMPLE_GAP MILLISECONDS(100)
#define AMPLE_REPLY_TIMEOUT SECONDS(1)

enum {
    TIMED_READINGS = 8
};

struct connection {
    struct supply_config config; // the bus reads its timing anew for each request
    struct supply_client *client;
    struct supply *supply;
};

static nanos longer(nanos one, nanos other)
{
    return one > other ? one : other;
}

static bool connect_to(struct connection *to, const struct commission *commission,
                       struct problem *problem)
{
    *to = (struct connection){.config = commission->config};
    to->client = supply_client_open(&to->config, commission->trace, problem);
    if (to->client)
        to->supply = supply_client_attach(to->client, &to->config);
    return to->client != NULL;
}

static const struct supply_answer *ask(const struct connection *to, enum supply_operation operation)
{
    return supply_client_ask(to->client, to->supply,
                             (struct supply_request){.operation = operation});
}

static void set_timing(struct supply_config *config, nanos gap, nanos reply_timeout)
{
    config->gap = gap;
    config->reply_timeout = reply_timeout;
    config->link_timeout = longer(config->link_timeout, 2 * longer(gap, reply_timeout));
}

static bool check_identity(struct commission *commission, const struct connection *to)
{
    const struct supply_answer *answer = ask(to, SUPPLY_IDENTIFY);
    const struct supply_identity *identity = answer->identity;
    struct checklist *list = &commission->list;
    if (answer->status != SUPPLY_DONE)
        return checklist_note(list, "identity", CHECK_FAILED, "%s", answer->problem.text);
    if (answer->wrong_unit)
        return checklist_note(list, "identity", CHECK_FAILED,
                              "Its serial number is \"%s\", not \"%s\". Check `port` and `serial`.",
                              identity->serial, to->config.serial);
    commission->identity = *identity;
    char port[PATH_SIZE];
    TEXT_COPY(port, to->config.port);
    real_port_make_name_stable(port);
    if (strcmp(port, to->config.port) != 0)
        TEXT_APPEND(list->keys, "  port = \"%s\",\n", port);
    if (!to->config.serial[0] && to->supply->id.serial[0] && !strpbrk(identity->serial, "\"\\"))
        TEXT_APPEND(list->keys, "  serial = \"%s\",\n", identity->serial);
    if (registry_protocol(&to->config)->powers_up_live && !to->config.hardened)
        TEXT_APPEND(list->keys, "  hardened = true, -- only after `chargehand supply %s harden`\n",
                    to->config.label.name);
    return checklist_note(list, "identity", CHECK_PASSED,
                          "%s, %g V, %g A, serial number %s, firmware %s", identity->model,
                          rated_voltage(&identity->ratings), rated_current(&identity->ratings),
                          identity->serial[0] ? identity->serial : "none",
                          identity->firmware[0] ? identity->firmware : "unknown");
}

static bool switch_off(struct commission *commission, const struct connection *to)
{
    struct problem problem;
    return supply_client_switch_off(to->client, to->supply, &commission->identity.ratings,
                                    OFF_TIMEOUT, &problem) ||
           checklist_note(&commission->list, "off", CHECK_FAILED,
                          "The output MAY BE LIVE: %s Switch it off by hand.", problem.text);
}

static bool check_terminals(struct commission *commission, const struct connection *to)
{
    const double none_v = fmax(0.5, 0.002 * rated_voltage(&commission->identity.ratings));
    const nanos deadline = clock_real_now() + DISCHARGE_TIMEOUT;
    struct checklist *list = &commission->list;
    for (double before_v = INFINITY;; sleep(1)) {
        const struct supply_answer *answer = ask(to, SUPPLY_POLL);
        const double voltage_v = fabs(answer->reading.voltage_v);
        if (answer->status != SUPPLY_DONE)
            return checklist_note(list, "terminals", CHECK_FAILED, "%s", answer->problem.text);
        if (voltage_v <= none_v)
            return checklist_note(list, "terminals", CHECK_PASSED, "%.2f V with the output off",
                                  voltage_v);
        if (!(voltage_v < 0.95 * before_v) || clock_real_now() > deadline ||
            *commission->is_stopped)
            return checklist_note(
                list, "terminals", CHECK_FAILED,
                "%s has %.2f V on its terminals with the output off. Disconnect the pack.",
                to->config.label.name, voltage_v);
        before_v = voltage_v;
    }
}

// The longest that a reading took, or NEVER if the unit missed more than one request.
static nanos time_readings(const struct commission *commission, struct connection *to, nanos gap,
                           nanos reply_timeout)
{
    set_timing(&to->config, gap, reply_timeout);
    const unsigned long retries = to->supply->retries;
    nanos longest = 0;
    for (int i = 0; i < TIMED_READINGS; i++) {
        const nanos began = clock_real_now();
        if (*commission->is_stopped || ask(to, SUPPLY_POLL)->status != SUPPLY_DONE ||
            to->supply->retries > retries + 1)
            return NEVER;
        longest = longer(longest, clock_real_now() - began);
    }
    return longest;
}

static void recommend_span(struct commission *commission, const char *key, nanos span, nanos stated)
{
    if (span != stated)
        TEXT_APPEND(commission->list.keys, "  %s = \"%g ms\",\n", key,
                    nanos_to_seconds(span) * 1000);
}

// From the station file's values upwards: the gap with an ample timeout, and then the timeout.
static bool check_timing(struct commission *commission, struct connection *to)
{
    const struct supply_config stated = commission->config;
    struct checklist *list = &commission->list;
    const nanos ample = to->config.reply_timeout;
    nanos gap = stated.gap;
    while (time_readings(commission, to, gap, ample) == NEVER) {
        if (gap >= AMPLE_GAP)
            return checklist_note(list, "reply times", CHECK_FAILED,
                                  "Requests go unanswered even with a gap of %s. Check the cable, "
                                  "its termination and `baud`.",
                                  text_duration(nanos_to_seconds(gap)).text);
        gap = longer(2 * gap, AMPLE_GAP / 8);
    }
    nanos timeout = stated.reply_timeout;
    nanos longest = NEVER;
    while ((longest = time_readings(commission, to, gap, timeout)) == NEVER) {
        if (timeout >= ample)
            return checklist_note(list, "reply times", CHECK_FAILED,
                                  "Some replies take over %s, or are lost. Check the cable.",
                                  text_duration(nanos_to_seconds(timeout)).text);
        timeout *= 2;
    }
    struct supply_config *config = &commission->config;
    set_timing(config, gap, timeout);
    config->link_timeout = longer(config->link_timeout, SECONDS(3 * longest / SECONDS(1)));
    recommend_span(commission, "gap", config->gap, stated.gap);
    recommend_span(commission, "reply_timeout", config->reply_timeout, stated.reply_timeout);
    recommend_span(commission, "link_timeout", config->link_timeout, stated.link_timeout);
    checklist_note(list, "reply times", CHECK_PASSED,
                   "A reading takes up to %.0f ms, with a reply_timeout of %g ms.",
                   nanos_to_seconds(longest) * 1000, nanos_to_seconds(timeout) * 1000);
    return checklist_note(list, "gap", CHECK_PASSED, "It works with %g ms between commands%s.",
                          nanos_to_seconds(gap) * 1000,
                          gap == stated.gap ? "" : ", and not with the station file's");
}

bool commission_inspect(struct commission *commission)
{
    struct connection to;
    struct problem problem;
    if (!connect_to(&to, commission, &problem))
        return checklist_note(&commission->list, "identity", CHECK_FAILED, "%s", problem.text);
    set_timing(&to.config, longer(to.config.gap, AMPLE_GAP),
               longer(to.config.reply_timeout, AMPLE_REPLY_TIMEOUT));
    const bool good = check_identity(commission, &to) && switch_off(commission, &to) &&
                      check_terminals(commission, &to) && check_timing(commission, &to);
    supply_client_close(to.client);
    return good;
}

void commission_leave_off(struct commission *commission)
{
    const struct setpoint_range *ovp = &commission->identity.ratings.ranges[SETPOINT_OVP];
    struct connection to;
    struct problem problem;
    if (!connect_to(&to, commission, &problem)) {
        checklist_note(&commission->list, "off", CHECK_FAILED,
                       "The output MAY BE LIVE: %s Switch it off by hand.", problem.text);
        return;
    }
    ask(&to, SUPPLY_IDENTIFY);
    if (switch_off(commission, &to) && ovp->supported) {
        ask(&to, SUPPLY_PREPARE);
        supply_client_ask(
            to.client, to.supply,
            (struct supply_request){SUPPLY_SET, .setpoint = SETPOINT_OVP, .value = ovp->highest});
        ask(&to, SUPPLY_RELEASE);
    }
    supply_client_close(to.client);
}

bool commission_read_enable(struct commission *commission, bool *is_open, struct problem *problem)
{
    struct connection to;
    if (!connect_to(&to, commission, problem))
        return false;
    const struct supply_answer *answer = ask(&to, SUPPLY_IDENTIFY);
    if (answer->status == SUPPLY_DONE)
        answer = ask(&to, SUPPLY_POLL);
    const bool done = answer->status == SUPPLY_DONE;
    *is_open = answer->reading.enable_open;
    *problem = answer->problem;
    supply_client_close(to.client);
    return done;
}
