// The campaign: runs a range of seeds on all cores, or tells the story of one.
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
#include "tests/support/scratch_file.h"

enum {
    JOB_LIMIT = 256,
    EXIT_USAGE = 2
};

struct settings {
    uint64_t first;
    uint64_t count;
    uint64_t jobs;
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
};

static void add_exposures(struct exposure *sum, const struct exposure *exposures)
{
    for (size_t i = 0; i < hazard_count(); i++) {
        sum[i].count += exposures[i].count;
        sum[i].longest_s = fmax(sum[i].longest_s, exposures[i].longest_s);
    }
}

static int work(const struct settings *settings, uint64_t job, struct score *score)
{
    void *folder = NULL;
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || scratch_folder_enter(&folder) != 0)
        return EXIT_FAILURE;
    struct runner *runner = runner_new();
    bool is_stopped = false;
    for (uint64_t i = job; i < settings->count && !is_stopped; i += settings->jobs) {
        const struct trial trial = trial_draw(score->seed = settings->first + i);
        const struct run_result result = runner_run(runner, &trial, (struct run_options){0});
        // A charge takes the signals that would end the campaign.
        is_stopped = strstr(result.reason, "the operator stopped it") != NULL;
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
    }
    runner_free(runner);
    return scratch_folder_leave(&folder) != 0 || is_stopped;
}

static void print_score(const struct settings *settings, const struct score *total)
{
    printf("%-26s %8s %14s\n", "Met during a charge", "Trials", "Longest on, s");
    for (size_t i = 0; i < hazard_count(); i++)
        if (hazard_at(i)->is_present)
            printf("%-26s %8lu %14.3f\n", hazard_at(i)->name, total->exposures[i].count,
                   total->exposures[i].longest_s);
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    printf(
        "\n%lu trials from seed %" PRIu64 ", %.1f simulated hours, in %ld s of CPU:", total->trials,
        settings->first, total->simulated_s / 3600, usage.ru_utime.tv_sec + usage.ru_stime.tv_sec);
    for (enum outcome outcome = 0; outcome < OUTCOME_INTERRUPTED; outcome++)
        if (total->outcomes[outcome])
            printf(" %lu %s,", total->outcomes[outcome], outcome_name(outcome));
    printf(" and %lu breaches.\n", total->breaches);
    if (total->breaches)
        puts("`./dev campaign --seed N` tells the story of one.");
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
    print_score(settings, &total);
    return total.breaches > 0;
}

static int replay(uint64_t seed, const char *log_path, bool trace)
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
    const struct trial trial = trial_draw(seed);
    struct runner *runner = runner_new();
    trial_describe(&trial, stdout);
    const struct run_result result =
        runner_run(runner, &trial,
                   (struct run_options){.story = stdout,
                                        .trace = trace ? stdout : NULL,
                                        .log = writer ? writer_new_log(writer) : NULL});
    printf("%s: %s\nSeed %" PRIu64 ": %s.\n", outcome_name(result.outcome), result.reason, seed,
           result.breach[0] ? result.breach : "no breach");
    runner_free(runner);
    scratch_folder_leave(&folder);
    if (writer && !writer_close(writer, &problem))
        return refuse(&problem);
    return result.breach[0] != '\0';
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
    const char *log_path = NULL;
    bool trace = false;
    const struct option_row options[] = {
        {"--count", "N", "How many seeds to run; 10000 by default", .value = &count},
        {"--first", "SEED", "The first of them; 1 by default", .value = &first},
        {"--jobs", "N", "How many processes share them; by default one a core", .value = &jobs},
        {"--seed", "SEED", "Run only this one, and tell its story", .value = &seed},
        {"--db", "FILE", "With --seed: write its log there", .value = &log_path},
        {"--trace", NULL, "With --seed: show the traffic on the wire", .flag = &trace},
        {0}};
    const struct usage usage = {"campaign [options]",
                                "Runs seeded charges with random faults, under a checker.", options,
                                0, 0};
    options_parse(&usage, argc, argv);
    struct settings settings = {1, 10000, (uint64_t)sysconf(_SC_NPROCESSORS_ONLN)};
    if (!parse_number("--count", count, 1, INT64_MAX, &settings.count) ||
        !parse_number("--first", first, 0, INT64_MAX, &settings.first) ||
        !parse_number("--seed", seed, 0, INT64_MAX, &settings.first) ||
        !parse_number("--jobs", jobs, 1, JOB_LIMIT, &settings.jobs))
        return EXIT_USAGE;
    if (seed)
        return replay(settings.first, log_path, trace);
    if (log_path || trace) {
        (void)fputs("campaign: --db and --trace are for one trial. Add --seed.\n", stderr);
        return EXIT_USAGE;
    }
    return run_campaign(&settings);
}
