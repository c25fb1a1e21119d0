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
    struct charge_spec spec;     // of a pack file
    struct station_spec station; // of a station file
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
        charge_spec_free(&shelf->spec);
        station_spec_free(&shelf->station);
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
    return charge_spec_load(&entry->spec, scratch_file("pack.lua", "%s", entry->file.text), "cccv",
                            problem);
}

static bool load_station(struct shelved *entry, struct problem *problem)
{
    return station_spec_load(&entry->station, scratch_file("station.lua", "%s", entry->file.text),
                             problem);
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

static void opened(void *context, struct hardware *hardware)
{
    witness_start(context, hardware_simulation(hardware, 0));
}

static void logged(void *context, const struct log_entry *entry)
{
    witness_take_entry(context, entry);
}

static struct run_result charge(const struct trial *trial, const struct station_spec *station,
                                const struct charge_spec *spec, struct run_options options)
{
    struct witness witness;
    witness_init(&witness, trial, options.story, options.log);
    if (options.log_may_fail)
        checker_note_harm(&witness.checker, 0);
    struct simulation simulation = {.station = station,
                                    .spec = spec,

                                    .seed = trial->seed,
                                    .variant = trial->variant,
                                    .virtual_limit = 2 * TRIAL_LONGEST,
                                    .trace = options.trace,
                                    .log = options.log,
                                    .opened = opened,
                                    .logged = logged,
                                    .context = &witness};
    simulation_run(&simulation);
    const struct session_summary *summary = &simulation.summary;
    struct run_result result = {.outcome = summary->outcome,
                                .duration_s = summary->t_s,
                                .logged_ah = summary->reading.charge_ah,
                                .true_ah = witness.checker.now.scene.pack.charge_ah,
                                .readings = witness.readings,
                                .exchanges = witness.exchanges};
    TEXT_COPY(result.breach, witness.has_ended ? witness.checker.breach : "no session was run");
    TEXT_COPY(result.reason, summary->reason);
    memcpy(result.exposures, witness.checker.exposures, sizeof result.exposures);
    summary_free(&simulation.summary);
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
    struct charge_spec spec = pack->spec;
    spec.profile = profile;
    spec.wake = trial->wake;
    spec.pack.simulation.soc = trial->soc;
    spec.pack.simulation.ambient_c = trial->ambient_c;
    spec.pack.simulation.high_cell = trial->high_cell;
    for (size_t i = 0; i < trial->setting_count; i++)
        spec.settings.words[spec.settings.count++] = trial->settings[i];
    const struct run_result result = charge(trial, &station->station, &spec, options);
    profile_free(&profile);
    return result;
}
