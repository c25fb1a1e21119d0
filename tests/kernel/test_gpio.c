// GPIO interlocks and lines, on gpio-sim.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/base/text.h"
#include "drivers/io/real_io.h"
#include "tests/support/drivers/port_rig.h"

static const char chip_switch[] = "/sys/kernel/config/gpio-sim/rig/live";

struct sim_path {
    char text[128];
};

static struct sim_path sim_path(unsigned line, const char *attribute)
{
    struct sim_path path;
    TEXT_FORMAT(path.text, "%s/sim_gpio%u/%s", getenv("GPIO_SIM"), line, attribute);
    return path;
}

static void drive(unsigned line, bool high)
{
    rig_write_file(sim_path(line, "pull").text, high ? "pull-up" : "pull-down");
}

static bool is_high(unsigned line)
{
    FILE *file = fopen(sim_path(line, "value").text, "re");
    assert_non_null(file);
    const bool high = fgetc(file) == '1';
    (void)fclose(file);
    return high;
}

static struct input *open_interlock(uv_loop_t *loop, struct gpio_config gpio,
                                    struct problem *problem)
{
    const struct input_config config = {.label = {"lid", "station.lua:7"},
                                        .source = INPUT_GPIO,
                                        .gpio = gpio,
                                        .stale_after = SECONDS(1)};
    return real_interlock_open(loop, &config, NULL, problem);
}

struct bench {
    uv_loop_t loop;
    struct probed_input lid; // on line 0, and closed
    struct problem problem;
};

static int set_up(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof *bench);
    uv_loop_init(&bench->loop);
    drive(0, true);
    const struct gpio_config gpio = {.chip = "gpiochip0"};
    probed_listen(&bench->lid, open_interlock(&bench->loop, gpio, &bench->problem));
    RUN_UNTIL(&bench->loop, bench->lid.input->value == 1);
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    real_input_close(bench->lid.input);
    rig_close_loop(&bench->loop);
    test_free(bench);
    return 0;
}

FIXTURE_TEST(an_interlock_is_refreshed_and_follows_its_line)
{
    struct bench *bench = *state;
    probed_await_reports(&bench->loop, &bench->lid, 3);
    assert_int_equal(bench->lid.openings, 0);
    drive(0, false);
    RUN_UNTIL(&bench->loop, bench->lid.input->value == 0);
    drive(0, true);
    RUN_UNTIL(&bench->loop, bench->lid.input->value == 1);
}

FIXTURE_TEST(a_pulse_that_is_over_before_the_loop_runs_is_still_an_opening)
{
    struct bench *bench = *state;
    drive(0, false);
    drive(0, true);
    RUN_UNTIL(&bench->loop, bench->lid.openings > 0 && bench->lid.input->value == 1);
}

FIXTURE_TEST(polarity_and_bias_are_applied)
{
    struct bench *bench = *state;
    drive(1, false);
    const struct gpio_config gpio = {"/dev/gpiochip0", 1, true, "pull-up"};
    struct input *input = open_interlock(&bench->loop, gpio, &bench->problem);
    assert_non_null(input);
    RUN_UNTIL(&bench->loop, input->value == 0);
    assert_true(is_high(1));
    drive(1, false);
    RUN_UNTIL(&bench->loop, input->value == 1);
    real_input_close(input);
}

FIXTURE_TEST(a_line_that_cannot_be_had_gets_its_cause_and_a_remedy)
{
    struct bench *bench = *state;
    struct problem *problem = &bench->problem;
    assert_null(open_interlock(&bench->loop, (struct gpio_config){.chip = "gpiochip9"}, problem));
    assert_string_equal(problem->text, "station.lua:7: lid: gpiochip9: there is no such GPIO chip. "
                                       "Use one of: gpiochip0.");
    struct gpio_config gpio = {.chip = "gpiochip0"};
    assert_null(open_interlock(&bench->loop, gpio, problem));
    assert_contains(problem->text, "line 0 is in use by chargehand. Stop that");
    gpio.line = 8;
    assert_null(open_interlock(&bench->loop, gpio, problem));
    assert_contains(problem->text, "it has no line 8. Use one from 0 to 7");
}

FIXTURE_TEST(an_output_starts_clear_in_either_polarity)
{
    struct bench *bench = *state;
    for (int active_low = 0; active_low <= 1; active_low++) {
        drive(2, !active_low);
        const struct line_config config = {.gpio = {"gpiochip0", 2, active_low, ""}};
        struct line *line = real_line_open(&config, &bench->problem);
        assert_non_null(line);
        assert_int_equal(is_high(2), active_low);
        assert_true(line->set(line, true, &bench->problem));
        assert_int_equal(is_high(2), !active_low);
        assert_true(line->set(line, false, &bench->problem));
        assert_int_equal(is_high(2), active_low);
        real_line_close(line);
    }
}

FIXTURE_TEST(an_interlock_whose_chip_is_removed_is_unreadable)
{
    struct bench *bench = *state;
    rig_write_file(chip_switch, "0");
    RUN_UNTIL(&bench->loop, isnan(bench->lid.input->value));
    assert_contains(bench->lid.input->why, "gpiochip0 line 0 cannot be read");
}

int main(void)
{
    const int failures = test_run_all(NULL, NULL);
    rig_write_file(chip_switch, "1");
    return failures;
}
