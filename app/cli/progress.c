#include "app/cli/progress.h"

#include <math.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "core/base/clock.h"
#include "core/base/text.h"

#define REDRAW_INTERVAL MILLISECONDS(100)
// A plain line needs both of these to have passed.
#define PLAIN_INTERVAL SECONDS(2)
static const double plain_interval_s = 10;

enum {
    LINE_SIZE = 2 * MESSAGE_SIZE,
    SHORTEST_BAR = 5,
    LONGEST_BAR = 30,
    USUAL_COLUMNS = 80
};

static void add_time(char *line, double seconds)
{
    const long whole = lround(seconds);
    text_append(line, LINE_SIZE, "%ld:%02ld:%02ld", whole / 3600, whole / 60 % 60, whole % 60);
}

static void add_value(char *line, double value, int places, const char *unit)
{
    if (isnan(value))
        text_append(line, LINE_SIZE, "  -- %s", unit);
    else if (value != 0 && fabs(value) < 0.01 && strcmp(unit, "A") == 0)
        text_append(line, LINE_SIZE, "  %.3g mA", value * 1000);
    else
        text_append(line, LINE_SIZE, "  %.*f %s", places, value, unit);
}

static void clear_line(struct progress *progress)
{
    if (progress->line_is_up)
        (void)fputs("\r\033[K", progress->stream);
    progress->line_is_up = false;
}

static void say(struct progress *progress, char *text)
{
    char time[LINE_SIZE] = "";
    add_time(time, progress->summary->t_s);
    text_make_printable(text);
    clear_line(progress);
    (void)fprintf(progress->stream, "%s  %s\n", time, text);
}

static void describe_reading(const struct session_summary *summary, char *line)
{
    const struct step_summary *step = summary_present_step(summary);
    const struct log_reading *reading = &summary->reading;
    if (step)
        text_append(line, LINE_SIZE, "%zu %s", summary->step_count, step->kind);
    else
        text_append(line, LINE_SIZE, "%s", mode_name(reading->mode));
    add_value(line, reading->voltage_v, 2, "V");
    add_value(line, reading->current_a, 2, "A");
    add_value(line, reading->charge_ah, reading->charge_ah < 10 ? 3 : 2, "Ah");
    add_value(line, reading->temperature_c, 1, "°C");
}

static void add_bar(char *line, int room, double share)
{
    const int length = room - (int)strlen("  [] 100%");
    if (length < SHORTEST_BAR || isnan(share))
        return;
    static const char full[LONGEST_BAR + 1] = "##############################";
    const int width = length < LONGEST_BAR ? length : LONGEST_BAR;
    text_append(line, LINE_SIZE, "  [%-*.*s] %2.0f%%", width, (int)(share * width), full,
                fmin(floor(share * 100), 99));
}

static void show_reading(struct progress *progress)
{
    const struct session_summary *summary = progress->summary;
    const double left_s = forecast_time_left_s(&progress->forecast, summary);
    char line[LINE_SIZE] = "";
    if (progress->is_terminal) {
        add_time(line, summary->t_s);
        TEXT_APPEND(line, "  ");
    }
    describe_reading(summary, line);
    if (!isnan(left_s)) {
        TEXT_APPEND(line, "  ");
        add_time(line, left_s);
        TEXT_APPEND(line, " left");
    }
    if (!progress->is_terminal) {
        say(progress, line);
        return;
    }
    struct winsize size = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
    const int columns = size.ws_col ? size.ws_col : USUAL_COLUMNS;
    add_bar(line, columns - (int)strlen(line), summary->t_s / (summary->t_s + left_s));
    char fitted[LINE_SIZE];
    text_format(fitted, columns < LINE_SIZE ? (size_t)columns + 1 : LINE_SIZE, "%s", line);
    (void)fprintf(progress->stream, "\r%s\033[K", fitted);
    (void)fflush(progress->stream);
    progress->line_is_up = true;
}

static void take_reading(struct progress *progress)
{
    const nanos now = clock_real_now();
    const double t_s = progress->summary->t_s;
    if (progress->is_terminal ? now - progress->shown_at < REDRAW_INTERVAL
                              : now - progress->shown_at < PLAIN_INTERVAL ||
                                    t_s - progress->shown_s < plain_interval_s)
        return;
    progress->shown_at = now;
    progress->shown_s = t_s;
    show_reading(progress);
}

// False for what is not worth a line, or is in the summary.
static bool describe_entry(const struct progress *progress, const struct log_entry *entry,
                           char *line)
{
    const struct log_step *step = &entry->step;
    if (entry->kind == LOG_IDENTITY) {
        text_format(line, LINE_SIZE, "%s: found a %s.", progress->channel, entry->identity->model);
    } else if (entry->kind == LOG_STEP_BEGIN) {
        text_format(line, LINE_SIZE, "Step %u: %s%s%s.", step->number, step->kind,
                    step->name ? ", " : "", step->name ? step->name : "");
    } else if (entry->kind == LOG_EVENT) {
        const char *kind = entry->event.kind;
        const bool is_labelled = strcmp(kind, "warning") == 0 || strcmp(kind, "trip") == 0;
        text_format(line, LINE_SIZE, "%s%s%s", is_labelled ? kind : "", is_labelled ? ": " : "",
                    entry->event.message);
    } else {
        return false;
    }
    return true;
}

void progress_take(struct progress *progress, const struct log_entry *entry)
{
    char line[LINE_SIZE];
    if (entry->kind == LOG_READING)
        take_reading(progress);
    else if (entry->kind == LOG_END)
        clear_line(progress);
    else if (describe_entry(progress, entry, line))
        say(progress, line);
}
