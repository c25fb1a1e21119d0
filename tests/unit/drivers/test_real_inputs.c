// Inputs that are files. tests/kernel has GPIO and modem lines.
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/clock.h"
#include "core/base/text.h"
#include "drivers/io/real_io.h"
#include "drivers/io/sampler.h"
#include "tests/support/drivers/port_rig.h"

struct bench {
    uv_loop_t loop;
    char folder[64];
    struct input_config config;
    struct probed_input probed;
};

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    uv_loop_init(&bench->loop);
    TEXT_COPY(bench->folder, "/tmp/chargehand-XXXXXX");
    assert_non_null(mkdtemp(bench->folder));
    bench->config = (struct input_config){.source = INPUT_FILE, .stale_after = MILLISECONDS(40)};
    TEXT_FORMAT(bench->config.path, "%s/input", bench->folder);
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    real_input_close(bench->probed.input);
    rig_close_loop(&bench->loop);
    unlink(bench->config.path);
    rmdir(bench->folder);
    test_free(bench);
    return 0;
}

static const struct input *open_interlock(struct bench *bench)
{
    struct problem problem;
    probed_listen(&bench->probed,
                  real_interlock_open(&bench->loop, &bench->config, NULL, &problem));
    return bench->probed.input;
}

FIXTURE_TEST(an_interlock_follows_its_file_from_missing_to_missing)
{
    struct bench *bench = *state;
    const struct input *input = open_interlock(bench);
    probed_await_reports(&bench->loop, &bench->probed, 1);
    assert_true(isnan(input->value));
    assert_contains(input->why, "/input cannot be read: No such file");
    rig_write_file(bench->config.path, "1\n");
    RUN_UNTIL(&bench->loop, input->value == 1);
    const nanos closed_at = clock_real_now();
    RUN_UNTIL(&bench->loop, input->time > closed_at);
    rig_write_file(bench->config.path, "0\n");
    RUN_UNTIL(&bench->loop, input->value == 0);
    unlink(bench->config.path);
    RUN_UNTIL(&bench->loop, isnan(input->value));
}

static void count_sample(void *count, struct input_sample *sample)
{
    sample->value = ++*(int *)count;
}

FIXTURE_TEST(a_followed_file_is_sampled_when_it_changes_and_not_only_by_the_clock)
{
    static const struct sampler_methods methods = {NULL, count_sample, free};
    struct bench *bench = *state;
    struct real_input *sampler =
        sampler_open(&bench->loop, &methods, calloc(1, sizeof(int)), 24 * 3600 * 1000ULL);
    sampler_follow_file(sampler, bench->config.path);
    probed_listen(&bench->probed, &sampler->input);
    RUN_UNTIL(&bench->loop, sampler->input.value == 1);
    rig_write_file(bench->config.path, "1");
    RUN_UNTIL(&bench->loop, sampler->input.value > 1);
    const nanos removed_at = clock_real_now();
    unlink(bench->config.path);
    RUN_UNTIL(&bench->loop, sampler->input.time > removed_at);
}

FIXTURE_TEST(an_odd_file_is_unreadable_and_its_text_stays_text)
{
    struct bench *bench = *state;
    const struct input *input = open_interlock(bench);
    rig_write_file(bench->config.path, "\x1B[2J");
    RUN_UNTIL(&bench->loop, strstr(input->why, "holds \"?[2J\""));
    rig_write_file(bench->config.path, "");
    RUN_UNTIL(&bench->loop, strstr(input->why, "is empty"));
    rig_write_file(bench->config.path, "1");
    assert_int_equal(truncate(bench->config.path, 1 << 20), 0);
    RUN_UNTIL(&bench->loop, strstr(input->why, "not plain text of at most 256 bytes"));
}

// A FIFO lets the test choose what each read finds. This returns its end once a read has begun.
static int open_once_read(struct bench *bench)
{
    int fd = -1;
    RUN_UNTIL(&bench->loop, (fd = open(bench->config.path, O_WRONLY | O_NONBLOCK)) >= 0);
    return fd;
}

FIXTURE_TEST(a_file_caught_empty_is_read_again_before_anything_is_reported)
{
    struct bench *bench = *state;
    assert_int_equal(mkfifo(bench->config.path, 0600), 0);
    open_interlock(bench);
    const int fd = open_once_read(bench);
    unlink(bench->config.path);
    rig_write_file(bench->config.path, "1\n");
    close(fd);
    probed_await_reports(&bench->loop, &bench->probed, 1);
    assert_int_equal(bench->probed.openings, 0);
}

FIXTURE_TEST(a_stuck_file_reports_nothing_and_holds_up_nothing)
{
    struct bench *bench = *state;
    assert_int_equal(mkfifo(bench->config.path, 0600), 0);
    struct probed_input stuck;
    probed_listen(&stuck, real_sensor_open(&bench->loop, &bench->config));
    open_once_read(bench); // and never write, nor close
    unlink(bench->config.path);
    open_interlock(bench);
    probed_await_reports(&bench->loop, &bench->probed, 5);
    assert_int_equal(stuck.reports, 0);
    real_input_close(stuck.input);
}

FIXTURE_TEST(a_sensor_is_scaled_and_dated_from_the_start_of_a_slow_read)
{
    struct bench *bench = *state;
    bench->config.scale = 0.001;
    bench->config.offset = -1.5;
    assert_int_equal(mkfifo(bench->config.path, 0600), 0);
    probed_listen(&bench->probed, real_sensor_open(&bench->loop, &bench->config));
    const int fd = open_once_read(bench);
    unlink(bench->config.path);
    const nanos answered_at = clock_real_now();
    assert_int_equal(write(fd, "41500\n", 6), 6);
    close(fd);
    probed_await_reports(&bench->loop, &bench->probed, 1);
    assert_near(bench->probed.input->value, 40, 1e-9);
    assert_true(bench->probed.input->time < answered_at);
}

FIXTURE_TEST(a_modem_line_that_is_not_there_is_unreadable)
{
    struct bench *bench = *state;
    bench->config.source = INPUT_MODEM;
    TEXT_COPY(bench->config.modem_line, "cts");
    const struct input *input = open_interlock(bench);
    RUN_UNTIL(&bench->loop, strstr(input->why, "cannot be read: No such file"));
    rig_write_file(bench->config.path, "1");
    RUN_UNTIL(&bench->loop, strstr(input->why, "has no modem lines"));
    assert_int_equal(bench->probed.openings, bench->probed.reports);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
