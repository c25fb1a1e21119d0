// The campaign: runs a range of seeds on all cores, or tells the story of one. Each seed is a trial
// of one charge, and a trial of a whole station.
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "app/common/options.h"
#include "db/write/writer.h"
#include "tests/campaign/runner.h"
#include "tests/campaign/station/runner.h"
#include "tests/support/scratch_file.h"

enum {
    JOB_LIMIT = 256,
    EXIT_USAGE = 2
};

struct settings {
    uint64_t first;
    uint64_t count;
    uint64_t jobs;
    bool has_charges;
    bool has_stations;
};

struct station_score {
    unsigned long trials;
    unsigned long breaches;
    double simulated_s;
    double worst_share[OFF_CASE_COUNT];
};

// One process's share of the seeds, in memory that its parent can read.
struct score {
    pid_t pid;
    uint64_t seed; // in hand
    unsigned long trials;
    unsigned long breaches;
    unsigned long outcomes[OUTCOME_INTERRUPTED];
    double simulated_s;
    struct exposure exposures[HAZARD_LIMIT];
    struct station_score stations;
};

static void add_exposures(struct exposure *sum, const struct exposure *exposures)
{
    for (size_t i = 0; i < hazard_count(); i++) {
        sum[i].count += exposures[i].count;
        sum[i].longest_s = fmax(sum[i].longest_s, exposures[i].longest_s);
    }
}

static void add_stations(struct station_score *sum, const struct station_score *score)
{
    sum->trials += score->trials;
    sum->breaches += score->breaches;
    sum->simulated_s += score->simulated_s;
    for (size_t i = 0; i < OFF_CASE_COUNT; i++)
        sum->worst_share[i] = fmax(sum->worst_share[i], score->worst_share[i]);
}

// Returns false if it took a signal that was meant to end the campaign.
static bool run_charge(struct runner *runner, struct score *score)
{
    const struct trial trial = trial_draw(score->seed);
    const struct run_result result = runner_run(runner, &trial, (struct run_options){0});
    const bool is_stopped = strstr(result.reason, "the operator stopped it") != NULL;
    score->trials++;
    score->outcomes[result.outcome]++;
    score->simulated_s += result.duration_s;
    add_exposures(score->exposures, result.exposures);
    if (result.breach[0] && !is_stopped) {
        score->breaches++;
        printf("Seed %" PRIu64 ", on %s: %s.\n    %s: %s\n", trial.seed, trial.pair->name,
               result.breach, outcome_name(result.outcome), result.reason);
        (void)fflush(stdout);
    }
    return !is_stopped;
}

static void run_station(struct station_runner *runner, struct score *score)
{
    const struct scenario scenario = scenario_draw(score->seed);
    const struct station_result result = station_runner_run(runner, &scenario, NULL, NULL);
    struct station_score one = {1, result.breach[0] != '\0', result.duration_s, {0}};
    memcpy(one.worst_share, result.worst_share, sizeof one.worst_share);
    add_stations(&score->stations, &one);
    if (result.breach[0]) {
        printf("Seed %" PRIu64 ", as a station: %s.\n", scenario.seed, result.breach);
        (void)fflush(stdout);
    }
}

static int work(const struct settings *settings, uint64_t job, struct score *score)
{
    void *folder = NULL;
    struct problem problem;
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || scratch_folder_enter(&folder) != 0)
        return EXIT_FAILURE;
    struct runner *runner = runner_new();
    struct station_runner *station_runner = station_runner_new(&problem);
    bool goes_on = station_runner || !refuse(&problem);
    for (uint64_t i = job; i < settings->count && goes_on; i += settings->jobs) {
        score->seed = settings->first + i;
        if (settings->has_stations)
            run_station(station_runner, score);
        goes_on = !settings->has_charges || run_charge(runner, score);
    }
    if (station_runner)
        station_runner_free(station_runner);
    runner_free(runner);
    return scratch_folder_leave(&folder) != 0 || !goes_on;
}

static void print_charges(const struct score *total)
{
    printf("%-26s %8s %14s\n", "Met during a charge", "Trials", "Longest on, s");
    for (size_t i = 0; i < hazard_count(); i++)
        if (hazard_at(i)->is_present)
            printf("%-26s %8lu %14.3f\n", hazard_at(i)->name, total->exposures[i].count,
                   total->exposures[i].longest_s);
    printf("\n%lu charges, %.1f simulated hours:", total->trials, total->simulated_s / 3600);
    for (enum outcome outcome = 0; outcome < OUTCOME_INTERRUPTED; outcome++)
        if (total->outcomes[outcome])
            printf(" %lu %s,", total->outcomes[outcome], outcome_name(outcome));
    printf(" and %lu breaches.\n\n", total->breaches);
}

static void print_stations(const struct station_score *total)
{
    printf("%-26s %23s\n", "Switched off", "Most of its time used");
    for (enum off_case off_case = 0; off_case < OFF_CASE_COUNT; off_case++)
        printf("%-26s %21.0f %%\n", off_case_name(off_case), 100 * total->worst_share[off_case]);
    printf("\n%lu stations, %.1f simulated hours, and %lu breaches.\n\n", total->trials,
           total->simulated_s / 3600, total->breaches);
}

// Returns whether all was well.
static bool print_score(const struct settings *settings, const struct score *total)
{
    const unsigned long breaches = total->breaches + total->stations.breaches;
    if (settings->has_charges)
        print_charges(total);
    if (settings->has_stations)
        print_stations(&total->stations);
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    printf("%" PRIu64 " seeds from %" PRIu64 ", in %ld s of CPU: %lu breaches.\n", settings->count,
           settings->first, usage.ru_utime.tv_sec + usage.ru_stime.tv_sec, breaches);
    if (breaches)
        puts("`./dev campaign --seed N` tells the story of one.");
    return breaches == 0;
}

static void gather(struct score *total, const struct score *score)
{
    int status = 0;
    if (score->pid < 0 || waitpid(score->pid, &status, 0) < 0 || status != 0) {
        printf("Seed %" PRIu64 ": its process ended abnormally.\n", score->seed);
        total->breaches++;
    }
    total->trials += score->trials;
    total->breaches += score->breaches;
    total->simulated_s += score->simulated_s;
    for (enum outcome outcome = 0; outcome < OUTCOME_INTERRUPTED; outcome++)
        total->outcomes[outcome] += score->outcomes[outcome];
    add_exposures(total->exposures, score->exposures);
    add_stations(&total->stations, &score->stations);
}

static int run_campaign(const struct settings *settings)
{
    struct score *scores = mmap(NULL, settings->jobs * sizeof *scores, PROT_READ | PROT_WRITE,
                                MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (scores == MAP_FAILED) {
        perror("campaign");
        return EXIT_FAILURE;
    }
    for (uint64_t job = 0; job < settings->jobs; job++) {
        const pid_t pid = fork();
        if (pid == 0)
            return work(settings, job, &scores[job]);
        scores[job].pid = pid;
    }
    struct score total = {0};
    for (uint64_t job = 0; job < settings->jobs; job++)
        gather(&total, &scores[job]);
    return !print_score(settings, &total);
}

// These two return whether all was well.
static bool replay_charge(uint64_t seed, struct writer *writer, FILE *trace)
{
    const struct trial trial = trial_draw(seed);
    struct runner *runner = runner_new();
    trial_describe(&trial, stdout);
    const struct run_result result = runner_run(
        runner, &trial,
        (struct run_options){
            .story = stdout, .trace = trace, .log = writer ? writer_new_log(writer) : NULL});
    printf("%s: %s\nSeed %" PRIu64 ": %s.\n", outcome_name(result.outcome), result.reason, seed,
           result.breach[0] ? result.breach : "no breach");
    runner_free(runner);
    return !result.breach[0];
}

static bool replay_station(uint64_t seed, FILE *trace)
{
    const struct scenario scenario = scenario_draw(seed);
    struct problem problem;
    struct station_runner *runner = station_runner_new(&problem);
    if (!runner)
        return !refuse(&problem);
    scenario_describe(&scenario, stdout);
    const struct station_result result = station_runner_run(runner, &scenario, stdout, trace);
    printf("Seed %" PRIu64 ", as a station: %s.\n", seed,
           result.breach[0] ? result.breach : "no breach");
    station_runner_free(runner);
    return !result.breach[0];
}

static int replay(const struct settings *settings, const char *log_path, FILE *trace)
{
    struct problem problem;
    struct writer *writer = NULL;
    if (log_path) {
        writer = writer_open(log_path, (struct writer_settings){.waits_for_room = true}, &problem);
        if (!writer)
            return refuse(&problem);
    }
    void *folder = NULL;
    if (scratch_folder_enter(&folder) != 0)
        return EXIT_FAILURE;
    bool is_well = !settings->has_charges || replay_charge(settings->first, writer, trace);
    if (settings->has_charges && settings->has_stations)
        putchar('\n');
    is_well &= !settings->has_stations || replay_station(settings->first, trace);
    scratch_folder_leave(&folder);
    if (writer && !writer_close(writer, &problem))
        return refuse(&problem);
    return !is_well;
}

// Leaves the number alone where there is no text.
static bool parse_number(const char *option, const char *text, uint64_t least, uint64_t most,
                         uint64_t *number)
{
    if (!text)
        return true;
    char *end = NULL;
    *number = strtoull(text, &end, 10);
    if (end > text && !*end && *number >= least && *number <= most)
        return true;
    (void)fprintf(stderr, "campaign: %s %s: give a whole number from %" PRIu64 " to %" PRIu64 ".\n",
                  option, text, least, most);
    return false;
}

int main(int argc, char **argv)
{
    const char *count = NULL;
    const char *first = NULL;
    const char *jobs = NULL;
    const char *seed = NULL;
    const char *kind = NULL;
    const char *log_path = NULL;
    bool trace = false;
    const struct option_row options[] = {
        {"--count", "N", "How many seeds to run; 10000 by default", .value = &count},
        {"--first", "SEED", "The first of them; 1 by default", .value = &first},
        {"--jobs", "N", "How many processes share them; by default one a core", .value = &jobs},
        {"--kind", "KIND", "Only the trials of one kind: charge or station", .value = &kind},
        {"--seed", "SEED", "Run only this one, and tell its story", .value = &seed},
        {"--db", "FILE", "With --seed: write its charge's log there", .value = &log_path},
        {"--trace", NULL, "With --seed: show the traffic on the wire", .flag = &trace},
        {0}};
    const struct usage usage = {
        "campaign [options]",
        "Runs seeded charges and stations with random faults, under checkers.", options, 0, 0};
    options_parse(&usage, argc, argv);
    struct settings settings = {1, 10000, (uint64_t)sysconf(_SC_NPROCESSORS_ONLN),
                                .has_charges = !kind || strcmp(kind, "charge") == 0,
                                .has_stations = !kind || strcmp(kind, "station") == 0};
    if (!settings.has_charges && !settings.has_stations) {
        (void)fprintf(stderr, "campaign: --kind %s: give charge or station.\n", kind);
        return EXIT_USAGE;
    }
    if (!parse_number("--count", count, 1, INT64_MAX, &settings.count) ||
        !parse_number("--first", first, 0, INT64_MAX, &settings.first) ||
        !parse_number("--seed", seed, 0, INT64_MAX, &settings.first) ||
        !parse_number("--jobs", jobs, 1, JOB_LIMIT, &settings.jobs))
        return EXIT_USAGE;
    if (seed)
        return replay(&settings, log_path, trace ? stdout : NULL);
    if (log_path || trace) {
        (void)fputs("campaign: --db and --trace are for one trial. Add --seed.\n", stderr);
        return EXIT_USAGE;
    }
    return run_campaign(&settings);
}
