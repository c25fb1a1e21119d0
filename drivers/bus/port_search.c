#include "drivers/bus/port_search.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"

// A port that has been tried in vain is left to others for a time that doubles.
#define SHORTEST_REST MILLISECONDS(500)
#define LONGEST_REST SECONDS(8)

enum {
    LONGEST_PAUSE_MS = 200,
    MOST_OPENS_AT_ONCE = 4 // so that a large station does not hold up the loop
};

struct port_rest {
    nanos length;
    nanos until;
};

static bool is_other_port(const struct port_search *search, size_t index)
{
    const struct supply_config *supply = &search->supplies[index];
    return supply->on_local_serial &&
           strcmp(supply->port, search->supplies[search->home].port) != 0;
}

static bool has_other_port(const struct port_search *search)
{
    for (size_t i = 0; i < search->count; i++)
        if (is_other_port(search, i))
            return true;
    return false;
}

static bool is_resting(const struct port_search *search, size_t index)
{
    return search->rests && clock_now(search->link->clock) < search->rests[index].until;
}

static void go_to(struct port_search *search, size_t index)
{
    search->at = index;
    link_move(search->link, search->supplies[index].port);
}

// A port that was there before the unit was first seen has always been some other unit's.
static bool open_other_port(struct port_search *search, const struct unit_id *sought)
{
    const struct port *port = search->link->port;
    struct problem ignored;
    for (size_t i = 0, opens = 0; i < search->count && opens < MOST_OPENS_AT_ONCE; i++) {
        search->next = (search->next + 1) % search->count;
        if (!is_other_port(search, search->next) || is_resting(search, search->next))
            continue;
        opens++;
        go_to(search, search->next);
        if ((!port->methods->is_newer || port->methods->is_newer(port, sought->learned_unix_s)) &&
            link_open(search->link, &ignored))
            return true;
    }
    return false;
}

// A pause of random length before it opens its own port keeps two buses from each holding, time
// after time, the port that the other is trying.
bool port_search_choose(struct port_search *search, const struct unit_id *sought)
{
    const bool home_rests = is_resting(search, search->home);
    const bool leaves_home =
        sought && has_other_port(search) && (home_rests || !search->is_home_due);
    search->is_home_due = false;
    if (leaves_home && open_other_port(search, sought))
        return true;
    if (leaves_home)
        link_pause(search->link, MILLISECONDS(random_below(&search->random, LONGEST_PAUSE_MS)));
    if (port_search_is_away(search))
        go_to(search, search->home);
    return !home_rests;
}

void port_search_leave(struct port_search *search, bool has_other_unit)
{
    const bool is_wanted = (has_other_unit && search->count > 0) || has_other_port(search);
    if (!is_wanted || !search->link->open)
        return;
    if (has_other_unit || port_search_is_away(search)) {
        if (!search->rests)
            search->rests = memory_new(search->count, sizeof *search->rests);
        struct port_rest *rest = &search->rests[search->at];
        const nanos now = clock_now(search->link->clock);
        const bool is_again = rest->length > 0 && now - rest->until < LONGEST_REST;
        rest->length = !is_again                     ? SHORTEST_REST
                       : rest->length < LONGEST_REST ? 2 * rest->length
                                                     : LONGEST_REST;
        rest->until = now + rest->length;
    }
    search->is_home_due = port_search_is_away(search);
    go_to(search, search->home);
}

bool port_search_is_away(const struct port_search *search)
{
    return search->at != search->home;
}

void port_search_init(struct port_search *search, struct link *link,
                      const struct supply_config *supplies, size_t count, size_t home)
{
    if (supplies[home].on_local_serial && link->port->methods->move)
        *search = (struct port_search){link, supplies, count, home, home, home, .random = {home}};
}

void port_search_destroy(struct port_search *search)
{
    free(search->rests);
}
