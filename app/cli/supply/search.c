#include "app/cli/supply/search.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app/cli/supply/supply_client.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/port/real_port.h"
#include "drivers/registry.h"

enum {
    CANDIDATE_LIMIT = 128
};

// One protocol at one rate.
struct sweep {
    struct search *search;
    const struct protocol *protocol;
    struct supply_config line; // complete, at the factory's address
    bool every_address;
    bool found;
    struct supply_config *candidates; // which never move, since the client points to them
    size_t count;
};

static void add_finding(struct search *search, const struct supply_config *config,
                        const struct supply_identity *identity)
{
    search->findings = memory_resize(search->findings, search->count + 1, sizeof *search->findings);
    search->findings[search->count++] = (struct found_supply){*config, *identity};
    (void)fprintf(stderr, "  found %s\n", identity->model);
}

static const struct supply_answer *identify(struct supply_client *client,
                                            const struct supply_config *config, bool is_first)
{
    struct supply *supply = supply_client_attach(client, config);
    struct supply_request request = {.operation = SUPPLY_IDENTIFY, .fail_fast = true};
    const struct supply_answer *answer = supply_client_ask(client, supply, request);
    // A unit that began to answer is worth waiting for. And what is left in a unit's buffer from
    // another protocol spoils the first request of its own.
    request.fail_fast = supply->exchanges <= 1;
    if (answer->status == SUPPLY_UNANSWERED && (is_first || !request.fail_fast))
        answer = supply_client_ask(client, supply, request);
    return answer;
}

static void add_candidate(struct sweep *sweep, struct supply_config config)
{
    if (sweep->count < CANDIDATE_LIMIT)
        sweep->candidates[sweep->count++] = config;
}

static void add_outputs(struct sweep *sweep, struct supply_config config, const char *names)
{
    static const char separators[] = " ,;";
    for (const char *at = names; *(at += strspn(at, separators)); at += strcspn(at, separators)) {
        TEXT_FORMAT(config.output, "%.*s", (int)strcspn(at, separators), at);
        add_candidate(sweep, config);
    }
}

static void add_other_addresses(struct sweep *sweep)
{
    const struct protocol *protocol = sweep->protocol;
    const bool limited = protocol->highest_switched_address > 0;
    const int highest = limited ? protocol->highest_switched_address : protocol->highest_address;
    struct supply_config config = sweep->line;
    config.address = limited ? protocol->lowest_switched_address : protocol->lowest_address;
    for (; config.address <= highest;
         config.address += protocol->address_step ? protocol->address_step : 1)
        if (config.address != protocol->default_address)
            add_candidate(sweep, config);
}

// Fails only if the port does.
static bool try_candidate(struct sweep *sweep, struct supply_client *client, size_t index,
                          struct problem *problem)
{
    const struct supply_config *config = &sweep->candidates[index];
    const struct supply_answer *answer = identify(client, config, index == 0);
    if (answer->status == SUPPLY_DONE) {
        add_finding(sweep->search, config, answer->identity);
        sweep->found = true;
    } else if (answer->identity->outputs[0] && !config->output[0]) {
        add_outputs(sweep, *config, answer->identity->outputs);
    } else if (answer->status == SUPPLY_REFUSED) {
        (void)fprintf(stderr, "  something answered, but %s\n", answer->problem.text);
    }
    *problem = answer->problem;
    return !supply_client_is_cut_off(client);
}

static void announce(const struct supply_config *line)
{
    struct problem progress;
    problem_set(&progress, "%s: trying %s (%s) at %u", line->port, line->driver, line->protocol,
                line->baud);
    text_make_printable(progress.text);
    (void)fprintf(stderr, "%s\n", progress.text);
}

// The factory's address comes first. If a unit is there, it may have neighbours.
static bool run_sweep(struct sweep *sweep, struct problem *problem)
{
    struct supply_client *client =
        supply_client_open(&sweep->line, sweep->search->trace ? stderr : NULL, problem);
    if (!client)
        return false;
    const bool has_addresses = sweep->protocol->highest_address > sweep->protocol->lowest_address;
    sweep->candidates = memory_new(CANDIDATE_LIMIT, sizeof *sweep->candidates);
    sweep->count = 0;
    add_candidate(sweep, sweep->line);
    announce(&sweep->line);
    bool working = try_candidate(sweep, client, 0, problem);
    if (working && has_addresses && (sweep->every_address || sweep->found)) {
        (void)fputs("  and its other addresses\n", stderr);
        add_other_addresses(sweep);
    }
    for (size_t i = 1; working && i < sweep->count; i++)
        working = try_candidate(sweep, client, i, problem);
    supply_client_close(client);
    free(sweep->candidates);
    return working;
}

// The rate of a device server is not ours to set, and a wrong one on CAN disturbs the whole bus.
static bool has_choice_of_rate(const char *port, enum medium medium)
{
    return medium == MEDIUM_SERIAL && strncmp(port, "tcp://", strlen("tcp://")) != 0;
}

static bool try_protocol(struct search *search, const char *port, const struct protocol *protocol,
                         enum pass pass, struct problem *problem)
{
    struct sweep sweep = {.search = search,
                          .protocol = protocol,
                          .line = station_default_supply(),
                          .every_address = pass & PASS_EVERY_ADDRESS};
    TEXT_COPY(sweep.line.driver, protocol->driver);
    TEXT_COPY(sweep.line.protocol, protocol->name);
    TEXT_COPY(sweep.line.port, port);
    if (protocol->medium == MEDIUM_CAN)
        sweep.line.baud = real_port_can_bit_rate(port);
    const char *key = NULL;
    if (!registry_complete(&sweep.line, &key, problem))
        return problem_locate(problem, "%s", port);
    if (!(pass & PASS_EVERY_RATE))
        return run_sweep(&sweep, problem);
    for (const unsigned *baud = protocol->bauds; *baud && !sweep.found; baud++) {
        sweep.line.baud = *baud;
        // Not every adapter can do every rate.
        if (!run_sweep(&sweep, problem) && baud == protocol->bauds)
            return false;
    }
    return true;
}

bool search_port(struct search *search, const char *port, enum medium medium, enum pass pass,
                 struct problem *problem)
{
    if (pass & PASS_EVERY_RATE && !has_choice_of_rate(port, medium))
        return true;
    // All the units on a port share its protocol and rate, so the first to answer ends the search.
    const size_t known = search->count;
    for (size_t i = 0; registry_family_at(i); i++) {
        const struct protocol *const *protocol = registry_family_at(i)->protocols;
        for (; *protocol && search->count == known; protocol++)
            if ((*protocol)->medium == medium &&
                !try_protocol(search, port, *protocol, pass, problem))
                return false;
    }
    return true;
}
