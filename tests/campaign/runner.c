#include "tests/campaign/runner.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "app/charge/simulation.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/campaign/witness.h"
#include "tests/support/scratch_file.h"

// Reading a file takes a process, which costs as much as a charge.
struct shelved {
    struct shelved *next;
    struct file_text file;
    struct order order; // of a pack file
    struct site site;   // of a station file
};

struct runner {
    struct shelved *packs;
    struct shelved *stations;
};

struct runner *runner_new(void)
{
    return memory_new(1, sizeof(struct runner));
}

static void clear_shelf(struct shelved *shelf)
{
    while (shelf) {
        struct shelved *next = shelf->next;
        order_free(&shelf->order);
        site_free(&shelf->site);
        free(shelf);
        shelf = next;
    }
}

void runner_free(struct runner *runner)
{
    clear_shelf(runner->packs);
    clear_shelf(runner->stations);
    free(runner);
}

static bool load_pack(struct shelved *entry, struct problem *problem)
{
    return order_load(&entry->order, scratch_file("pack.lua", "%s", entry->file.text), "cccv",
                      problem);
}

static bool load_station(struct shelved *entry, struct problem *problem)
{
    return site_load(&entry->site, scratch_file("station.lua", "%s", entry->file.text), problem);
}

static const struct shelved *fetch(struct shelved **shelf, struct file_text file,
                                   bool (*load)(struct shelved *entry, struct problem *problem),
                                   struct problem *problem)
{
    for (const struct shelved *entry = *shelf; entry; entry = entry->next)
        if (strcmp(entry->file.text, file.text) == 0)
            return entry;
    struct shelved *entry = memory_new(1, sizeof *entry);
    entry->file = file;
    if (!load(entry, problem)) {
        clear_shelf(entry);
        return NULL;
    }
    entry->next = *shelf;
    return *shelf = entry;
}

static void opened(void *context, struct plant *plant)
{
    witness_start(context, plant_simulation(plant, 0));
}

static void logged(void *context, const struct log_entry *entry)
{
    witness_take_entry(context, entry);
}

static struct run_result charge(const struct trial *trial, const struct site *site,
                                const struct order *order, struct run_options options)
{
    struct witness witness;
    witness_init(&witness, trial, options.story, options.log);
    if (options.log_may_fail)
        checker_note_harm(&witness.checker, 0);
    struct foreground foreground = {.site = site,
                                    .order = order,
                                    .simulate = true,
                                    .speed = INFINITY,
                                    .seed = trial->seed,
                                    .variant = trial->variant,
                                    .virtual_limit = 2 * TRIAL_LONGEST,
                                    .trace = options.trace,
                                    .log = options.log,
                                    .opened = opened,
                                    .logged = logged,
                                    .context = &witness};
    foreground_run(&foreground);
    const struct tally *tally = &foreground.tally;
    struct run_result result = {.outcome = tally->outcome,
                                .duration_s = tally->t_s,
                                .logged_ah = tally->reading.charge_ah,
                                .true_ah = witness.checker.now.scene.pack.charge_ah,
                                .readings = witness.readings,
                                .exchanges = witness.exchanges};
    TEXT_COPY(result.breach, witness.has_ended ? witness.checker.breach : "no session was run");
    TEXT_COPY(result.reason, tally->reason);
    memcpy(result.exposures, witness.checker.exposures, sizeof result.exposures);
    tally_free(&foreground.tally);
    return result;
}

struct run_result runner_run(struct runner *runner, const struct trial *trial,
                             struct run_options options)
{
    struct problem problem;
    struct profile profile = {0};
    const struct shelved *pack = fetch(&runner->packs, trial_pack_file(trial), load_pack, &problem);
    const struct shelved *station =
        fetch(&runner->stations, trial_station_file(trial), load_station, &problem);
    if (!pack || !station || !profile_load(trial->profile, &profile, &problem)) {
        struct run_result result = {.breach = "a file is refused", .outcome = OUTCOME_REFUSED};
        TEXT_COPY(result.reason, problem.text);
        return result;
    }
    struct order order = pack->order;
    order.profile = profile;
    order.pack.simulation.soc = trial->soc;
    order.pack.simulation.ambient_c = trial->ambient_c;
    order.pack.simulation.high_cell = trial->high_cell;
    for (size_t i = 0; i < trial->setting_count; i++)
        order.settings.words[order.settings.count++] = trial->settings[i];
    const struct run_result result = charge(trial, &station->site, &order, options);
    profile_free(&profile);
    return result;
}
