#include "tests/support/charge_rig.h"

#include <stdlib.h>

#include "app/setup/resume.h"
#include "core/base/memory.h"
#include "tests/support/scratch_file.h"

static struct charge_rig the_rig;

void charge_rig_write(struct charge_files files)
{
    scratch_file("profile.lua", "%s", files.profile);
    scratch_file("pack.lua",
                 "local pack = { id = 'small', chemistry = 'lfp', series = 7, capacity = '2 Ah',\n"
                 "  max_current = '10 A' }\n"
                 "for key, value in pairs { %s } do pack[key] = value end\n"
                 "return pack",
                 files.pack ? files.pack : "");
    scratch_file("station.lua",
                 "local function supply() return { driver = 'genesys', port = 'sim',\n"
                 "  model = 'GENH30-25', baud = 19200 } end\n"
                 "local function line(number) return { gpio = 'gpiochip0', line = number } end\n"
                 "return {\n"
                 "  supplies = { psu = supply(), second = supply(), third = supply() },\n"
                 "  interlocks = { lid = line(1) }, sensors = { case = { file = 'case' } },\n"
                 "  lines = { k1 = line(2), horn = line(3), beat = line(4), fan = line(5) },\n"
                 "  channels = { bay1 = { supply = 'psu', interlocks = 'lid',\n"
                 "    temperature = 'case', %s } } }",
                 files.channel ? files.channel : "");
}

static void write_entry(struct log *log, const struct log_entry *entry)
{
    struct charge_rig *rig = CONTAINER_OF(log, struct charge_rig, log);
    if (rig->trace)
        (void)fprintf(rig->trace, "log: %d\n", entry->kind);
    if (rig->entries_left == 0)
        return;
    rig->entries_left -= entry->kind != LOG_READING;
    rig->stored->write(rig->stored, entry);
}

static bool is_full(struct log *log, struct problem *problem)
{
    struct log *stored = CONTAINER_OF(log, struct charge_rig, log)->stored;
    return stored->is_full(stored, problem);
}

static void ended(void *context)
{
    ((struct charge_rig *)context)->ended = true;
}

static bool start(struct charge_rig *rig)
{

    if (!station_spec_load(&rig->station, "station.lua", &rig->problem))
        fail_msg("%s", rig->problem.text);
    assert_int_equal(uv_loop_init(&rig->loop), 0);
    rig->clock = clock_new_virtual();
    rig->hardware = hardware_open(&(struct hardware_setup){.loop = &rig->loop,
                                                           .clock = rig->clock,
                                                           .station = &rig->station.config,
                                                           .only_spec = &rig->spec,
                                                           .simulate = true,
                                                           .trace = rig->trace},
                                  &rig->problem);
    assert_non_null(rig->hardware);
    rig->channel = hardware_channel(rig->hardware, 0);
    rig->simulation = hardware_simulation(rig->hardware, 0);
    rig->writer = scratch_log_open(&rig->scratch, (struct writer_settings){.waits_for_room = true});
    rig->stored = writer_new_log(rig->writer);
    rig->log = (struct log){write_entry, is_full};
    rig->entries_left = -1;
    summary_init(&rig->summary);
    rig->charge = charge_start(&(struct charge_setup){.loop = &rig->loop,
                                                      .clock = rig->clock,
                                                      .station = &rig->station,
                                                      .hardware = rig->hardware,
                                                      .spec = &rig->spec,
                                                      .log = &rig->log,
                                                      .summary = &rig->summary,
                                                      .listener = {.ended = ended, .context = rig}},
                               &rig->problem);
    rig->session = rig->charge ? charge_session(rig->charge) : NULL;
    return rig->charge != NULL;
}

// Leaves nothing but the log.
static void clear(struct charge_rig *rig)
{
    if (rig->charge)
        charge_free(rig->charge);
    if (rig->hardware) {
        fault_free_all(&rig->faults);
        hardware_close(rig->hardware);
        uv_run(&rig->loop, UV_RUN_DEFAULT);
        assert_int_equal(uv_loop_close(&rig->loop), 0);
        clock_free(rig->clock);
        scratch_log_close(rig->writer);
    }
    summary_free(&rig->summary);
    charge_spec_free(&rig->spec);
    station_spec_free(&rig->station);
    *rig = (struct charge_rig){.scratch = rig->scratch};
}

static void remove_all(struct charge_rig *rig)
{
    clear(rig);
    if (rig->scratch.path[0])
        scratch_log_remove(&rig->scratch);
}

struct charge_rig *charge_rig_start(struct charge_files files)
{
    struct charge_rig *rig = &the_rig;
    remove_all(rig);
    rig->scratch = scratch_log_new();
    rig->trace = files.trace;
    charge_rig_write(files);
    rig->spec.settings = (struct word_list){{files.setting}, files.setting != NULL};
    if (!charge_spec_load(&rig->spec, "pack.lua", "profile.lua", &rig->problem) || !start(rig))
        fail_msg("%s", rig->problem.text);
    return rig;
}

bool charge_rig_resume(struct charge_rig *rig)
{
    clear(rig);
    const struct resume_query query = {.log_path = rig->scratch.path, .session = "last"};
    return resume_load(&rig->spec, query, &rig->problem) && start(rig);
}

int charge_rig_leave(void **state)
{
    remove_all(&the_rig);
    return scratch_folder_leave(state);
}

static void ring(void *context)
{
    *(bool *)context = true;
}

void charge_rig_run(struct charge_rig *rig, double span_s)
{
    bool is_time = false;
    struct timer alarm;
    timer_init(&alarm, rig->clock, ring, &is_time);
    timer_start(&alarm, nanos_from_seconds(span_s));
    while (!is_time && !rig->ended && rig->entries_left != 0)
        if (!clock_fire_next(rig->clock, NEVER)) // time is held for the script
            uv_run(&rig->loop, UV_RUN_ONCE);
    timer_stop(&alarm);
}

void charge_rig_crash(struct charge_rig *rig, long entries)
{
    rig->entries_left = entries;
    charge_rig_run(rig, 5);
    rig->entries_left = 0;
    clear(rig);
    sqlite3_close(
        scratch_log_hold(&rig->scratch, "UPDATE sessions SET owner_boot = 'an earlier one'"));
}

void charge_rig_inject(struct charge_rig *rig, const char *fault)
{
    if (!fault_inject(&rig->faults, rig->simulation, fault, &rig->problem))
        fail_msg("%s", rig->problem.text);
}

struct stage_output charge_rig_output(const struct charge_rig *rig)
{
    return stage_truth(rig->simulation->stage);
}

struct rows_text charge_rig_rows(struct charge_rig *rig, const char *sql)
{
    if (rig->writer)
        scratch_log_drain(rig->writer);
    return scratch_log_query(&rig->scratch, sql);
}

double charge_rig_number(struct charge_rig *rig, const char *sql)
{
    const struct rows_text rows = charge_rig_rows(rig, sql);
    char *end = NULL;
    const double number = strtod(rows.text, &end);
    if (end == rows.text || *end)
        fail_msg("\"%s\" is no number, from %s", rows.text, sql);
    return number;
}
